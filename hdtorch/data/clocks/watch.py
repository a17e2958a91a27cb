"""Reading the clocks of a live signal, over its latest rows."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import Clock, Rows, Ticks, no_rows
from hdtorch.data.clocks.dials import Dial, Reading, read_clocks

_CONFIRMING_SECONDS = 0.2  # A host that was only late has caught up by then.
_CONFIRMING_STEPS = 100  # The same, where the unit is unknown.
_KEPT_ROWS = 2048
_YOUNG_ROWS = 64  # Until it has all those, it reads again after so many.
_MOST_UNDECIDED_ROWS = 128  # Ticks may cease to come, and no row waits for ever.


class Settled(NamedTuple):
    """The oldest rows that were waiting.

    Attributes:
        arrays: what was given with them.
        lost: for each, how many samples were lost before it. A restart counts as one.
        strays: those whose tick is out of line.
    """

    arrays: list[NDArray[Any]]
    lost: Rows
    strays: Rows


def unbroken(lost: Rows) -> list[slice]:
    """The rows from each loss to the next."""
    edges = sorted({0, *np.flatnonzero(lost).tolist(), len(lost)})
    return [slice(start, stop) for start, stop in pairwise(edges)]


class ClockWatch:
    """Keeps rows waiting after a jump, until it is clear whether any were lost.

    Attributes:
        reading: the latest, once there is one.
    """

    def __init__(self, dials: Mapping[int, Dial]) -> None:
        self._dials = dials
        self._ticks = {column: np.zeros(0) for column in dials}
        self._rows = self._settled = self._unread = 0
        self._waiting: list[NDArray[Any]] = []
        self.reading: Reading | None = None

    def add(
        self, ticks: Mapping[int, Ticks], arrays: list[NDArray[Any]], is_last: bool = False
    ) -> Settled:
        """Take further rows, with their ticks. After the last ones, none is left waiting."""
        rows = len(arrays[0])
        if self._settled < self._rows:
            arrays = [np.concatenate(pair) for pair in zip(self._waiting, arrays, strict=True)]
        lost, strays = self._settle(rows, ticks, is_last)
        self._waiting = [each[len(lost) :] for each in arrays]
        return Settled([each[: len(lost)] for each in arrays], lost, strays)

    def _settle(self, rows: int, ticks: Mapping[int, Ticks], is_last: bool) -> tuple[Rows, Rows]:
        dropped = max(self._settled - _KEPT_ROWS, 0)
        for column, earlier in self._ticks.items():
            self._ticks[column] = np.append(earlier[dropped:], ticks[column])
        first, were_waiting = self._settled - dropped, self._settled < self._rows
        self._rows, self._unread = self._rows - dropped + rows, self._unread + rows
        self._settled = self._rows
        if first == self._rows or not self._dials or (not were_waiting and self._is_usual(first)):
            return np.zeros(self._rows - first, np.int64), no_rows()

        self.reading, self._unread = read_clocks(self._ticks, self._dials), 0
        clock = self.reading.clocks[self.reading.telling]
        if not is_last and self._rows - first < _KEPT_ROWS + rows:
            self._settled = max(self._first_in_doubt(self.reading), first)
        lost = np.zeros(self._rows, np.int64)
        lost[self.reading.restarts] = 1
        lost[clock.gaps] = clock.lost
        strays = clock.strays[(first <= clock.strays) & (clock.strays < self._settled)]
        return lost[first : self._settled], strays - first

    def _is_usual(self, first: int) -> bool:
        """Whether the last reading still holds, which spares nearly all fits."""
        lasts = _KEPT_ROWS if self._rows > _KEPT_ROWS else min(self._rows // 2, _YOUNG_ROWS)
        if self.reading is None or first == 0 or self._unread > lasts:
            return False
        for column, clock in _heeded(self.reading).items():
            with np.errstate(all="ignore"):
                steps = np.diff(self._ticks[column][first - 1 :])
            if clock.counts_packets:
                steps = steps[steps != 0]
            if not (abs(steps - clock.step) <= clock.least_jump).all():
                return False
        return True

    def _first_in_doubt(self, reading: Reading) -> int:
        undecided = (clock.undecided for clock in _heeded(reading).values())
        doubts = [row for row in undecided if row and self._rows - row <= _MOST_UNDECIDED_ROWS]
        clock, ticks = reading.clocks[reading.telling], self._ticks[reading.telling]
        if not clock.is_steady:
            unit = reading.rates.unit if reading.timing == reading.telling else None
            patience = _CONFIRMING_SECONDS / unit if unit else _CONFIRMING_STEPS * clock.step
            doubts += clock.gaps[abs(ticks[-1] - ticks[clock.gaps]) < patience].tolist()
        return min(doubts, default=self._rows)


def _heeded(reading: Reading) -> dict[int, Clock]:
    """Beside a steady counter, no other clock has a say."""
    telling = reading.clocks[reading.telling]
    return {reading.telling: telling} if telling.is_steady_counter else reading.clocks
