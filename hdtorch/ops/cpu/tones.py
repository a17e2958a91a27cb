"""The test for a mains tone. It stays on the host, whichever device a model is on."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from hdtorch.ops.cpu.arrays import floats_at, located, zeros
from hdtorch.ops.cpu.lanes import (
    WIDE_BYTES,
    as_doubles,
    downwards,
    load_some,
    load_wide,
    magnitude,
    prefetch,
    splat_wide,
    store,
    towards_zero,
)
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch

_TURN_UNIT = 64.0
_LANES = WIDE_BYTES // 8
_TINY = 1e-300  # It keeps a sum of sizes from being zero, and is lost in any other.


def tonal_windows(
    signals: Sequence[Array],
    segment: int,
    stride: int,
    waves: Array,
    turns: Array,
    least: int,
    in_integers: bool,
) -> Array:
    """``(windows, channels)``, as ``ToneTest`` describes it.

    ``in_integers``, each division is rounded as on a device, and all else is exact.
    """
    signals, addresses = located(signals)
    counts = [len(signal) // segment - len(turns) + 1 for signal in signals]
    bounds = np.array([0, *accumulate(counts)], np.int64)
    result = np.empty((bounds[-1], signals[0].shape[1]), np.bool_)
    test = segment, stride, waves, turns, least, in_integers
    work = result.size * waves.size // len(signals)
    launch(_tonal, len(signals), work, addresses, bounds, result, *test)
    return result


@kernel
def _tonal(
    start: int,
    stop: int,
    addresses: Array,
    bounds: Array,
    result: Array,
    segment: int,
    stride: int,
    waves: Array,
    turns: Array,
    least: int,
    in_integers: bool,
) -> None:
    """A signal's windows are the rows from one of the ``bounds`` to the next."""
    ngram, channels = len(turns), result.shape[1]
    # For each vector of channels and each segment of the window, each tone's two parts.
    rings = zeros((-(-channels // _LANES), ngram * 4 * _LANES), np.float64)
    purities = zeros((2, _LANES), np.float64)
    for signal in range(start, stop):
        segments = bounds[signal + 1] - bounds[signal] + ngram - 1
        samples = floats_at(addresses[signal], segments * segment * channels)
        for index in range(segments):
            for first in range(0, channels, _LANES):
                ring, count = rings[first // _LANES], min(channels - first, _LANES)
                own = samples[index * segment * channels + first :]
                parts = ring[index % ngram * 4 * _LANES :]
                _segment_parts(own, count, stride * channels, waves, in_integers, parts)
                if index >= ngram - 1:
                    _window_purities(ring, (index + 1) % ngram, turns, in_integers, purities)
                    row = bounds[signal] + index - ngram + 1
                    for lane in range(count):
                        result[row, first + lane] = (
                            max(purities[0, lane], purities[1, lane]) > least
                        )


@inlined
def _segment_parts(
    samples: Array, count: int, apart: int, waves: Array, in_integers: bool, parts: Array
) -> None:
    """Of the first ``count`` channels in the flat samples, whose probes lie so far ``apart``."""
    cos_a = sin_a = cos_b = sin_b = splat_wide(parts, 0)
    sizes, before = splat_wide(parts, _TINY), load_some(samples, 0, count)
    for probe in range(len(waves)):
        prefetch(samples, (probe + len(waves) + 2) * apart)  # About the same, a segment later.
        after = load_some(samples, (probe + 1) * apart, count)
        rise, before = as_doubles(after - before), after
        cos_a = cos_a + rise * splat_wide(parts, waves[probe, 0])
        sin_a = sin_a + rise * splat_wide(parts, waves[probe, 1])
        cos_b = cos_b + rise * splat_wide(parts, waves[probe, 2])
        sin_b = sin_b + rise * splat_wide(parts, waves[probe, 3])
        sizes = sizes + magnitude(rise)
    totals = cos_a, sin_a, cos_b, sin_b
    for part in range(4):
        share = totals[part] / sizes
        store(parts, part * _LANES, towards_zero(share) if in_integers else share)


@inlined
def _window_purities(
    ring: Array, oldest: int, turns: Array, in_integers: bool, purities: Array
) -> None:
    """Each tone's purity, in the units of ``ToneTest.least``."""
    for tone in range(2):
        real = imaginary = splat_wide(ring, 0)
        place = oldest
        for age in range(len(turns)):
            at = (4 * place + 2 * tone) * _LANES
            along, across = load_wide(ring, at), load_wide(ring, at + _LANES)
            cos, sin = (
                splat_wide(ring, turns[age, 2 * tone]),
                splat_wide(ring, turns[age, 2 * tone + 1]),
            )
            real = real + (along * cos - across * sin)
            imaginary = imaginary + (along * sin + across * cos)
            place = place + 1 if place + 1 < len(turns) else 0
        unit = splat_wide(ring, 1 / _TURN_UNIT)
        real, imaginary = real * unit, imaginary * unit
        if in_integers:
            real, imaginary = downwards(real), downwards(imaginary)
        store(purities, tone * _LANES, real * real + imaginary * imaginary)
