"""Bundling by class, as a product of weights and signs on tensor cores."""

import math

import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.cuda.launch import (
    UNPIPELINED,
    block,
    has_tensor_cores,
    launch,
    load_signs,
    model_and_program,
)

# A program's ROWS int8 weights add up exactly in float32.
TILE = {"ROWS": 2048, "STEP": 64, "SUMS": 16, "ELEMENTS": 128}
PLAIN_TILE = TILE | {"STEP": 1}  # Without tensor cores, one row is added at a time.


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    (*models, count, width), sums = vectors.shape, weights.shape[-1]
    result = vectors.new_zeros(*models, sums, dim)
    tile = TILE if has_tensor_cores(vectors) else PLAIN_TILE
    tiles = triton.cdiv(sums, TILE["SUMS"]) * triton.cdiv(dim, TILE["ELEMENTS"])
    programs = tiles * triton.cdiv(count, TILE["ROWS"])
    arguments = (
        vectors.contiguous(),
        weights.contiguous(),
        result,
        programs,
        count,
        width,
        sums,
        dim,
    )
    launch(accumulate_kernel, math.prod(models) * programs, *arguments, **tile, **UNPIPELINED)
    return result


@triton.jit
def accumulate_kernel(
    vectors: tl.tensor,
    weights: tl.tensor,
    result: tl.tensor,
    programs: int,
    count: tl.int64,
    width: int,
    sums: int,
    dim: int,
    ROWS: tl.constexpr,
    STEP: tl.constexpr,
    SUMS: tl.constexpr,
    ELEMENTS: tl.constexpr,
) -> None:
    model, program = model_and_program(programs)
    vectors += model * count * width
    weights += model * count * sums
    result += model * sums * dim
    across, down = tl.cdiv(dim, ELEMENTS), tl.cdiv(sums, SUMS)
    elements = block(program % across, ELEMENTS)
    sum_indices = block(program // across % down, SUMS)[:, None]
    start = (program // across // down).to(tl.int64) * ROWS
    total = tl.zeros((SUMS, ELEMENTS), tl.float32)
    for offset in range(0, tl.minimum(count - start, ROWS), STEP):
        rows = start + offset + tl.arange(0, STEP)
        inside = (sum_indices < sums) & (rows[None, :] < count)
        tile = tl.load(weights + rows[None, :] * sums + sum_indices, mask=inside, other=0)
        signs = load_signs(vectors, rows, count, width, elements)
        if STEP == 1:
            total += tile.to(tl.float32) * signs.to(tl.float32)
        else:
            total += tl.dot(tile.to(tl.float16), signs.to(tl.float16))
    # Integer additions commute, so the order in which programs finish does not matter.
    wanted = (sum_indices < sums) & (elements[None, :] < dim)
    tl.atomic_add(result + sum_indices * dim + elements[None, :], total.to(tl.int32), mask=wanted)
