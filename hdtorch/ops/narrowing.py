"""From a wide ADC's readings to 16-bit codes, without losing the signal to an electrode's offset.

Each channel's codes are counted from an *origin*. That is 0, or the first sample if this lies out
of range. A sample that would leave the range drags the origin along, so drift never saturates.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import InputError
from hdtorch.ops.plan import CODE_RANGE

Integers = NDArray[np.int64]

WIDE_LIMIT = 1 << 29  # So that the difference of two wide codes fits 32 bits.
GAIN_BITS = 32
_READINGS = np.iinfo(np.int32)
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

    def wide_codes(self, readings: Integers) -> Integers:
        from_centre = readings.clip(self.low, self.high) - self.centre
        return (from_centre * self.gain + self.bias) >> GAIN_BITS


def as_readings(values: NDArray[Any]) -> Integers:
    """The nearest whole numbers that 32 bits hold."""
    rounded = np.rint(values, dtype=np.float64)
    return rounded.clip(_READINGS.min, _READINGS.max).astype(np.int64)


def first_origins(wide: Integers) -> Integers:
    """For ``(samples, lines)`` wide codes that begin a signal."""
    return np.where(wide[0] == wide[0].clip(*CODE_RANGE), 0, wide[0])


def narrowed(wide: Integers, origins: Integers) -> Integers:
    """The 16-bit codes of ``(samples, lines)`` wide ones. It moves the ``origins``."""
    codes = wide - origins
    if codes.min() < CODE_RANGE[0] or codes.max() > CODE_RANGE[1]:
        from hdtorch.ops.cpu.narrow import drag_origins  # It loads Numba.

        codes = np.array(wide, order="C")
        drag_origins(codes, origins, *CODE_RANGE)
    return codes
