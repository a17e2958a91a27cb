"""Kernels for what stays on the host, whichever device a model is on."""

from functools import partial

import numpy as np

from hdtorch.ops.cpu.arrays import floats_at, located, zeros
from hdtorch.ops.cpu.lanes import prefetch
from hdtorch.ops.cpu.launch import Array, kernel, launch

_LARGEST = np.finfo(np.float32).max
_LINE, _AHEAD = 16, 2048  # Floats in a cache line, and how far ahead they are asked for.
_ROW = 256  # Few channels are laid side by side several times over, to fill the vectors.


def block_statistics(blocks: list[Array]) -> Array:
    """``(blocks, 5, channels)``, of ``(samples, channels)`` blocks that are not empty.

    The five are the least and the greatest sample, how often each occurs, and 1 if any sample is no
    whole number.
    """
    blocks, addresses = located(blocks)
    lengths, channels = [len(block) for block in blocks], blocks[0].shape[1]
    result, work = (
        np.zeros((len(blocks), 5, channels), np.float32),
        sum(lengths) * channels // len(blocks),
    )
    result[:, 0], result[:, 1] = _LARGEST, -_LARGEST
    launch(_block_statistics, len(blocks), work, addresses, np.array(lengths, np.int64), result)
    return result


@partial(kernel, fastmath=True)
def _block_statistics(
    start: int, stop: int, addresses: Array, lengths: Array, result: Array
) -> None:
    channels = result.shape[2]
    width = channels * max(_ROW // channels, 1)
    low, high, broken = zeros(width, np.float32), zeros(width, np.float32), zeros(width, np.float32)
    lows, highs = zeros(width, np.float32), zeros(width, np.float32)
    for block in range(start, stop):
        values, found = floats_at(addresses[block], lengths[block] * channels), result[block]
        for at in range(width):
            low[at], high[at], lows[at], highs[at], broken[at] = _LARGEST, -_LARGEST, 0, 0, 0
        for first in range(0, len(values), width):
            row = values[first : first + width]
            for at in range(0, width, _LINE):
                prefetch(values, first + at + _AHEAD)
            for at in range(len(row)):
                value = row[at]
                low[at], high[at] = min(low[at], value), max(high[at], value)
                broken[at] = max(broken[at], np.float32(value != np.rint(value)))
        for first in range(0, width, channels):
            for channel in range(channels):
                at = first + channel
                found[0, channel] = min(found[0, channel], low[at])
                found[1, channel] = max(found[1, channel], high[at])
                found[4, channel] = max(found[4, channel], broken[at])
        for first in range(0, width, channels):
            for channel in range(channels):
                at = first + channel
                low[at], high[at] = found[0, channel], found[1, channel]
        for first in range(0, len(values), width):
            row = values[first : first + width]
            for at in range(len(row)):
                lows[at] += np.float32(row[at] == low[at])
                highs[at] += np.float32(row[at] == high[at])
        for first in range(0, width, channels):
            for channel in range(channels):
                at = first + channel
                found[2, channel] += lows[at]
                found[3, channel] += highs[at]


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
