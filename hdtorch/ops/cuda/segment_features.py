"""From samples to features in one pass. A thread has one channel of one run of segments.

It keeps the present segment, the running mean's history and the filters' memory in a small scratch
space, which stays in the cache. There it also finds the samples of the run's other channels.
"""

from typing import Any

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops import reference
from hdtorch.ops.cuda.conditioning import next_sample, remove_segment_trend
from hdtorch.ops.cuda.launch import launch, warp_size
from hdtorch.ops.plan import COEFFICIENT_BITS, FeaturePlan, Runs, longest_run, offsets_of

_RUN_SEGMENTS = 8
_LEAST_LANES, _MOST_LANES = 128, 1024


def segment_features(samples: Tensor, lengths: list[int], lead: int, plan: FeaturePlan) -> Tensor:
    channels = samples.shape[1]
    width = triton.next_power_of_2(channels)
    lanes = max(width, _LEAST_LANES)
    if lanes > _MOST_LANES:
        return reference.segment_features(samples, lengths, lead, plan)
    runs = Runs.of(lengths, lead, plan.segment, longest_run(plan, _RUN_SEGMENTS))
    programs, sections = triton.cdiv(len(runs.counts) * width, lanes), len(plan.sections) // 5
    # All whole numbers go to the GPU in one copy.
    by_run = np.column_stack(
        [offsets_of(lengths)[runs.signals], runs.starts, runs.counts, runs.rows]
    )
    lists: list[Any] = [
        by_run.ravel(),
        plan.sections,
        plan.sums,
        plan.divisors,
        plan.neighbours,
        plan.ring,
    ]
    joined = np.concatenate([np.array([*each, 0], np.int64) for each in lists])
    tables = torch.from_numpy(joined).to(samples.device).split([len(each) + 1 for each in lists])

    number, wide = (torch.int32, torch.int64) if plan.integer else (torch.float32, torch.float64)
    features = samples.new_zeros(int(runs.counts.sum()), plan.rows, channels, dtype=plan.dtype)
    scratch = samples.new_zeros(programs, plan.running + plan.segment, lanes, dtype=number)
    memory = samples.new_zeros(programs, max(4 * sections, 1), lanes, dtype=wide)
    launch(
        segment_features_kernel,
        programs,
        samples.contiguous(),
        features,
        scratch,
        memory,
        *tables,
        len(runs.counts),
        channels,
        len(plan.ring),
        plan.zero,
        plan.scale,
        plan.fraction_bits,
        plan.largest,
        SEGMENT=plan.segment,
        INTEGER=plan.integer,
        SECTIONS=sections,
        UNIT=2.0**-COEFFICIENT_BITS,
        PASSES_OFFSET=plan.passes_offset,
        LEVELS=plan.running.bit_length() - 1,
        REMOVES_MEAN=plan.trend in ("mean", "linear"),
        REMOVES_SLOPE=plan.trend == "linear",
        SUMS=len(plan.sums),
        STEPS=plan.steps,
        WIDTH=width,
        LANES=lanes,
        # A lane to a thread, which so reads back what it has stored.
        num_warps=lanes // warp_size(samples),
        enable_fp_fusion=False,  # A fused multiply-add rounds otherwise than the CPU does.
    )
    return features


