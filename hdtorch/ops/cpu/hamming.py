"""Hamming search with byte-wide population counts, four prototypes to each load of a query."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.lanes import BYTES, add_lanes, aligned_offset, count_bits, load, splat
from hdtorch.ops.cpu.launch import Array, as_array, kernel, launch

_SPAN = 31 * BYTES  # A byte counts the bits of 31 vectors before it can overflow.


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
    arrays = (as_array(tensor).view(np.uint8) for tensor in (queries, prototypes))
    launch(_search_rows, len(queries), prototypes.numel(), *arrays, distances, indices)


@kernel
def _aligned_zeros(rows: int, length: int) -> Array:
    block = np.zeros(rows * length + 64, np.uint8)
    offset = aligned_offset(block)
    return block[offset : offset + rows * length].reshape(rows, length)


@kernel
def _search_rows(
    start: int, stop: int, queries: Array, prototypes: Array, distances: Array, indices: Array
) -> None:
    count, used = prototypes.shape
    length = -(-used // BYTES) * BYTES
    table, query = _aligned_zeros(count + 3, length), _aligned_zeros(1, length)
    for index in range(count):
        for byte in range(used):
            table[index, byte] = prototypes[index, byte]
    found = np.empty(count + 3, np.int32)
    for row in range(start, stop):
        for byte in range(used):
            query[0, byte] = queries[row, byte]
        for index in range(0, count, 4):
            d0 = d1 = d2 = d3 = 0
            for span in range(0, length, _SPAN):
                c0 = c1 = c2 = c3 = splat(query, 0)
                for at in range(span, min(span + _SPAN, length), BYTES):
                    bits = load(query, at)
                    c0 = c0 + count_bits(bits ^ load(table, index * length + at))
                    c1 = c1 + count_bits(bits ^ load(table, (index + 1) * length + at))
                    c2 = c2 + count_bits(bits ^ load(table, (index + 2) * length + at))
                    c3 = c3 + count_bits(bits ^ load(table, (index + 3) * length + at))
                d0, d1 = d0 + add_lanes(c0), d1 + add_lanes(c1)
                d2, d3 = d2 + add_lanes(c2), d3 + add_lanes(c3)
            found[index], found[index + 1], found[index + 2], found[index + 3] = d0, d1, d2, d3
        if len(indices):
            indices[row] = np.argmin(found[:count])
            distances[row, 0] = found[indices[row]]
        else:
            for index in range(count):
                distances[row, index] = found[index]
