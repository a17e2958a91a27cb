"""The range of the training samples, and the scale that turns them into a device's codes."""

import math

import numpy as np

from hdtorch.data import Recordings
from hdtorch.nn.extractor import CODE_RANGE
from hdtorch.validation import Strict

HEADROOM = 4  # Later contractions may be this much stronger than any in training.
_BLOCK = 1 << 15


class SampleRange(Strict):
    """The range of the training samples, and whether all were ``whole`` numbers."""

    low: float
    high: float
    whole: bool


def sample_range(recordings: Recordings, channels: list[int]) -> SampleRange:
    low, high, whole = math.inf, -math.inf, True
    for recording in recordings:
        for start in range(0, len(recording.signal), _BLOCK):
            block = recording.signal[start : start + _BLOCK]
            if len(channels) < recordings.channels:
                block = block[:, channels]
            low, high = min(low, float(block.min())), max(high, float(block.max()))
            whole = whole and bool((block == np.rint(block)).all())
    return SampleRange(low=low, high=high, whole=whole)


def input_scale(samples: SampleRange, keep_level: bool = False) -> tuple[float, float]:
    """The scale and zero that turn samples into 16-bit codes. ADC codes pass unchanged.

    The scale is a power of two and the zero a whole number of codes, so that both are exact in
    float32, and a shift on a device. With ``keep_level``, the zero is 0. Features need that if
    no trend is removed from them.
    """
    if samples.whole and CODE_RANGE[0] <= samples.low and samples.high <= CODE_RANGE[1]:
        return 1.0, 0.0
    middle, reach = (samples.high + samples.low) / 2, (samples.high - samples.low) / 2
    if keep_level or abs(middle) < reach:  # Samples that swing around zero have no offset.
        middle, reach = 0.0, max(samples.high, -samples.low)
    exponent = math.floor(math.log2(CODE_RANGE[1] / (HEADROOM * max(reach, 1e-30))))
    if samples.whole:  # Scaling whole numbers up would add no detail.
        exponent = min(exponent, 0)
    scale = 2.0**exponent
    return scale, float(np.float32(round(middle * scale) / scale))
