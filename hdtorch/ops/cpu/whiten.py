"""The two steps from features to the input of a projection: sums of logarithms, and whitening."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.arithmetic import INPUT_LIMIT, OUTPUT_LIMIT
from hdtorch.ops.cpu.arrays import as_array, by_model, float_bits, zeros
from hdtorch.ops.cpu.lanes import BYTES, load, splat, store
from hdtorch.ops.cpu.launch import Array, kernel, launch
from hdtorch.ops.logarithm import EXPONENT_BIAS, LOG_BITS, LOG_TABLE, MANTISSA_BITS, OCTAVE

_LANES = BYTES // 4
_TABLE = np.array(LOG_TABLE, np.int32)


def log_sums(features: Tensor, floor: Tensor, starts: Tensor, ngram: int) -> Tensor:
    values, floors, firsts = as_array(features), by_model(floor, 1), by_model(starts, 1)
    if firsts.size and not 0 <= firsts.min() <= firsts.max() <= len(values) - ngram:
        raise IndexError("a window lies outside the segments")
    inputs = floors.shape[1]
    sums = np.empty((*firsts.shape, inputs), np.int32)
    if values.dtype != np.float32:
        values = values[:, :inputs].astype(np.float32)
    launch(log_sum_rows, firsts.size, 8 * inputs, values, floors, firsts, ngram, sums)
    return torch.from_numpy(sums.reshape(*starts.shape, inputs))


def whiten(
    values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> Tensor:
    rows, outputs = by_model(values, 2), matrix.shape[-1] + offsets.shape[-1]
    models, count, inputs = rows.shape
    result = np.empty((models, count, outputs), np.int8)
    tables = whitening_tables(centre, matrix, shift, offsets)
    launch(whiten_rows, models * count, inputs * outputs // 4, rows, *tables, result)
    return torch.from_numpy(result.reshape(*values.shape[:-1], outputs))


def whitening_tables(
    centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> tuple[Array, ...]:
    """For ``whiten_rows``. The matrix becomes 32 bits wide, in whole pairs of vectors."""
    narrow = by_model(matrix, 2)
    models, inputs, outputs = narrow.shape
    weights = np.zeros((models, inputs, -(-outputs // (2 * _LANES)) * 2 * _LANES), np.int32)
    weights[..., :outputs] = narrow
    return by_model(centre, 1), weights, by_model(shift, 0), by_model(offsets, 1)


@kernel
def log_sum_rows(
    start: int, stop: int, features: Array, floors: Array, starts: Array, ngram: int, sums: Array
) -> None:
    windows, inputs = starts.shape[1], floors.shape[1]
    # Successive windows share all segments but one, whose logarithms take the place of the oldest.
    logs, total, previous = zeros((ngram, inputs), np.int32), zeros(inputs, np.int32), 0
    for task in range(start, stop):
        model, window = task // windows, task % windows
        first = starts[model, window]
        follows = task > start and window > 0 and first == previous + 1
        for segment in range(first + ngram - 1 if follows else first, first + ngram):
            row, own = features[segment], logs[segment % ngram]
            for at in range(inputs):
                bits = float_bits(max(row[at], np.float32(0)) + floors[model, at])
                octaves = (bits >> MANTISSA_BITS) - EXPONENT_BIAS
                fraction = _TABLE[np.uint32((bits >> (MANTISSA_BITS - LOG_BITS)) & (OCTAVE - 1))]
                total[at] += (octaves << LOG_BITS) + fraction - own[at]
                own[at] = (octaves << LOG_BITS) + fraction
        for at in range(inputs):
            sums[model, window, at] = total[at]
        previous = first


@kernel
def whiten_rows(
    start: int,
    stop: int,
    values: Array,
    centres: Array,
    all_weights: Array,
    shifts: Array,
    offsets: Array,
    result: Array,
) -> None:
    count, inputs, width = values.shape[1], values.shape[2], all_weights.shape[2]
    outputs = result.shape[2] - offsets.shape[1]
    centred, sums = zeros((2, inputs), np.int32), zeros((2, width), np.int32)
    # Two rows and two vectors of outputs at a time, so that each load serves twice.
    while start < stop:
        model, first = start // count, start % count
        rows = min(2, min(stop - start, count - first))
        weights, shift = all_weights[model], shifts[model]
        for row in range(rows):
            for at in range(inputs):
                difference = values[model, first + row, at] - centres[model, at]
                centred[row, at] = min(max(difference, -INPUT_LIMIT), INPUT_LIMIT)
        for column in range(0, width, 2 * _LANES):
            s0 = s1 = s2 = s3 = splat(sums, (1 << shift) >> 1)
            for at in range(inputs):
                place = at * width + column
                left, right = load(weights, place), load(weights, place + _LANES)
                upper, lower = splat(sums, centred[0, at]), splat(sums, centred[1, at])
                s0, s1 = s0 + upper * left, s1 + upper * right
                s2, s3 = s2 + lower * left, s3 + lower * right
            store(sums, column, s0)
            store(sums, column + _LANES, s1)
            store(sums, width + column, s2)
            store(sums, width + column + _LANES, s3)
        for row in range(rows):
            target = result[model, first + row]
            for at in range(outputs):
                target[at] = min(max(sums[row, at] >> shift, -OUTPUT_LIMIT), OUTPUT_LIMIT)
            for at in range(offsets.shape[1]):
                target[outputs + at] = offsets[model, at]
        start += rows
