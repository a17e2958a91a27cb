"""Decisions that change only when the evidence has added up. Integers alone are needed."""

import numpy as np
from numpy.typing import NDArray

# The prices of a change, as shares of the dimension. A gesture is cheap to begin, which keeps the
# delay short, and dear to leave, so that a wrong one does not slip in while it fades.
_FROM_REST, _TO_REST, _BETWEEN_GESTURES, _WITHOUT_REST = 0.05, 0.5, 0.7, 1 / 6
_LEAD = 0.075


class SteadyChoice:
    """The last class on the cheapest path through the windows so far, by Viterbi's algorithm.

    A path pays each window's distance to its class, and a price for each change of class. People
    mostly pass through rest, so a change between two gestures costs more. Most wrong gestures
    are a rising contraction's first guess, so a gesture begins only once it leads all others.

    Args:
        dim: the bits in a hypervector.
        rest: the index of the class that is rest, if there is one.
    """

    def __init__(self, dim: int, rest: int | None) -> None:
        self.rest = rest
        self.from_rest, self.to_rest = round(dim * _FROM_REST), round(dim * _TO_REST)
        self.between = round(dim * (_WITHOUT_REST if rest is None else _BETWEEN_GESTURES))
        self.lead = round(dim * _LEAD)
        self.restart()

    def restart(self) -> None:
        """Forget the windows so far."""
        self._costs = np.zeros(0, np.int64)
        self._chosen = self.rest or 0

    def __call__(self, distances: NDArray[np.int32]) -> int:
        """Take the next window's distance to each class."""
        cheapest = self.advance(distances)
        begins = self.rest is not None and cheapest not in (self._chosen, self.rest)
        if not begins or self._leads(cheapest):
            self._chosen = cheapest
        elif self.rest is not None and self._costs[self._chosen] >= self.lead:
            self._chosen = self.rest  # The last gesture is over, and the next is unclear.
        return self._chosen

    def advance(self, distances: NDArray[np.int32]) -> int:
        """Extend the paths by a window, and give the end of the cheapest."""
        if len(distances) != len(self._costs):  # A gesture has been learned.
            self._costs = np.zeros(len(distances), np.int64)
        costs = np.minimum(self._costs, self.between)  # The cheapest class is at 0.
        if self.rest is not None:
            costs = np.minimum(costs, self._costs[self.rest] + self.from_rest)
            costs[self.rest] = min(self._costs[self.rest], self.to_rest)
        costs += distances
        self._costs = costs - costs.min()
        return int(costs.argmin())

    def _leads(self, gesture: int) -> bool:
        rivals = np.flatnonzero(self._costs < self.lead).tolist()
        return set(rivals) <= {gesture, self.rest}
