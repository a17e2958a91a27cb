"""The two steps from features to the input of a projection: sums of logarithms, and whitening."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.arithmetic import INPUT_LIMIT, OUTPUT_LIMIT
from hdtorch.ops.cpu.lanes import BYTES, load, splat, store
from hdtorch.ops.cpu.launch import Array, as_array, kernel, launch
from hdtorch.ops.logarithm import EXPONENT_BIAS, LOG_BITS, LOG_TABLE, MANTISSA_BITS, OCTAVE

_LANES = BYTES // 4
_TABLE = np.array(LOG_TABLE, np.int32)


def log_sums(features: Tensor, floor: Tensor, starts: Tensor, ngram: int) -> Tensor:
    values, floors, firsts = as_array(features), as_array(floor), as_array(starts)
    sums = np.empty((len(firsts), len(floors)), np.int32)
    launch(log_sum_rows, len(firsts), 2 * len(floors), values, floors, firsts, ngram, sums)
    return torch.from_numpy(sums)


def whiten(
    values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> Tensor:
    rows, weights, constants = as_array(values), as_array(matrix), as_array(offsets)
    result = np.empty((len(rows), weights.shape[1] + len(constants)), np.int8)
    tables = as_array(centre), weights, int(shift), constants
    launch(whiten_rows, len(rows), weights.size // 4, rows, *tables, result)
    return torch.from_numpy(result)


@kernel
def log_sum_rows(
    start: int, stop: int, features: Array, floor: Array, starts: Array, ngram: int, sums: Array
) -> None:
    inputs = len(floor)
    # Successive windows share most of their segments, whose logarithms are kept.
    logs, held = np.empty((ngram, inputs), np.int32), np.full(ngram, -1)
    raised = np.empty(inputs, np.float32)
    bits = raised.view(np.int32)
    for window in range(start, stop):
        if not 0 <= starts[window] <= len(features) - ngram:
            raise IndexError("a window lies outside the segments")
        total = sums[window]
        total[:] = 0
        for segment in range(starts[window], starts[window] + ngram):
            row, own = features[segment], logs[segment % ngram]
            if held[segment % ngram] != segment:
                held[segment % ngram] = segment
                for at in range(inputs):
                    raised[at] = max(np.float32(row[at]), np.float32(0)) + floor[at]
                for at in range(inputs):
                    octaves = (bits[at] >> MANTISSA_BITS) - EXPONENT_BIAS
                    step = (bits[at] >> (MANTISSA_BITS - LOG_BITS)) & (OCTAVE - 1)
                    own[at] = (octaves << LOG_BITS) + _TABLE[step]
            for at in range(inputs):
                total[at] += own[at]


@kernel
def whiten_rows(
    start: int,
    stop: int,
    values: Array,
    centre: Array,
    matrix: Array,
    shift: int,
    offsets: Array,
    result: Array,
) -> None:
    inputs, outputs = matrix.shape
    width = -(-outputs // (2 * _LANES)) * 2 * _LANES
    weights = np.zeros((inputs, width), np.int32)
    for row in range(inputs):
        for column in range(outputs):
            weights[row, column] = matrix[row, column]
    centred, sums = np.zeros((2, inputs), np.int32), np.empty((2, width), np.int32)
    # Two rows and two vectors of outputs at a time, so that each load serves twice.
    for first in range(start, stop, 2):
        rows = min(2, stop - first)
        for row in range(rows):
            for at in range(inputs):
                difference = values[first + row, at] - centre[at]
                centred[row, at] = min(max(difference, -INPUT_LIMIT), INPUT_LIMIT)
        for column in range(0, width, 2 * _LANES):
            s0 = s1 = s2 = s3 = splat(sums, (1 << shift) >> 1)
            for at in range(inputs):
                left, right = (
                    load(weights, at * width + column),
                    load(weights, at * width + column + _LANES),
                )
                upper, lower = splat(sums, centred[0, at]), splat(sums, centred[1, at])
                s0, s1 = s0 + upper * left, s1 + upper * right
                s2, s3 = s2 + lower * left, s3 + lower * right
            store(sums, column, s0)
            store(sums, column + _LANES, s1)
            store(sums, width + column, s2)
            store(sums, width + column + _LANES, s3)
        for row in range(rows):
            target = result[first + row]
            for at in range(outputs):
                target[at] = min(max(sums[row, at] >> shift, -OUTPUT_LIMIT), OUTPUT_LIMIT)
            for at in range(len(offsets)):
                target[outputs + at] = offsets[at]
