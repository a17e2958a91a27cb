"""The resolvent of each covariance matrix, one matrix at a time, in integers."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.launch import Array, as_array, helper, kernel, launch
from hdtorch.ops.resolvent import (
    COVARIANCE_BITS,
    ENTRY_LIMIT,
    GAIN,
    ONE,
    ONE_BITS,
    RECIPROCAL_BITS,
    RIDGE_BITS,
    WHITENED_BITS,
    WHITENER_BITS,
)


def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    results = np.empty(entries.shape, np.int32)
    matrix = as_array(whitener.long())
    launch(_resolvent, len(entries), 2 * len(matrix) ** 3, as_array(entries), matrix, results)
    return torch.from_numpy(results)


@helper
def _normalize(matrix: Array, bits: int) -> int:
    """Scale the lower triangle, and mirror it. Gives the trace."""
    size, largest, length, trace = len(matrix), 1, 0, 0
    for row in range(size):
        largest = max(largest, matrix[row, row])
    while largest >> length:
        length += 1
    for row in range(size):
        for column in range(row + 1):
            entry = min(max(matrix[row, column], -largest), largest)
            entry = entry >> (length - bits) if length > bits else entry << (bits - length)
            matrix[row, column] = matrix[column, row] = entry
        trace += matrix[row, row]
    return trace


@helper
def _whiten(matrix: Array, whitener: Array, half: Array) -> None:
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            total = 0
            for inner in range(size):
                total += whitener[row, inner] * matrix[column, inner]
            half[row, column] = total >> WHITENER_BITS
    for row in range(size):
        for column in range(row + 1):
            total = 0
            for inner in range(size):
                total += half[row, inner] * whitener[column, inner]
            matrix[row, column] = total


@helper
def _sweep(matrix: Array, pivot: int, pivots: Array, ratios: Array) -> None:
    size = len(matrix)
    reciprocal = (ONE << RECIPROCAL_BITS) // max(matrix[pivot, pivot], ONE)
    for row in range(size):
        pivots[row] = matrix[max(row, pivot), min(row, pivot)]
        ratios[row] = (pivots[row] * reciprocal) >> RECIPROCAL_BITS
    for row in range(size):
        for column in range(row + 1):
            entry = matrix[row, column] - ((ratios[row] * pivots[column]) >> ONE_BITS)
            matrix[row, column] = min(max(entry, -ENTRY_LIMIT), ENTRY_LIMIT)
    for row in range(size):
        matrix[max(row, pivot), min(row, pivot)] = ratios[row]
    matrix[pivot, pivot] = -(reciprocal >> (RECIPROCAL_BITS - ONE_BITS))


@kernel
def _resolvent(start: int, stop: int, entries: Array, whitener: Array, results: Array) -> None:
    size = len(whitener)
    matrix, half = np.empty((2, size, size), np.int64)
    pivots, ratios = np.empty((2, size), np.int64)
    rows, columns = np.tril_indices(size)
    for window in range(start, stop):
        for index in range(len(rows)):
            matrix[rows[index], columns[index]] = entries[window, index]
        ridge = (max(_normalize(matrix, COVARIANCE_BITS), 0) // size >> RIDGE_BITS) + 1
        for row in range(size):
            matrix[row, row] += ridge
        _whiten(matrix, whitener, half)
        trace = max(_normalize(matrix, WHITENED_BITS), 1 << (WHITENED_BITS - 1))
        factor = (GAIN * size * ONE * ONE) // trace
        for row in range(size):
            for column in range(row + 1):
                matrix[row, column] = (matrix[row, column] * factor) >> ONE_BITS
            matrix[row, row] += ONE
        for pivot in range(size):
            _sweep(matrix, pivot, pivots, ratios)
        for index in range(len(rows)):
            results[window, index] = min(max(matrix[rows[index], columns[index]], -ONE), ONE)
