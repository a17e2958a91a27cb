"""The samples that a source's thread has read, and that its reader has not taken yet."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hdtorch.live.sources.interface import Samples


class Stretch(NamedTuple):
    """Unbroken samples. ``start`` is the number of the first, with lost ones counted.

    Attributes:
        follows_gap: whether it does not follow on from the stretch that was taken before.
        lost: how many samples that gap lacks.
        arrived: when its last sample came, by ``time.monotonic``.
    """

    samples: Samples
    accel: Samples | None
    start: int
    follows_gap: bool = False
    lost: int = 0
    arrived: float = 0

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)


def joined(parts: list[Stretch]) -> Stretch:
    accels = [each.accel for each in parts if each.accel is not None]
    samples = np.concatenate([each.samples for each in parts])
    accel = np.concatenate(accels) if accels else None
    return parts[0]._replace(samples=samples, accel=accel, arrived=parts[-1].arrived)


class Backlog:
    """A queue between two threads. Beyond ``most`` samples, the oldest are dropped."""

    def __init__(self, most: float) -> None:
        self._most, self._samples = most, 0
        self._waiting: deque[Stretch] = deque()
        self._changed = threading.Condition()
        self._ending: BaseException | None = None
        self._on_arrival: Callable[[], object] = lambda: None

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    def put(self, stretches: list[Stretch], wake: bool) -> None:
        with self._changed:
            while self._samples > self._most:
                self._pop()
            self._waiting.extend(stretches)
            self._samples += sum(len(each.samples) for each in stretches)
            if wake:
                self._wake()

    def end(self, reason: BaseException) -> None:
        """``take`` raises this, once it has had all samples."""
        with self._changed:
            self._ending = self._ending or reason
            self._wake()

    def take(self, seconds: float, until: int) -> Stretch | None:
        """The oldest stretch, with any that follow on from it before the sample ``until``."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._ending, seconds)
            if not self._waiting:
                if self._ending is not None:
                    raise self._ending
                return None
            parts = [self._pop()]
            while self._waiting and parts[-1].stop < until:
                if self._waiting[0].start != parts[-1].stop:
                    break
                parts.append(self._pop())
            self._changed.notify_all()
        return joined(parts)

    def wait_until_taken(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting or self._ending)

    @contextmanager
    def announcing(self, on_arrival: Callable[[], object]) -> Iterator[None]:
        """Within the block, the source's thread calls this whenever it wakes the reader."""
        before, self._on_arrival = self._on_arrival, on_arrival
        try:
            yield
        finally:
            with self._changed:
                self._on_arrival = before

    def _pop(self) -> Stretch:
        self._samples -= len(self._waiting[0].samples)
        return self._waiting.popleft()

    def _wake(self) -> None:
        self._changed.notify_all()
        self._on_arrival()
