"""What each kernel computes, in plain torch. It runs on any device and uses no 64-bit floats.

A kernel that takes a table, such as items or prototypes, also takes one for each of many models.
Its rows and its tables then have the same leading dimensions.
"""

import torch
from torch import Tensor

from hdtorch.ops.arithmetic import (
    INPUT_LIMIT,
    OUTPUT_LIMIT,
    fixed_point_bits,
    integer_matmul,
    to_fixed_point,
)
from hdtorch.ops.bits import bipolar, pack, rotate
from hdtorch.ops.logarithm import float_log
from hdtorch.ops.resolvent import resolvent as _resolvent
from hdtorch.ops.segments import segment_features as segment_features

# Rows are unpacked a few at a time, so memory does not grow with the batch.
_CHUNK_ELEMENTS = 1 << 21


def _chunks(tensor: Tensor, row_elements: int) -> tuple[Tensor, ...]:
    elements = max(row_elements * tensor.shape[:-2].numel(), 1)
    return tensor.split(min(max(_CHUNK_ELEMENTS // elements, 1), 1 << 15), -2)


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    signs = bipolar(items, dim).float()
    if features.is_floating_point():
        features = to_fixed_point(features, fixed_point_bits(features.shape[-1]))
    return torch.cat([pack(integer_matmul(rows, signs) < 0) for rows in _chunks(features, dim)], -2)


def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None) -> Tensor:
    windows = vectors.shape[1] - n + 1
    result = vectors[:, n - 1 :].clone(memory_format=torch.contiguous_format)
    for age in range(1, n):
        result ^= rotate(vectors.narrow(1, n - 1 - age, windows), dim, age)
    return result if context is None else result ^ context


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    sums = vectors.new_zeros(*weights.shape[:-2], weights.shape[-1], dim)
    for rows, row_weights in zip(_chunks(vectors, dim), _chunks(weights, dim), strict=True):
        sums += integer_matmul(row_weights.mT, bipolar(rows, dim))
    return sums


def _count_bits(x: Tensor) -> Tensor:
    x = (x & 0x5555_5555) + ((x >> 1) & 0x5555_5555)
    x = (x & 0x3333_3333) + ((x >> 2) & 0x3333_3333)
    x = (x + (x >> 4)) & 0x0F0F_0F0F
    return (x * 0x0101_0101) >> 24


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    chunks = _chunks(queries, prototypes.shape[-2:].numel())
    differing = (rows.unsqueeze(-2) ^ prototypes.unsqueeze(-3) for rows in chunks)
    return torch.cat([_count_bits(bits).sum(-1, dtype=torch.int32) for bits in differing], -2)


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    distances, indices = hamming(queries, prototypes).min(-1)
    return distances, indices


def segment_sum(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    sums = segments.new_zeros(segments.shape[0], len(differences), segments.shape[2])
    for total, difference in zip(sums.unbind(1), differences, strict=True):
        terms = segments.diff(n=difference, dim=1)
        for sample in (terms.abs() if absolute else terms).unbind(1):
            total += sample
    return sums


def log_sums(features: Tensor, floor: Tensor, starts: Tensor, ngram: int) -> Tensor:
    amplitudes = features[:, : floor.shape[-1]].float().clamp(min=0)
    by_age = (amplitudes.index_select(0, starts.flatten() + age) for age in range(ngram))
    first, *later = (
        float_log(each.unflatten(0, starts.shape) + floor.unsqueeze(-2)) for each in by_age
    )
    return sum(later, first)


def whiten(
    values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> Tensor:
    centred = (values - centre.unsqueeze(-2)).clamp(-INPUT_LIMIT, INPUT_LIMIT).short()
    shift = shift[..., None, None]
    rounded = integer_matmul(centred, matrix) + ((1 << shift) >> 1)
    whitened = (rounded >> shift).clamp(-OUTPUT_LIMIT, OUTPUT_LIMIT).to(torch.int8)
    return torch.cat([whitened, offsets.unsqueeze(-2).expand(*values.shape[:-1], -1)], -1)


def softmax(distances: Tensor, likelihoods: Tensor, certain: int) -> Tensor:
    gaps = (distances - distances.amin(1, keepdim=True)).clamp_(max=len(likelihoods) - 1)
    found = likelihoods.index_select(0, gaps.flatten()).view_as(gaps)
    shares = (found * certain).float() / found.sum(1, keepdim=True, dtype=torch.int32)
    return shares.round_().to(torch.int8)


def count_saturating(
    vectors: Tensor, labels: Tensor, counters: Tensor, low: int, high: int
) -> Tensor:
    """Every class takes its first example at once, then its second, and so on."""
    members = labels.unsqueeze(1) == torch.arange(len(counters), device=labels.device)
    counts = members.sum(0)
    queues = (~members).byte().argsort(dim=0, stable=True)[: int(counts.max())]
    for turn, examples in enumerate(queues):
        counted = (counters + bipolar(vectors[examples], counters.shape[1])).clamp(low, high)
        counters = torch.where(turn < counts.unsqueeze(1), counted, counters)
    return counters.clone()


def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    if whitener.ndim > 2:
        return torch.stack(list(map(resolvent, entries, whitener)))
    return torch.cat([_resolvent(rows, whitener) for rows in _chunks(entries, len(whitener) ** 3)])
