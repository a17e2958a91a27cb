"""A source's true rate, by this computer's clock."""

import time
from collections import deque

import numpy as np

from hdtorch.data.clocks.pace import fit_pace
from hdtorch.data.clocks.rates import hertz

_KEPT_READS = 4096
_FEWEST_READS = 4


class Arrivals:
    """The times at which samples came. One thread adds them, and any may ask for the rate."""

    def __init__(self) -> None:
        self._reads: deque[tuple[int, float]] = deque(maxlen=_KEPT_READS)

    def add(self, samples: int) -> None:
        """``samples`` is how many the source has made by now, lost ones included."""
        if not self._reads or samples > self._reads[-1][0]:
            self._reads.append((samples, time.monotonic()))

    def rate(self, least_seconds: float = 0) -> float | None:
        """In Hz, if the arrivals cover so long."""
        reads = self._reads.copy()
        if len(reads) < _FEWEST_READS or reads[-1][1] - reads[0][1] <= least_seconds:
            return None
        numbers, times = map(np.array, zip(*reads, strict=True))
        pace = fit_pace(times, numbers)
        return hertz(pace.step, pace.blur)
