"""A source's true rate, by this computer's clock."""

import time
from collections import deque

import numpy as np

from hdtorch.data.clocks.pace import fit_pace
from hdtorch.data.clocks.rates import hertz

_KEPT_READS = 4096
_FEWEST_READS = 4
_ALIKE_SHARE = 0.99


class Arrivals:
    """The times at which samples came. One thread adds them, and any may ask for the rate."""

    def __init__(self) -> None:
        self._reads: deque[tuple[int, float]] = deque(maxlen=_KEPT_READS)
        self._sizes: deque[int] = deque(maxlen=_KEPT_READS)
        self._first: float | None = None

    @property
    def seconds(self) -> float:
        """From the first arrival to the last."""
        return 0 if self._first is None else self._reads[-1][1] - self._first

    def add(self, samples: int) -> None:
        """Note a read. ``samples`` is how many the source has made by now, lost ones included."""
        earlier = self._reads[-1][0] if self._reads else 0
        if samples > earlier:
            self._reads.append((samples, time.monotonic()))
            self._first = self._first or self._reads[0][1]
        if len(self._reads) > 1:
            self._sizes.append(samples - earlier)

    def are_alike(self) -> bool:
        """Whether nearly every read gave as many samples, however long ago the last one was."""
        sizes = np.array(self._sizes.copy())
        return bool(np.median(sizes) > 0 and np.mean(sizes == np.median(sizes)) > _ALIKE_SHARE)

    def rate(self, least_seconds: float = 0) -> float | None:
        """In Hz, if the arrivals cover so long."""
        reads = self._reads.copy()
        if len(reads) < _FEWEST_READS or self.seconds <= least_seconds:
            return None
        numbers, times = map(np.array, zip(*reads, strict=True))
        pace = fit_pace(times, numbers)
        return hertz(pace.step, pace.blur)
