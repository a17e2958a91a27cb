"""Telling an envelope, which is rectified and smoothed, from raw EMG.

An envelope shows activity in its level, and raw EMG in its fast swings. The level alone does not
tell them apart: raw codes sit on an offset, and that may drift by far more than the EMG's size.
"""

import math
import statistics

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.recordings import Recordings

_LOWEST_RAW_RATE = 100  # Below this, hardly any of the EMG's band is left.
_BLOCK_SECONDS = 0.08
_MOST_STRETCHES = 512
_CACHED_STRETCHES = 64  # So many are transposed at a time.
_MOST_CHANNELS = 10
_LEAST_LEVEL_SPREAD = 0.4  # Of the swings. Raw EMG on a steady offset has under a quarter.
_LEAST_SWING_RANGE = 1.5
_LEAST_SLOW_SHARE = 0.05
_MOST_OFFSET_RANGE = 14  # In loud swings. The roughest real envelope, NinaPro's, spans 18.
_LEAST_CORRELATION = 0.2
_MOST_UNEXPLAINED = 0.7  # Of the variance in level among recordings.

Floats = NDArray[np.float64]


def is_envelope(recordings: Recordings) -> bool:
    """Whether the level of the typical channel follows the muscles' activity."""
    return _moves_as_an_envelope(recordings) and _level_follows_label(recordings)


def _moves_as_an_envelope(recordings: Recordings) -> bool:
    if recordings.rate < _LOWEST_RAW_RATE:
        levels = np.array([each.signal.mean(0, dtype=np.float64) for each in recordings])
        swings = np.array([each.signal.std(0, dtype=np.float64) for each in recordings])
        return _levels_differ(levels, swings)

    blocks, origins = _stretches(recordings)
    if blocks.size == 0:
        return False
    block_levels, fast = _levels_and_swings(blocks)
    levels = block_levels.mean(1)
    if not _levels_differ(levels, fast):
        return False
    if len(recordings.values("label")) > 1 and not _swings_differ(fast):
        return True  # Nothing but the level could tell the gestures apart.
    if _is_a_moving_offset(levels + origins, fast):
        return False
    # A second difference of the blocks' levels is blind to a steady drift.
    slow = np.abs(np.diff(block_levels, n=2, axis=1)[:, 0]) / np.sqrt(6)
    is_slow = np.median(_ratio(np.square(slow).mean(0), np.square(fast).mean(0)))
    rises_with_activity = np.median(_rank_correlation(levels, slow + fast))
    return bool(is_slow > _LEAST_SLOW_SHARE and rises_with_activity > _LEAST_CORRELATION)


def _stretches(recordings: Recordings) -> tuple[Floats, Floats]:
    """``(samples, stretches, 3, channels)``: three blocks at a time, from all over the recordings.

    A few channels stand for many, and those that never move are left out. Each is counted from
    its first sample, which comes second.
    """
    block = round(_BLOCK_SECONDS * recordings.rate)
    counts = [len(each.signal) // (3 * block) for each in recordings]
    apart = sum(counts) // _MOST_STRETCHES + 1
    channel_stride = math.ceil(recordings.channels / _MOST_CHANNELS)
    parts, earlier = [], 0
    for recording, count in zip(recordings, counts, strict=True):
        if (first := -earlier % apart) < count:
            stretches = recording.signal[: count * 3 * block].reshape(count, 3, block, -1)
            parts.append(stretches[first::apart, ..., ::channel_stride])
        earlier += count
    if not parts:
        return np.zeros(0), np.zeros(0)
    by_sample = np.concatenate(parts).transpose(2, 0, 1, 3)
    blocks: Floats = np.empty(by_sample.shape)
    for first in range(0, blocks.shape[1], _CACHED_STRETCHES):
        some = slice(first, first + _CACHED_STRETCHES)
        blocks[:, some] = by_sample[:, some]
    rows, origins = blocks.reshape(block, -1), blocks[0, 0, 0].copy()
    rows -= np.tile(origins, rows.shape[1] // blocks.shape[3])
    if blocks[:, 0].any((0, 1)).all():  # As is usual, all move at once.
        return blocks, origins
    moves = blocks.any((0, 1, 2))
    return blocks[..., moves], origins[moves]


def _levels_and_swings(blocks: Floats) -> tuple[Floats, Floats]:
    """Each block's mean, and each stretch's deviation from straight lines through its blocks."""
    rows, times = blocks.reshape(len(blocks), -1), np.linspace(-1, 1, len(blocks))
    means, slopes = rows.mean(0), np.einsum("t,tn->n", times / math.hypot(*times), rows)
    variances = (np.einsum("tn,tn->n", rows, rows) - np.square(slopes)) / len(times) - np.square(
        means
    )
    swings = np.sqrt(variances.reshape(blocks.shape[1:]).mean(1).clip(min=0))
    return means.reshape(blocks.shape[1:]), swings


def _levels_differ(levels: Floats, swings: Floats) -> bool:
    of_levels, of_swings = levels.std(0), np.sqrt(np.square(swings).mean(0))
    spreads = _ratio(of_levels, of_swings)[(of_levels > 0) | (of_swings > 0)]
    return len(spreads) > 0 and statistics.median(spreads.tolist()) > _LEAST_LEVEL_SPREAD


def _is_a_moving_offset(levels: Floats, swings: Floats) -> bool:
    """Whether the level does not rise from about zero, and the swings are too large for ripple."""
    low, high = np.quantile(levels, [0.05, 0.95], axis=0)
    rises_from_zero = (-(high - low) / 4 < low) & (low < high - low)
    is_smooth = high - low > _MOST_OFFSET_RANGE * np.quantile(swings, 0.9, axis=0)
    return bool(np.mean(rises_from_zero | is_smooth) < 0.5) and _swings_differ(swings)


def _level_follows_label(recordings: Recordings) -> bool:
    """Whether a gesture's recordings are alike in level, as they are not under drift alone."""
    labels = np.array([str(each.label) for each in recordings])
    groups = [labels == label for label in np.unique(labels)]
    if len(groups) in (1, len(labels)):
        return True
    levels = np.array([each.signal.mean(0, dtype=np.float64) for each in recordings])
    levels = levels[:, levels.std(0) > 0]
    squares = sum(levels[group].var(0) * group.sum() for group in groups)
    within = np.asarray(squares) / (len(labels) - len(groups))
    return bool(levels.size and np.median(within / levels.var(0, ddof=1)) < _MOST_UNEXPLAINED)


def _swings_differ(swings: Floats) -> bool:
    quiet, loud = np.quantile(swings, [0.1, 0.9], axis=0)
    return bool(np.median(_ratio(loud, quiet)) > _LEAST_SWING_RANGE)


def _rank_correlation(first: Floats, second: Floats) -> Floats:
    """Spearman's, for each column."""
    ranks = [each.argsort(0).argsort(0) - (len(each) - 1) / 2 for each in (first, second)]
    return _ratio((ranks[0] * ranks[1]).sum(0), np.square(ranks[0]).sum(0))


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.maximum(below, 1e-100)
