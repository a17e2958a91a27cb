"""From samples to features in one pass. A segment goes through every step while it is in the cache.

Buffers hold a segment's samples flat, row after row, with room for one vector after the last.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import as_array, floats_at, located, zeros
from hdtorch.ops.cpu.filtering import filter_segment, scale
from hdtorch.ops.cpu.lanes import WIDE_BYTES
from hdtorch.ops.cpu.launch import Array, by_type, kernel, launch
from hdtorch.ops.cpu.sums import absolute_sums, finish, ring_products
from hdtorch.ops.cpu.trend import remove_running_mean, remove_segment_trend
from hdtorch.ops.plan import COEFFICIENT_BITS, FeaturePlan, Runs, Sum, longest_run, offsets_of

_RUN_SEGMENTS = 64
_SLACK = WIDE_BYTES // 4
_SUMS = len(Sum)
_totals = by_type(
    lambda like, size: zeros(size, np.float32), lambda like, size: zeros(size, np.int64)
)


def segment_features(
    samples: Tensor, lengths: Sequence[int], lead: int, plan: FeaturePlan
) -> Tensor:
    values = as_array(samples)
    if len(lengths) == 1 and lengths[0] - lead <= _RUN_SEGMENTS * plan.segment:  # As in a stream.
        features = _empty((lengths[0] - lead) // plan.segment, plan)
        run = np.array([[values.ctypes.data, lead, len(features), 0]], np.int64)
        runs_of_segments(0, 1, run, features, *plan_arguments(plan))
        return torch.from_numpy(features)
    addresses = values.ctypes.data + offsets_of(lengths) * values.strides[0]
    return _at_addresses(addresses, lengths, lead, plan)


def features_of_arrays(signals: Sequence[Array], plan: FeaturePlan) -> Tensor:
    """``segment_features`` of signals where they lie. Joining them would double the time."""
    signals, addresses = located(signals)
    if any(signal.shape[1:] != (len(plan.neighbours),) for signal in signals):
        raise ValueError("the plan is for another number of channels")
    return _at_addresses(addresses, [len(signal) for signal in signals], 0, plan)


def _at_addresses(addresses: Array, lengths: Sequence[int], lead: int, plan: FeaturePlan) -> Tensor:
    runs = Runs.of(lengths, lead, plan.segment, longest_run(plan, _RUN_SEGMENTS))
    features = _empty(int(runs.counts.sum()), plan)
    work = len(features) * plan.segment * len(plan.neighbours) // max(len(runs.counts), 1)
    table = np.column_stack([addresses[runs.signals], runs.starts, runs.counts, runs.rows])
    launch(runs_of_segments, len(table), work, table, features, *plan_arguments(plan))
    return torch.from_numpy(features)


def _empty(segments: int, plan: FeaturePlan) -> Array:
    kind = {torch.float32: np.float32, torch.int32: np.int32, torch.int64: np.int64}[plan.dtype]
    return np.empty((segments, plan.rows, len(plan.neighbours)), kind)


@lru_cache(maxsize=64)
def plan_arguments(plan: FeaturePlan) -> tuple[Any, ...]:
    """The plan for ``runs_of_segments``. The divisors' type is the one that is computed in.

    Numba compiles no step whose argument is ``None``, which shortens the first call.
    """
    sections = np.array(plan.sections, np.int64).reshape(-1, 5)
    neighbours = plan.neighbours + (0,) * _SLACK if Sum.LESS_NEIGHBOUR in plan.sums else ()
    coefficients = sections if plan.integer else sections / 2**COEFFICIENT_BITS
    return (
        np.float32(plan.zero),
        np.float32(plan.scale),
        coefficients if plan.sections else None,
        plan.passes_offset,
        None if plan.trend == "running" else ("none", "mean", "linear").index(plan.trend),
        plan.running,
        plan.fraction_bits,
        plan.segment,
        np.array(plan.sums, np.int64),
        np.array(plan.divisors, np.int32 if plan.integer else np.float32),
        plan.largest,
        np.array(neighbours, np.int32),
        np.array(plan.ring, np.int64) if plan.steps else None,
    )


@kernel
def runs_of_segments(
    start: int,
    stop: int,
    runs: Array,
    features: Array,
    zero: float,
    gain: float,
    sections: Array | None,
    passes_offset: bool,
    trend_terms: int | None,
    running: int,
    fraction_bits: int,
    segment: int,
    kinds: Array,
    divisors: Array,
    largest: int,
    neighbours: Array,
    ring: Array | None,
) -> None:
    """Each of the ``runs`` is a signal's address, its first sample, its segments and its row."""
    channels, number = features.shape[2], divisors.dtype
    size, past = segment * channels, (running - 1) * channels
    recent, residuals = zeros(past + size + _SLACK, number), zeros(past + size + _SLACK, number)
    sums, origin = zeros((_SUMS, channels + _SLACK), number), zeros(channels, number)
    if trend_terms is not None:
        totals = _totals(recent, channels)
    if ring is not None:
        bands = zeros((segment, 2, 2 * len(ring) + _SLACK), features.dtype)
    if sections is not None:
        wide = zeros((segment, channels), sections.dtype)

    for run in range(start, stop):
        first, count, first_row = runs[run, 1], runs[run, 2], runs[run, 3]
        signal = floats_at(runs[run, 0], (first + count * segment) * channels)
        if count == 0:
            continue
        if sections is not None:
            memory = zeros((len(sections), 4, channels), sections.dtype)
            scale(origin, signal[:channels], zero, gain)
        # It is as if the signal's first sample had always been there.
        for row in range(running - 1):
            at = max(first - running + 1 + row, 0) * channels
            scale(recent[row * channels :], signal[at : at + channels], zero, gain)
        for at in range(0 if passes_offset else past):
            recent[at] = 0

        for index in range(count):
            at, own = first * channels + index * size, features[first_row + index]
            scale(recent[past:], signal[at : at + size], zero, gain)
            if sections is not None:
                filter_segment(recent[past:], origin, passes_offset, sections, memory, wide)
            if trend_terms is None:
                remove_running_mean(recent, residuals, running, segment, channels, fraction_bits)
            else:
                remove_segment_trend(recent, residuals, segment, trend_terms, fraction_bits, totals)
            absolute_sums(residuals, segment, channels, neighbours, sums, signal[at + size :])
            finish(sums, kinds, divisors, largest, own)
            if ring is not None:
                ring_products(residuals, ring, bands, own[len(kinds) :])
