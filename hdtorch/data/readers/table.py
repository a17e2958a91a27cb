"""What every format is read into: numbered columns, a block of rows at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.names import Name

CHUNK_VALUES = 1 << 22


class Event(NamedTuple):
    """A labelled stretch of a file, in seconds from its start."""

    start: float
    stop: float
    label: Name


@dataclass
class Table:
    """A file's content.

    Attributes:
        names: of the columns; empty where the file gives none.
        chunks: frames with columns 0, 1, ..., indexed by the line or row number from 1.
        row_word: what messages call a row.
        rate: if the file states it.
        decimal: the decimal mark in cells that are still text.
    """

    source: str
    names: list[str]
    chunks: Iterator[pd.DataFrame]
    row_word: str = "row"
    rate: float | None = None
    events: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decimal: str = "."

    def column_name(self, column: int) -> str:
        name = self.names[column]
        return f"column {column} ({name})" if name else f"column {column}"

    def numbers(self, cells: pd.Series) -> NDArray[np.float64]:
        """A column as floats, with NaN for whatever is not a number."""
        if cells.dtype.kind not in "biuf":
            text = cells.astype(str).str.strip().str.replace("\N{MINUS SIGN}", "-")
            if self.decimal == ",":
                text = text.mask(text.str.contains(".", regex=False)).str.replace(",", ".")
            cells = pd.to_numeric(text.astype(object), errors="coerce")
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
