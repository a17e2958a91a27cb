"""Channels that look wrong in a few seconds of signal, with no model to compare them to."""

from collections import deque

import numpy as np

from hdtorch.data import Recording, Recordings
from hdtorch.live.sources.interface import Samples
from hdtorch.quality import channels
from hdtorch.quality.mains import tone_test
from hdtorch.quality.screening import WINDOW_SEGMENTS
from hdtorch.quality.survey import Survey

_KEPT_SECONDS = 8  # Long enough to hold a rest, whatever was cued.
_PRESENT_SECONDS = 2
_STEADY_HUM = 0.9  # The share of the windows that are tonal.


class Recent:
    """The last few seconds of a live signal."""

    def __init__(self, rate: float) -> None:
        self._most = round(_KEPT_SECONDS * rate)
        self._chunks: deque[Samples] = deque()
        self._kept = self.total = 0

    def add(self, samples: Samples) -> None:
        self._chunks.append(samples)
        self._kept, self.total = self._kept + len(samples), self.total + len(samples)
        while self._kept - len(self._chunks[0]) >= self._most:
            self._kept -= len(self._chunks.popleft())

    def last(self, count: int | None = None) -> Samples:
        """At most so many samples, and at least one. It may be called from another thread."""
        count, chunks, gathered = min(count or self._most, self._most), [], 0
        for chunk in reversed(self._chunks.copy()):
            chunks.append(chunk)
            if (gathered := gathered + len(chunk)) >= count:
                break
        return np.concatenate(chunks[::-1])[-count:]


def is_flat(samples: Samples, rate: float) -> bool:
    """Whether no channel moves, for most of the time."""
    return bool((~_survey(samples, rate).levels.any(1)).mean() > 0.5)


def poor_channels(samples: Samples, rate: float) -> dict[int, str]:
    """Each that is ``"flat"``, ``"clipped"``, ``"noisy"`` or has ``"mains hum"`` at the end."""
    lately = samples[-round(_PRESENT_SECONDS * rate) :]
    whole, present = _survey(samples, rate), _survey(lately, rate)
    if len(present.levels) < WINDOW_SEGMENTS:
        return {}
    # One muscle can be far louder than all others, but not while it rests.
    levels = np.lib.stride_tricks.sliding_window_view(whole.levels, WINDOW_SEGMENTS, 0).mean(-1)
    faults = {
        "noisy": channels.loose(levels) & (channels.lower_median(channels.low_levels(levels)) > 0)
    }
    if (test := tone_test(rate, present.segment, WINDOW_SEGMENTS)) is not None:
        faults["mains hum"] = test.tonal([lately]).mean(0) > _STEADY_HUM
    # So few seconds do not tell whether it is an envelope.
    faults |= {"clipped": channels.clipped(present, has_floor=True), "flat": channels.dead(present)}
    found = {int(each): fault for fault, flags in faults.items() for each in np.flatnonzero(flags)}
    return dict(sorted(found.items()))


def load_kernels() -> None:
    """That takes a second or more, in which a device's samples would be lost."""
    poor_channels(np.random.default_rng(0).normal(size=(1000, 2)).astype(np.float32), 1000)


def _survey(samples: Samples, rate: float) -> Survey:
    return Survey.of(Recordings([Recording(samples)], rate))
