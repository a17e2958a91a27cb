"""Whole-numbered probabilities from distances, by a table of likelihoods. A lane has one row."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.cuda.launch import block, launch, rounded

TILE = {"LANES": 128}


def softmax(distances: Tensor, likelihoods: Tensor, certain: int) -> Tensor:
    result = distances.new_empty(distances.shape, dtype=torch.int8)
    tensors = distances.contiguous(), likelihoods.contiguous(), result
    programs = triton.cdiv(len(distances), TILE["LANES"])
    launch(softmax_kernel, programs, *tensors, *distances.shape, len(likelihoods), certain, **TILE)
    return result


@triton.jit
def softmax_kernel(
    distances: tl.tensor,
    likelihoods: tl.tensor,
    result: tl.tensor,
    count: tl.int64,
    columns: int,
    gaps: int,
    certain: int,
    LANES: tl.constexpr,
) -> None:
    rows = block(tl.program_id(0), LANES)
    own, inside = distances + rows * columns, rows < count
    least, total = tl.load(own, mask=inside, other=0), tl.zeros((LANES,), tl.int32)
    for column in range(columns):
        least = tl.minimum(least, tl.load(own + column, mask=inside, other=0))
    for column in range(columns):
        gap = tl.load(own + column, mask=inside, other=0) - least
        total += tl.load(likelihoods + tl.minimum(gap, gaps - 1))
    for column in range(columns):
        gap = tl.load(own + column, mask=inside, other=0) - least
        weight = tl.load(likelihoods + tl.minimum(gap, gaps - 1)) * certain
        share = rounded(tl.div_rn(weight.to(tl.float32), total.to(tl.float32)))
        tl.store(result + rows * columns + column, share.to(tl.int8), mask=inside)
