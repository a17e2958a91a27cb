"""The arrays that a model's header declares: tables in flash, and buffers in RAM."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data.names import Name
from hdtorch.nn import FixedPoint

Fields = dict[str, Any]  # The members of a C struct, in the order of their declaration.
NULL = "NULL"
_AVR_OTHER_BYTES = 700  # The state, the model's structs and the stack.


class ConstantTable(NamedTuple):
    """On an AVR, only a table that ``is_marked`` stays in flash, and is read in another way."""

    name: str
    values: NDArray[Any]
    is_marked: bool

    @property
    def type(self) -> str:
        return f"{self.values.dtype}_t"


class Struct(NamedTuple):
    name: str
    type: str
    fields: Fields


class Buffer(NamedTuple):
    name: str
    type: str
    length: int
    element_bytes: int
    alignment: int = 0  # Where it is less than an element's size.


class Macro(NamedTuple):
    name: str
    value: object
    comment: str = ""


class Buffers(list[Buffer]):
    """The arrays in a struct that the caller provides. Each is named as the pointer to it is."""

    def reserve(self, name: str, length: int, dtype: type) -> None:
        self.add(Buffer(name, f"{np.dtype(dtype)}_t", length, np.dtype(dtype).itemsize))

    def add(self, buffer: Buffer) -> None:
        self.append(buffer)
        # So that none needs padding.
        self.sort(key=lambda each: -(each.alignment or each.element_bytes))

    @property
    def sizes(self) -> dict[str, int]:
        return {buffer.name: buffer.element_bytes * buffer.length for buffer in self}


class Arrays:
    """Collects the constants and the buffers of the model with this name."""

    def __init__(self, model_name: str) -> None:
        self.model_name = model_name
        self.tables: list[ConstantTable] = []
        self.structs: list[Struct] = []
        self.buffers, self.workspace = Buffers(), Buffers()

    def store(self, name: str, values: ArrayLike, dtype: type, is_marked: bool = False) -> str:
        """Add a table, and give the expression that points to it."""
        self.tables.append(ConstantTable(name, np.asarray(values).astype(dtype).ravel(), is_marked))
        return f"{self.model_name}_{name}"

    def store_in_flash(self, name: str, values: ArrayLike, dtype: type) -> str:
        """The same for a table that the runtime reads with ``HD_READ``."""
        return self.store(name, values, dtype, is_marked=True)

    def describe(self, name: str, fields: Fields) -> str:
        """Add a constant of the type ``hd_`` and that name, and give its address."""
        self.structs.append(Struct(f"{name}_part", f"hd_{name}", fields))
        return f"&{self.model_name}_{name}_part"

    def reserve(self, name: str, length: int, dtype: type) -> None:
        """Set RAM aside for the pointer of this name in the runtime's state."""
        self.buffers.reserve(name, length, dtype)

    @property
    def table_bytes(self) -> dict[str, int]:
        return {table.name: table.values.nbytes for table in self.tables}

    @property
    def buffer_bytes(self) -> dict[str, int]:
        return self.buffers.sizes


class Header(NamedTuple):
    """What ``model.h.j2`` is filled with, and the memory that the model then takes.

    Attributes:
        labels: the names of all classes, spare ones included.
        contexts: each learned context's name and key.
        workspace_bytes: the further RAM that aligning or adapting needs while it listens.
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
    workspace_bytes: int = 0

    @property
    def avr_ram_bytes(self) -> int:
        """No less than this: the buffers, and the tables that an AVR copies to RAM."""
        copied = sum(table.values.nbytes for table in self.arrays.tables if not table.is_marked)
        return copied + sum(self.arrays.buffer_bytes.values()) + _AVR_OTHER_BYTES


def members_of(fields: Fields, arrays: Arrays) -> list[object]:
    """The value of each member of the model's struct, and of those that it points to."""

    def flat(struct: Fields) -> Iterator[object]:
        for value in struct.values():
            yield from flat(value) if isinstance(value, dict) else [value]

    return [each for part in (fields, *(s.fields for s in arrays.structs)) for each in flat(part)]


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
    scaling = [
        Macro("INPUT_ZERO", f"({float(codes.zero)!r}f)", "code = (sample - zero) * 2^exponent"),
        Macro("INPUT_EXPONENT", _exponent(codes.scale)),
    ]
    if codes.adc is not None:
        scaling = [
            Macro("ADC_SCALE", f"({codes.adc[0]!r})", "sample = reading * scale + offset"),
            Macro("ADC_OFFSET", f"({codes.adc[1]!r})"),
        ]
    return [
        Macro("CHANNELS", channels),
        Macro("RATE_HZ", round(rate)),
        Macro("CLASSES", classes, "With the spare ones."),
        Macro("TRAINED_CLASSES", trained_classes),
        Macro("LEARNING", int(learning)),
        Macro("TAKES_READINGS", int(codes.adc is not None), "Those of the ADC, and not codes."),
        *scaling,
        Macro("NEEDS_ACCEL", int(needs_accel)),
        Macro("ACCEL_EXPONENT", _exponent(accel_scale)),
    ]


def hexadecimal(word: int) -> str:
    return f"0x{word:08X}u"


def _exponent(power_of_two: float) -> str:
    return f"({round(math.log2(power_of_two))})"
