"""Decisions that change only when the evidence has added up. Integers alone are needed."""

import numpy as np
from numpy.typing import NDArray

# The prices of a change, as shares of the dimension. A gesture is cheap to begin, which keeps the
# delay short, and dear to leave, so that a wrong one does not slip in while it fades.
_FROM_REST, _TO_REST, _BETWEEN_GESTURES, _WITHOUT_REST = 1 / 10, 1 / 3, 1 / 2, 1 / 6


class SteadyChoice:
    """The last class on the cheapest path through the windows so far, by Viterbi's algorithm.

    A path pays each window's distance to its class, and a price for each change of class. People
    mostly pass through rest, so a change between two gestures costs more.

    Args:
        dim: the bits in a hypervector.
        rest: the index of the class that is rest, if there is one.
    """

    def __init__(self, dim: int, rest: int | None) -> None:
        self.rest = rest
        self.from_rest, self.to_rest = round(dim * _FROM_REST), round(dim * _TO_REST)
        self.between = round(dim * (_WITHOUT_REST if rest is None else _BETWEEN_GESTURES))
        self._costs = np.zeros(0, np.int64)

    def __call__(self, distances: NDArray[np.int32]) -> int:
        """Take the next window's distance to each class."""
        if len(distances) != len(self._costs):  # A gesture has been learned.
            self._costs = np.zeros(len(distances), np.int64)
        costs = np.minimum(self._costs, self.between)  # The cheapest class is at 0.
        if self.rest is not None:
            costs = np.minimum(costs, self._costs[self.rest] + self.from_rest)
            costs[self.rest] = min(self._costs[self.rest], self.to_rest)
        costs += distances
        self._costs = costs - costs.min()
        return int(costs.argmin())
