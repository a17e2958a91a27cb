"""Sources with no device behind them: samples at a clock's pace, and a stand-in for the wearer."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdtorch.data import Recording
from hdtorch.data.names import Name
from hdtorch.data.recordings import cut
from hdtorch.live.sources.interface import Band, Chunk, Source

_MOST_SECONDS = 0.1  # In one chunk, so that a cue takes effect soon.
_MOST_LAG_SECONDS = 0.5
_ROAMING_SECONDS = 3


class Opening(Chunk):
    """The first chunk of another recording, whose time starts again from 0."""


class Wish(NamedTuple):
    """The gestures that are asked for, in turn. With none, the wearer rests."""

    gestures: tuple[Name, ...]
    context: Name | None


class Wearer(ABC):
    """Stands in for a person, and follows the cues. They come from another thread.

    Attributes:
        labels: the gestures that it suggests.
        making: the gesture that it makes now.
    """

    def __init__(self, labels: Sequence[Name], rest: Name, band: Band) -> None:
        self.labels, self.making, self._rest, self._band = list(labels), rest, rest, band
        self._wish = self._followed = Wish(tuple(labels), None)
        self._left: Recording | None = None
        self._samples_since_cue = 0
        self._order = np.arange(band.channels)

    @abstractmethod
    def _perform(self, gesture: Name, context: Name | None) -> Recording:
        """Another stretch of this gesture, of any length."""

    def make(self, gestures: Sequence[Name], context: Name | None = None) -> None:
        """Make these gestures in turn, until the next cue. It stays in the last context given."""
        self._wish = Wish(tuple(gestures), self._wish.context if context is None else context)

    def turn_band(self, layout: list[list[int]]) -> None:
        """Move each channel's signal on to the next electrode around the limb."""
        order, grid = self._order.copy(), np.array(layout)
        order[grid] = np.roll(order[grid], 1, axis=0)
        self._order = order

    def next_chunk(self, most: int) -> Chunk:
        wish = self._wish
        if wish != self._followed:
            self._followed, self._left, self._samples_since_cue = wish, None, 0
        gestures = wish.gestures or (self._rest,)
        turn = int(self._samples_since_cue / (_ROAMING_SECONDS * self._band.rate))
        gesture = gestures[turn % len(gestures)]
        if self._left is None or len(self._left.signal) == 0 or gesture != self.making:
            self.making, self._left = gesture, self._perform(gesture, wish.context)
        taken, self._left = cut(self._left, slice(most)), cut(self._left, slice(most, None))
        self._samples_since_cue += len(taken.signal)
        return Chunk(taken.signal[:, self._order], accel=taken.accel)


class Playback(Source):
    """It waits for a slow reader, where a device would lose samples.

    Attributes:
        wearer: what makes its signal, if it follows cues.
    """

    wearer: Wearer | None = None

    def __init__(self, speed: float) -> None:
        self._speed = speed

    @abstractmethod
    def _load(self) -> Band:
        """Get ready to play from the start."""

    @abstractmethod
    def _next_chunk(self, most: int) -> Chunk:
        """At least one sample. At the end it raises an ``EOFError``."""

    def expect_cues(self, endless: bool) -> None:
        """Called before ``open`` by whatever gives cues, and says whether it needs no end."""

    def open(self) -> Band:
        band = self._load()
        self._samples_a_second = band.rate * self._speed
        self._most = max(round(band.rate * _MOST_SECONDS * max(self._speed / 10, 1)), 1)
        self._played_until: float | None = None
        return band

    def read(self) -> list[Chunk]:
        now = time.monotonic()
        lag = max(_MOST_LAG_SECONDS, 2 / self._samples_a_second)
        self._played_until = max(self._played_until or now, now - lag)
        due = int((now - self._played_until) * self._samples_a_second)
        if due == 0:
            return []
        chunk = self._next_chunk(min(due, self._most))
        self._played_until += len(chunk.samples) / self._samples_a_second
        return [chunk]

    def close(self) -> None:
        pass
