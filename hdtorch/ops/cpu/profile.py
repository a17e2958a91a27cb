"""Making a model's profile and judging by it. This stays on the host, wherever the model is."""

import numpy as np

from hdtorch.ops.cpu.arrays import zeros
from hdtorch.ops.cpu.launch import Array, kernel


@kernel
def widen_extremes(
    features: Array, starts: Array, ngram: int, groups: Array, least: Array, most: Array
) -> None:
    """Take each window's mean of the first features into the row of its group, in both tables."""
    width, means = least.shape[1], zeros(least.shape[1], np.float32)
    for window in range(len(starts)):
        for segment in range(starts[window], starts[window] + ngram):
            row = features[segment]
            for at in range(width):
                means[at] = row[at] if segment == starts[window] else means[at] + row[at]
        low, high = least[groups[window]], most[groups[window]]
        for at in range(width):
            mean = means[at] / np.float32(ngram)
            low[at], high[at] = min(low[at], mean), max(high[at], mean)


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
