"""Counters that saturate. A program has a strip of one class's, and takes its examples in turn."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.cuda.launch import block, launch

TILE = {"LANES": 128}


def count_saturating(
    vectors: Tensor, labels: Tensor, counters: Tensor, low: int, high: int
) -> Tensor:
    result = counters.clone(memory_format=torch.contiguous_format)
    classes, dim = counters.shape
    in_order, queue = labels.sort(stable=True)
    bounds = torch.searchsorted(in_order, torch.arange(classes + 1, device=labels.device))
    programs = classes * triton.cdiv(dim, TILE["LANES"]) if len(vectors) else 0
    tensors = vectors.contiguous(), queue, bounds, result
    launch(count_saturating_kernel, programs, *tensors, vectors.shape[1], dim, low, high, **TILE)
    return result


@triton.jit
def count_saturating_kernel(
    vectors: tl.tensor,
    queue: tl.tensor,
    bounds: tl.tensor,
    counters: tl.tensor,
    width: int,
    dim: int,
    low: int,
    high: int,
    LANES: tl.constexpr,
) -> None:
    across = tl.cdiv(dim, LANES)
    label, elements = tl.program_id(0) // across, block(tl.program_id(0) % across, LANES)
    own, inside = counters + label.to(tl.int64) * dim + elements, elements < dim
    counts, places = tl.load(own, mask=inside, other=0), (elements & 31).to(tl.int32)
    for turn in range(tl.load(bounds + label), tl.load(bounds + label + 1)):
        words = tl.load(
            vectors + tl.load(queue + turn) * width + (elements >> 5), mask=inside, other=0
        )
        counts = tl.minimum(tl.maximum(counts + 1 - 2 * (words >> places & 1), low), high)
    tl.store(own, counts, mask=inside)
