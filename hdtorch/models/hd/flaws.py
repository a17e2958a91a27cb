"""Why nothing should be learned from some moments. It is all in integers, as on a device."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import listing
from hdtorch.models.hd.faults import fault_limits
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.quality import channels
from hdtorch.quality.faults import Fault, too_many

Integers = NDArray[np.int64]

TOO_SHORT = "there is under a second of activity; make a few gestures"
ONE_PATTERN = "the activity looks like noise or one gesture; make several different ones"
FAULTY = "these channels are flat or noisy, as from a loose electrode"

_LEAST_ACTIVE_MS = 1000
_PATTERN_BITS = 15
_LEAST_VARIETY = 8  # In tenths of the change within a moment. Steady noise has five.
_LEAST_TAUGHT_VARIETY = 5  # In tenths. Rest has less, however much it is amplified.
_LEAD_IN_TRAINING = 3  # If a gesture has a channel so many times louder than all others, any may.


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
    if len(amplitudes) and (faulty := _faulty_channels(pipeline, levels, amplitudes)):
        return f"{FAULTY}: {listing(faulty)}"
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
    count, kept = len(levels.unsteadiness), levels.heard.shape[1]
    least = _LEAST_VARIETY * (int(levels.unsteadiness.sum()) // count)
    gestures = levels.taught[levels.taught.sum(1) > levels.active * kept]
    if kept > 1 and len(gestures):
        least = max(least, _LEAST_TAUGHT_VARIETY * _variety(gestures))
    return 10 * _variety(levels.heard[:count]) <= least


def _faulty_channels(pipeline: Pipeline, levels: Levels, amplitudes: NDArray[Any]) -> list[int]:
    """None, unless they are too many to do without. What training had too is no fault."""
    kept, heard, taught = pipeline.channels.kept, levels.heard, levels.taught
    faulty = np.zeros(len(kept), np.bool_)
    if len(taught):
        if channels.lower_median(channels.low_levels(heard)) < levels.active:  # There is some rest.
            faulty |= channels.loose(heard, above=max(levels.active, 2 * taught.min(0).max()))
        if len(kept) > 1 and not channels.leading(taught, _LEAD_IN_TRAINING).any():
            faulty |= channels.often(channels.leading(heard, channels.LOOSE))
        if not channels.inert(taught).any():
            faulty |= channels.inert(heard)
    if (faults := fault_limits(pipeline).faults(amplitudes)) is not None:
        faulty |= channels.often(faults[:, kept] >= Fault.FLAT)
    if faulty.sum() < too_many(len(kept)):
        return []
    return [kept[index] for index in np.flatnonzero(faulty)]
