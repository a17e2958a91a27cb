"""Channels that look wrong in a few seconds of signal, with no model to compare them to."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from hdtorch.live.sources.interface import Samples

_KEPT_SECONDS = 8  # Long enough to hold a rest, whatever was cued.
_PRESENT_SECONDS = 2
_BLOCK_SECONDS = 0.25
_TELLING = 128  # So many of a block's samples tell its level.
_FLAT = 0.02  # Of the median channel's steps, when that is quiet.
_NOISY = 8  # Times the median channel, even in its quietest block.
_CLIPPED = 0.1  # The share of the samples that lie at its extremes.
_LEAST_CLIPPED_SWING = 32  # In its smallest steps. A quiet channel has only a few values.
_MAINS = (50, 60)
_HUM_SECONDS = 1
_HUM_WIDTH = 1.5  # In Hz, to each side.
_HUM = 0.9  # The share of its power.
_LOWEST_EMG = 20  # In Hz.


Flags = NDArray[np.bool_]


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


def poor_channels(samples: Samples, rate: float) -> dict[int, str]:
    """Each that is ``"flat"``, ``"clipped"``, ``"noisy"`` or has ``"mains hum"`` at the end."""
    block = max(round(_BLOCK_SECONDS * rate), 4)
    if len(samples) <= block:
        return {}
    starts = samples[len(samples) % block :].reshape(-1, block, samples.shape[1])[:, :_TELLING]
    blocks = abs(np.diff(starts, axis=1)).mean(1)
    present = max(round(_PRESENT_SECONDS * rate), block)
    lately = blocks[-(present // block) :].max(0)
    # One muscle can be far louder than all others, but not while it rests.
    quietest = blocks.min(0)
    typical = np.median(quietest)
    flaws = {
        "noisy": (quietest > _NOISY * typical) & (typical > 0),
        "mains hum": _hums(samples[-round(_HUM_SECONDS * rate) :], rate),
        "clipped": _is_clipped(samples[-present:]),
        "flat": (lately <= _FLAT * typical),
    }
    found = {int(each): flaw for flaw, flags in flaws.items() for each in np.flatnonzero(flags)}
    return dict(sorted(found.items()))


def _is_clipped(samples: Samples) -> Flags:
    """An envelope rests at its lowest value, so only the highest counts."""
    flags = np.asarray((samples == samples.max(0)).mean(0) > _CLIPPED)
    for channel in np.flatnonzero(flags):
        values = np.unique(samples[:, channel])
        steps = (values[-1] - values[0]) / np.diff(values).min(initial=np.inf)
        flags[channel] = steps > _LEAST_CLIPPED_SWING
    return flags


def _hums(samples: Samples, rate: float) -> Flags:
    tapered = (samples - samples.mean(0)) * np.hanning(len(samples)).astype(np.float32)[:, None]
    power = abs(np.fft.rfft(tapered, axis=0)) ** 2
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    width = max(_HUM_WIDTH, 2 * rate / len(samples))
    hum = np.max([power[abs(frequencies - mains) < width].sum(0) for mains in _MAINS], axis=0)
    return np.asarray(hum > _HUM * power[frequencies > _LOWEST_EMG].sum(0))
