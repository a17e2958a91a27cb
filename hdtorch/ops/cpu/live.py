"""A stream's few samples to distances in a single call, made of the other kernels.

One window is so little work that the way from Python into each kernel would take most of the time.
"""

from typing import Any

import numpy as np

from hdtorch.ops.cpu.hamming import search_rows
from hdtorch.ops.cpu.lanes import WIDE_BYTES, splat_wide, store, where_set
from hdtorch.ops.cpu.launch import Array, kernel
from hdtorch.ops.cpu.segment_features import run_of_segments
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
    ``prototypes`` are ``padded``, and ``owners`` has each one's class.
    """
    samples = np.concatenate((tail, chunk))
    count = (len(samples) - lead) // segment
    features = np.empty((len(earlier) + count, *earlier.shape[1:]), earlier.dtype)
    flat, known = features.reshape(-1), earlier.reshape(-1)
    for at in range(len(known)):
        flat[at] = known[at]
    run_of_segments(samples.reshape(-1), lead, features[len(earlier) :], *plan)
    used = lead + count * segment
    lead = min(used, running - 1)

    windows = max(len(features) - ngram + 1, 0)
    distances = np.full((windows, classes), dim + 1, np.int32)
    if windows:
        sums = np.empty((windows, len(floor)), np.int32)
        inputs = _mixed(features.reshape(len(features), -1), sources, weights)
        log_sum_rows(0, windows, inputs, floor, np.arange(windows), ngram, sums)
        whitened = np.empty((windows, len(items)), np.int8)
        whiten_rows(0, windows, sums, *whitening, whitened)
        vectors = _projected(whitened, items, dim)
        found = np.empty((windows, len(owners)), np.int32)
        search_rows(
            0,
            windows,
            vectors.view(np.uint8),
            prototypes,
            len(owners),
            found,
            np.empty(0, np.int64),
        )
        for window in range(windows):
            for index, owner in enumerate(owners):
                distances[window, owner] = min(distances[window, owner], found[window, index])
    return samples[used - lead :].copy(), lead, features, distances


@kernel
def _mixed(features: Array, sources: Array, weights: Array) -> Array:
    """As ``ChannelMap`` mixes. Storing an integer rounds it down, as that does."""
    inputs = np.empty((len(features), sources.shape[1]), features.dtype)
    for row in range(len(features)):
        for at in range(sources.shape[1]):
            below, above = features[row, sources[0, at]], features[row, sources[1, at]]
            inputs[row, at] = below * weights[0] + above * weights[1]
    return inputs


@kernel
def _projected(rows: Array, items: Array, dim: int) -> Array:
    """``project`` with the elements side by side, where that has rows. ``items`` is half-words."""
    vectors = np.zeros((len(rows), items.shape[1]), np.uint16)
    negated = np.empty(_LANES, np.int32)
    for row in range(len(rows)):
        total = rows[row].sum()
        for half in range(items.shape[1]):
            sums = splat_wide(negated, 0)
            for item in range(len(items)):
                sums = sums + where_set(items[item, half], splat_wide(negated, rows[row, item]))
            store(negated, 0, sums + sums)
            bits = 0
            for lane in range(_LANES):
                bits |= (total < negated[lane]) << lane
            vectors[row, half] = bits & ((1 << min(max(dim - half * _LANES, 0), _LANES)) - 1)
    return vectors
