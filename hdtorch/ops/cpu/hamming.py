"""Hamming search with byte-wide population counts, four prototypes to each load of a query."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.lanes import WIDE_BYTES, add_lanes, count_bits, load_wide, splat_wide
from hdtorch.ops.cpu.launch import Array, aligned_zeros, as_array, helper, kernel, launch

_SPAN = 31 * WIDE_BYTES  # A byte counts the bits of 31 vectors before it can overflow.
_BLOCK_BYTES = 12_000  # Of queries, which stay in the first-level cache.


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    distances = np.empty((len(queries), len(prototypes)), np.int32)
    _search(queries, prototypes, distances, np.empty(0, np.int64))
    return torch.from_numpy(distances)


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    distances, indices = np.empty((len(queries), 1), np.int32), np.empty(len(queries), np.int64)
    _search(queries, prototypes, distances, indices)
    return torch.from_numpy(distances.ravel()), torch.from_numpy(indices)


def _search(queries: Tensor, prototypes: Tensor, distances: Array, indices: Array) -> None:
    """Fill in all distances or, given room for ``indices``, only the least."""
    rows, known = (as_array(tensor).view(np.uint8) for tensor in (queries, prototypes))
    launch(
        search_rows, len(rows), known.size // 8, rows, padded(known), len(known), distances, indices
    )


@kernel
def padded(prototypes: Array) -> Array:
    """Their bytes in whole, aligned vectors, and in whole groups of four rows."""
    count, used = prototypes.shape
    rows, length = -(-count // 4) * 4, -(-used // WIDE_BYTES) * WIDE_BYTES
    table = aligned_zeros(rows * length, np.uint8).reshape(rows, length)
    _copy_rows(prototypes, table)
    return table


@helper
def _copy_rows(source: Array, target: Array) -> None:
    for index in range(len(source)):
        row, copy = source[index], target[index]
        for byte in range(len(row)):
            copy[byte] = row[byte]


@kernel
def search_rows(
    start: int,
    stop: int,
    queries: Array,
    table: Array,
    count: int,
    distances: Array,
    indices: Array,
) -> None:
    """``table`` is ``count`` prototypes, ``padded``. Each four are fetched once for a block."""
    length = table.shape[1]
    size = min(_BLOCK_BYTES // max(length, 1) + 1, stop - start)
    block = aligned_zeros(size * length, np.uint8).reshape(size, length)
    found = np.empty((size, len(table)), np.int32)
    for first in range(start, stop, max(size, 1)):
        rows = min(size, stop - first)
        _copy_rows(queries[first : first + rows], block)
        for index in range(0, count, 4):
            for row in range(rows):
                _four_distances(block[row], table[index:], found[row, index:])
        for row in range(rows):
            own, target = found[row, :count], distances[first + row]
            if len(indices):
                indices[first + row] = np.argmin(own)
                target[0] = own[indices[first + row]]
            else:
                for index in range(count):
                    target[index] = own[index]


@helper
def _four_distances(query: Array, table: Array, found: Array) -> None:
    length = len(query)
    d0 = d1 = d2 = d3 = 0
    for span in range(0, length, _SPAN):
        c0 = c1 = c2 = c3 = splat_wide(query, 0)
        for at in range(span, min(span + _SPAN, length), WIDE_BYTES):
            bits = load_wide(query, at)
            c0 = c0 + count_bits(bits ^ load_wide(table, at))
            c1 = c1 + count_bits(bits ^ load_wide(table, length + at))
            c2 = c2 + count_bits(bits ^ load_wide(table, 2 * length + at))
            c3 = c3 + count_bits(bits ^ load_wide(table, 3 * length + at))
        d0, d1 = d0 + add_lanes(c0), d1 + add_lanes(c1)
        d2, d3 = d2 + add_lanes(c2), d3 + add_lanes(c3)
    found[0], found[1], found[2], found[3] = d0, d1, d2, d3
