"""Hamming search with byte-wide population counts, four prototypes to each load of a query."""

import math

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import by_model, zeros
from hdtorch.ops.cpu.lanes import WIDE_BYTES, add_lanes, count_bits, load_wide, splat_wide
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch

_SPAN = 31 * WIDE_BYTES  # A byte counts the bits of 31 vectors before it can overflow.
_BLOCK_BYTES = 12_000  # Of queries, which stay in the first-level cache.
_NO_INDICES = np.empty((0, 0), np.int64)


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    distances = _search(queries, prototypes, prototypes.shape[-2], _NO_INDICES)
    return torch.from_numpy(distances.reshape(*queries.shape[:-1], prototypes.shape[-2]))


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    shape = queries.shape[:-1]
    indices = np.empty((shape[:-1].numel(), shape[-1]), np.int64)
    distances = _search(queries, prototypes, 1, indices)
    return torch.from_numpy(distances.reshape(shape)), torch.from_numpy(indices.reshape(shape))


def _search(queries: Tensor, prototypes: Tensor, columns: int, indices: Array) -> Array:
    rows, table = by_model(queries, 2).view(np.uint8), by_model(prototypes, 2).view(np.uint8)
    (models, count, length), known = rows.shape, table.shape[1]
    distances = np.empty((models, count, columns), np.int32)
    if distances.size:
        launch(
            search_rows,
            models * count,
            known * length // 8,
            rows,
            padded(table),
            distances,
            indices,
        )
    return distances


def padded(prototypes: Array) -> Array:
    """A copy of ``(..., bytes)``, in whole vectors that each begin a cache line."""
    *shape, used = prototypes.shape
    length = -(-used // WIDE_BYTES) * WIDE_BYTES
    size = math.prod(shape) * length
    block = np.zeros(size + WIDE_BYTES, np.uint8)
    table = block[-block.ctypes.data % WIDE_BYTES :][:size].reshape(*shape, length)
    table[..., :used] = prototypes
    return table


@kernel
def search_rows(
    start: int, stop: int, queries: Array, tables: Array, distances: Array, indices: Array
) -> None:
    """Fill in all distances or, given room for ``indices``, only the least.

    ``tables`` is ``padded``. Each four prototypes are fetched once for a block of queries.
    """
    rows, known, length = queries.shape[1], tables.shape[1], tables.shape[2]
    size = min(_BLOCK_BYTES // length + 1, stop - start)
    block, found = zeros((size, length), np.uint8), zeros((size, known), np.int32)
    while start < stop:
        model, first = start // rows, start % rows
        count, table = min(size, min(stop - start, rows - first)), tables[model]
        for row in range(count):
            for byte in range(queries.shape[2]):
                block[row, byte] = queries[model, first + row, byte]
        for index in range(0, known - 3, 4):
            for row in range(count):
                _four_distances(block, row, table, index, found)
        for index in range(known - known % 4, known):
            for row in range(count):
                found[row, index] = _distance(block, row, table, index)
        for row in range(count):
            if len(indices):
                least = 0
                for index in range(known):
                    least = index if found[row, index] < found[row, least] else least
                indices[model, first + row] = least
                distances[model, first + row, 0] = found[row, least]
            else:
                for index in range(known):
                    distances[model, first + row, index] = found[row, index]
        start += count


@inlined
def _four_distances(block: Array, row: int, table: Array, index: int, found: Array) -> None:
    length = block.shape[1]
    d0 = d1 = d2 = d3 = 0
    for span in range(0, length, _SPAN):
        c0 = c1 = c2 = c3 = splat_wide(block, 0)
        for at in range(span, min(span + _SPAN, length), WIDE_BYTES):
            bits, first = load_wide(block, row * length + at), index * length + at
            c0 = c0 + count_bits(bits ^ load_wide(table, first))
            c1 = c1 + count_bits(bits ^ load_wide(table, first + length))
            c2 = c2 + count_bits(bits ^ load_wide(table, first + 2 * length))
            c3 = c3 + count_bits(bits ^ load_wide(table, first + 3 * length))
        d0, d1 = d0 + add_lanes(c0), d1 + add_lanes(c1)
        d2, d3 = d2 + add_lanes(c2), d3 + add_lanes(c3)
    found[row, index], found[row, index + 1] = d0, d1
    found[row, index + 2], found[row, index + 3] = d2, d3


@inlined
def _distance(block: Array, row: int, table: Array, index: int) -> int:
    length, distance = block.shape[1], 0
    for span in range(0, length, _SPAN):
        counts = splat_wide(block, 0)
        for at in range(span, min(span + _SPAN, length), WIDE_BYTES):
            bits = load_wide(block, row * length + at) ^ load_wide(table, index * length + at)
            counts = counts + count_bits(bits)
        distance += add_lanes(counts)
    return distance
