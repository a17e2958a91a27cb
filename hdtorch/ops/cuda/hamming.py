"""Hamming search. With its arg-min fused in, the table of distances is never written."""

import math

import torch
import triton
import triton.language as tl
from torch import Tensor

from hdtorch.ops.cuda.launch import block, launch, model_and_program

TILE = {"QUERIES": 16, "PROTOTYPES": 16, "WORDS": 32}


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    distances = queries.new_empty(*queries.shape[:-1], prototypes.shape[-2])
    _search(queries, prototypes, distances, None)
    return distances


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    distances = queries.new_empty(queries.shape[:-1])
    indices = torch.empty_like(distances, dtype=torch.int64)
    _search(queries, prototypes, distances, indices)
    return distances, indices


def _search(queries: Tensor, prototypes: Tensor, distances: Tensor, indices: Tensor | None) -> None:
    *models, count, _ = queries.shape
    outputs = distances, distances if indices is None else indices
    programs = triton.cdiv(count, TILE["QUERIES"])
    tensors = queries.contiguous(), prototypes.contiguous(), *outputs
    arguments = *tensors, programs, count, *prototypes.shape[-2:]
    launch(
        hamming_kernel,
        math.prod(models) * programs,
        *arguments,
        NEAREST=indices is not None,
        **TILE,
    )


@triton.jit
def _count_bits(words: tl.tensor) -> tl.tensor:
    """LLVM knows this idiom and emits one ``popc``; unlike inline PTX, the interpreter runs it."""
    x = words.to(tl.uint32)
    x -= (x >> 1) & 0x5555_5555
    x = (x & 0x3333_3333) + ((x >> 2) & 0x3333_3333)
    return ((((x + (x >> 4)) & 0x0F0F_0F0F) * 0x0101_0101) >> 24).to(tl.int32)


@triton.jit
def _load(
    vectors: tl.tensor, rows: tl.tensor, count: tl.tensor, words: tl.tensor, width: int
) -> tl.tensor:
    inside = (rows[:, None] < count) & (words[None, :] < width)
    return tl.load(vectors + rows[:, None].to(tl.int64) * width + words[None, :], inside, other=0)


@triton.jit
def hamming_kernel(
    queries: tl.tensor,
    prototypes: tl.tensor,
    distances: tl.tensor,
    indices: tl.tensor,
    programs: int,
    count: tl.int64,
    known: int,
    width: int,
    NEAREST: tl.constexpr,
    QUERIES: tl.constexpr,
    PROTOTYPES: tl.constexpr,
    WORDS: tl.constexpr,
) -> None:
    model, program = model_and_program(programs)
    queries += model * count * width
    prototypes += model * known * width
    distances += model * count * (1 if NEAREST else known)
    indices += model * count
    rows = block(program, QUERIES)
    # The distance above the index in one number: its minimum is the lowest of the nearest.
    best = tl.full((QUERIES,), 1 << 62, tl.int64)
    for first in range(0, known, PROTOTYPES):
        columns = first + tl.arange(0, PROTOTYPES)
        found = tl.zeros((QUERIES, PROTOTYPES), tl.int32)
        for word in range(0, width, WORDS):
            words = word + tl.arange(0, WORDS)
            asked = _load(queries, rows, count, words, width)
            stored = _load(prototypes, columns, known, words, width)
            found += tl.sum(_count_bits(asked[:, None, :] ^ stored[None, :, :]), 2)
        if NEAREST:
            ranks = found.to(tl.int64) << 32 | columns[None, :]
            best = tl.minimum(best, tl.min(tl.where(columns[None, :] < known, ranks, 1 << 62), 1))
        else:
            inside = (rows[:, None] < count) & (columns[None, :] < known)
            tl.store(distances + rows[:, None] * known + columns[None, :], found, mask=inside)
    if NEAREST:
        tl.store(distances + rows, (best >> 32).to(tl.int32), mask=rows < count)
        tl.store(indices + rows, best & 0x7FFF_FFFF, mask=rows < count)
