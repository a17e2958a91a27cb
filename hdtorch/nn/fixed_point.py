"""The integer arithmetic of features, and how samples become the codes that it works on."""

from dataclasses import dataclass, field
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.ops import narrowing
from hdtorch.ops.filters import to_codes
from hdtorch.ops.narrowing import Conversion
from hdtorch.ops.plan import CODE_RANGE


@dataclass(frozen=True)
class FixedPoint:
    """Integer arithmetic for features. The defaults are the device's in Moin et al. 2021.

    A sample becomes the 16-bit code ``round((sample - zero) * scale)``. A feature is a sum of
    absolute values, shifted right and saturated.

    Attributes:
        scale: the codes for each unit of the signal.
        zero: the sample whose code is 0.
        fraction_bits: the bits that are kept below a code's last, once the trend is removed.
        shift: the bits by which a sum is shifted right.
        feature_bits: the bits that a feature saturates at.
        finer: for each feature, by how many bits less than ``shift`` it is shifted; by default 0.
        follows_offset: whether a channel that leaves the 16 bits moves its own zero, and so does
            not saturate. It suits features that do not see an offset.
        adc: the ``(scale, offset)`` of the ADC, if samples are first rounded to its readings, with
            ``sample = reading * scale + offset``.

    >>> FixedPoint(scale=100).codes(torch.tensor([0.5, 1000.0]))
    tensor([   50, 32767], dtype=torch.int32)
    """

    scale: float = 1.0
    zero: float = 0.0
    fraction_bits: int = 0
    shift: int = 5
    feature_bits: int = 6
    # A dump's identity holds the repr, which therefore must not grow.
    finer: tuple[int, ...] = field(default=(), repr=False)
    follows_offset: bool = field(default=False, repr=False)
    adc: tuple[float, float] | None = field(default=None, repr=False)

    def shifts(self, features: int) -> list[int]:
        """List the bits by which each feature's sum is shifted right.

        Args:
            features: how many there are.

        Returns:
            A shift for each.
        """
        return [self.shift - bits for bits in self.finer or [0] * features]

    def codes(self, signal: Tensor) -> Tensor:
        """Turn samples into codes.

        Args:
            signal: samples of any shape.

        Returns:
            ``int32`` codes of that shape, saturated to 16 bits.
        """
        return to_codes(signal, self.zero, self.scale)

    def array_codes(self, signal: NDArray[Any]) -> NDArray[Any]:
        """Turn a NumPy array of samples into codes.

        Args:
            signal: samples of any shape.

        Returns:
            What ``codes`` gives, as an array.
        """
        return self.codes(torch.from_numpy(signal)).numpy()


# What follows is for the library's other packages. As methods, these would be public.


def narrows(fixed_point: FixedPoint | None) -> bool:
    """Whether its codes take more than the scaling and saturating that the kernels do."""
    return fixed_point is not None and (fixed_point.follows_offset or fixed_point.adc is not None)


def conversion_of(fixed_point: FixedPoint) -> Conversion:
    """From what a device is given to wide codes."""
    if fixed_point.adc is None:
        return Conversion()
    return Conversion.between(*fixed_point.adc, fixed_point.scale, fixed_point.zero)


def readings_of(fixed_point: FixedPoint, signal: Tensor) -> Tensor:
    """What a device is given for these samples: its ADC's readings, or else unsaturated codes."""
    if fixed_point.adc is None:
        return narrowing.as_readings((signal.float() - fixed_point.zero) * fixed_point.scale)
    adc_scale, adc_offset = fixed_point.adc
    return narrowing.as_readings((signal.float().double() - adc_offset) / adc_scale)


def array_readings(fixed_point: FixedPoint, signal: NDArray[Any]) -> NDArray[Any]:
    return readings_of(fixed_point, torch.from_numpy(signal)).numpy()


def narrow_codes(
    fixed_point: FixedPoint, signal: Tensor, origin: Tensor | None = None
) -> tuple[Tensor, Tensor | None]:
    """The 16-bit codes of ``(..., samples, channels)``, and the origin for later ones."""
    wide = conversion_of(fixed_point).wide_codes(readings_of(fixed_point, signal))
    if not fixed_point.follows_offset:
        return wide.clamp(*CODE_RANGE), None
    return narrowing.narrowed(wide, origin)
