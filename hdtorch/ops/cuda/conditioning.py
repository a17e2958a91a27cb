"""The feature kernel's steps before its sums: scaling, filters and the removal of a trend.

Pointers lead to each lane's own column of the scratch space, whose rows are ``LANES`` apart.
"""

import triton
import triton.language as tl

from hdtorch.ops import plan
from hdtorch.ops.cuda.launch import rounded

_LOWEST, _HIGHEST = map(tl.constexpr, plan.CODE_RANGE)
_COEFFICIENT_BITS = tl.constexpr(plan.COEFFICIENT_BITS)
_STATE_BITS = tl.constexpr(plan.STATE_BITS)
_HALF_COEFFICIENT = tl.constexpr(1 << plan.COEFFICIENT_BITS - 1)
_HALF_STATE = tl.constexpr(1 << plan.STATE_BITS - 1)
_STATE_LIMIT = tl.constexpr(plan.STATE_LIMIT)
_SLOPE_BITS = tl.constexpr(plan.SLOPE_BITS)


@triton.jit
def next_sample(
    raw: tl.tensor,
    raw_origin: tl.tensor,
    time: tl.tensor,
    history: tl.tensor,
    filters: tl.tensor,
    sections: tl.tensor,
    zero: float,
    gain: float,
    fraction_bits: int,
    INTEGER: tl.constexpr,
    SECTIONS: tl.constexpr,
    UNIT: tl.constexpr,
    PASSES_OFFSET: tl.constexpr,
    LEVELS: tl.constexpr,
    LANES: tl.constexpr,
) -> tl.tensor:
    """A sample, scaled, filtered, and less any running mean of ``2 ** LEVELS`` samples."""
    value = _scaled(raw, zero, gain, INTEGER)
    if SECTIONS > 0:
        origin = _scaled(raw_origin, zero, gain, INTEGER)
        if INTEGER:
            value = _integer_biquads(value - origin, filters, sections, SECTIONS, LANES)
        else:
            value = _float_biquads(value - origin, filters, sections, SECTIONS, UNIT, LANES)
        if PASSES_OFFSET:
            value += origin
        if INTEGER:
            value = tl.minimum(tl.maximum(value, _LOWEST), _HIGHEST)

    # Each level adds two sums of the level below, and has a ring of those that it still needs.
    total = value
    for level in tl.static_range(LEVELS):
        place = history + ((1 << level) - 1 + (time & ((1 << level) - 1))) * LANES
        earlier = tl.load(place)
        tl.store(place, total)
        total += earlier
    if INTEGER:
        value = value << fraction_bits
        if LEVELS > 0:
            value -= total >> (LEVELS - fraction_bits)
    elif LEVELS > 0:
        value -= total * (1 / (1 << LEVELS))
    return value


@triton.jit
def remove_segment_trend(
    own: tl.tensor,
    SEGMENT: tl.constexpr,
    INTEGER: tl.constexpr,
    SLOPE: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    total = tl.load(own)
    for sample in range(1, SEGMENT):
        total += tl.load(own + sample * LANES)
    mean = _quotient(total, SEGMENT, INTEGER)
    moment = tl.zeros((LANES,), tl.int64 if INTEGER else tl.float32)
    for sample in range(SEGMENT):
        centred = tl.load(own + sample * LANES) - mean
        tl.store(own + sample * LANES, centred)
        moment += centred.to(moment.dtype) * (2 * sample + 1 - SEGMENT)
    if SLOPE:
        if INTEGER:
            moment = moment << _SLOPE_BITS
        slope = _quotient(moment, SEGMENT * (SEGMENT * SEGMENT - 1) // 3, INTEGER)
        for sample in range(SEGMENT):
            rise = slope * (2 * sample + 1 - SEGMENT)
            if INTEGER:
                rise = (rise >> _SLOPE_BITS).to(tl.int32)
            tl.store(own + sample * LANES, tl.load(own + sample * LANES) - rise)


@triton.jit
def _quotient(total: tl.tensor, COUNT: tl.constexpr, INTEGER: tl.constexpr) -> tl.tensor:
    """Triton rounds integers towards zero, where the definition rounds down."""
    count = tl.full(total.shape, COUNT, total.dtype)
    if INTEGER:
        quotient = total // count
        quotient -= (quotient * count > total).to(total.dtype)
    else:
        quotient = tl.div_rn(total, count)
    return quotient


@triton.jit
def _scaled(raw: tl.tensor, zero: float, gain: float, INTEGER: tl.constexpr) -> tl.tensor:
    value = raw - zero
    if INTEGER:
        value = tl.minimum(tl.maximum(value * gain, _LOWEST), _HIGHEST)
        value = rounded(value)
    return value


@triton.jit
def _coefficients(sections: tl.tensor, section: tl.constexpr) -> tuple[tl.tensor, ...]:
    at = sections + 5 * section
    return tl.load(at), tl.load(at + 1), tl.load(at + 2), tl.load(at + 3), tl.load(at + 4)


@triton.jit
def _integer_biquads(
    value: tl.tensor,
    memory: tl.tensor,
    sections: tl.tensor,
    SECTIONS: tl.constexpr,
    LANES: tl.constexpr,
) -> tl.tensor:
    x = value.to(tl.int64) << _STATE_BITS
    for section in tl.static_range(SECTIONS):
        b0, b1, b2, a1, a2 = _coefficients(sections, section)
        past = memory + 4 * section * LANES
        x1, x2 = tl.load(past), tl.load(past + LANES)
        y1, y2 = tl.load(past + 2 * LANES), tl.load(past + 3 * LANES)
        total = b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2
        y = (total + _HALF_COEFFICIENT) >> _COEFFICIENT_BITS
        y = tl.minimum(tl.maximum(y, -_STATE_LIMIT), _STATE_LIMIT)
        tl.store(past, x)
        tl.store(past + LANES, x1)
        tl.store(past + 2 * LANES, y)
        tl.store(past + 3 * LANES, y1)
        x = y
    return ((x + _HALF_STATE) >> _STATE_BITS).to(tl.int32)


@triton.jit
def _float_biquads(
    value: tl.tensor,
    memory: tl.tensor,
    sections: tl.tensor,
    SECTIONS: tl.constexpr,
    UNIT: tl.constexpr,
    LANES: tl.constexpr,
) -> tl.tensor:
    """The coefficients stay whole numbers. Scaling by a power of two afterwards rounds nothing."""
    x = value.to(tl.float64)
    for section in tl.static_range(SECTIONS):
        b0, b1, b2, a1, a2 = _coefficients(sections, section)
        past = memory + 4 * section * LANES
        y = x * b0 * UNIT + tl.load(past)
        tl.store(past, (x * b1 - y * a1) * UNIT + tl.load(past + LANES))
        tl.store(past + LANES, (x * b2 - y * a2) * UNIT)
        x = y
    return x.to(tl.float32)
