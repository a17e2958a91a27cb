"""What a vendor's reader is given, and what it gives."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from hdtorch.data.clocks.rates import SECONDS, time_unit
from hdtorch.data.names import Name
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.table import Mark
from hdtorch.data.readers.units import volt_unit


class Head(NamedTuple):
    """A file's first ``lines``, which reach into its data, and their cells as ``rows``."""

    source: str
    lines: list[str]
    rows: list[list[str]]
    delimiter: str

    def find(self, test: Callable[[list[str]], object]) -> int | None:
        """The first row that has cells and passes."""
        return next((at for at, row in enumerate(self.rows) if row and test(row)), None)

    def row(self, at: int, width: int) -> list[str]:
        """That many cells of a row, which may be shorter or missing."""
        cells = self.rows[at] if 0 <= at < len(self.rows) else []
        return (cells + [""] * width)[:width]

    def filled_row(self, at: int, direction: int = 1) -> int:
        """The first row with cells from this one on, as spreadsheets put empty ones between."""
        while 0 <= at < len(self.rows) and not self.rows[at]:
            at += direction
        return at


@dataclass(frozen=True)
class Header:
    """A vendor's account of its columns. Nothing else of a header is kept.

    Attributes:
        skip: the lines before the data.
        kinds, units, rates: by column, where the vendor's layout tells them.
        sparse_accel: whether rows between the accelerometer's readings are empty or zero.
        rewrite: turns a line into numbers with commas between them, or into ``None``.
        end: matches the line at which the samples end.
        fields, layout, trial_starts, marks: as in ``Table``. ``rewrite`` may add to the last two.
    """

    device: str
    skip: int
    names: list[str]
    kinds: dict[int, Kind] = field(default_factory=dict)
    rate: float | None = None
    rates: dict[int, float] = field(default_factory=dict)
    sparse_accel: bool = False
    rewrite: Callable[[str], str | None] | None = None
    end: re.Pattern[str] | None = None
    fields: dict[str, Name] = field(default_factory=dict)
    layout: list[list[int]] | None = None
    trial_starts: list[int] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)


def number(cell: str) -> float | None:
    """A cell's value, with either decimal mark."""
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", cell.strip(), re.I):
        return None
    return float(cell.replace(",", "."))


def as_rate(cell: str) -> float | None:
    value = number(cell.removesuffix("Hz"))
    return value if value is not None and 1e-3 <= value <= 1e6 else None


def rate_of_interval(value: str, unit: str) -> float | None:
    interval, seconds = number(value), SECONDS.get(time_unit(unit) or "")
    return as_rate(f"{1 / (interval * seconds):.4f}") if interval and seconds else None


def not_in_volts(units: dict[int, str]) -> dict[int, Kind]:
    """Beside channels in volts, those in another unit are other sensors'."""
    others = {column: Kind.OTHER for column, unit in units.items() if not volt_unit(unit)}
    return others if len(others) < len(units) else {}


def carried_over(cells: list[str]) -> list[str]:
    """A heading over several columns stands only in the first of them."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def with_units(names: list[str], units: list[str]) -> list[str]:
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
