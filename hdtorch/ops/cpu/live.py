"""A stream's few samples to distances in a single call, made of the other kernels.

One window is so little work that the way from Python into each kernel would take most of the time.
"""

from typing import Any

import numpy as np

from hdtorch.ops.cpu.arrays import zeros
from hdtorch.ops.cpu.hamming import search_rows
from hdtorch.ops.cpu.lanes import WIDE_BYTES, splat_wide, store, where_set
from hdtorch.ops.cpu.launch import Array, kernel
from hdtorch.ops.cpu.segment_features import runs_of_segments
from hdtorch.ops.cpu.whiten import log_sum_rows, whiten_rows

_LANES = WIDE_BYTES // 4


@kernel
def advance(
    tail: Array,
    lead: int,
    earlier: Array,
    chunk: Array,
    plan: tuple[Any, ...],
    segment: int,
    running: int,
    sources: Array,
    weights: Array,
    floor: Array,
    ngram: int,
    whitening: tuple[Any, ...],
    items: Array,
    dim: int,
    prototypes: Array,
    owners: Array,
    classes: int,
) -> tuple[Array, int, Array, Array]:
    """Give the next ``tail`` and ``lead``, the features, and each window's distances.

    ``tail`` and ``lead`` are those of ``Carry``. The features are the ``earlier`` ones, followed by
    the new. The encoder's inputs are those at ``sources``, mixed by the two ``weights``.
    ``prototypes`` are ``padded``, and ``owners`` has each one's class. They, ``floor`` and
    ``whitening`` have a leading dimension of one model.
    """
    samples = _followed_by(tail, len(chunk))
    for row in range(len(chunk)):
        for channel in range(chunk.shape[1]):
            samples[len(tail) + row, channel] = chunk[row, channel]
    count, rows = (len(samples) - lead) // segment, len(earlier)
    flat = _followed_by(earlier.reshape(rows, earlier.shape[1] * earlier.shape[2]), count)
    features = flat.reshape(rows + count, earlier.shape[1], earlier.shape[2])
    first = np.int64(0)  # A plain 0 would compile each kernel anew.
    run = zeros((1, 4), np.int64)
    run[0, 0], run[0, 1], run[0, 2], run[0, 3] = samples.ctypes.data, lead, count, rows
    runs_of_segments(first, len(run), run, features, *plan)
    used = lead + count * segment
    lead = min(used, running - 1)

    windows = max(len(features) - ngram + 1, 0)
    distances = zeros((windows, classes), np.int32)
    if windows:
        starts = zeros((1, windows), np.int64)
        sums = zeros((1, windows, floor.shape[1]), np.int32)
        for window in range(windows):
            starts[0, window] = window
        log_sum_rows(first, windows, _mixed(flat, sources, weights), floor, starts, ngram, sums)
        whitened = zeros((1, windows, len(items)), np.int8)
        whiten_rows(first, windows, sums, *whitening, whitened)
        vectors = _projected(whitened[0], items, dim)
        found = zeros((1, windows, len(owners)), np.int32)
        search_rows(first, windows, vectors, prototypes, found, zeros((0, 0), np.int64))
        for window in range(windows):
            for label in range(classes):
                distances[window, label] = dim + 1
            for index in range(len(owners)):
                nearest = min(distances[window, owners[index]], found[0, window, index])
                distances[window, owners[index]] = nearest
    return _followed_by(samples[used - lead :], first), lead, features, distances


@kernel
def _followed_by(rows: Array, more: int) -> Array:
    """A copy, with room for so many more rows."""
    result = zeros((len(rows) + more, rows.shape[1]), rows.dtype)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            result[row, column] = rows[row, column]
    return result


@kernel
def _mixed(features: Array, sources: Array, weights: Array) -> Array:
    """As ``ChannelMap`` mixes, which rounds integers down."""
    inputs = zeros((len(features), sources.shape[1]), np.float32)
    for row in range(len(features)):
        for at in range(sources.shape[1]):
            below, above = features[row, sources[0, at]], features[row, sources[1, at]]
            inputs[row, at] = features.dtype.type(below * weights[0] + above * weights[1])
    return inputs


@kernel
def _projected(rows: Array, items: Array, dim: int) -> Array:
    """``project`` with the elements side by side, where that has rows. ``items`` is half-words.

    It gives the bytes of one model's vectors.
    """
    vectors, negated = zeros((1, len(rows), 2 * items.shape[1]), np.uint8), zeros(_LANES, np.int32)
    for row in range(len(rows)):
        total = 0
        for item in range(len(items)):
            total += rows[row, item]
        for half in range(items.shape[1]):
            sums = splat_wide(negated, 0)
            for item in range(len(items)):
                sums = sums + where_set(items[item, half], splat_wide(negated, rows[row, item]))
            store(negated, 0, sums + sums)
            bits = 0
            for lane in range(_LANES):
                bits |= (total < negated[lane]) << lane
            bits &= (1 << min(max(dim - half * _LANES, 0), _LANES)) - 1
            vectors[0, row, 2 * half], vectors[0, row, 2 * half + 1] = bits, bits >> 8
    return vectors
