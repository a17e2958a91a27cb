"""The feature kernel's sums over a segment, in order, with a vector of channels at a time."""

from hdtorch.ops.cpu.lanes import (
    WIDE_BYTES,
    Lanes,
    gather,
    load_wide,
    magnitude,
    prefetch,
    splat_wide,
    store,
)
from hdtorch.ops.cpu.launch import Array, by_type, inlined
from hdtorch.ops.plan import Sum

_LANES = WIDE_BYTES // 4


@inlined
def absolute_sums(
    values: Array, segment: int, channels: int, neighbours: Array, sums: Array, upcoming: Array
) -> None:
    """Fill in each ``Sum`` of the flat ``values``. Without ``neighbours``, the last is left out.

    Lanes past the last channel read on into the next sample, and their sums are not used.
    Meanwhile, the ``upcoming`` samples come in from memory.
    """
    width, size = sums.shape[1], segment * channels
    for first in range(0, channels, _LANES):
        last, slope = load_wide(values, first), splat_wide(values, 0)
        samples, slopes, curvatures = magnitude(last), slope, slope
        for at in range(first + channels, size, channels):
            prefetch(upcoming, at)
            now = load_wide(values, at)
            samples = samples + magnitude(now)
            slopes = slopes + magnitude(now - last)
            if at >= 2 * channels:
                curvatures = curvatures + magnitude((now - last) - slope)
            last, slope = now, now - last
        store(sums, Sum.SAMPLES.value * width + first, samples)
        store(sums, Sum.SLOPES.value * width + first, slopes)
        store(sums, Sum.CURVATURES.value * width + first, curvatures)
        if len(neighbours):
            total = _less_neighbours(values, size, channels, first, neighbours)
            store(sums, Sum.LESS_NEIGHBOUR.value * width + first, total)


@inlined
def _less_neighbours(
    values: Array, size: int, channels: int, first: int, neighbours: Array
) -> Lanes:
    side_by_side = True
    for lane in range(min(_LANES, channels - first)):
        side_by_side &= neighbours[first + lane] == neighbours[first] + lane
    total = splat_wide(values, 0)
    if side_by_side:
        other = neighbours[first]
        for at in range(0, size, channels):
            total = total + magnitude(load_wide(values, at + first) - load_wide(values, at + other))
    else:
        others = load_wide(neighbours, first)
        for at in range(0, size, channels):
            total = total + magnitude(load_wide(values, at + first) - gather(values, at, others))
    return total


def _divide(sums: Array, kinds: Array, divisors: Array, largest: int, features: Array) -> None:
    for row in range(len(kinds)):
        kind, divisor = kinds[row], divisors[row]
        for channel in range(features.shape[1]):
            features[row, channel] = sums[kind, channel] / divisor


def _shift(sums: Array, kinds: Array, divisors: Array, largest: int, features: Array) -> None:
    for row in range(len(kinds)):
        kind, shift = kinds[row], 0
        while divisors[row] >> shift > 1:
            shift += 1
        for channel in range(features.shape[1]):
            features[row, channel] = min(sums[kind, channel] >> shift, largest)


# Turns a segment's sums into the first rows of its features.
finish = by_type(_divide, _shift)


@inlined
def ring_products(values: Array, ring: Array, bands: Array, products: Array) -> None:
    """Fill in ``(bands * steps, channels)`` products. ``bands`` is room for the two signals."""
    samples, _, width = bands.shape
    steps, channels = len(products) // 2, products.shape[1]
    kept, lanes = len(ring), WIDE_BYTES // bands.itemsize
    # The samples go twice round the ring, so that no index has to wrap.
    for sample in range(samples):
        row, in_order = values[sample * channels :], bands[sample, 0]
        for place in range(kept):
            in_order[place] = in_order[kept + place] = row[ring[place]]
    for first in range(0, kept + steps, lanes):
        before, last = load_wide(bands, first), load_wide(bands, 2 * width + first)
        for at in range(4 * width + first, bands.size, 2 * width):
            now = load_wide(bands, at)
            store(bands, at, now + last)
            store(bands, at + width, (now - last) - (last - before))
            before, last = last, now
    for product in range(len(products)):
        for channel in range(kept, channels):
            products[product, channel] = 0
    for onwards in range(steps):
        for first in range(0, kept, lanes):
            low = high = splat_wide(bands, 0)
            for at in range(4 * width + first, bands.size, 2 * width):
                low = low + load_wide(bands, at) * load_wide(bands, at + onwards)
                high = high + load_wide(bands, at + width) * load_wide(bands, at + width + onwards)
            # The first sample's place is free by now.
            store(bands, 0, low)
            store(bands, width, high)
            for lane in range(min(lanes, kept - first)):
                products[onwards, first + lane] = bands[0, 0, lane]
                products[steps + onwards, first + lane] = bands[0, 1, lane]
