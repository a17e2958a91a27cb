"""Weighted sums of packed vectors, one bit position of 32 half-words at a time."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import by_model, zeros
from hdtorch.ops.cpu.lanes import WIDE_BYTES, load_wide, prefetch, splat_wide, store
from hdtorch.ops.cpu.launch import Array, kernel, launch, step

_LANES = WIDE_BYTES // 2
_TILE_ROWS = 255  # So many int8 weights add up within an int16 lane.


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    halves, columns = by_model(vectors, 2).view(np.int16), weights.shape[-1]
    models, rows, width = halves.shape
    strips = -(-width // _LANES)
    sums = np.empty((models, columns, strips * _LANES * 16), np.int32)
    launch(_accumulate, models * strips, 64 * rows, halves, by_model(weights, 2), sums)
    wanted = np.ascontiguousarray(sums[..., :dim])
    return torch.from_numpy(wanted.reshape(*weights.shape[:-2], columns, dim))


@kernel
def _accumulate(start: int, stop: int, halves: Array, weights: Array, sums: Array) -> None:
    """A task is one strip of one model's elements."""
    strips, rows = sums.shape[2] // (16 * _LANES), zeros(halves.shape[1] + 1, np.int64)
    tile, tile_weights = zeros(_TILE_ROWS * _LANES, np.int16), zeros(_TILE_ROWS * _LANES, np.int16)
    negative = zeros((16, _LANES), np.int16)
    while start < stop:
        model, first_strip = start // strips, start % strips
        last_strip = min(first_strip + stop - start, strips)
        for column in range(weights.shape[2]):
            own, count = sums[model, column], 0
            for row in range(halves.shape[1]):
                rows[count] = row
                count += weights[model, row, column] != 0
            for element in range(16 * _LANES * first_strip, 16 * _LANES * last_strip):
                own[np.uint64(element)] = 0
            for first in range(0, count, _TILE_ROWS):
                chosen, total = rows[first : min(first + _TILE_ROWS, count)], 0
                for index in range(len(chosen)):
                    weight = weights[model, chosen[index], column]
                    store(tile_weights, index * _LANES, splat_wide(tile_weights, weight))
                    total += weight
                for strip in range(first_strip, last_strip):
                    _gather(halves[model], chosen, strip * _LANES, tile)
                    _add_set_bits(tile[: len(chosen) * _LANES], tile_weights, negative)
                    elements = own[strip * _LANES * 16 :]
                    for lane in range(_LANES):
                        for bit in range(16):
                            elements[16 * lane + bit] += total - 2 * negative[bit, lane]
        start += last_strip - first_strip


@step
def _gather(halves: Array, rows: Array, offset: int, tile: Array) -> None:
    width = halves.shape[1]
    for index in range(len(rows)):
        at = rows[index] * width + offset
        # Lanes past the end of a row land past `dim`, and are cut off; only the array's end counts.
        if at + _LANES <= halves.size:
            store(tile, index * _LANES, load_wide(halves, at))
            prefetch(halves, at + _LANES)  # For the next strip.
        else:
            for lane in range(min(_LANES, width - offset)):
                tile[index * _LANES + lane] = halves[rows[index], offset + lane]


@step
def _add_set_bits(tile: Array, weights: Array, negative: Array) -> None:
    """Add the weights under set bits; a sum is then the total weight less twice that."""
    sign = splat_wide(tile, 15)
    for bit in range(15, 0, -4):
        s0 = s1 = s2 = s3 = splat_wide(tile, 0)
        for at in range(0, len(tile), _LANES):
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
