"""Cells as samples and as labels."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.names import Name, as_name, parse_name
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError

_SPLIT_HINT = "mend the file, or set gaps=split to cut the recording there"
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "<na>"}


def as_floats(table: Table, cells: pd.DataFrame) -> NDArray[np.float32]:
    """With NaN for whatever is not a number."""
    with np.errstate(over="ignore"):
        if all(dtype.kind in "biuf" for dtype in cells.dtypes):
            return cells.to_numpy(np.float32, na_value=np.nan)
        return np.column_stack([table.numbers(cells[c]) for c in cells]).astype(np.float32)


def samples_of(
    table: Table, chunk: pd.DataFrame, columns: list[int], allow_missing: bool = False
) -> NDArray[np.float32]:
    """The given columns as floats. A cell that is no finite number is named in an error."""
    values, flaws = samples_and_flaws(table, chunk, columns, allow_missing)
    if flaws:
        raise InputError(next(iter(flaws.values())))
    return values


def samples_and_flaws(
    table: Table, chunk: pd.DataFrame, columns: list[int], allow_missing: bool
) -> tuple[NDArray[np.float32], dict[int, str]]:
    """The same, with a message on the first such cell of each column, the earliest first."""
    cells = chunk if columns == chunk.columns.tolist() else chunk[columns]
    values, flaws = as_floats(table, cells), []
    is_finite = np.isfinite(values)
    for index in () if is_finite.all() else np.flatnonzero(~is_finite.all(axis=0)).tolist():
        rows = np.flatnonzero(~is_finite[:, index])
        for row, cell in zip(rows.tolist(), cells.iloc[rows, index], strict=True):
            if cause := _flaw(str(cell).strip(), allow_missing):
                place = f"{table.row_word} {cells.index[row]}, {table.column_name(columns[index])}"
                flaws.append((row, columns[index], f"{table.source}, {place}: {cause}"))
                break
    return values, {column: message for _, column, message in sorted(flaws)}


def _flaw(text: str, allow_missing: bool) -> str | None:
    if text.casefold() in _MISSING:
        return None if allow_missing else f"the value is missing (NaN); {_SPLIT_HINT}"
    hint = ""
    if re.fullmatch(r"-?\d+([.,]\d+){2,}", text):
        hint = "; to read thousands separators, give decimal=. or decimal=,"
    elif unit := re.fullmatch(r"[-+]?[\d.,]+ ?([^\W\d]{1,12})", text):
        hint = f", as it ends in {unit[1]!r}; put units in the header"
    return f"{text!r:.60} is not a finite number{hint}"


def cell_label(cell: Any, source: str) -> Name | None:
    """The label that a cell spells, or ``None`` if it is empty."""
    if pd.isna(cell) or (text := str(cell).strip()).casefold() in ("", "nan"):
        return None
    if not isinstance(cell, str):
        return as_name(cell)
    if re.search("[\udc80-\udcff\ufffd]", text):
        raise InputError(
            f"{source}: the label {text!a} is not in UTF-8, and code pages cannot be told apart; "
            "give the encoding, such as encoding=cp1252"
        )
    if re.fullmatch(r"-?[0-9]{1,15}([.,]0+|\.[0-9]+e[-+][01][0-9])", text):  # A number, as a float.
        return as_name(float(text.replace(",", ".")))
    return parse_name(text)
