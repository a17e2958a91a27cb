"""Time-domain features. Each maps segments ``(..., samples, channels)`` to ``(..., channels)``."""

from collections.abc import Callable
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn

from hdtorch.errors import InputError, require_range
from hdtorch.ops.algebra import segment_sum
from hdtorch.ops.arithmetic import divided
from hdtorch.ops.plan import Sum

Feature = Callable[[Tensor], Tensor]
BLOCK_MS = 48.8  # Kaufmann's 100 samples at 2,048 Hz.


class AbsoluteSum(NamedTuple):
    """A feature that adds up absolute values, which is all that a device has to do for it.

    Attributes:
        device_sum: what is added up. It is also the place among the ``HD_SUM_`` constants in C,
            and the kind in Verilog.
        difference: how many times successive values are subtracted before they are added up.
        mean: whether the float feature is divided by the number of terms.
    """

    device_sum: int
    difference: int = 0
    mean: bool = True

    def divisor(self, samples: int) -> int:
        return samples - self.difference if self.mean else 1


def _root_mean_square(segments: Tensor) -> Tensor:
    return divided(segment_sum(segments * segments), segments.shape[-2]).sqrt()


def _maximum_fractal_length(segments: Tensor) -> Tensor:
    # Moin's table prints a reciprocal inside the logarithm; this is the usual definition.
    length = segment_sum(segments.diff(dim=-2).square()).sqrt()
    return length.clamp(min=torch.finfo(torch.float32).tiny).log10()


def _willison_amplitude(segments: Tensor, threshold: float) -> Tensor:
    return (segments.diff(dim=-2).abs() > threshold).sum(-2).float()


def _zero_crossings(segments: Tensor, threshold: float) -> Tensor:
    crossed = segments.sign().diff(dim=-2) != 0
    return (crossed & (segments.diff(dim=-2).abs() > threshold)).sum(-2).float()


def _slope_sign_changes(segments: Tensor, threshold: float) -> Tensor:
    slopes = segments.diff(dim=-2)
    return (-slopes[..., 1:, :] * slopes[..., :-1, :] > threshold).sum(-2).float()


ABSOLUTE_SUMS = {
    "mav": AbsoluteSum(Sum.SAMPLES.value),
    "damv": AbsoluteSum(Sum.SLOPES.value, difference=1),
    "wl": AbsoluteSum(Sum.SLOPES.value, difference=1, mean=False),
    "curvature": AbsoluteSum(Sum.CURVATURES.value, difference=2),
    "neighbour": AbsoluteSum(Sum.LESS_NEIGHBOUR.value),
}
DEVICE_SUMS = len(Sum)

# No device computes these. Each takes the segments and the threshold of the counting features.
FLOAT_FEATURES: dict[str, Callable[[Tensor, float], Tensor]] = {
    "rms": lambda segments, _: _root_mean_square(segments),
    "dasdv": lambda segments, _: _root_mean_square(segments.diff(dim=-2)),
    "mfl": lambda segments, _: _maximum_fractal_length(segments),
    "wamp": _willison_amplitude,
    "zc": _zero_crossings,
    "ssc": _slope_sign_changes,
}

FEATURE_NAMES = (*ABSOLUTE_SUMS, *FLOAT_FEATURES)


class BlockFeatures(nn.Module):
    """The (r, s, t) scheme of Kaufmann et al. 2013: minus the log of moving mean amplitudes.

    Each vector has ``r (s + t - 1)`` samples to itself, and their mean is removed first.

    Args:
        block: samples in a block (r).
        span: blocks in one value (s).
        values: values for each channel, each one block later (t).

    Shape:
        ``(..., samples, channels)`` to ``(..., vectors, channels * values)``.

    >>> BlockFeatures(100, 2, 5)(torch.randn(4200, 4)).shape
    torch.Size([7, 20])
    """

    def __init__(self, block: int = 100, span: int = 2, values: int = 5) -> None:
        super().__init__()
        for name, size in {"block": block, "span": span, "values": values}.items():
            require_range(name, size, 1, 1 << 16)
        self.block, self.span, self.values = block, span, values
        self.samples = block * (span + values - 1)

    @classmethod
    def at_rate(
        cls, rate: float, block_ms: float = BLOCK_MS, span: int = 2, values: int = 5
    ) -> Self:
        """Make the features with a block's length in milliseconds.

        Args:
            rate: the sampling rate in Hz.
            block_ms: the length of a block.
            span: the blocks in one value.
            values: the values for each channel.

        Returns:
            The module.
        """
        return cls(max(round(rate * block_ms / 1000), 1), span, values)

    def sums(self, signal: Tensor) -> Tensor:
        """Take the sums of absolute values behind each feature.

        Args:
            signal: ``(..., samples, channels)``.

        Returns:
            ``(..., vectors, channels * values)``, in integers if the signal is.
        """
        if signal.shape[-2] < self.samples:
            raise InputError(f"one vector takes {self.samples} samples, got {signal.shape[-2]}")
        frames = split_segments(signal, self.samples)
        total = segment_sum(frames)
        offset = (
            divided(total, self.samples) if total.is_floating_point() else total // self.samples
        )
        blocks = split_segments(frames - offset.unsqueeze(-2), self.block)
        runs = segment_sum(blocks, absolute=True).unfold(-2, self.span, 1)
        return segment_sum(runs.transpose(-1, -2)).transpose(-1, -2).flatten(-2)

    def forward(self, signal: Tensor) -> Tensor:
        means = divided(self.sums(signal.float()), self.block * self.span)
        return -means.clamp(min=torch.finfo(torch.float32).tiny).log()


def split_segments(signal: Tensor, length: int) -> Tensor:
    """``(..., segments, length, channels)``, without the samples that fill no whole segment."""
    count = signal.shape[-2] // length
    return signal[..., : count * length, :].unflatten(-2, (count, length))


def is_paired(feature: object) -> bool:
    """Whether a feature reads a channel's neighbour too."""
    return feature == "neighbour"
