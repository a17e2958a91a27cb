"""Random bits that a device can repeat: each is a 32-bit hash of the seed and a path to it."""

from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.errors import require_range
from hdtorch.ops.bits import pack, truncate, words
from hdtorch.ops.dispatch import is_plain

Keys: TypeAlias = int | NDArray[Any] | Tensor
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


def derive(key: Any, value: Any) -> Any:
    """One step along a path. Works on Python integers, ``uint32`` arrays and ``int64`` tensors.

    The mixing constants are those of Chris Wellons's public-domain ``lowbias32``.
    """
    x = ((key ^ value) + 0x9E37_79B9) & MAX_SEED
    x = ((x ^ (x >> 16)) * 0x7FEB_352D) & MAX_SEED
    # The two are equal in their low 32 bits, and the negative one cannot overflow an int64.
    factor = 0x846C_A68B - (1 << 32) if isinstance(x, Tensor) else 0x846C_A68B
    x = ((x ^ (x >> 15)) * factor) & MAX_SEED
    x = x ^ (x >> 16)
    if isinstance(x, Tensor) and torch.compiler.is_dynamo_compiling():
        # This makes Inductor store the keys. Inlined, each step's code is eight times the last's.
        return x.as_strided(x.shape, x.stride())
    return x


def key_for(seed: int | Tensor, purpose: Purpose, *path: Keys) -> Any:
    """The key at the end of a path. Arrays or tensors on it broadcast, and give a key for each.

    The keys are a tensor only if NumPy, which is several times as fast, cannot read those given.
    """
    if not isinstance(seed, Tensor):
        require_range("seed", seed, 0, MAX_SEED)
    key = 0
    for value in _of_one_kind(seed, int(purpose), *path):
        key = derive(value, key)
    return key


def _of_one_kind(*values: Any) -> list[Any]:
    """Integers and ``uint32`` arrays, or else integers and ``int64`` tensors."""
    if any(isinstance(each, Tensor) and not is_plain(each) for each in values):
        return [each.long() if isinstance(each, Tensor) else each for each in values]
    return [each if isinstance(each, int) else _on_host(each) for each in values]


def _on_host(values: Any) -> int | NDArray[np.uint32]:
    array = values.numpy() if isinstance(values, Tensor) else np.asarray(values)
    return array.astype(np.uint32) if array.ndim else int(array)


def hashes(keys: Keys | list[int], count: int) -> Any:
    """``(..., count)`` random numbers for each key: a tensor for a tensor, and else an array."""
    if isinstance(keys, Tensor):
        return derive(keys.long().unsqueeze(-1), torch.arange(count, device=keys.device))
    column = np.asarray(keys, dtype=np.uint32)[..., None]
    return derive(column, np.arange(count, dtype=np.uint32))


def vectors_for(keys: Keys | list[int], dim: int) -> Tensor:
    """The random hypervector of each key."""
    vectors = hashes(keys, words(dim))
    if isinstance(vectors, Tensor):
        signed = vectors - ((vectors >> 31) << 32)
        return truncate(signed.int(), dim)
    if dim % 32:
        vectors[..., -1] &= (1 << dim % 32) - 1
    return torch.from_numpy(vectors.view(np.int32))


def mask_for(keys: Keys, dim: int, share: Keys) -> Tensor:
    """A random mask for each key, whose bits are set with probability ``share / 65536``."""
    draws = hashes(keys, dim) >> 16
    if not isinstance(draws, Tensor):
        return pack(torch.from_numpy(draws < np.asarray(share)[..., None]))
    return pack(draws < torch.as_tensor(share, device=draws.device).unsqueeze(-1))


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
