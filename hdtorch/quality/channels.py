"""Faults that show only over seconds of signal. Each function flags channels.

Levels are ``(windows, channels)``. Integers stay integers, so a device finds the same.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.ops.arithmetic import quantile
from hdtorch.ops.logarithm import integer_log
from hdtorch.quality.faults import Flags
from hdtorch.quality.survey import Survey

_DEAD = 0.01  # Of the median channel's level.
_CLIPPED = 0.1  # The share of the samples that lie at one end of the range.
_LEAST_CLIPPED_SWING = 32  # In the device's smallest steps. A quiet channel has only a few values.
_OFTEN = 10  # In more than one of so many windows.
_LOW = 50  # One of so many windows is below a channel's low level.
LOOSE = 5  # Times the level of the other channels.
# Of the logarithm of a channel that is in use: 37/64 of an octave, squared.
_LEAST_VARIANCE = 37**2
_VARIANCE_RATIO = 16  # Of the median channel to an unresponsive one.

Levels = NDArray[Any]


def dead(survey: Survey) -> Flags:
    """Those that move far less than the median channel, in every recording."""
    most = survey.recording_levels.max(0)
    median = quantile(most[most > 0], 0.5) if most.any() else 0
    return np.asarray(most <= _DEAD * median)


def clipped(survey: Survey, has_floor: bool) -> Flags:
    """Those that often lie at an end of their range. An envelope may rest on its lowest value."""
    at_an_end = survey.at_highest if has_floor else np.maximum(survey.at_lowest, survey.at_highest)
    swings = survey.highest - survey.lowest > _LEAST_CLIPPED_SWING * survey.resolution
    return np.asarray((at_an_end > _CLIPPED) & swings)


def low_levels(levels: Levels) -> Levels:
    """Each channel's level at rest, if there is any rest."""
    return np.sort(levels, 0)[len(levels) // _LOW]


def loose(levels: Levels, above: float = 0) -> Flags:
    """Those that stay loud, and ``above`` a level, while the others rest."""
    low = low_levels(levels)
    return np.asarray(low > max(above, LOOSE * lower_median(low)))


def dominant(levels: Levels, factor: int) -> Flags:
    """``(windows, channels)``: far louder than all others. A muscle reaches neighbours too."""
    return np.asarray(levels > factor * np.sort(levels)[:, -2:-1])


def unresponsive(levels: NDArray[np.int64]) -> Flags:
    """Those that stay level while the others rise and fall."""
    count, levels = len(levels), levels.clip(min=0)
    logs = integer_log(levels + levels.sum(0) // (100 * count) + 1)  # An envelope may rest at zero.
    variances = (count * (logs**2).sum(0) - logs.sum(0) ** 2) // count**2
    usual = lower_median(variances)
    return np.asarray((_VARIANCE_RATIO * variances < usual) & (usual > _LEAST_VARIANCE))


def often(flags: Flags) -> Flags:
    """Those that are true in many of the windows."""
    return np.asarray(_OFTEN * flags.sum(0) > len(flags))


def lower_median(values: Levels) -> Any:
    return np.sort(values)[(len(values) - 1) // 2].item()
