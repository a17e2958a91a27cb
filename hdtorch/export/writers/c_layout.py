"""The arrays that a model's header declares: tables in flash, and buffers in RAM."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data.names import Name
from hdtorch.nn import FixedPoint

Fields = dict[str, Any]  # The members of a C struct, in the order of their declaration.
NULL = "NULL"


class FlashTable(NamedTuple):
    name: str
    values: NDArray[Any]

    @property
    def type(self) -> str:
        return f"{self.values.dtype}_t"


class Buffer(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    length: int

    @property
    def type(self) -> str:
        return f"{self.dtype}_t"


class Macro(NamedTuple):
    name: str
    value: object
    comment: str = ""


class Arrays:
    """Collects the arrays of the model with this name."""

    def __init__(self, model_name: str) -> None:
        self.model_name = model_name
        self.tables: list[FlashTable] = []
        self.buffers: list[Buffer] = []

    def store(self, name: str, values: ArrayLike, dtype: type) -> str:
        """Put a table into flash, and give the expression that points to it."""
        self.tables.append(FlashTable(name, np.asarray(values).astype(dtype).ravel()))
        return f"{self.model_name}_{name}"

    def reserve(self, name: str, length: int, dtype: type) -> None:
        """Set RAM aside for the pointer of this name in the runtime's state."""
        self.buffers.append(Buffer(name, np.dtype(dtype), length))
        self.buffers.sort(key=lambda buffer: -buffer.dtype.itemsize)  # So none needs padding.

    @property
    def table_bytes(self) -> dict[str, int]:
        return {table.name: table.values.nbytes for table in self.tables}

    @property
    def buffer_bytes(self) -> dict[str, int]:
        return {buffer.name: buffer.dtype.itemsize * buffer.length for buffer in self.buffers}


class Header(NamedTuple):
    """What ``model.h.j2`` is filled with, and the memory that the model then takes.

    Attributes:
        labels: the names of all classes, spare ones included.
        contexts: each learned context's name and key.
        advice: for ``"flash"`` and ``"RAM"``, how to need less of it.
    """

    macros: list[Macro]
    labels: list[Name]
    contexts: list[tuple[Name, int]]
    arrays: Arrays
    fields: Fields
    flash_bytes: int
    ram_bytes: int
    advice: dict[str, str]


def label_bytes(labels: list[Name]) -> int:
    """Each label's text, with its pointer and padding."""
    return sum(len(str(label).encode(errors="replace")) + 8 for label in labels)


def common_macros(
    channels: int,
    rate: float,
    codes: FixedPoint,
    classes: int,
    trained_classes: int,
    *,
    learning: bool = False,
    needs_accel: bool = False,
    accel_scale: float = 1,
) -> list[Macro]:
    zero = f"({float(codes.zero)!r}f)"
    return [
        Macro("CHANNELS", channels),
        Macro("RATE_HZ", round(rate)),
        Macro("CLASSES", classes, "With the spare ones."),
        Macro("TRAINED_CLASSES", trained_classes),
        Macro("LEARNING", int(learning)),
        Macro("INPUT_ZERO", zero, "code = (sample - zero) * 2^exponent"),
        Macro("INPUT_EXPONENT", _exponent(codes.scale)),
        Macro("NEEDS_ACCEL", int(needs_accel)),
        Macro("ACCEL_EXPONENT", _exponent(accel_scale)),
    ]


def hexadecimal(word: int) -> str:
    return f"0x{word:08X}u"


def _exponent(power_of_two: float) -> str:
    return f"({round(math.log2(power_of_two))})"
