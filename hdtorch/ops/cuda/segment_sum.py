"""Sums over the samples of each segment, in order. Each lane has one segment of one channel."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.cuda.launch import block, launch

TILE = {"LANES": 256}


def segment_sum(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    return torch.stack([_sums(segments, difference, absolute) for difference in differences], 1)


def _sums(segments: Tensor, difference: int, absolute: bool) -> Tensor:
    count, samples, channels = segments.shape
    sums = segments.new_empty(count, channels)
    arguments = segments.contiguous(), sums, sums.numel(), samples, channels
    programs = triton.cdiv(sums.numel(), TILE["LANES"])
    launch(
        segment_sum_kernel, programs, *arguments, DIFFERENCE=difference, ABSOLUTE=absolute, **TILE
    )
    return sums


@triton.jit
def segment_sum_kernel(
    segments: tl.tensor,
    sums: tl.tensor,
    total: tl.int64,
    samples: int,
    channels: int,
    DIFFERENCE: tl.constexpr,
    ABSOLUTE: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    at = block(tl.program_id(0), LANES)
    inside = at < total
    oldest = segments + at // channels * samples * channels + at % channels
    running = tl.zeros((LANES,), sums.dtype.element_ty)
    for _ in range(samples - DIFFERENCE):
        term = tl.load(oldest, mask=inside, other=0)
        if DIFFERENCE > 0:
            following = tl.load(oldest + channels, mask=inside, other=0)
            term = following - term
            if DIFFERENCE > 1:
                term = (tl.load(oldest + 2 * channels, mask=inside, other=0) - following) - term
        running += tl.abs(term) if ABSOLUTE else term
        oldest += channels
    tl.store(sums + at, running, mask=inside)
