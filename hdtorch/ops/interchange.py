"""Conversion to and from torchhd, which is imported only here and only when asked for."""

from typing import Literal

import torch
from torch import Tensor

from hdtorch.errors import InputError, unknown
from hdtorch.ops.bits import bipolar, pack, unpack


def to_torchhd(vectors: Tensor, dim: int, vsa: Literal["MAP", "BSC"] = "MAP") -> Tensor:
    """Unpack hypervectors into torchhd's tensors.

    Args:
        vectors: ``(..., words)``.
        dim: the elements in each.
        vsa: ``"MAP"`` for a ``MAPTensor`` of +1 and -1, or ``"BSC"`` for a ``BSCTensor``, where
            true is -1.

    Returns:
        ``(..., dim)``.

    >>> to_torchhd(pack(torch.tensor([0, 1])), dim=2).tolist()
    [1.0, -1.0]
    """
    import torchhd

    if vsa == "MAP":
        return bipolar(vectors, dim).float().as_subclass(torchhd.MAPTensor)
    if vsa == "BSC":
        return unpack(vectors, dim).as_subclass(torchhd.BSCTensor)
    raise unknown("vector model", vsa, ["MAP", "BSC"])


def from_torchhd(vectors: Tensor) -> Tensor:
    """Pack torchhd's tensors into hypervectors.

    Args:
        vectors: a ``(..., dim)`` ``BSCTensor``, or a ``MAPTensor``, whose signs are taken. A zero
            counts as +1.

    Returns:
        ``(..., words)``.

    >>> import torchhd
    >>> from_torchhd(torchhd.random(3, 1000)).shape
    torch.Size([3, 32])
    """
    import torchhd

    plain = vectors.as_subclass(Tensor)
    if isinstance(vectors, torchhd.BSCTensor) or vectors.dtype == torch.bool:
        return pack(plain)
    if isinstance(vectors, torchhd.VSATensor) and not isinstance(vectors, torchhd.MAPTensor):
        raise InputError(f"only MAP and BSC tensors can be packed, not {type(vectors).__name__}")
    return pack(plain < 0)
