"""Kernels for what stays on the host, whichever device a model is on."""

from functools import partial

import numba
import numpy as np

from hdtorch.ops.cpu.lanes import float_pointer, prefetch
from hdtorch.ops.cpu.launch import Array, aligned_zeros, kernel, launch

_LARGEST = np.finfo(np.float32).max
_LINE, _AHEAD = 16, 2048  # Floats in a cache line, and how far ahead they are asked for.
_ROW = 256  # Few channels are laid side by side several times over, to fill the vectors.


def block_statistics(blocks: list[Array]) -> Array:
    """``(blocks, 5, channels)``, of ``(samples, channels)`` blocks that are not empty.

    The five are the least and the greatest sample, how often each occurs, and 1 if any sample is no
    whole number.
    """
    blocks = [np.ascontiguousarray(block, np.float32) for block in blocks]
    table = np.array([(block.ctypes.data, len(block)) for block in blocks], np.int64)
    result = np.empty((len(blocks), 5, blocks[0].shape[1]), np.float32)
    launch(_block_statistics, len(blocks), int(table[:, 1].mean()) * result.shape[2], table, result)
    return result


@partial(kernel, fastmath=True)
def _block_statistics(start: int, stop: int, table: Array, result: Array) -> None:
    channels = result.shape[2]
    width = channels * max(_ROW // channels, 1)
    low, high, lows, highs, broken = [aligned_zeros(width, np.float32) for _ in range(5)]
    for block in range(start, stop):
        address, samples = table[block]
        values = numba.carray(float_pointer(address), samples * channels)
        low[:], high[:], lows[:], highs[:], broken[:] = _LARGEST, -_LARGEST, 0, 0, 0
        for first in range(0, len(values), width):
            row = values[first : first + width]
            for at in range(0, width, _LINE):
                prefetch(values, first + at + _AHEAD)
            for at in range(len(row)):
                value = row[at]
                low[at], high[at] = min(low[at], value), max(high[at], value)
                broken[at] = max(broken[at], np.float32(value != np.rint(value)))
        found = result[block]
        found[0], found[1], found[2:] = _LARGEST, -_LARGEST, 0
        for at in range(width):
            channel = at % channels
            found[0, channel] = min(found[0, channel], low[at])
            found[1, channel] = max(found[1, channel], high[at])
            found[4, channel] = max(found[4, channel], broken[at])
        for at in range(width):
            low[at], high[at] = found[0, at % channels], found[1, at % channels]
        for first in range(0, len(values), width):
            row = values[first : first + width]
            for at in range(len(row)):
                lows[at] += np.float32(row[at] == low[at])
                highs[at] += np.float32(row[at] == high[at])
        for at in range(width):
            found[2, at % channels] += lows[at]
            found[3, at % channels] += highs[at]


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
    result = np.empty(len(starts))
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
