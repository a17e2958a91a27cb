"""Numbers, names and memory images as Verilog spells them."""

import math
from typing import Any

from numpy.typing import ArrayLike, NDArray

from hdtorch.export.device.tables import Table, integers
from hdtorch.export.shipped import text_file

Parameters = dict[str, Any]
_LITERAL_BITS = 256  # Some tools read no longer number.


def index_bits(count: int) -> int:
    """The width of an index below ``count``, as ``HD_BITS`` gives it."""
    return max((count - 1).bit_length(), 1)


def hex_lines(values: NDArray[Any], bits: int = 1) -> list[str]:
    """Each row as one hexadecimal number, with its first element in the lowest bits."""
    digits = math.ceil(values.shape[1] * bits / 4)
    return [row[::-1].tobytes().hex()[-digits:] for row in Table(values, bits).row_bytes(8)]


def literal(values: ArrayLike, bits: int) -> str:
    """A parameter that holds a small table, with its first element in the lowest bits."""
    flat, piece_length = integers(values).ravel(), _LITERAL_BITS // bits
    numbers: list[str] = []
    for start in range(0, len(flat), piece_length):
        piece = flat[None, start : start + piece_length]
        numbers.insert(0, f"{piece.size * bits}'h{hex_lines(piece, bits)[0]}")
    return numbers[0] if len(numbers) == 1 else "{" + ",\n            ".join(numbers) + "}"


def flag(is_set: bool) -> str:
    return f"1'b{int(is_set)}"


def name_prefix(name: str) -> str:
    """What an export's shared modules and images begin with. The default name adds nothing."""
    return "" if name == "model" else f"{name}_"


class Images:
    """An export's memory images. ``files`` has them by their paths."""

    def __init__(self, name: str) -> None:
        self.prefix = name_prefix(name)
        self.files: dict[str, bytes] = {}

    def add(self, name: str, rows: NDArray[Any], bits: int = 1) -> str:
        """Adds one with a word for each row, and gives the parameter that names it."""
        file = f"{self.prefix}{name}.memh"
        self.files[f"images/{file}"] = text_file(hex_lines(rows, bits))
        return f'{{IMAGES, "{file}"}}'
