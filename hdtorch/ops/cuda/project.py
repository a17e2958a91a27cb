"""Projection on tensor cores, fused with the sign and packing.

Features go in byte by byte as float16, in which bytes and their sums are exact. No product is
rounded to TF32, and the batch-by-dimension sums never leave the registers.
"""

import math

import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.arithmetic import fixed_point_bits, to_fixed_point
from hdtorch.ops.cuda.launch import (
    UNPIPELINED,
    block,
    has_tensor_cores,
    launch,
    load_signs,
    model_and_program,
)

TILE = {"ROWS": 64, "WORDS": 4, "INPUTS": 32}
OPTIONS = UNPIPELINED | {"num_warps": 8}  # With fewer threads, the sums spill out of the registers.
# Without tensor cores, whole numbers are added one input at a time.
PLAIN_TILE = {"ROWS": 32, "WORDS": 4, "INPUTS": 1}


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    (*models, rows, inputs), width = features.shape, items.shape[-1]
    size = features.element_size()
    if features.is_floating_point():
        features, size = to_fixed_point(features, fixed_point_bits(inputs)), 3
    result = items.new_empty(*models, rows, width)
    tile = TILE if has_tensor_cores(features) else PLAIN_TILE
    programs = triton.cdiv(rows, tile["ROWS"]) * triton.cdiv(width, tile["WORDS"])
    arguments = (
        features.contiguous(),
        items.contiguous(),
        result,
        programs,
        rows,
        inputs,
        width,
        dim,
    )
    launch(project_kernel, math.prod(models) * programs, *arguments, BYTES=size, **tile, **OPTIONS)
    return result


@triton.jit
def project_kernel(
    features: tl.tensor,
    items: tl.tensor,
    result: tl.tensor,
    programs: int,
    count: tl.int64,
    inputs: int,
    width: int,
    dim: int,
    BYTES: tl.constexpr,
    ROWS: tl.constexpr,
    WORDS: tl.constexpr,
    INPUTS: tl.constexpr,
) -> None:
    model, program = model_and_program(programs)
    features += model * count * inputs
    items += model * inputs * width
    result += model * count * width
    across = tl.cdiv(width, WORDS)
    rows = block(program // across, ROWS)[:, None]
    words = block(program % across, WORDS)[None, :]
    elements = block(program % across, 32 * WORDS)
    sums = tl.zeros((ROWS, 32 * WORDS), tl.int32)
    for first in range(0, inputs, INPUTS):
        columns = first + tl.arange(0, INPUTS)
        inside = (rows < count) & (columns[None, :] < inputs)
        values = tl.load(features + rows * inputs + columns[None, :], mask=inside, other=0)
        signs = load_signs(items, columns, inputs, width, elements)
        if INPUTS == 1:
            sums += values.to(tl.int32) * signs
        else:
            for byte in tl.static_range(BYTES):
                part = values.to(tl.int32) >> 8 * byte
                if byte < BYTES - 1:  # The top byte carries the sign.
                    part &= 0xFF
                sums += tl.dot(part.to(tl.float16), signs.to(tl.float16)).to(tl.int32) << 8 * byte
    negative = ((sums < 0) & (elements[None, :] < dim)).to(tl.int32)
    packed = tl.sum(tl.reshape(negative, (ROWS, WORDS, 32)) << tl.arange(0, 32)[None, None, :], 2)
    tl.store(result + rows * width + words, packed, mask=(rows < count) & (words < width))
