"""One pass over the samples, for all that screening needs to know of them. It stays on the host."""

from collections.abc import Sequence

import numpy as np

from hdtorch.ops.cpu.arrays import floats_at, located, zeros
from hdtorch.ops.cpu.lanes import (
    BYTES,
    downwards,
    greater,
    lesser,
    load,
    load_some,
    magnitude,
    prefetch,
    splat,
    store,
    where_equal,
)
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch
from hdtorch.ops.plan import Runs

_LANES = BYTES // 4
_BLOCK_SAMPLES = 1 << 15
_LOW, _HIGH, _LOWS, _HIGHS, _FRACTION = range(5)


def surveyed(signals: Sequence[Array], segment: int, stride: int = 1) -> tuple[Array, Array]:
    """The statistics of blocks of the ``(samples, channels)`` signals, and each segment's level.

    The statistics are ``(5, blocks, channels)``: the least and the greatest sample, how often each
    occurs, and the largest fraction of any. A level is the mean size of the steps of ``stride``
    samples that lead to a segment's samples. Samples after a signal's last whole segment join that
    one, and a shorter signal is one segment.
    """
    signals, addresses = located(signals)
    lengths, channels = np.array([len(each) for each in signals], np.int64), signals[0].shape[1]
    runs = Runs.of(lengths.clip(min=segment), 0, segment, max(_BLOCK_SAMPLES // segment, 1))
    width = -(-channels // _LANES) * _LANES
    statistics = np.zeros((len(runs.counts), 5, width), np.float32)
    statistics[:, _LOW], statistics[:, _HIGH] = np.inf, -np.inf
    levels = np.empty((runs.counts.sum(), channels), np.float32)
    work = levels.size * segment // len(statistics)
    launch(
        _survey,
        len(statistics),
        work,
        addresses,
        lengths,
        *runs,
        segment,
        stride,
        statistics,
        levels,
    )
    return statistics[..., :channels].swapaxes(0, 1), levels


@kernel
def _survey(
    start: int,
    stop: int,
    addresses: Array,
    lengths: Array,
    signals: Array,
    starts: Array,
    counts: Array,
    rows: Array,
    segment: int,
    stride: int,
    statistics: Array,
    levels: Array,
) -> None:
    """A task is one of the ``Runs``, whose four fields follow the signals' lengths."""
    channels, sizes = levels.shape[1], zeros(_LANES, np.float32)
    for run in range(start, stop):
        length = lengths[signals[run]]
        samples = floats_at(addresses[signals[run]], length * channels)
        for index in range(counts[run]):
            first = starts[run] + index * segment
            end = length if first + 2 * segment > length else first + segment
            steps = end - max(first, stride)
            for channel in range(0, channels, _LANES):
                count = min(channels - channel, _LANES)
                own = samples[channel:]
                _add_samples(
                    own, first, end, channels, stride, count, statistics[run], channel, sizes
                )
                for lane in range(count):
                    levels[rows[run] + index, channel + lane] = (
                        sizes[lane] / steps if steps > 0 else 0
                    )


@inlined
def _add_samples(
    samples: Array,
    first: int,
    end: int,
    channels: int,
    stride: int,
    count: int,
    found: Array,
    column: int,
    sizes: Array,
) -> None:
    """Take a segment of ``count`` channels into a ``column`` of ``found``, and sum its steps."""
    width, one, total = found.shape[1], splat(found, 1), splat(found, 0)
    low, high = load(found, _LOW * width + column), load(found, _HIGH * width + column)
    lows, highs = load(found, _LOWS * width + column), load(found, _HIGHS * width + column)
    fraction = load(found, _FRACTION * width + column)
    for sample in range(first, end):
        prefetch(samples, (sample + end - first) * channels)
        value = load_some(samples, sample * channels, count)
        lower, higher = lesser(value, low), greater(value, high)
        lows = where_equal(lower, low, lows) + where_equal(value, lower, one)
        highs = where_equal(higher, high, highs) + where_equal(value, higher, one)
        low, high, fraction = lower, higher, greater(value - downwards(value), fraction)
        if sample >= stride:
            total = total + magnitude(
                value - load_some(samples, (sample - stride) * channels, count)
            )
    store(found, _LOW * width + column, low)
    store(found, _HIGH * width + column, high)
    store(found, _LOWS * width + column, lows)
    store(found, _HIGHS * width + column, highs)
    store(found, _FRACTION * width + column, fraction)
    store(sizes, 0, total)
