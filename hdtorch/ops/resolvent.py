"""A covariance matrix as a point in a flat space, in integers that a device can repeat.

Classifiers do best on the matrix logarithm of a covariance M, which takes an eigendecomposition.
The resolvent takes one inversion, and bends the eigenvalues in much the same way:

    B = W (M + ridge) W         W whitens the training data's mean covariance
    A = I + GAIN B / (the mean of B's diagonal)
    result = -A^(-1)

An eigenvalue e of the scaled B becomes -1 / (1 + e), which follows log(e) / 4 - 1/2 around 1 and
levels off on both sides. As no eigenvalue of A is under 1, fixed point is enough to invert it.
The result does not depend on the size of M.
"""

import torch
from torch import Tensor

MAX_SIZE = 12
GAIN = 3
ONE_BITS = 12
ONE = 1 << ONE_BITS
COVARIANCE_BITS = 24
RIDGE_BITS = 8  # The ridge is a 256th of the mean variance.
WHITENER_BITS = 14
WHITENED_BITS = 14
RECIPROCAL_BITS = 16
ENTRY_LIMIT = 1 << 20  # Only a matrix that is no covariance can reach it.


def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    """``(rows, entries)`` lower triangles, row by row, to the same in units of 1 / ``ONE``."""
    size, whitener = len(whitener), whitener.long()
    identity = torch.eye(size, dtype=torch.int64, device=entries.device)
    matrix = _normalized(symmetric(entries, size), COVARIANCE_BITS)
    ridge = (_trace(matrix).clamp(min=0) // size >> RIDGE_BITS) + 1
    half = _product(whitener, matrix + ridge * identity) >> WHITENER_BITS
    matrix = _normalized(_mirrored(_product(half, whitener)), WHITENED_BITS)
    trace = _trace(matrix).clamp(min=1 << (WHITENED_BITS - 1))
    factor = _quotient(GAIN * size * ONE * ONE, trace)
    matrix = ((matrix * factor) >> ONE_BITS) + ONE * identity
    for pivot in range(size):
        matrix = _swept(matrix, pivot)
    return lower_triangles(matrix).clamp(-ONE, ONE).int()


def lower_triangles(matrices: Tensor) -> Tensor:
    """The ``(rows, entries)`` of ``(rows, size, size)`` matrices, row by row."""
    return torch.cat([matrices[:, row, : row + 1] for row in range(matrices.shape[1])], 1)


def symmetric(entries: Tensor, size: int) -> Tensor:
    """``(rows, size, size)`` matrices from their lower triangles."""
    indices = torch.arange(size, device=entries.device)
    larger = torch.maximum(indices, indices[:, None])
    smaller = torch.minimum(indices, indices[:, None])
    return entries[:, larger * (larger + 1) // 2 + smaller]


def _normalized(matrix: Tensor, bits: int) -> Tensor:
    """Scaled by the power of two that gives the largest diagonal entry this many bits."""
    largest = matrix.diagonal(dim1=1, dim2=2).amax(1).clamp(min=1)[:, None, None]
    places = torch.arange(63, device=matrix.device)
    # ONNX export knows a shift by a tensor under these names alone.
    excess = (largest.bitwise_right_shift(places) > 0).sum(-1, keepdim=True) - bits
    shrunk = matrix.clamp(-largest, largest).bitwise_right_shift(excess.clamp(min=0))
    return shrunk.bitwise_left_shift((-excess).clamp(min=0))


def _swept(matrix: Tensor, pivot: int) -> Tensor:
    """One step of Gauss-Jordan elimination that keeps the symmetry. All give minus the inverse."""
    pivots = matrix[:, pivot]
    reciprocal = _quotient(ONE << RECIPROCAL_BITS, pivots[:, pivot, None].clamp(min=ONE))
    ratios = (pivots * reciprocal) >> RECIPROCAL_BITS
    reduced = matrix - ((ratios[:, :, None] * pivots[:, None]) >> ONE_BITS)
    swept = _mirrored(reduced.clamp(-ENTRY_LIMIT, ENTRY_LIMIT))
    swept[:, pivot] = swept[:, :, pivot] = ratios
    swept[:, pivot, pivot] = -(reciprocal[:, 0] >> (RECIPROCAL_BITS - ONE_BITS))
    return swept


def _quotient(dividend: int, divisors: Tensor) -> Tensor:
    """``dividend // divisors``, which ONNX export cannot take with a plain number."""
    return divisors.new_full((), dividend) // divisors


def _product(first: Tensor, second: Tensor) -> Tensor:
    """``first @ second.mT``, since not every device multiplies matrices of integers."""
    return (first.unsqueeze(-2) * second.unsqueeze(-3)).sum(-1)


def _trace(matrix: Tensor) -> Tensor:
    return matrix.diagonal(dim1=1, dim2=2).sum(1)[:, None, None]


def _mirrored(matrix: Tensor) -> Tensor:
    """Rounding makes the two triangles differ, and the lower one counts."""
    return matrix.tril() + matrix.tril(-1).mT