@triton.jit
def segment_features_kernel(
    samples: tl.tensor,
    features: tl.tensor,
    scratch: tl.tensor,
    memory: tl.tensor,
    runs: tl.tensor,
    sections: tl.tensor,
    kinds: tl.tensor,
    divisors: tl.tensor,
    neighbours: tl.tensor,
    ring: tl.tensor,
    run_count: tl.int64,
    channels: int,
    kept: int,
    zero: float,
    gain: float,
    fraction_bits: int,
    largest: int,
    SEGMENT: tl.constexpr,
    INTEGER: tl.constexpr,
    SECTIONS: tl.constexpr,
    UNIT: tl.constexpr,
    PASSES_OFFSET: tl.constexpr,
    LEVELS: tl.constexpr,
    REMOVES_MEAN: tl.constexpr,
    REMOVES_SLOPE: tl.constexpr,
    SUMS: tl.constexpr,
    STEPS: tl.constexpr,
    WIDTH: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    program, lane = tl.program_id(0).to(tl.int64), tl.arange(0, LANES)
    run, channel = program * (LANES // WIDTH) + lane // WIDTH, lane % WIDTH
    inside = (run < run_count) & (channel < channels)
    signal = samples + tl.load(runs + 4 * run, mask=inside, other=0) * channels + channel
    start = tl.load(runs + 4 * run + 1, mask=inside, other=0)
    count = tl.load(runs + 4 * run + 2, mask=inside, other=0)
    first_row = tl.load(runs + 4 * run + 3, mask=inside, other=0)

    past: tl.constexpr = (1 << LEVELS) - 1
    history = scratch + program * (past + 1 + SEGMENT) * LANES + lane
    own = history + past * LANES
    run_first = own - channel
    neighbour = run_first + tl.load(neighbours + channel, mask=inside, other=0)
    filters = memory + program * 4 * SECTIONS * LANES + lane
    origin = tl.load(signal, mask=inside, other=0)

    # The first round fills the running mean's history, for which the first sample is repeated.
    for index in range(-1, tl.max(count).to(tl.int32)):
        active = inside & (index < count)
        length = tl.where(index < 0, past, SEGMENT)
        for sample in range(length):
            time = (index + 1) * SEGMENT - length + sample
            raw = tl.load(signal + tl.maximum(start + time, 0) * channels, mask=active, other=0)
            value = next_sample(
                raw, origin, time, history, filters, sections, zero, gain, fraction_bits,
                INTEGER, SECTIONS, UNIT, PASSES_OFFSET, LEVELS, LANES,
            )  # fmt: skip
            tl.store(own + sample * LANES, value, mask=active & (index >= 0))
        if index >= 0:
            if REMOVES_MEAN:
                remove_segment_trend(own, SEGMENT, INTEGER, REMOVES_SLOPE, LANES)
            tl.debug_barrier()
            rows = features + (first_row + index) * (SUMS + 2 * STEPS) * channels + channel
            _sums(
                own,
                neighbour,
                rows,
                active,
                kinds,
                divisors,
                channels,
                largest,
                SEGMENT,
                INTEGER,
                SUMS,
                LANES,
            )
            if STEPS > 0:
                products = rows + SUMS * channels
                _products(
                    run_first,
                    ring,
                    channel,
                    products,
                    active,
                    channels,
                    kept,
                    SEGMENT,
                    STEPS,
                    LANES,
                )
            tl.debug_barrier()


@triton.jit
def _sums(
    own: tl.tensor,
    neighbour: tl.tensor,
    rows: tl.tensor,
    active: tl.tensor,
    kinds: tl.tensor,
    divisors: tl.tensor,
    channels: int,
    largest: int,
    SEGMENT: tl.constexpr,
    INTEGER: tl.constexpr,
    SUMS: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    last = tl.load(own)
    values, apart = tl.abs(last), tl.abs(last - tl.load(neighbour))
    slope, slopes, curvatures = tl.zeros_like(last), tl.zeros_like(last), tl.zeros_like(last)
    for sample in range(1, SEGMENT):
        now = tl.load(own + sample * LANES)
        values += tl.abs(now)
        apart += tl.abs(now - tl.load(neighbour + sample * LANES))
        slopes += tl.abs(now - last)
        curvatures += tl.where(sample > 1, tl.abs((now - last) - slope), 0)
        slope = now - last
        last = now
    for row in tl.static_range(SUMS):
        kind, divisor = tl.load(kinds + row), tl.load(divisors + row).to(last.dtype)
        total = tl.where(
            kind < 2, tl.where(kind == 0, values, slopes), tl.where(kind == 2, curvatures, apart)
        )
        # Triton's plain division of floats is only approximate.
        feature = tl.minimum(total // divisor, largest) if INTEGER else tl.div_rn(total, divisor)
        tl.store(rows + row * channels, feature, mask=active)


@triton.jit
def _products(
    run_first: tl.tensor,
    ring: tl.tensor,
    place: tl.tensor,
    rows: tl.tensor,
    active: tl.tensor,
    channels: int,
    kept: int,
    SEGMENT: tl.constexpr,
    STEPS: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    """Here a lane stands for a place in the ring."""
    number: tl.constexpr = rows.dtype.element_ty
    own = run_first + tl.load(ring + place % kept)
    for step in range(STEPS):
        other = run_first + tl.load(ring + (place + step) % kept)
        own_before, own_last = tl.load(own).to(number), tl.load(own + LANES).to(number)
        before, last = tl.load(other).to(number), tl.load(other + LANES).to(number)
        low, high = tl.zeros_like(last), tl.zeros_like(last)
        for sample in range(2, SEGMENT):
            own_now = tl.load(own + sample * LANES).to(number)
            now = tl.load(other + sample * LANES).to(number)
            low += (own_now + own_last) * (now + last)
            own_curvature = (own_now - own_last) - (own_last - own_before)
            high += own_curvature * ((now - last) - (last - before))
            own_before, own_last, before, last = own_last, own_now, last, now
        tl.store(rows + step * channels, low, mask=active & (place < kept))
        tl.store(rows + (STEPS + step) * channels, high, mask=active & (place < kept))
