"""Random bits that a device can repeat: each is a 32-bit hash of the seed and a path to it."""

from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.errors import require_range
from hdtorch.ops.bits import pack, words

Keys = TypeVar("Keys", int, NDArray[Any])
MAX_SEED = 0xFFFF_FFFF


class Purpose(IntEnum):
    """The first step of every path, so that no two uses of a seed share bits."""

    USER = 0
    ITEMS = 1
    LEVELS = 2
    CONTEXT = 3
    CANDIDATE_TIE = 4
    SHARED_TIE = 5
    MERGE = 6
    EVICTION = 7
    CONTEXT_TIE = 8
    BUNDLE_TIE = 9
    EVOLUTION = 10


def derive(key: Keys, value: Any) -> Keys:
    """One step along a path. Works on Python integers and on ``uint32`` arrays.

    The mixing constants are those of Chris Wellons's public-domain ``lowbias32``.
    """
    x = ((key ^ value) + 0x9E37_79B9) & MAX_SEED
    x = ((x ^ (x >> 16)) * 0x7FEB_352D) & MAX_SEED
    x = ((x ^ (x >> 15)) * 0x846C_A68B) & MAX_SEED
    return x ^ (x >> 16)


def key_for(seed: int, purpose: Purpose, *path: int) -> int:
    require_range("seed", seed, 0, MAX_SEED)
    key = derive(0, seed)
    for value in (int(purpose), *path):
        key = derive(key, value)
    return key


def hashes(keys: int | NDArray[Any] | list[int], count: int) -> NDArray[np.uint32]:
    """``(..., count)`` random numbers for each key."""
    column = np.asarray(keys, dtype=np.uint32)[..., None]
    return derive(column, np.arange(count, dtype=np.uint32))


def vectors_for(keys: int | NDArray[Any] | list[int], dim: int) -> Tensor:
    """The random hypervector of each key."""
    vectors = hashes(keys, words(dim))
    if dim % 32:
        vectors[..., -1] &= (1 << dim % 32) - 1
    return torch.from_numpy(vectors.view(np.int32))


def mask_for(key: int, dim: int, share: int) -> Tensor:
    """A random mask whose bits are set with probability ``share / 65536``."""
    return pack(torch.from_numpy((hashes(key, dim) >> 16) < share))


def random(count: int, dim: int, *, seed: int = 0) -> Tensor:
    """Draw random hypervectors, the same on every machine.

    Args:
        count: the number of vectors.
        dim: the elements in each.
        seed: the vectors follow from it.

    Returns:
        ``(count, words)``.

    >>> random(2, dim=100).shape
    torch.Size([2, 4])
    """
    return vectors_for(hashes(key_for(seed, Purpose.USER), count), dim)
