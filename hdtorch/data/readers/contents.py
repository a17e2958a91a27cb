"""From a file's table to checked arrays: the signal, and what goes with it."""

import re
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.names import Name, as_name, parse_name
from hdtorch.data.readers.clock import clock_rate, find_gaps
from hdtorch.data.readers.columns import Roles, find_roles, refuse_labels_as_channel
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError

_SPLIT_HINT = "mend the file, or set gaps=split to cut the recording there"
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "<na>"}


@dataclass
class Contents:
    """One file. ``stretches`` numbers its unbroken parts, and is -1 at rows without a sample."""

    signal: NDArray[np.float32]
    channel_names: list[str]
    rate: float
    stretches: NDArray[np.int64]
    accel: NDArray[np.float32] | None
    labels: pd.Series | None
    trials: NDArray[np.float64] | None


def read_contents(table: Table, options: ReadOptions, usual_rate: float | None = None) -> Contents:
    """``usual_rate`` applies if neither the options nor the file give one."""
    chunks = (chunk for chunk in table.chunks if len(chunk))
    head = next(chunks, None)
    if head is None:
        raise InputError(f"{table.source} has no samples")
    roles = find_roles(table, head, options)
    others = [c for c in (*roles.accel, roles.label, roles.trial, roles.clock) if c is not None]
    signal, complete, rest = np.empty((0, len(roles.emg)), np.float32), [], []
    for chunk in chain([head], chunks):
        block = samples_of(table, chunk, roles.emg, options.gaps == "split")
        # Grown in place: joining the blocks at the end would need twice the memory.
        signal.resize((len(signal) + len(block), len(roles.emg)), refcheck=False)
        signal[-len(block) :] = block
        complete.append(np.isfinite(block).all(axis=1))
        rest.append(chunk.take(others, axis=1))
    side, present = pd.concat(rest) if len(rest) > 1 else rest[0], np.concatenate(complete)
    if roles.guessed:
        refuse_labels_as_channel(table, roles, signal)
    if not present.any():
        raise InputError(f"{table.source} has no complete sample")
    if not present.all():
        table.notes.append(f"{np.sum(~present)} rows have missing values; it was cut there")

    starts = ~present
    stated = table.rate
    if roles.clock is not None:
        clock = table.ticks(side[roles.clock])
        starts[_checked_gaps(table, clock, side.index, roles.clock, options)] = True
        stated = stated or clock_rate(clock, table.names[roles.clock])
    rate = _agreed_rate(table, options.rate, stated, usual_rate)
    return Contents(
        signal,
        [table.names[column].casefold() for column in roles.emg],
        rate,
        np.where(present, starts.cumsum(), -1),
        _accel(table, side, roles, options, rate),
        None if roles.label is None else side[roles.label],
        None if roles.trial is None else table.numbers(side[roles.trial]),
    )


def samples_of(
    table: Table, chunk: pd.DataFrame, columns: list[int], allow_missing: bool = False
) -> NDArray[np.float32]:
    """The given columns as floats. A cell that is no finite number is named in an error."""
    cells = chunk if columns == chunk.columns.tolist() else chunk[columns]
    with np.errstate(over="ignore"):
        if all(dtype.kind in "biuf" for dtype in cells.dtypes):
            values = cells.to_numpy(np.float32, na_value=np.nan)
        else:
            values = np.column_stack([table.numbers(cells[c]) for c in columns]).astype(np.float32)
    if np.isfinite(values).all():
        return values
    for row, index in np.argwhere(~np.isfinite(values)):
        text = str(cells.iat[row, index]).strip()
        place = f"{table.source}, {table.row_word} {cells.index[row]}"
        place += f", {table.column_name(columns[index])}"
        if text.casefold() not in _MISSING:
            grouped = re.fullmatch(r"-?\d+([.,]\d+){2,}", text)
            hint = "; to read thousands separators, give decimal=. or decimal=," if grouped else ""
            raise InputError(f"{place}: {text!r:.60} is not a finite number{hint}")
        if not allow_missing:
            raise InputError(f"{place}: the value is missing (NaN); {_SPLIT_HINT}")
    return values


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


def _checked_gaps(
    table: Table, clock: NDArray[np.float64], rows: pd.Index, column: int, options: ReadOptions
) -> NDArray[np.int64]:
    gaps = find_gaps(clock)
    if len(gaps) and options.gaps == "error":
        raise InputError(
            f"{table.source}, {table.row_word} {rows[gaps[0]]}: {table.column_name(column)} jumps "
            f"from {clock[gaps[0] - 1]:.15g} to {clock[gaps[0]]:.15g}, so there is a gap; "
            + _SPLIT_HINT
        )
    if len(gaps):
        table.notes.append(f"its clock has {len(gaps)} gaps; it was cut there")
    return gaps


def _agreed_rate(
    table: Table, given: float | None, stated: float | None, usual: float | None
) -> float:
    if given and stated and not same_rate(given, stated) and abs(given / stated - 1) > 0.05:
        raise InputError(f"{table.source} was recorded at {stated:g} Hz, not at {given:g} Hz")
    rate = given or stated or usual
    if not rate:
        raise InputError(f"{table.source} does not state its sampling rate; give rate (--rate HZ)")
    return rate


def _accel(
    table: Table, side: pd.DataFrame, roles: Roles, options: ReadOptions, rate: float
) -> NDArray[np.float32] | None:
    """A slower accelerometer fills the top of its columns, or only every so many rows."""
    if not roles.accel:
        return None
    accel = samples_of(table, side, roles.accel, allow_missing=True)
    rows = np.flatnonzero(np.isfinite(accel).all(axis=1))
    if len(rows) == 0 or not accel[rows].any():
        table.notes.append("the accelerometer columns are empty or zero, and were left out")
        return None
    everywhere = np.arange(len(accel))
    if rows[-1] == len(rows) - 1 and (options.accel_rate or len(rows) < len(accel)):
        ratio = options.accel_rate / rate if options.accel_rate else len(rows) / len(accel)
        if ratio * len(accel) > len(rows) + 2:
            raise InputError(f"{table.source}: at accel_rate, the accelerometer ends too early")
        if len(rows) < len(accel) and not options.accel_rate:
            table.notes.append(f"the accelerometer was taken to run at {ratio * rate:.4g} Hz")
        return accel[np.minimum((everywhere * ratio).astype(np.int64), rows[-1])]
    spacing = np.diff(rows, prepend=-1, append=len(accel))
    if spacing.max() > 2 * np.median(spacing) - 1 and options.gaps == "error":
        line = side.index[min(np.append(-1, rows)[spacing.argmax()] + 1, len(side) - 1)]
        raise InputError(
            f"{table.source}, {table.row_word} {line}: accelerometer readings are missing; "
            "mend the file, or set gaps=split to hold the last reading"
        )
    return accel[rows[np.maximum(np.searchsorted(rows, everywhere, side="right") - 1, 0)]]
