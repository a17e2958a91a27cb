"""What every format is read into: numbered columns, a block of rows at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.clocks.rates import SECONDS, time_unit
from hdtorch.data.names import Name
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.units import in_one_unit, split_unit

CHUNK_VALUES = 1 << 22


class Mark(NamedTuple):
    """A cue or an annotation, in seconds. One without a label only ends the one before."""

    start: float
    duration: float
    label: Name | None


@dataclass
class Table:
    """A file's content.

    Attributes:
        names: of the columns; empty where the file gives none.
        chunks: frames with columns 0, 1, ..., indexed by the line or row number from 1.
        row_word: what messages call a row.
        rate: if the file states it.
        marks: they may be added to until the last chunk is read.
        doubt_of_marks: why they cannot be used without the user's word.
        decimal: the decimal mark in cells that are still text.
        kinds: what the file says of its columns, beyond their names.
        units: those of columns whose names lack them, as far as they are known.
        rates: those of columns that have their own, and are filled from the top.
        sparse_accel: whether rows between the accelerometer's readings are empty or zero.
        names_are_sure: false if the names may be a title and not a header.
        trial_starts: the rows, from 0, that do not follow on from the one before.
        exercise: NinaPro's, within which its movements may be numbered.
        fields: the subject, context, label and trial, as far as the file states them.
        layout: of the EMG columns, if the file states it.
    """

    source: str
    names: list[str]
    chunks: Iterator[pd.DataFrame]
    row_word: str = "row"
    rate: float | None = None
    marks: list[Mark] = field(default_factory=list)
    doubt_of_marks: str | None = None
    notes: list[str] = field(default_factory=list)
    decimal: str = "."
    kinds: dict[int, Kind] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    rates: dict[int, float] = field(default_factory=dict)
    sparse_accel: bool = False
    names_are_sure: bool = True
    trial_starts: list[int] = field(default_factory=list)
    exercise: int | None = None
    fields: dict[str, Name] = field(default_factory=dict)
    layout: list[list[int]] | None = None

    def column_name(self, column: int) -> str:
        name = self.names[column]
        return f"column {column} ({name})" if name else f"column {column}"

    def unit_of(self, column: int) -> str:
        return self.units.get(column) or split_unit(self.names[column])[1]

    def seconds_in_a_tick(self, column: int) -> float | None:
        """What ``ticks`` has made of the cells counts before the column's name."""
        return SECONDS.get(time_unit(self.units.get(column) or self.names[column]) or "")

    def numbers(self, cells: pd.Series) -> NDArray[np.float64]:
        """A column as floats, with NaN for whatever is not a number."""
        if cells.dtype.kind not in "biuf":
            text = cells.astype(str).str.strip().str.replace("\N{MINUS SIGN}", "-")
            if self.decimal == ",":
                text = text.mask(text.str.contains(".", regex=False)).str.replace(",", ".")
            column = cast(int, cells.name)
            values, unit = in_one_unit(text, self.units.get(column))
            if unit is not None:
                self.units[column] = unit
            return values
        return cells.to_numpy(np.float64, na_value=np.nan)

    def ticks(self, cells: pd.Series) -> NDArray[np.float64]:
        """A clock as floats. ISO dates, times of day and durations become seconds."""
        if cells.dtype.kind in "biuf":
            return self.numbers(cells)
        if cells.dtype.kind not in "mM":
            text = cells.astype(str).str.strip().str.replace(",", ".")
            if not text[:20].str.contains(r"\d:\d\d:\d\d").any():
                return self.numbers(cells)
            dated = text.str.replace(r"^(?=\d\d:)", "1970-01-01 ", regex=True)
            cells = pd.to_datetime(dated, format="ISO8601", utc=True, errors="coerce")
        self.units[cast(int, cells.name)] = "s"
        if cells.dtype.kind == "M":
            epoch = pd.Timestamp(0, unit="s", tz="UTC").as_unit("us")
            cells = pd.to_datetime(cells, utc=True).dt.as_unit("us") - epoch
        return cells.dt.total_seconds().to_numpy(np.float64)


def array_chunks(blocks: Sequence[NDArray[Any]]) -> Iterator[pd.DataFrame]:
    """Chunks of ``(rows, columns)`` arrays that stand side by side."""
    rows = max(CHUNK_VALUES // max(sum(block.shape[1] for block in blocks), 1), 1)
    return numbered(
        pd.concat([_frame(block[start : start + rows]) for block in blocks], axis=1)
        for start in range(0, len(blocks[0]), rows)
    )


def numbered(frames: Iterable[pd.DataFrame], first: int = 1) -> Iterator[pd.DataFrame]:
    for frame in frames:
        frame.index = pd.RangeIndex(first, first + len(frame))
        frame.columns = pd.RangeIndex(frame.shape[1])
        first += len(frame)
        yield frame


def _frame(block: NDArray[Any]) -> pd.DataFrame:
    return pd.DataFrame(block.astype(block.dtype.newbyteorder("="), copy=False))
