"""The feature kernel's removal of a trend, with the bits of ``hdtorch.ops.trend``."""

import numpy as np

from hdtorch.ops.cpu.lanes import WIDE_BYTES, load_wide, splat_wide, store
from hdtorch.ops.cpu.launch import Array, by_type, inlined, kernel
from hdtorch.ops.plan import SLOPE_BITS

_LANES = WIDE_BYTES // 4


@inlined
def remove_running_mean(
    recent: Array, residuals: Array, running: int, segment: int, channels: int, fraction_bits: int
) -> None:
    """``recent`` has the samples before the segment too, and is moved on for the next one."""
    size, past = segment * channels, (running - 1) * channels
    # Sums of two samples, then of two such sums, and so on. Two such steps share a pass.
    sums, apart, length = recent, channels, past + size
    while 2 * apart <= past:
        length -= 3 * apart
        for at in range(0, length, _LANES):
            older = load_wide(sums, at) + load_wide(sums, at + apart)
            newer = load_wide(sums, at + 2 * apart) + load_wide(sums, at + 3 * apart)
            store(residuals, at, older + newer)
        sums, apart = residuals, 4 * apart
    if apart <= past:
        for at in range(0, size, _LANES):
            store(residuals, at, load_wide(sums, at) + load_wide(sums, at + apart))
    _subtract_sums(residuals, recent[past:], size, running, fraction_bits)
    earlier, later = recent[:past], recent[size:]
    for at in range(past):
        earlier[at] = later[at]


def _subtract_float_sums(sums: Array, samples: Array, size: int, running: int, bits: int) -> None:
    share = splat_wide(sums, 1 / running)
    for at in range(0, size, _LANES):
        store(sums, at, load_wide(samples, at) - load_wide(sums, at) * share)


def _subtract_integer_sums(sums: Array, samples: Array, size: int, running: int, bits: int) -> None:
    up, down = splat_wide(sums, bits), splat_wide(sums, round(np.log2(running)) - bits)
    for at in range(0, size, _LANES):
        store(sums, at, (load_wide(samples, at) << up) - (load_wide(sums, at) >> down))


_subtract_sums = by_type(_subtract_float_sums, _subtract_integer_sums)

# How floats and integers differ. `like` is an array of the type that is computed in.
_with_fraction = by_type(lambda like, value, bits: value, lambda like, value, bits: value << bits)
_mean = by_type(
    lambda like, total, count: total / np.float32(count), lambda like, total, count: total // count
)
_times = by_type(
    lambda like, value, time: value * np.float32(time), lambda like, value, time: value * time
)
_slope = by_type(
    lambda like, moment, spread: moment / np.float32(spread),
    lambda like, moment, spread: (moment << SLOPE_BITS) // spread,
)
_rise = by_type(
    lambda like, slope, time: slope * np.float32(time),
    lambda like, slope, time: (slope * time) >> SLOPE_BITS,
)


@kernel
def remove_segment_trend(
    samples: Array,
    residuals: Array,
    segment: int,
    terms: int,
    fraction_bits: int,
    totals: Array,
) -> None:
    """Remove nothing, the mean or a line, for 0 to 2 ``terms``. ``totals`` is room for sums."""
    channels = len(totals)
    for at in range(segment * channels):
        residuals[at] = _with_fraction(samples, samples[at], fraction_bits)
    rows = residuals[: segment * channels].reshape(segment, channels)
    if terms > 0:
        for channel in range(channels):
            totals[channel] = 0
        for sample in range(segment):
            for channel in range(channels):
                totals[channel] += rows[sample, channel]
        for channel in range(channels):
            totals[channel] = _mean(rows, totals[channel], segment)
        for sample in range(segment):
            for channel in range(channels):
                rows[sample, channel] -= totals[channel]
    if terms > 1:
        for channel in range(channels):
            totals[channel] = 0
        for sample in range(segment):
            for channel in range(channels):
                totals[channel] += _times(rows, rows[sample, channel], 2 * sample + 1 - segment)
        for channel in range(channels):
            totals[channel] = _slope(rows, totals[channel], segment * (segment**2 - 1) // 3)
        for sample in range(segment):
            for channel in range(channels):
                rows[sample, channel] -= _rise(rows, totals[channel], 2 * sample + 1 - segment)
