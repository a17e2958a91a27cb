"""Weighted sums of packed vectors, one bit position of 32 half-words at a time."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.lanes import WIDE_BYTES, load_wide, prefetch, splat_wide, store
from hdtorch.ops.cpu.launch import Array, aligned_zeros, as_array, kernel, launch

_LANES = WIDE_BYTES // 2
_TILE_ROWS = 255  # So many int8 weights add up within an int16 lane.


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    halves = as_array(vectors).view(np.int16)
    strips = -(-halves.shape[1] // _LANES)
    sums = np.zeros((weights.shape[1], strips * _LANES * 16), np.int32)
    launch(_accumulate, strips, 64 * len(halves), halves, as_array(weights), sums)
    return torch.from_numpy(np.ascontiguousarray(sums[:, :dim]))


@kernel
def _accumulate(start: int, stop: int, halves: Array, weights: Array, sums: Array) -> None:
    rows = np.empty(len(halves) + 1, np.int64)
    tile = aligned_zeros(_TILE_ROWS * _LANES, np.int16).reshape(_TILE_ROWS, _LANES)
    tile_weights = aligned_zeros(_TILE_ROWS * _LANES, np.int16)
    for column in range(weights.shape[1]):
        count = 0
        for row in range(len(halves)):
            rows[count] = row
            count += weights[row, column] != 0
        for first in range(0, count, _TILE_ROWS):
            chosen = rows[first : min(first + _TILE_ROWS, count)]
            total = 0
            for index, row in enumerate(chosen):
                store(tile_weights, index * _LANES, splat_wide(tile_weights, weights[row, column]))
                total += weights[row, column]
            for strip in range(start, stop):
                _gather(halves, chosen, strip * _LANES, tile)
                _add_tile(
                    tile[: len(chosen)], tile_weights, total, sums[column, strip * _LANES * 16 :]
                )


@kernel
def _gather(halves: Array, rows: Array, offset: int, tile: Array) -> None:
    width = halves.shape[1]
    for index, row in enumerate(rows):
        at = row * width + offset
        # Lanes past the end of a row land past `dim`, and are cut off; only the array's end counts.
        if at + _LANES <= halves.size:
            store(tile, index * _LANES, load_wide(halves, at))
            prefetch(halves, at + _LANES)  # For the next strip.
        else:
            for lane in range(min(_LANES, width - offset)):
                tile[index, lane] = halves[row, offset + lane]


@kernel
def _add_tile(tile: Array, weights: Array, total: int, sums: Array) -> None:
    """Add the weights under set bits; a sum is then the total weight less twice that."""
    negative = np.empty((16, _LANES), np.int16)
    sign = splat_wide(tile, 15)
    for bit in range(15, 0, -4):
        s0 = s1 = s2 = s3 = splat_wide(tile, 0)
        for at in range(0, tile.size, _LANES):
            bits, weight = load_wide(tile, at), load_wide(weights, at)
            s0 = s0 + (bits >> sign & weight)
            bits = bits + bits
            s1 = s1 + (bits >> sign & weight)
            bits = bits + bits
            s2 = s2 + (bits >> sign & weight)
            bits = bits + bits
            s3 = s3 + (bits >> sign & weight)
            store(tile, at, bits + bits)
        store(negative, bit * _LANES, s0)
        store(negative, (bit - 1) * _LANES, s1)
        store(negative, (bit - 2) * _LANES, s2)
        store(negative, (bit - 3) * _LANES, s3)
    for lane in range(_LANES):
        for bit in range(16):
            sums[16 * lane + bit] += total - 2 * negative[bit, lane]
