"""Finding mains hum: the channels that are mostly a tone, and the windows that this spoils.

A *probe* is one of about 200 samples a second, which is all that a tone of 50 or 60 Hz needs. The
steps s between a segment's probes have no offset or drift. A window's purity at a frequency w is

    | mean over its segments of ( sum of s(t) exp(i w t) / sum of |s(t)| ) |

That is about 0.8 for a pure tone and 0.2 for noise, at any size. So a segment takes a device four
bytes. A channel is *tonal* above 0.6, where the tone has about half of the power.

Real recordings are often tonal, at rest or on a poor electrode, and are decided well. So a tone
counts as hum only where it is louder than in training.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.quality.faults import Flags, in_most_channels

MAINS = (50.0, 60.0)
_WAVE_UNIT = 64
_PROBE_RATE = 200
_WINDOW_PROBES, _LEAST_SEGMENT_STEPS = 50, 4
_LEAST_STEPS = 24  # In a window. With fewer, noise is tonal too often.
_MOST_SEGMENT_STEPS = 255  # Their sums then fit into 32 bits.
_LEAST_PURITY, _PURITY_OF_FEW_STEPS, _FEW_STEPS = 0.6, 0.68, 40

# The page "Safety" has what these cost on real recordings, and what they let through.
_ABOVE_QUIET = 3  # Times a channel's quiet level. A weaker tone is within what rest does.
_ABOVE_TRAINED_HUM = 1.5
_STRONG = 0.1  # Of the loudest level in training. A weaker tone does not hide a gesture.
_ACTIVE = 4  # Times a channel's quiet level. Rest stays below that.
_CHANNELS_FOR_EACH_ACTIVE = 8  # So few active channels may be a poor contact, and no gesture.


class ToneTest(NamedTuple):
    """Which channels are tonal, for windows of one shape. In integers, a device does the same.

    Attributes:
        stride: the samples from one probe to the next.
        waves: ``(steps, 4)``, the cosine and sine of each frequency at a segment's steps, in 64ths.
        turns: ``(segments, 4)``, the same at the start of each of a window's segments.
        least: the purity that a tone must exceed, in 64ths, times the segments and then squared.
    """

    segment: int
    stride: int
    waves: NDArray[np.float32]
    turns: NDArray[np.float32]
    least: int

    def tonal(self, signals: Sequence[NDArray[Any]], in_integers: bool = False) -> Flags:
        """``(windows, channels)``, for signals that each hold at least one window."""
        from hdtorch.ops.cpu.tones import tonal_windows  # It loads Numba.

        return tonal_windows(signals, *self, in_integers)


class Tones(NamedTuple):
    """What a test found in the windows of some recordings, as they are."""

    test: ToneTest
    tonal: Flags


@lru_cache(maxsize=64)
def tone_test(rate: float, segment: int, ngram: int) -> ToneTest | None:
    """``None`` if the rate is too low, or the window too short, to tell a tone from EMG."""
    frequencies = [each for each in MAINS if each < rate / 2]
    strides = (
        rate // _PROBE_RATE,
        segment * ngram // _WINDOW_PROBES,
        segment // _LEAST_SEGMENT_STEPS,
    )
    stride = max(int(min(strides)), 1)
    steps = min((segment - 1) // stride, _MOST_SEGMENT_STEPS)
    if not frequencies or steps * ngram < _LEAST_STEPS:
        return None

    def waves_at(samples: NDArray[Any]) -> NDArray[np.float32]:
        phases = 2 * np.pi * np.outer(samples / rate, [frequencies[0], frequencies[-1]])
        parts = np.stack([np.cos(phases), np.sin(phases)], -1).reshape(-1, 4)
        return np.rint(_WAVE_UNIT * parts).astype(np.float32)

    waves, turns = waves_at(stride * np.arange(steps)), waves_at(segment * np.arange(ngram))
    purity = _PURITY_OF_FEW_STEPS if steps * ngram < _FEW_STEPS else _LEAST_PURITY
    return ToneTest(segment, stride, waves, turns, round((purity * _WAVE_UNIT * ngram) ** 2))


class Hum(NamedTuple):
    """What hum does to each window.

    Attributes:
        everywhere: most channels hum, as when the band is off the arm.
        strong: a channel hums loudly enough to hide a gesture, or most hum.
        alone: a channel hums, and the others are at rest. A gesture would then be the hum's.
    """

    everywhere: Flags
    strong: Flags
    alone: Flags


class HumLimits(NamedTuple):
    """The ``(channels,)`` levels above which a tonal channel hums, or another one is active.

    They are infinite for a channel that is not kept.
    """

    humming: NDArray[np.float64]
    strong: NDArray[np.float64]
    active: NDArray[np.float64]

    @classmethod
    def of(cls, quiet: NDArray[Any], loudest: float, hum: NDArray[Any], kept: list[int]) -> Self:
        """From the levels of training. ``hum`` is each channel's level where it was tonal."""
        humming, strong, active = np.full((3, len(quiet)), np.inf)
        humming[kept] = np.maximum(_ABOVE_QUIET * quiet, _ABOVE_TRAINED_HUM * hum)[kept]
        # A band that is put on again has its poor contact on another channel.
        on_any_channel = max(_STRONG * loudest, _ABOVE_TRAINED_HUM * hum[kept].max())
        strong[kept] = humming[kept].clip(min=on_any_channel)
        active[kept] = _ACTIVE * quiet[kept]
        return cls(humming, strong, active)

    def hum(self, levels: NDArray[Any], tonal: Flags, bridged: Flags | None = None) -> Hum | None:
        """Judge ``(windows, channels)`` levels. It is ``None`` if no channel ever hums.

        A channel that is ``bridged`` has no say in the decision, and so hides no gesture.
        """
        humming = tonal & (levels > self.humming)
        if not np.count_nonzero(humming):
            return None
        channels = int(np.isfinite(self.humming).sum())
        hiding = tonal & (levels > self.strong)
        if bridged is not None:
            hiding &= ~bridged
        active = np.count_nonzero(~tonal & (levels > self.active), axis=1)
        everywhere = in_most_channels(humming, channels)
        alone = humming.any(1) & (_CHANNELS_FOR_EACH_ACTIVE * active <= channels)
        return Hum(everywhere, everywhere | hiding.any(1), alone)
