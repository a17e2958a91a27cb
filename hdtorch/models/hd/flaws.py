"""Why nothing should be learned from some moments. It is all in integers, as on a device."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import listing
from hdtorch.models.hd.faults import Fault, Limits
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.ops.logarithm import integer_log

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

TOO_SHORT = "there is under a second of activity; make a few gestures"
ONE_PATTERN = "the activity looks like noise or one gesture; make several different ones"
FAULTY = "these channels are flat or noisy, as from a loose electrode"

_LEAST_ACTIVE_MS = 1000
_PATTERN_BITS = 15
_LEAST_VARIETY = 8  # In tenths of the change within a moment. Steady noise has five.
_LEAST_TAUGHT_VARIETY = 5  # In tenths. Rest has less, however much it is amplified.
_OFTEN = 10  # In more than one of so many moments.
_CHANNELS_FOR_EACH_FAULTY = 12  # A grid does well without a few electrodes, and a band does not.
_LOW = 50  # One of so many moments is below a channel's low level.
_LOOSE = 5  # Times the level of the other channels.
_LONE_IN_TRAINING = 3
# The variance of the logarithm of a channel that is in use, and how many times less an inert has.
_LIVELY, _INERT = 37**2, 16


class Levels(NamedTuple):
    """A level is the first feature of a kept channel, summed over a window.

    Attributes:
        heard: ``(moments, kept channels)``, the active moments first.
        taught: ``(gestures, kept channels)``, which has no rows without a profile.
        active: the mean level above which a window is more than rest.
        unsteadiness: how much the two windows of each active moment differ.
        loud_windows: how many windows, end to end, were more than rest.
    """

    heard: Integers
    taught: Integers
    active: int
    unsteadiness: Integers
    loud_windows: int


def find_flaw(pipeline: Pipeline, levels: Levels, amplitudes: NDArray[Any]) -> str | None:
    """``amplitudes`` are the moments' named features, ``(moments, features, channels)``."""
    if len(amplitudes) and (channels := _faulty_channels(pipeline, levels, amplitudes)):
        return f"{FAULTY}: {listing(channels)}"
    if levels.loud_windows < least_loud_windows(pipeline.settings) or len(levels.unsteadiness) == 0:
        return TOO_SHORT
    return ONE_PATTERN if _is_one_pattern(levels) else None


def least_loud_windows(settings: Settings) -> int:
    return math.ceil(_LEAST_ACTIVE_MS / settings.window_ms)


def unsteadiness(first: Integers, second: Integers) -> Integers:
    """How far apart the patterns of each row's two windows are."""
    return np.asarray(abs(_patterns(first) - _patterns(second)).sum(1))


def _patterns(levels: Integers) -> Integers:
    """Each channel's share of its row. A lone channel has no pattern but its level."""
    if levels.shape[1] == 1:
        return levels
    return np.asarray((levels << _PATTERN_BITS) // abs(levels).sum(1, keepdims=True).clip(min=1))


def _variety(levels: Integers) -> int:
    """How far a row's pattern is from the mean pattern, on average."""
    patterns = _patterns(levels)
    return int(abs(patterns - patterns.sum(0) // len(levels)).sum()) // len(levels)


def _is_one_pattern(levels: Levels) -> bool:
    """Whether moments hardly differ, beside their own two windows or the taught gestures."""
    count, channels = len(levels.unsteadiness), levels.heard.shape[1]
    least = _LEAST_VARIETY * (int(levels.unsteadiness.sum()) // count)
    gestures = levels.taught[levels.taught.sum(1) > levels.active * channels]
    if channels > 1 and len(gestures):
        least = max(least, _LEAST_TAUGHT_VARIETY * _variety(gestures))
    return 10 * _variety(levels.heard[:count]) <= least


def _faulty_channels(pipeline: Pipeline, levels: Levels, amplitudes: NDArray[Any]) -> list[int]:
    """None, unless they are too many to do without."""
    kept = pipeline.channels.kept
    faulty = np.zeros(len(kept), np.bool_)
    if len(levels.taught):
        faulty |= _loose(levels) | _lone(levels)
        if not _inert(levels.taught).any():
            faulty |= _inert(levels.heard)
    if (faults := Limits.of(pipeline).faults(amplitudes)) is not None:
        faulty |= _often(faults[:, kept] >= Fault.FLAT)
    if faulty.sum() * _CHANNELS_FOR_EACH_FAULTY < len(kept):
        return []
    return [kept[index] for index in np.flatnonzero(faulty)]


def _often(flags: Flags) -> Flags:
    return np.asarray(_OFTEN * flags.sum(0) > len(flags))


def _median(values: Integers) -> int:
    """The lower of two middle values."""
    return int(np.sort(values)[(len(values) - 1) // 2])


def _loose(levels: Levels) -> Flags:
    """The channels that stay loud while the others rest, as none did in training."""
    low = np.sort(levels.heard, 0)[len(levels.heard) // _LOW]
    limit = max(levels.active, _LOOSE * _median(low), 2 * levels.taught.min(0).max())
    return np.asarray((low > limit) & (_median(low) < levels.active))


def _lone(levels: Levels) -> Flags:
    """The channels that are often far louder than all others. A muscle reaches neighbours too."""

    def leads(rows: Integers, factor: int) -> Flags:
        return np.asarray(rows > factor * np.sort(rows)[:, -2:-1])

    channels = levels.heard.shape[1]
    if channels < 2 or leads(levels.taught, _LONE_IN_TRAINING).any():
        return np.zeros(channels, np.bool_)
    return _often(leads(levels.heard, _LOOSE))


def _inert(rows: Integers) -> Flags:
    """The channels that stay level while the others rise and fall."""
    count, rows = len(rows), rows.clip(min=0)
    logs = integer_log(rows + rows.sum(0) // (100 * count) + 1)  # An envelope may rest at zero.
    variances = (count * (logs**2).sum(0) - logs.sum(0) ** 2) // count**2
    return np.asarray((_INERT * variances < _median(variances)) & (_median(variances) > _LIVELY))
