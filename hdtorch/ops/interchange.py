"""Conversion to and from torchhd, which is imported only here and only when asked for."""

from typing import Literal

import torch
from torch import Tensor

from hdtorch.errors import InputError, unknown
from hdtorch.ops.bits import bipolar, pack, unpack


def to_torchhd(vectors: Tensor, dim: int, vsa: Literal["MAP", "BSC"] = "MAP") -> Tensor:
    """Unpack into a torchhd ``MAPTensor`` of +1 and -1, or a ``BSCTensor`` where true is -1."""
    import torchhd

    if vsa == "MAP":
        return bipolar(vectors, dim).float().as_subclass(torchhd.MAPTensor)
    if vsa == "BSC":
        return unpack(vectors, dim).as_subclass(torchhd.BSCTensor)
    raise unknown("vector model", vsa, ["MAP", "BSC"])


def from_torchhd(vectors: Tensor) -> Tensor:
    """Pack a ``BSCTensor``, or the signs of a ``MAPTensor``, where zero counts as +1."""
    import torchhd

    plain = vectors.as_subclass(Tensor)
    if isinstance(vectors, torchhd.BSCTensor) or vectors.dtype == torch.bool:
        return pack(plain)
    if isinstance(vectors, torchhd.VSATensor) and not isinstance(vectors, torchhd.MAPTensor):
        raise InputError(f"only MAP and BSC tensors can be packed, not {type(vectors).__name__}")
    return pack(plain < 0)
