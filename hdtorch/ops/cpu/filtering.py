"""The feature kernel's first steps: scaling samples, and filtering them."""

import numpy as np

from hdtorch.ops.cpu.biquad import float_biquads, integer_biquads
from hdtorch.ops.cpu.launch import Array, by_type, kernel
from hdtorch.ops.plan import CODE_RANGE

_LOWEST, _HIGHEST = CODE_RANGE


def _shift(values: Array, samples: Array, zero: float, gain: float) -> None:
    for at in range(len(samples)):
        values[at] = samples[at] - zero


def _to_codes(values: Array, samples: Array, zero: float, gain: float) -> None:
    for at in range(len(samples)):
        code = np.rint((samples[at] - zero) * gain)
        values[at] = np.int32(min(max(code, np.float32(_LOWEST)), np.float32(_HIGHEST)))


# Fills the start of `values` from the flat samples.
scale = by_type(_shift, _to_codes)
_biquads = by_type(lambda *arrays: float_biquads(*arrays), lambda *arrays: integer_biquads(*arrays))
_saturated = by_type(
    lambda like, value: value, lambda like, value: min(max(value, _LOWEST), _HIGHEST)
)


@kernel
def filter_segment(
    values: Array, origin: Array, passes_offset: bool, sections: Array, memory: Array, wide: Array
) -> None:
    """Filter flat ``values`` in place, by way of the 64-bit ``(samples, channels)`` of ``wide``."""
    samples, channels = wide.shape
    for sample in range(samples):
        row = values[sample * channels :]
        for channel in range(channels):
            wide[sample, channel] = row[channel] - origin[channel]
    _biquads(wide, sections, memory)
    for sample in range(samples):
        row = values[sample * channels :]
        for channel in range(channels):
            row[channel] = wide[sample, channel]
            if passes_offset:
                row[channel] += origin[channel]
            row[channel] = _saturated(row, row[channel])
