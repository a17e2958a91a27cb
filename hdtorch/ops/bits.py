"""The bit layout, and the word-by-word operations that need no kernel on any device."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.errors import InputError, require_range
from hdtorch.ops.dispatch import is_plain
from hdtorch.ops.tracing import has_values

MAX_DIM = 1 << 20


def words(dim: int) -> int:
    """Count the 32-bit words that hold a hypervector.

    Args:
        dim: its elements.

    Returns:
        The length of a packed vector's last dimension.

    >>> words(1000)
    32
    """
    require_range("dim", dim, 1, MAX_DIM)
    return (dim + 31) // 32


def check_packed(vectors: Tensor, width: int | None = None) -> None:
    """Refuse anything but packed hypervectors of ``width`` words."""
    if vectors.dtype != torch.int32 or vectors.ndim == 0:
        raise InputError(
            f"hypervectors are packed int32 tensors (..., words), not {vectors.dtype} "
            f"{tuple(vectors.shape)}; see ops.pack and ops.from_torchhd"
        )
    if width is not None and vectors.shape[-1] != width:
        raise InputError(f"expected hypervectors of {width} words, got {vectors.shape[-1]}")


def pack(bits: Tensor) -> Tensor:
    """Pack truth values into hypervectors.

    Args:
        bits: ``(..., dim)``, where true means -1. Elements of +1 and -1 are refused, as both are
            true; give ``elements < 0``.

    Returns:
        ``(..., words)``.

    >>> pack(torch.tensor([1, 0, 1]))
    tensor([5], dtype=torch.int32)
    """
    width = words(bits.shape[-1])
    if bits.dtype != torch.bool and has_values(bits) and (bits < 0).any():
        raise InputError("pack takes truth values, and -1 is as true as +1; give elements < 0")
    if is_plain(bits):  # NumPy does it thirty times as fast.
        return torch.from_numpy(_pack_array(bits.bool().numpy()))
    padded = pad(bits.bool().int(), (0, 32 * width - bits.shape[-1]))
    positions = torch.arange(32, dtype=torch.int32, device=bits.device)
    # ONNX export knows a shift by a tensor under this name alone, here and in `unpack`.
    shifted = padded.unflatten(-1, (width, 32)).bitwise_left_shift(positions)
    return shifted.sum(-1, dtype=torch.int32)


def _pack_array(bits: NDArray[np.bool_]) -> NDArray[np.int32]:
    packed = np.zeros((*bits.shape[:-1], 4 * words(bits.shape[-1])), np.uint8)
    packed[..., : (bits.shape[-1] + 7) // 8] = np.packbits(bits, -1, "little")
    return packed.view(np.int32)


def unpack(vectors: Tensor, dim: int) -> Tensor:
    """Unpack hypervectors into truth values.

    Args:
        vectors: ``(..., words)``.
        dim: the elements in each.

    Returns:
        ``(..., dim)``, where true means -1.

    >>> unpack(pack(torch.tensor([1, 0, 1])), dim=3)
    tensor([ True, False,  True])
    """
    check_packed(vectors, words(dim))
    positions = torch.arange(32, dtype=torch.int32, device=vectors.device)
    return (vectors.unsqueeze(-1).bitwise_right_shift(positions) & 1).bool().flatten(-2)[..., :dim]


def bipolar(vectors: Tensor, dim: int) -> Tensor:
    """The ``(..., dim)`` elements of packed vectors, as ``int32`` +1 and -1."""
    return 1 - 2 * unpack(vectors, dim).int()


def truncate(vectors: Tensor, dim: int) -> Tensor:
    """The first ``dim`` elements of each vector."""
    kept = vectors[..., : words(dim)].clone()
    if dim % 32:
        kept[..., -1] &= (1 << dim % 32) - 1
    return kept


def bind(first: Tensor, second: Tensor) -> Tensor:
    """Multiply element by element, which on bits is XOR.

    Args:
        first, second: ``(..., words)``. The leading dimensions broadcast.

    Returns:
        ``(..., words)``.

    >>> unpack(bind(pack(torch.tensor([1, 1, 0])), pack(torch.tensor([1, 0, 0]))), dim=3)
    tensor([False,  True, False])
    """
    check_packed(first)
    check_packed(second, first.shape[-1])
    return first ^ second


def merge(old: Tensor, new: Tensor, mask: Tensor) -> Tensor:
    """Take some elements from one vector, and the rest from another.

    Args:
        old, new: ``(..., words)``.
        mask: ``(..., words)``, with a bit set for each element that is taken from ``new``.

    Returns:
        ``(..., words)``.

    >>> old, new, mask = pack(torch.tensor([[0, 0, 1], [1, 1, 0], [1, 0, 0]]))
    >>> unpack(merge(old, new, mask), dim=3)
    tensor([ True, False,  True])
    """
    check_packed(mask, old.shape[-1])
    return old ^ (bind(old, new) & mask)


def threshold(counters: Tensor, tie_break: Tensor) -> Tensor:
    """Pack the signs of counters.

    Args:
        counters: ``(..., dim)``.
        tie_break: ``(..., words)``, from which a counter of zero takes its bit.

    Returns:
        ``(..., words)``.

    >>> unpack(threshold(torch.tensor([4, -2, 0]), pack(torch.ones(3))), dim=3)
    tensor([False,  True,  True])
    """
    if counters.dtype == torch.int32 and is_plain(counters) and is_plain(tie_break):
        check_packed(tie_break, words(counters.shape[-1]))
        values = counters.numpy()  # NumPy takes a third of the time.
        ties = _pack_array(values == 0) & tie_break.numpy()
        return torch.from_numpy(_pack_array(values < 0) | ties)
    return merge(pack(counters < 0), tie_break, pack(counters == 0))


def rotate(vectors: Tensor, dim: int, steps: int = 1) -> Tensor:
    """Move element ``i`` to ``(i + steps) % dim``, like ``torch.roll``.

    Args:
        vectors: ``(..., words)``.
        dim: the elements in each.
        steps: how far to move them, which may be negative.

    Returns:
        ``(..., words)``.

    >>> rotate(pack(torch.tensor([0, 0, 1])), dim=3)
    tensor([1], dtype=torch.int32)
    """
    check_packed(vectors, words(dim))
    steps %= dim
    return truncate(_shift(vectors, steps) | _shift(vectors, steps - dim), dim)


def _shift(vectors: Tensor, steps: int) -> Tensor:
    """Move elements towards higher indices, or lower ones if ``steps`` is negative."""
    whole, part = divmod(steps, 32)
    width = vectors.shape[-1]
    start = width + 1 - whole
    padded = pad(vectors, (width + 1, width + 1))
    moved = padded[..., start : start + width]
    if part == 0:
        return moved
    below = padded[..., start - 1 : start - 1 + width]
    return (moved << part) | ((below >> (32 - part)) & ((1 << part) - 1))
