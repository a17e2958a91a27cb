"""Counters that saturate, one example after the other, with a strip of elements to each thread."""

import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import as_array
from hdtorch.ops.cpu.launch import Array, kernel, launch

_STRIP_WORDS = 8


def count_saturating(
    vectors: Tensor, labels: Tensor, counters: Tensor, low: int, high: int
) -> Tensor:
    result = as_array(counters).copy()
    strips = -(-vectors.shape[1] // _STRIP_WORDS)
    arrays = as_array(vectors), as_array(labels)
    launch(_count, strips, 32 * _STRIP_WORDS * len(vectors), *arrays, low, high, result)
    return torch.from_numpy(result)


@kernel
def _count(
    start: int, stop: int, vectors: Array, labels: Array, low: int, high: int, counters: Array
) -> None:
    classes, dim = counters.shape
    first, last = start * _STRIP_WORDS, min(stop * _STRIP_WORDS, vectors.shape[1])
    for example in range(len(vectors)):
        if not 0 <= labels[example] < classes:
            continue
        for word in range(first, last):
            bits, own = vectors[example, word], counters[labels[example], 32 * word :]
            for bit in range(min(32, dim - 32 * word)):
                own[bit] = min(max(own[bit] + 1 - 2 * (bits >> bit & 1), low), high)
