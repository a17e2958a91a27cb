"""N-grams and context binding in one pass. Each lane makes one word of the result."""

import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.cuda.launch import block, launch

TILE = {"LANES": 512}


def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None) -> Tensor:
    sequences, steps, width = vectors.shape
    result = vectors.new_empty(sequences, steps - n + 1, width)
    other = result if context is None else context  # By its strides: it is mostly a broadcast.
    arguments = result, other, *other.stride(), result.numel(), steps, width, dim, n
    programs = triton.cdiv(result.numel(), TILE["LANES"])
    launch(
        ngram_kernel, programs, vectors.contiguous(), *arguments, BIND=context is not None, **TILE
    )
    return result


@triton.jit
def _bits_from(vectors: tl.tensor, first: tl.tensor, width: int, wanted: tl.tensor) -> tl.tensor:
    """The 32 elements from ``first`` on. Those outside the vector are zero."""
    word, shift = first >> 5, (first & 31).to(tl.uint32)
    low = tl.load(vectors + word, mask=wanted & (word >= 0) & (word < width), other=0)
    high = tl.load(vectors + word + 1, mask=wanted & (word >= -1) & (word < width - 1), other=0)
    return low.to(tl.uint32) >> shift | high.to(tl.uint32) << (31 - shift) << 1


@triton.jit
def ngram_kernel(
    vectors: tl.tensor,
    result: tl.tensor,
    context: tl.tensor,
    sequence_stride: tl.int64,
    window_stride: tl.int64,
    word_stride: tl.int64,
    total: tl.int64,
    steps: tl.int64,
    width: int,
    dim: int,
    n: int,
    BIND: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    at = block(tl.program_id(0), LANES)
    inside, word = at < total, (at % width).to(tl.int32)
    sequence, window = at // width // (steps - n + 1), at // width % (steps - n + 1)
    bound = tl.zeros((LANES,), tl.uint32)
    for age in range(n):
        older = vectors + (sequence * steps + window + n - 1 - age) * width
        first = 32 * word - age % dim
        bound ^= _bits_from(older, first, width, inside)
        bound ^= _bits_from(older, first + dim, width, inside)
    padding = tl.maximum(32 * word + 32 - dim, 0).to(tl.uint32)
    packed = (bound << padding >> padding).to(tl.int32)
    if BIND:
        place = sequence * sequence_stride + window * window_stride + at % width * word_stride
        packed ^= tl.load(context + place, mask=inside, other=0)
    tl.store(result + at, packed, mask=inside)
