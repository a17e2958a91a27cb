"""The fixed-point logarithm that a device takes: 64 steps to an octave, from a small table."""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

LOG_BITS = 6
OCTAVE = 1 << LOG_BITS
LOG_TABLE = [round(OCTAVE * math.log2(1 + (step + 0.5) / OCTAVE)) for step in range(OCTAVE)]
MANTISSA_BITS, EXPONENT_BIAS = 23, 127  # Of a float32.


def integer_log(values: NDArray[Any]) -> NDArray[np.int64]:
    """About ``64 log2(value)`` of whole numbers from 1 on, exactly as a device has it."""
    mantissa, exponent = np.frexp(values.astype(np.float64))  # The mantissa is from 0.5 to 1.
    steps = (2 * mantissa * OCTAVE).astype(np.int64) - OCTAVE
    return (exponent - 1) * OCTAVE + np.take(LOG_TABLE, steps)


def float_log(values: Tensor) -> Tensor:
    """The same of positive ``float32`` values."""
    # A float's exponent and leading mantissa bits are what a device gets by counting zeros.
    bits = values.view(torch.int32)
    exponents = (bits >> MANTISSA_BITS) - EXPONENT_BIAS
    steps = (bits >> (MANTISSA_BITS - LOG_BITS)) & (OCTAVE - 1)
    table = bits.new_tensor(LOG_TABLE)
    return (exponents << LOG_BITS) + table.index_select(0, steps.flatten()).view_as(steps)
