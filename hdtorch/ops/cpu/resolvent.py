"""The resolvent of each covariance matrix, one matrix at a time, in integers."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import by_model, zeros
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch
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
    triangles, whiteners = by_model(entries, 2), by_model(whitener.long(), 2)
    results = np.empty(triangles.shape, np.int32)
    tasks, size = len(triangles) * triangles.shape[1], whiteners.shape[1]
    launch(_resolvent, tasks, 2 * size**3, triangles, whiteners, *np.tril_indices(size), results)
    return torch.from_numpy(results.reshape(entries.shape))


@inlined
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


@inlined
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


@inlined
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
def _resolvent(
    start: int,
    stop: int,
    entries: Array,
    whiteners: Array,
    rows: Array,
    columns: Array,
    results: Array,
) -> None:
    """``rows`` and ``columns`` are the places of a triangle's entries."""
    size = whiteners.shape[1]
    matrix, half = zeros((size, size), np.int64), zeros((size, size), np.int64)
    pivots, ratios = zeros(size, np.int64), zeros(size, np.int64)
    for task in range(start, stop):
        model, window = task // entries.shape[1], task % entries.shape[1]
        for index in range(len(rows)):
            matrix[rows[index], columns[index]] = entries[model, window, index]
        ridge = (max(_normalize(matrix, COVARIANCE_BITS), 0) // size >> RIDGE_BITS) + 1
        for row in range(size):
            matrix[row, row] += ridge
        _whiten(matrix, whiteners[model], half)
        trace = max(_normalize(matrix, WHITENED_BITS), 1 << (WHITENED_BITS - 1))
        factor = (GAIN * size * ONE * ONE) // trace
        for row in range(size):
            for column in range(row + 1):
                matrix[row, column] = (matrix[row, column] * factor) >> ONE_BITS
            matrix[row, row] += ONE
        for pivot in range(size):
            _sweep(matrix, pivot, pivots, ratios)
        for index in range(len(rows)):
            entry = matrix[rows[index], columns[index]]
            results[model, window, index] = min(max(entry, -ONE), ONE)
