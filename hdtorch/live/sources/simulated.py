"""The simulator, as a wearer who follows the cues."""

import itertools
from typing import Any
from zlib import crc32

from pydantic import Field

from hdtorch.data import Recording
from hdtorch.data.names import Name
from hdtorch.data.readers.agreement import Expected
from hdtorch.data.simulator import GESTURES, POSITIONS, SimulatedBand
from hdtorch.errors import InputError
from hdtorch.live.sources.interface import Band, Chunk
from hdtorch.live.sources.playback import Playback, Wearer
from hdtorch.validation import Strict

SIMULATOR = "simulate"
_USUAL = Expected(rate=1000, channels=8)
_SUGGESTED_GESTURES = 5
_MOST_GESTURES = 10_000


class SimulatorOptions(Strict):
    rate: float | None = Field(default=None, ge=1, le=100_000)
    channels: int | None = None
    seed: int = 0
    speed: float = Field(default=1, gt=0, le=1000)


class Simulation(Playback):
    def __init__(self, address: str, options: dict[str, Any], expected: Expected | None) -> None:
        if address:
            raise InputError(f"the source {SIMULATOR} takes nothing after its name")
        chosen, usual = SimulatorOptions.parse(options), expected or _USUAL
        super().__init__(chosen.speed)
        channels = usual.channels if chosen.channels is None else chosen.channels
        rate = chosen.rate or usual.rate
        arm = SimulatedBand(chosen.seed, 1, _MOST_GESTURES, channels, 1, rate)
        self.name = SIMULATOR
        self._band = Band(channels, rate, has_accel=True, layout=arm.layout.tolist())
        self.wearer: Wearer = _SimulatedWearer(arm, self._band)

    def _load(self) -> Band:
        return self._band

    def _next_chunk(self, most: int) -> Chunk:
        return self.wearer.next_chunk(most)


class _SimulatedWearer(Wearer):
    """Each second is newly simulated. A name that the simulator lacks gets a pattern of its own."""

    def __init__(self, arm: SimulatedBand, band: Band) -> None:
        super().__init__(GESTURES[:_SUGGESTED_GESTURES], GESTURES[0], band)
        # These trials are none of those that `simulate` gives, which a model may have learned.
        self._arm, self._trials = arm, itertools.count(1 << 20)

    def _perform(self, gesture: Name, context: Name | None) -> Recording:
        position = 0 if context is None else _number(context, POSITIONS, 1, len(POSITIONS))
        number = _number(gesture, GESTURES, len(GESTURES), _MOST_GESTURES)
        return self._arm.trial(position, number, next(self._trials), round(self._band.rate))


def _number(name: Name, known: tuple[str, ...], first: int, stop: int) -> int:
    """Its place among the ``known``. Any other name always gives the same number in the range."""
    text = str(name).casefold()
    return known.index(text) if text in known else first + crc32(text.encode()) % (stop - first)
