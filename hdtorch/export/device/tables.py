"""A table of integers, whatever language it is going to be written in."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from hdtorch import ops

Integers = NDArray[np.int64]
Packed = NDArray[np.int32]  # Hypervectors, as (..., words).


class Table(NamedTuple):
    """``(rows, elements)`` values of ``bits`` bits each, in two's complement if negative."""

    values: NDArray[Any]
    bits: int
    meaning: str = ""

    def row_bytes(self, word_bits: int) -> NDArray[np.uint8]:
        """``(rows, bytes)``: element 0 in the lowest bits, and each row padded to whole words."""
        planes = [(self.values >> bit) & 1 for bit in range(self.bits)]
        bits = np.stack(planes, -1).astype(np.uint8).reshape(len(self.values), -1)
        padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % word_bits)))
        return np.packbits(padded, axis=1, bitorder="little")


def integers(values: ArrayLike) -> Integers:
    return np.asarray(values).astype(np.int64)


def unpacked(vectors: Packed, dim: int) -> NDArray[np.uint8]:
    """``(vectors, dim)`` bits."""
    bits = ops.unpack(torch.from_numpy(vectors), dim)
    return bits.reshape(-1, dim).numpy().view(np.uint8)


def vector_table(vectors: Packed, dim: int, meaning: str) -> Table:
    return Table(unpacked(vectors, dim), 1, meaning)


def number_table(values: ArrayLike, bits: int, meaning: str) -> Table:
    return Table(np.atleast_2d(integers(values)), bits, meaning)


def sliced(vectors: Packed, dim: int, lanes: int) -> NDArray[np.uint8]:
    """``(vectors, slices, lanes)`` bits, as the Verilog core takes them."""
    return unpacked(vectors, dim).reshape(-1, dim // lanes, lanes)
