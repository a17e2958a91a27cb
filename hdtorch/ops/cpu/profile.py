"""Making a model's profile and judging by it. This stays on the host, wherever the model is."""

import numpy as np

from hdtorch.ops.cpu.arrays import zeros
from hdtorch.ops.cpu.lanes import BYTES, greater, lesser, load, splat, store
from hdtorch.ops.cpu.launch import Array, kernel

_LANES = BYTES // 4


def extremes(values: Array, width: int, starts: Array | None = None, ngram: int = 1) -> Array:
    """``(2, width)``: the least and the most of the first columns of ``(segments, columns)``.

    They are those of the means over the windows at ``starts``, if any are given.
    """
    starts = np.arange(len(values)) if starts is None else starts
    found = np.empty((2, 1, width), np.float32)
    found[0], found[1] = np.inf, -np.inf
    widen_extremes(values, starts, ngram, np.zeros_like(starts), found[0], found[1])
    return found[:, 0]


@kernel
def widen_extremes(
    values: Array, starts: Array, ngram: int, groups: Array, least: Array, most: Array
) -> None:
    """Take each window's mean of the first columns into the row of its group, in both tables."""
    columns, width = values.shape[1], least.shape[1]
    divisor, whole = splat(least, ngram), width - width % _LANES
    for window in range(len(starts)):
        first, row = starts[window] * columns, groups[window] * width
        for at in range(0, whole, _LANES):
            total = load(values, first + at)
            for age in range(1, ngram):
                total = total + load(values, first + age * columns + at)
            store(least, row + at, lesser(total / divisor, load(least, row + at)))
            store(most, row + at, greater(total / divisor, load(most, row + at)))
        for at in range(whole, width):
            single = values[starts[window], at]
            for age in range(1, ngram):
                single += values[starts[window] + age, at]
            mean, group = single / np.float32(ngram), groups[window]
            least[group, at], most[group, at] = (
                min(least[group, at], mean),
                max(most[group, at], mean),
            )


@kernel
def add_in_units(
    inputs: Array, starts: Array, classes: Array, units: Array, limit: float, sums: Array
) -> None:
    """Add the first segment of each window to its class's sums, as whole numbers of units."""
    for window in range(len(starts)):
        row, own = inputs[starts[window]], sums[classes[window]]
        for at in range(len(units)):
            own[at] += np.int64(np.rint(min(max(row[at] / units[at], -limit), limit)))


@kernel
def strengths(
    levels: Array,
    sound: Array,
    starts: Array,
    ngram: int,
    classes: Array,
    sources: Array,
    share: float,
    patterns: Array,
    scales: Array,
) -> Array:
    """Each window's levels along its class's pattern, less and then divided by its ``scales``.

    An input is ``levels[:, sources[0]]``, moved by ``share`` towards ``sources[1]``. It has no say
    in a window where ``sound`` is ever false for it. Without any rows, that is always true.
    """
    result = zeros(len(starts), np.float64)
    for window, first in enumerate(starts):
        own, effort, heard = classes[window], 0.0, 0.0
        for place, weight in enumerate(patterns[own]):
            below, above = sources[0, place], sources[1, place] if share else sources[0, place]
            level, is_sound = 0.0, True
            for segment in range(first, first + ngram):
                level += (1 - share) * levels[segment, below] + share * levels[segment, above]
                is_sound &= len(sound) == 0 or (sound[segment, below] and sound[segment, above])
            if is_sound:
                effort, heard = effort + weight * level / ngram, heard + weight**2
        strength = (effort / max(heard, 1e-6) - scales[own, 0]) / scales[own, 1]
        result[window] = strength if np.isnan(strength) else min(max(strength, 0), 1)
    return result
