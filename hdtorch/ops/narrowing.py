"""From a wide ADC's readings to 16-bit codes, without losing the signal to an electrode's offset.

Each channel's codes are counted from an *origin*. That is 0, or the first sample if this lies out
of range. A sample that would leave the range drags the origin along, so drift never saturates.
"""

import math
from typing import NamedTuple, Self

import torch
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.ops.dispatch import is_plain
from hdtorch.ops.plan import CODE_RANGE

WIDE_LIMIT = 1 << 29  # So that the difference of two wide codes fits 32 bits.
GAIN_BITS = 32
_READINGS = torch.iinfo(torch.int32)
_LEAST_GAIN, _MOST_GAIN = 2.0**-24, 2.0**15


class Conversion(NamedTuple):
    """``code = ((reading - centre) * gain + bias) >> 32``, for readings held to ``low, high``."""

    centre: int = 0
    gain: int = 1 << GAIN_BITS
    bias: int = 0
    low: int = -WIDE_LIMIT
    high: int = WIDE_LIMIT

    @classmethod
    def between(cls, adc_scale: float, adc_offset: float, scale: float, zero: float) -> Self:
        """From ``sample = reading * adc_scale + adc_offset`` to ``(sample - zero) * scale``."""
        gain = adc_scale * scale
        if not _LEAST_GAIN <= abs(gain) <= _MOST_GAIN:
            raise InputError(
                f"with adc_scale={adc_scale:g}, one step of the ADC would be {gain:.3g} of the "
                "model's 65,536 codes; give the size of a step in the units of the recordings"
            )
        at_zero = (zero - adc_offset) / adc_scale
        if not _READINGS.min <= at_zero <= _READINGS.max:
            raise InputError(
                f"with adc_offset={adc_offset:g}, no 32-bit reading lies near the training signal; "
                "give the sample that a reading of 0 stands for"
            )
        centre, reach = round(at_zero), math.floor(WIDE_LIMIT / max(abs(gain), 1 / 2))
        bias = ((centre - at_zero) * gain + 1 / 2) * 2**GAIN_BITS  # With a half, the shift rounds.
        low, high = max(centre - reach, _READINGS.min), min(centre + reach, _READINGS.max)
        return cls(centre, round(gain * 2**GAIN_BITS), round(bias), low, high)

    def wide_codes(self, readings: Tensor) -> Tensor:
        from_centre = readings.clamp(self.low, self.high) - self.centre
        return (from_centre * self.gain + self.bias) >> GAIN_BITS


def as_readings(values: Tensor) -> Tensor:
    """The nearest whole numbers that 32 bits hold, as ``int64``."""
    within_int64 = values.round().clamp(2 * _READINGS.min, 2 * _READINGS.max).long()
    return within_int64.clamp(_READINGS.min, _READINGS.max)


def narrowed(wide: Tensor, origin: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The 16-bit codes of ``(..., samples, channels)`` wide ones, and the last sample's origin."""
    if origin is None:
        first = wide[..., :1, :]
        origin = torch.where(first == first.clamp(*CODE_RANGE), 0, first)
    codes = wide - origin
    if codes.is_cpu and is_plain(codes) and torch.equal(codes, codes.clamp(*CODE_RANGE)):
        return codes, origin
    # Each sample clamps the origin to a range, and two clamps in a row are again one. So after
    # each round, a sample's range stands for twice as many samples up to it.
    low, high, span = wide - CODE_RANGE[1], wide - CODE_RANGE[0], 1
    while span < wide.shape[-2]:
        later = low[..., span:, :], high[..., span:, :]
        low, high = (
            torch.cat([each[..., :span, :], each[..., :-span, :].clamp(*later)], -2)
            for each in (low, high)
        )
        span *= 2
    origins = origin.clamp(low, high)
    return wide - origins, origins[..., -1:, :].clone()
