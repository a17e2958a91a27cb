"""Measuring the training data, and choosing integer scales from what was measured."""

import math

import numpy as np
import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.models.blueprint import Blueprint, SampleRange
from hdtorch.nn import FixedPoint
from hdtorch.nn.extractor import CODE_RANGE, most_fraction_bits, segment_length

_HEADROOM = 4  # Later contractions may be this much stronger than any in training.
_FRACTION_BITS = 4
_COARSE_BITS = 8
_BLOCK = 1 << 15


def sample_range(recordings: Recordings, channels: list[int]) -> SampleRange:
    low, high, whole = math.inf, -math.inf, True
    for recording in recordings:
        for start in range(0, len(recording.signal), _BLOCK):
            block = recording.signal[start : start + _BLOCK]
            block = block if len(channels) == recordings.channels else block[:, channels]
            low, high = min(low, float(block.min())), max(high, float(block.max()))
            whole = whole and bool((block == np.rint(block)).all())
    return SampleRange(low=low, high=high, whole=whole)


def input_scale(samples: SampleRange) -> tuple[float, float]:
    """The scale and zero that turn samples into 16-bit codes. ADC codes pass unchanged.

    The scale is a power of two and the zero a whole number of codes, so that both are exact in
    float32, and a shift on a device.
    """
    if samples.whole and CODE_RANGE[0] <= samples.low and samples.high <= CODE_RANGE[1]:
        return 1.0, 0.0
    middle, reach = (samples.high + samples.low) / 2, (samples.high - samples.low) / 2
    if abs(middle) < reach:
        middle, reach = 0.0, max(samples.high, -samples.low)
    exponent = math.floor(math.log2(CODE_RANGE[1] / (_HEADROOM * max(reach, 1e-30))))
    scale = 2.0 ** (min(exponent, 0) if samples.whole else exponent)
    return scale, float(np.float32(round(middle * scale) / scale))


def choose_fixed_point(blueprint: Blueprint, feature_bits: int) -> FixedPoint:
    settings, measured = blueprint.settings, blueprint.calibration
    scale, zero = input_scale(measured.samples)
    segment = segment_length(blueprint.rate, settings.segment_ms)
    most = most_fraction_bits(segment, blueprint.rate, settings.trend)
    largest = 2**feature_bits - 1

    def shift_to_fit(total: float) -> int:
        return min(max(math.ceil(math.log2(max(total * scale, 1) / largest)), 0), 30)

    if feature_bits > _COARSE_BITS:
        fraction_bits = min(_FRACTION_BITS, most)
        shift = shift_to_fit(_HEADROOM * measured.peak_sum * 2**fraction_bits)
        return FixedPoint(scale, zero, fraction_bits, shift, feature_bits)
    # Few bits leave no room for peaks, which saturate. Moin's device divides by the power of two
    # below the segment's length; that holds unless the signal is of quite another size.
    published, fitting = segment.bit_length() - 1, shift_to_fit(measured.high_sum)
    return FixedPoint(
        scale, zero, 0, published if abs(fitting - published) <= 1 else fitting, feature_bits
    )


def active_level(levels: Tensor, labels: Tensor) -> float:
    """A level between the quietest class and a typical one."""
    means = torch.stack([levels[labels == label].mean() for label in labels.unique()])
    return float(means.min().lerp(means.quantile(0.5), 0.3))
