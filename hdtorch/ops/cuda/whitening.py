"""The two steps from features to the input of a projection. A lane makes one number of a row."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops import arithmetic, logarithm
from hdtorch.ops.cuda.launch import block, launch

TILE = {"LANES": 256}
_INPUT_LIMIT, _OUTPUT_LIMIT = map(tl.constexpr, (arithmetic.INPUT_LIMIT, arithmetic.OUTPUT_LIMIT))
_LOG_BITS, _OCTAVE = map(tl.constexpr, (logarithm.LOG_BITS, logarithm.OCTAVE))
_MANTISSA_BITS = tl.constexpr(logarithm.MANTISSA_BITS)
_EXPONENT_BIAS = tl.constexpr(logarithm.EXPONENT_BIAS)


def log_sums(features: Tensor, floor: Tensor, starts: Tensor, ngram: int) -> Tensor:
    sums = starts.new_empty(*starts.shape, floor.shape[-1], dtype=torch.int32)
    table = sums.new_tensor(logarithm.LOG_TABLE)
    tensors = features.contiguous(), floor.contiguous(), starts.contiguous(), table, sums
    sizes = sums.numel(), *features.shape, *sums.shape[-2:], ngram
    launch(log_sums_kernel, triton.cdiv(sums.numel(), TILE["LANES"]), *tensors, *sizes, **TILE)
    return sums


def whiten(
    values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> Tensor:
    result = offsets.new_empty(*values.shape[:-1], matrix.shape[-1] + offsets.shape[-1])
    tensors = [each.contiguous() for each in (values, centre, matrix, shift, offsets)]
    sizes = result.numel(), *values.shape[-2:], matrix.shape[-1], offsets.shape[-1]
    programs = triton.cdiv(result.numel(), TILE["LANES"])
    launch(whiten_kernel, programs, *tensors, result, *sizes, **TILE)
    return result


@triton.jit
def log_sums_kernel(
    features: tl.tensor,
    floors: tl.tensor,
    starts: tl.tensor,
    table: tl.tensor,
    sums: tl.tensor,
    total: tl.int64,
    segments: tl.int64,
    columns: int,
    windows: tl.int64,
    inputs: int,
    ngram: int,
    LANES: tl.constexpr,
) -> None:
    at = block(tl.program_id(0), LANES)
    inside, window, column = at < total, at // inputs, at % inputs
    floor = tl.load(floors + window // windows * inputs + column, mask=inside, other=1)
    first = tl.load(starts + window, mask=inside, other=0)
    # A kernel cannot raise, so a window outside the segments is taken for silence.
    is_there = inside & (first >= 0) & (first <= segments - ngram)
    found = tl.zeros((LANES,), tl.int32)
    for age in range(ngram):
        feature = tl.load(features + (first + age) * columns + column, mask=is_there, other=0)
        bits = (tl.maximum(feature.to(tl.float32), 0.0) + floor).to(tl.int32, bitcast=True)
        fraction = tl.load(table + (bits >> (_MANTISSA_BITS - _LOG_BITS) & (_OCTAVE - 1)))
        found += ((bits >> _MANTISSA_BITS) - _EXPONENT_BIAS << _LOG_BITS) + fraction
    tl.store(sums + at, found, mask=inside)


@triton.jit
def whiten_kernel(
    values: tl.tensor,
    centres: tl.tensor,
    matrices: tl.tensor,
    shifts: tl.tensor,
    offsets: tl.tensor,
    result: tl.tensor,
    total: tl.int64,
    count: tl.int64,
    inputs: int,
    outputs: int,
    constants: int,
    LANES: tl.constexpr,
) -> None:
    at = block(tl.program_id(0), LANES)
    row, column = at // (outputs + constants), at % (outputs + constants)
    model, inside = row // count, at < total
    is_output = inside & (column < outputs)
    shift = tl.load(shifts + model, mask=inside, other=0)
    product = (tl.full((LANES,), 1, tl.int32) << shift) >> 1
    for index in range(inputs):
        value = tl.load(values + row * inputs + index, mask=inside, other=0)
        value -= tl.load(centres + model * inputs + index, mask=inside, other=0)
        place = (model * inputs + index) * outputs + column
        weight = tl.load(matrices + place, mask=is_output, other=0).to(tl.int32)
        product += tl.minimum(tl.maximum(value, -_INPUT_LIMIT), _INPUT_LIMIT) * weight
    whitened = tl.minimum(tl.maximum(product >> shift, -_OUTPUT_LIMIT), _OUTPUT_LIMIT)
    place = model * constants + column - outputs
    offset = tl.load(offsets + place, mask=inside & (column >= outputs), other=0)
    tl.store(result + at, tl.where(is_output, whitened.to(tl.int8), offset), mask=inside)
