"""Kernels that judge a signal's quality. They stay on the host, whichever device a model is on."""

from collections.abc import Sequence
from functools import partial

import numba
import numpy as np

from hdtorch.ops.cpu.lanes import float_pointer
from hdtorch.ops.cpu.launch import Array, kernel, launch
from hdtorch.ops.plan import offsets_of

_TURN_UNIT = 64.0


def segment_steps(signals: Sequence[Array], segment: int, stride: int = 1) -> Array:
    """``(segments, channels)``: the mean size of the steps that lead to a segment's samples.

    A step spans ``stride`` samples.
    Samples after a signal's last whole segment join that one. A shorter signal is one segment.
    """
    counts = [max(len(signal) // segment, 1) for signal in signals]
    signals, table = _located(signals, counts)
    result = np.empty((sum(counts), signals[0].shape[1]), np.float32)
    launch(
        _segment_steps,
        len(table),
        result.size * segment // len(table),
        table,
        segment,
        stride,
        result,
    )
    return result


def tonal_windows(
    signals: Sequence[Array],
    segment: int,
    stride: int,
    waves: Array,
    turns: Array,
    least: int,
    in_integers: bool,
) -> Array:
    """``(windows, channels)``, as ``ToneTest`` describes it.

    ``in_integers``, each division is rounded as on a device, and all else is exact.
    """
    counts = [len(signal) // segment - len(turns) + 1 for signal in signals]
    result = np.empty((sum(counts), signals[0].shape[1]), np.bool_)
    test = segment, stride, waves, turns, least, in_integers
    if len(signals) == 1:  # As in a stream.
        _tonal(np.ascontiguousarray(signals[0], np.float32), result, *test)
    else:
        signals, table = _located(signals, counts)
        work = result.size * waves.size // len(table)
        launch(_tonal_signals, len(table), work, table, result, *test)
    return result


def _located(signals: Sequence[Array], counts: list[int]) -> tuple[list[Array], Array]:
    """Each signal's address and length, and the first and the number of its rows in a result."""
    arrays = [np.ascontiguousarray(signal, np.float32) for signal in signals]
    places = np.array([(each.ctypes.data, len(each)) for each in arrays], np.int64)
    return arrays, np.column_stack([places, offsets_of(counts), counts])


@partial(kernel, fastmath=True)
def _segment_steps(
    start: int, stop: int, table: Array, segment: int, stride: int, result: Array
) -> None:
    channels = result.shape[1]
    sizes = np.empty(2 * segment * channels, np.float32)
    for address, samples, first_row, count in table[start:stop]:
        values = numba.carray(float_pointer(address), samples * channels)
        for index in range(count):
            first = max(index * segment - stride, 0)
            end = samples if index == count - 1 else (index + 1) * segment
            steps = max(end - stride - first, 0)
            before, after = values[first * channels :], values[(first + stride) * channels :]
            for at in range(steps * channels):
                sizes[at] = abs(after[at] - before[at])
            # Folding the rows in half keeps the loops long, however few channels there are.
            rows = steps
            while rows > 1:
                half = rows // 2
                rows -= half
                upper = sizes[rows * channels :]
                for at in range(half * channels):
                    sizes[at] += upper[at]
            for channel in range(channels):
                result[first_row + index, channel] = sizes[channel] / steps if steps else 0


@kernel
def _tonal_signals(start: int, stop: int, table: Array, result: Array, *test: object) -> None:
    for address, samples, first_row, count in table[start:stop]:
        signal = numba.carray(float_pointer(address), (samples, result.shape[1]))
        _tonal(signal, result[first_row : first_row + count], *test)


@kernel
def _tonal(
    signal: Array,
    result: Array,
    segment: int,
    stride: int,
    waves: Array,
    turns: Array,
    least: int,
    in_integers: bool,
) -> None:
    ngram, channels = len(turns), signal.shape[1]
    # For each segment of the window, each tone's two parts.
    ring, window, sizes = (
        np.empty((ngram, 4, channels)),
        np.empty((4, channels)),
        np.empty(channels),
    )
    for index in range(len(result) + ngram - 1):
        parts = ring[index % ngram]
        parts[:], sizes[:] = 0, 0
        for probe in range(len(waves)):
            at = index * segment + probe * stride
            cos_a, sin_a, cos_b, sin_b = waves[probe]
            for channel in range(channels):
                step = np.float64(signal[at + stride, channel] - signal[at, channel])
                parts[0, channel] += step * cos_a
                parts[1, channel] += step * sin_a
                parts[2, channel] += step * cos_b
                parts[3, channel] += step * sin_b
                sizes[channel] += abs(step)
        for part in range(4):
            for channel in range(channels):
                share = parts[part, channel] / max(sizes[channel], 1e-300)
                parts[part, channel] = np.trunc(share) if in_integers else share
        if index < ngram - 1:
            continue
        window[:] = 0
        for age in range(ngram):
            parts = ring[(index + 1 + age) % ngram]
            cos_a, sin_a, cos_b, sin_b = turns[age]
            for channel in range(channels):
                window[0, channel] += parts[0, channel] * cos_a - parts[1, channel] * sin_a
                window[1, channel] += parts[0, channel] * sin_a + parts[1, channel] * cos_a
                window[2, channel] += parts[2, channel] * cos_b - parts[3, channel] * sin_b
                window[3, channel] += parts[2, channel] * sin_b + parts[3, channel] * cos_b
        for part in range(4):
            for channel in range(channels):
                size = window[part, channel] / _TURN_UNIT
                window[part, channel] = (np.floor(size) if in_integers else size) ** 2
        for channel in range(channels):
            tone_a = window[0, channel] + window[1, channel]
            tone_b = window[2, channel] + window[3, channel]
            result[index - ngram + 1, channel] = max(tone_a, tone_b) > least
