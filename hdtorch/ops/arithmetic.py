"""Arithmetic that gives the same bits on every device, where torch's own does not."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

# What `whiten` saturates at, before and after its matrix.
INPUT_LIMIT, OUTPUT_LIMIT = 32767, 127


def divided(values: Tensor, divisor: float) -> Tensor:
    """``values / divisor``. Given a plain number, CUDA would multiply by its reciprocal instead."""
    return values / (divisor if values.is_cpu else values.new_full((), divisor))


def integer_matmul(rows: Tensor, matrix: Tensor) -> Tensor:
    """``rows @ matrix`` in ``int32``, for a matrix of bytes whose columns sum to under 65,536.

    Not every device multiplies integers, so this goes byte by byte through float32, where it is
    exact, with TF32 too.
    """
    top = 8 * (rows.element_size() - 1)
    matrix = matrix.float()
    with nullcontext() if matrix.is_meta else torch.autocast(matrix.device.type, enabled=False):
        sums = ((rows >> top).float() @ matrix).int() << top
        for shift in range(0, top, 8):
            sums += (((rows >> shift) & 0xFF).float() @ matrix).int() << shift
    return sums


def fixed_point_bits(inputs: int) -> int:
    """Bits to keep of a float feature, so that a sum of ``inputs`` of them fits in ``int32``."""
    return min(22, 30 - (inputs - 1).bit_length())


def to_fixed_point(features: Tensor, bits: int) -> Tensor:
    """Scale each row by a power of two, which keeps the sign of its sums, and round it."""
    exponent = (features.abs().amax(-1, keepdim=True).view(torch.int32) >> 23).clamp(min=32)
    scale = ((253 + bits - exponent) << 23).view(torch.float32)
    return (features * scale).round().int()


def as_floats(values: Tensor) -> NDArray[np.float32]:
    """On the host and contiguous, as kernels take them."""
    return np.ascontiguousarray(values.numpy(force=True), np.float32)


def quantile(values: NDArray[Any], share: float) -> NDArray[Any]:
    """``np.quantile`` along the last axis, in a fifth of its time for small arrays."""
    place = share * (values.shape[-1] - 1)
    below = int(place)
    ordered = np.partition(values, below)
    lower, higher = (
        ordered[..., below],
        ordered[..., min(below + 1, values.shape[-1] - 1) :].min(-1),
    )
    return np.asarray(lower + (higher - lower) * (place - below))
