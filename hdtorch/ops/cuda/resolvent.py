"""The resolvent of a few covariance matrices at a time, with the steps of ``ops.resolvent``."""

import math

import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops import resolvent as definition
from hdtorch.ops.cuda.launch import block, launch, model_and_program

_TILE_ELEMENTS = 256
_GAIN, _ONE, _ONE_BITS = map(tl.constexpr, (definition.GAIN, definition.ONE, definition.ONE_BITS))
_COVARIANCE_BITS = tl.constexpr(definition.COVARIANCE_BITS)
_RIDGE_BITS = tl.constexpr(definition.RIDGE_BITS)
_WHITENER_BITS = tl.constexpr(definition.WHITENER_BITS)
_WHITENED_BITS = tl.constexpr(definition.WHITENED_BITS)
_LEAST_TRACE = tl.constexpr(1 << definition.WHITENED_BITS - 1)
_RECIPROCAL_BITS = tl.constexpr(definition.RECIPROCAL_BITS)
_RECIPROCAL_UNIT = tl.constexpr(definition.ONE << definition.RECIPROCAL_BITS)
_ENTRY_LIMIT = tl.constexpr(definition.ENTRY_LIMIT)


def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    result = entries.new_empty(entries.shape, dtype=torch.int32)
    (*models, count, _), size = entries.shape, whitener.shape[-1]
    side = max(triton.next_power_of_2(size), 2)
    at_once = _TILE_ELEMENTS // side**2
    programs = triton.cdiv(count, at_once)
    arguments = entries.contiguous(), whitener.contiguous(), result, programs, count
    sizes = {"SIZE": size, "SIDE": side, "MATRICES": at_once}
    launch(resolvent_kernel, math.prod(models) * programs, *arguments, **sizes)
    return result


@triton.jit
def resolvent_kernel(
    entries: tl.tensor,
    whitener: tl.tensor,
    result: tl.tensor,
    programs: int,
    count: tl.int64,
    SIZE: tl.constexpr,
    SIDE: tl.constexpr,
    MATRICES: tl.constexpr,
) -> None:
    model, program = model_and_program(programs)
    whitener += model * SIZE * SIZE
    which = block(program, MATRICES)[:, None, None]
    row, column = tl.arange(0, SIDE)[None, :, None], tl.arange(0, SIDE)[None, None, :]
    larger, smaller = tl.maximum(row, column), tl.minimum(row, column)
    places = (
        (model * count + which) * (SIZE * (SIZE + 1) // 2) + larger * (larger + 1) // 2 + smaller
    )
    inside, diagonal = (which < count) & (larger < SIZE), (row == column) & (row < SIZE)

    matrix = _normalized(
        tl.load(entries + places, mask=inside, other=0), diagonal, _COVARIANCE_BITS
    )
    ridge = (tl.maximum(_total(matrix, diagonal), 0) // SIZE >> _RIDGE_BITS) + 1
    matrix += tl.where(diagonal, ridge, 0)
    half = tl.zeros_like(matrix)
    for inner in range(SIZE):
        weights = tl.load(whitener + row * SIZE + inner, mask=row < SIZE, other=0)
        half += weights.to(tl.int64) * _line(matrix, row == inner, 1)
    half = half >> _WHITENER_BITS
    matrix = tl.zeros_like(half)
    for inner in range(SIZE):
        weights = tl.load(whitener + column * SIZE + inner, mask=column < SIZE, other=0)
        matrix += _line(half, column == inner, 2) * weights.to(tl.int64)
    matrix = _normalized(_mirrored(matrix, row, column), diagonal, _WHITENED_BITS)
    factor = (_GAIN * SIZE * _ONE * _ONE) // tl.maximum(_total(matrix, diagonal), _LEAST_TRACE)
    matrix = ((matrix * factor) >> _ONE_BITS) + tl.where(diagonal, _ONE, 0)

    for pivot in range(SIZE):
        is_pivot = (row == pivot) & (column == pivot)
        reciprocal = _RECIPROCAL_UNIT // tl.maximum(_total(matrix, is_pivot), _ONE)
        ratios = (_line(matrix, column == pivot, 2) * reciprocal) >> _RECIPROCAL_BITS
        pivots = _line(matrix, row == pivot, 1)
        matrix -= (ratios * pivots) >> _ONE_BITS
        matrix = _mirrored(tl.minimum(tl.maximum(matrix, -_ENTRY_LIMIT), _ENTRY_LIMIT), row, column)
        matrix = tl.where(column == pivot, ratios, matrix)
        matrix = tl.where(row == pivot, (pivots * reciprocal) >> _RECIPROCAL_BITS, matrix)
        matrix = tl.where(is_pivot, -(reciprocal >> (_RECIPROCAL_BITS - _ONE_BITS)), matrix)
    clamped = tl.minimum(tl.maximum(matrix, -_ONE), _ONE).to(tl.int32)
    tl.store(result + places, clamped, mask=inside & (row >= column))


@triton.jit
def _line(matrix: tl.tensor, chosen: tl.tensor, AXIS: tl.constexpr) -> tl.tensor:
    """The one row (axis 1) or column (axis 2) that is chosen."""
    return tl.sum(tl.where(chosen, matrix, 0), AXIS, keep_dims=True)


@triton.jit
def _total(matrix: tl.tensor, chosen: tl.tensor) -> tl.tensor:
    return tl.sum(_line(matrix, chosen, 2), 1, keep_dims=True)


@triton.jit
def _mirrored(matrix: tl.tensor, row: tl.tensor, column: tl.tensor) -> tl.tensor:
    return tl.where(row >= column, matrix, tl.permute(matrix, (0, 2, 1)))


@triton.jit
def _normalized(matrix: tl.tensor, diagonal: tl.tensor, BITS: tl.constexpr) -> tl.tensor:
    largest = tl.maximum(tl.max(_line(matrix, diagonal, 2), 1, keep_dims=True), 1)
    excess = tl.zeros_like(largest) - BITS
    for place in range(63):
        excess += (largest >> place) > 0
    matrix = tl.minimum(tl.maximum(matrix, -largest), largest)
    return (matrix >> tl.maximum(excess, 0)) << tl.maximum(-excess, 0)
