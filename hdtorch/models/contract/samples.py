"""The range of the training samples, and the scale that turns them into a device's codes."""

import math
from typing import Self

import numpy as np

from hdtorch.ops.plan import CODE_RANGE
from hdtorch.quality.survey import Survey
from hdtorch.validation import Strict

HEADROOM = 4  # Later contractions may be this much stronger than any in training.


class SampleRange(Strict):
    """The range of the training samples, and whether all were ``whole`` numbers."""

    low: float
    high: float
    whole: bool

    @classmethod
    def of(cls, survey: Survey, channels: list[int]) -> Self:
        low, high = survey.lowest[channels].min(), survey.highest[channels].max()
        return cls(low=float(low), high=float(high), whole=bool(survey.whole[channels].all()))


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
