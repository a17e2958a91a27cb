"""Removing the offset and drift that raw codes sit on, in floats or as a device does in integers.

Integer residuals keep ``fraction_bits`` below the ADC's last bit, so that faint signals survive.
"""

import math

import torch
from torch import Tensor

from hdtorch.ops.algebra import segment_sum
from hdtorch.ops.arithmetic import divided
from hdtorch.ops.plan import SLOPE_BITS

TRENDS = ("none", "mean", "linear", "running")


def running_length(rate: float) -> int:
    """The power of two nearest to 32 ms of samples, so that a device divides by shifting."""
    return 1 << max(round(math.log2(0.032 * rate)), 1)


def remove_running_mean(signal: Tensor, length: int, fraction_bits: int) -> Tensor:
    """Subtract the mean of the last ``length`` samples. The first ``length - 1`` are history."""
    sums, span = signal, 1
    while span < length:
        sums = sums[..., span:, :] + sums[..., :-span, :]
        span *= 2
    current = signal[..., length - 1 :, :]
    if signal.is_floating_point():
        return torch.add(current, sums, alpha=-1 / length)
    return (current << fraction_bits) - (sums >> (length.bit_length() - 1 - fraction_bits))


def remove_segment_trend(segments: Tensor, trend: str, fraction_bits: int) -> Tensor:
    """Subtract each segment's mean, or its least-squares line."""
    floating = segments.is_floating_point()
    if not floating:
        segments = segments << fraction_bits
    if trend == "none":
        return segments
    length = segments.shape[-2]
    means = divided(segment_sum(segments), length) if floating else segment_sum(segments) // length
    centred = segments - means.unsqueeze(-2)
    if trend == "mean":
        return centred
    times = torch.arange(1 - length, length, 2, device=segments.device).unsqueeze(-1)
    spread = length * (length**2 - 1) // 3
    if floating:
        return centred - times * divided(segment_sum(centred * times), spread).unsqueeze(-2)
    slopes = ((centred * times).sum(-2, keepdim=True) << SLOPE_BITS) // spread
    return centred - ((slopes * times) >> SLOPE_BITS).int()
