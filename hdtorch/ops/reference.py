"""What each kernel computes, in plain torch. It runs on any device and uses no 64-bit floats."""

from contextlib import nullcontext

import torch
from torch import Tensor

from hdtorch.ops.bits import bipolar, pack, rotate
from hdtorch.ops.resolvent import resolvent as _resolvent

# Rows are unpacked a few at a time, so memory does not grow with the batch.
_CHUNK_ELEMENTS = 1 << 21


def _chunks(tensor: Tensor, row_elements: int) -> tuple[Tensor, ...]:
    return tensor.split(min(max(_CHUNK_ELEMENTS // max(row_elements, 1), 1), 1 << 15))


def integer_matmul(rows: Tensor, matrix: Tensor) -> Tensor:
    """``rows @ matrix`` in ``int32``, for a matrix of bytes whose columns sum to under 65,536.

    Not every device multiplies integers, so this goes byte by byte through float32, where it is
    exact, with TF32 too.
    """
    top = 8 * (rows.element_size() - 1)
    matrix = matrix.float()
    with nullcontext() if matrix.is_meta else torch.autocast(matrix.device.type, enabled=False):
        sums = ((rows >> top).float() @ matrix).int() << top
        for shift in range(0, top, 8):
            sums += (((rows >> shift) & 0xFF).float() @ matrix).int() << shift
    return sums


def fixed_point_bits(inputs: int) -> int:
    """Bits to keep of a float feature, so that a sum of ``inputs`` of them fits in ``int32``."""
    return min(22, 30 - (inputs - 1).bit_length())


def to_fixed_point(features: Tensor, bits: int) -> Tensor:
    """Scale each row by a power of two, which keeps the sign of its sums, and round it."""
    exponent = (features.abs().amax(-1, keepdim=True).view(torch.int32) >> 23).clamp(min=32)
    scale = ((253 + bits - exponent) << 23).view(torch.float32)
    return (features * scale).round().int()


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    signs = bipolar(items, dim).float()
    if features.is_floating_point():
        features = to_fixed_point(features, fixed_point_bits(features.shape[1]))
    return torch.cat([pack(integer_matmul(rows, signs) < 0) for rows in _chunks(features, dim)])


def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None) -> Tensor:
    windows = vectors.shape[1] - n + 1
    result = vectors[:, n - 1 :].clone(memory_format=torch.contiguous_format)
    for age in range(1, n):
        result ^= rotate(vectors.narrow(1, n - 1 - age, windows), dim, age)
    return result if context is None else result ^ context


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    sums = vectors.new_zeros(weights.shape[1], dim)
    for rows, row_weights in zip(_chunks(vectors, dim), _chunks(weights, dim), strict=True):
        sums += integer_matmul(row_weights.T, bipolar(rows, dim))
    return sums


def _count_bits(x: Tensor) -> Tensor:
    x = (x & 0x5555_5555) + ((x >> 1) & 0x5555_5555)
    x = (x & 0x3333_3333) + ((x >> 2) & 0x3333_3333)
    x = (x + (x >> 4)) & 0x0F0F_0F0F
    return (x * 0x0101_0101) >> 24


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    differing = (rows[:, None] ^ prototypes for rows in _chunks(queries, prototypes.numel()))
    return torch.cat([_count_bits(bits).sum(-1, dtype=torch.int32) for bits in differing])


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    distances, indices = hamming(queries, prototypes).min(1)
    return distances, indices


def segment_sum(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    sums = segments.new_zeros(segments.shape[0], len(differences), segments.shape[2])
    for total, difference in zip(sums.unbind(1), differences, strict=True):
        terms = segments.diff(n=difference, dim=1)
        for sample in (terms.abs() if absolute else terms).unbind(1):
            total += sample
    return sums


def ring_products(segments: Tensor, steps: int) -> Tensor:
    low = (segments[:, 1:] + segments[:, :-1])[:, 1:]
    bands = torch.stack([low, segments.diff(n=2, dim=1)], 2)
    count, _, channels = segments.shape
    onwards = torch.arange(steps, device=segments.device).unsqueeze(1)
    partners = (torch.arange(channels, device=segments.device) + onwards) % channels
    sums = segments.new_zeros(count, 2, steps, channels)
    for sample in bands.unbind(1):
        sums += sample.unsqueeze(2) * sample[..., partners]
    return sums


def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    return torch.cat([_resolvent(rows, whitener) for rows in _chunks(entries, len(whitener) ** 3)])
