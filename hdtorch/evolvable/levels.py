"""Kaufmann's features as whole-numbered levels, computed in integers as a device does."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from hdtorch.nn import BlockFeatures, FixedPoint
from hdtorch.ops.cpu.launch import Array
from hdtorch.ops.logarithm import OCTAVE, integer_log

GAIN_BITS = 12
LARGEST_LOG = 32 * OCTAVE


def log_sums(signal: Array, fixed_point: FixedPoint, blocks: BlockFeatures) -> Array:
    """``(windows, channels, values)``: 64 log2(1 + the sum of absolute codes)."""
    sums = blocks.sums(fixed_point.codes(torch.from_numpy(signal))).numpy()
    return integer_log(sums + 1.0).reshape(len(sums), -1, blocks.values)


@dataclass(frozen=True)
class Quantizer:
    """Each channel's level falls linearly with the logarithm, from 0 at ``top``."""

    top: Array
    gain: Array
    levels: int

    @classmethod
    def fit(cls, logs: Array, levels: int, per_octave: int | None) -> Self:
        """Spread the training range over all levels, or centre it at ``per_octave`` of them."""
        low, high = logs.min((0, 2)), logs.max((0, 2))
        if per_octave is None:
            return cls(high, (levels << GAIN_BITS) // np.maximum(high - low + 1, OCTAVE), levels)
        top = (low + high + levels * OCTAVE // per_octave) // 2
        return cls(top, np.full_like(top, (per_octave << GAIN_BITS) // OCTAVE), levels)

    def __call__(self, logs: Array) -> Array:
        """``(windows, channels * values)``."""
        levels = ((self.top[:, None] - logs) * self.gain[:, None]) >> GAIN_BITS
        return levels.clip(0, self.levels - 1).reshape(len(logs), -1)
