"""The definition of ``segment_features``, in plain torch.

A ragged batch is ``(samples, channels)`` of signals end to end, with their ``lengths``. The first
``lead`` samples of each signal only feed the running mean. So a stream is a signal that begins
with the end of the chunk before.
"""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.ops.algebra import segment_sum
from hdtorch.ops.arithmetic import divided
from hdtorch.ops.filters import filtered, scaled
from hdtorch.ops.plan import FeaturePlan, Runs, Sum, offsets_of
from hdtorch.ops.trend import remove_running_mean, remove_segment_trend

# On the CPU, small copies stay in the cache from step to step. Elsewhere, launches count.
_CPU_CHUNK_VALUES, _CHUNK_VALUES = 1 << 19, 1 << 26


def segment_features(
    samples: Tensor, lengths: Sequence[int], lead: int, plan: FeaturePlan
) -> Tensor:
    return torch.cat([_features(each, plan) for each in residuals(samples, lengths, lead, plan)])


def residuals(
    samples: Tensor, lengths: Sequence[int], lead: int, plan: FeaturePlan
) -> Iterator[Tensor]:
    """``(segments, samples, channels)`` without their trend, some segments at a time."""
    if plan.sections:
        signals = (filtered(scaled(each, plan), plan)[0] for each in samples.split(list(lengths)))
        samples, plan = torch.cat(list(signals)).float(), plan.once_filtered()
    runs = Runs.of(lengths, lead, plan.segment, most=1)
    earliest = torch.from_numpy(offsets_of(lengths)[runs.signals]).to(samples.device)
    starts = torch.from_numpy(runs.starts).to(samples.device)
    times = torch.arange(1 - plan.running, plan.segment, device=samples.device)
    values = _CPU_CHUNK_VALUES if samples.is_cpu else _CHUNK_VALUES
    size = values // (len(times) * samples.shape[1]) + 1
    for first, start in zip(earliest.split(size), starts.split(size), strict=True):
        # It is as if a signal's first sample had always been there.
        rows = first.unsqueeze(1) + (start.unsqueeze(1) + times).clamp(min=0)
        segments = scaled(samples.index_select(0, rows.flatten()), plan).unflatten(0, rows.shape)
        if plan.trend == "running":
            yield remove_running_mean(segments, plan.running, plan.fraction_bits)
        else:
            yield remove_segment_trend(segments, plan.trend, plan.fraction_bits)


def _features(segments: Tensor, plan: FeaturePlan) -> Tensor:
    rows = []
    for kind, divisor in zip(plan.sums, plan.divisors, strict=True):
        if kind == Sum.LESS_NEIGHBOUR:
            total = segment_sum(segments - segments[..., plan.neighbours], absolute=True)
        else:
            total = segment_sum(segments, kind, absolute=True)
        feature = (
            (total // divisor).clamp(max=plan.largest) if plan.integer else divided(total, divisor)
        )
        rows.append(feature.to(plan.dtype).unsqueeze(1))
    if plan.steps:
        products = _ring_products(segments[..., plan.ring].to(plan.dtype), plan.steps)
        rows.append(pad(products.flatten(1, 2), (0, segments.shape[-1] - len(plan.ring))))
    return torch.cat(rows, 1)


def _ring_products(segments: Tensor, steps: int) -> Tensor:
    """``(segments, bands, steps, channels)``. Both bands start at a segment's third sample."""
    low = (segments[:, 1:] + segments[:, :-1])[:, 1:]
    bands = torch.stack([low, segments.diff(n=2, dim=1)], 2)
    count, _, channels = segments.shape
    onwards = torch.arange(steps, device=segments.device).unsqueeze(1)
    partners = (torch.arange(channels, device=segments.device) + onwards) % channels
    sums = segments.new_zeros(count, 2, steps, channels)
    for sample in bands.unbind(1):
        sums += sample.unsqueeze(2) * sample[..., partners]
    return sums
