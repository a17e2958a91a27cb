"""Deciding which columns are EMG, accelerometer, time and label."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.channels import Named
from hdtorch.data.readers.kinds import Kind, kind_of, kinds_of, split_unit, volt_unit
from hdtorch.data.readers.options import Column, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError, listing, unknown

_CLOCKS = (Kind.TIME, Kind.COUNTER, Kind.INDEX)
_FEWEST_ROWS = 20
# A title that has as many cells as the data can pass for a header, and may name a person.
_PERSONAL = re.compile(r"patient|name\b|subject|participant|born|birth|:$", re.I)


@dataclass(frozen=True)
class Roles:
    """Column numbers. ``clocks`` has the kind of each time or index column.

    The EMG columns are ``guessed`` if neither the options nor the file say what they are.
    """

    emg: list[int]
    accel: list[int]
    label: int | None
    trial: int | None
    clocks: dict[int, Kind]
    markers: list[int]
    guessed: bool


def find_column(names: list[str], column: Column, source: str) -> int:
    """A column's number, from its name in any letter case or from its number."""
    if isinstance(column, int):
        if not -len(names) <= column < len(names):
            raise InputError(f"{source} has columns 0 to {len(names) - 1}, and no column {column}")
        return column % len(names)
    wanted = column.strip().casefold()
    exact = [index for index, name in enumerate(names) if name.casefold() == wanted]
    found = exact or [
        i for i, name in enumerate(names) if name.casefold().startswith(wanted + " (")
    ]
    if len(found) > 1:
        raise InputError(f"{source} has {len(found)} columns named {column!r}; give a number")
    if not found and not any(names):
        raise InputError(f"{source} has no header, so give the column {column!r} by number")
    if not found:
        raise InputError(f"{source}: {unknown('column', column, filter(None, names))}")
    return found[0]


def find_label(names: list[str], options: ReadOptions, source: str) -> int | None:
    if options.label_column is not None:
        return find_column(names, options.label_column, source)
    return next((at for at, name in enumerate(names) if kind_of(name) == Kind.LABEL), None)


def find_roles(table: Table, head: pd.DataFrame, options: ReadOptions) -> Roles:
    """Follow the options, then what the file says, then the names, then the first rows."""
    names = table.names

    def given(columns: tuple[Column, ...] | None) -> list[int]:
        return [find_column(names, column, table.source) for column in columns or ()]

    emg, accel = given(options.emg_columns), given(options.accel_columns)
    time = given(None if options.time_column in (None, "none") else (options.time_column,))
    label = find_label(names, options, table.source)
    assigned = [*emg, *accel, *time, label]
    if len(set(assigned)) < len(assigned):
        raise InputError(f"{table.source}: a column was given twice, or in two roles")

    values = _head_values(table, head)
    kinds = _kinds(table, values)
    free = {column: kind for column, kind in enumerate(kinds) if column not in assigned}

    def of_kind(*wanted: Kind) -> list[int]:
        return [column for column, kind in free.items() if kind in wanted]

    numeric = np.isfinite(values).sum(axis=0) > 0
    clocks = {column: kinds[column] for column in of_kind(*_CLOCKS) if numeric[column]}
    if time:
        clocks = {time[0]: kinds[time[0]] if kinds[time[0]] in _CLOCKS else Kind.TIME}
    motion, trial = of_kind(Kind.ACCEL), next(iter(of_kind(Kind.TRIAL)), None)
    accel = accel or (motion[:3] if len(motion) % 3 == 0 else [])
    guessed = not (emg or of_kind(Kind.EMG))
    if not emg:
        emg = of_kind(Kind.EMG) or _guess_emg(table, head, values, of_kind(Kind.UNKNOWN))
        unused = [column for column in free if column not in (*emg, *accel, trial)]
        note_left_out(table, [c for c in unused if kinds[c] in _CLOCKS], "a time or index")
        note_left_out(table, [c for c in unused if kinds[c] not in _CLOCKS], "not EMG")
    if len(emg) > MAX_CHANNELS * options.samples_per_row:
        raise InputError(
            f"{table.source} has {len(emg):,} channels and the limit is {MAX_CHANNELS:,}; "
            "each row must be one sample, unless samples_per_row says otherwise"
        )
    if options.time_column == "none":
        clocks = {}
    return Roles(emg, accel, label, trial, clocks, of_kind(Kind.MARKER), guessed)


def note_left_out(table: Table, columns: list[int], what: str) -> None:
    if len(columns) == 1:
        table.notes.append(f"{table.column_name(columns[0])} is {what}, and was left out")
    elif columns:
        named = [table.column_name(column).removeprefix("column ") for column in columns]
        table.notes.append(f"columns {listing(named, 6)} are each {what}, and were left out")


def names_of_emg(table: Table, roles: Roles, options: ReadOptions) -> Named:
    if options.samples_per_row > 1:
        return Named()
    names, units = zip(*(split_unit(table.names[column]) for column in roles.emg), strict=True)
    are_distinct = all(names) and len({name.casefold() for name in names}) == len(names)
    is_header = not (roles.guessed and any(_PERSONAL.search(name) for name in names))
    if not (are_distinct and is_header and table.names_are_sure):
        names = ()
    volts = tuple(map(volt_unit, units))
    return Named(
        names, volts if any(volts) else (), tuple(roles.emg), options.emg_columns is not None
    )


def _kinds(table: Table, values: NDArray[np.float64]) -> list[Kind]:
    by_name = kinds_of(table.names)
    kinds = [table.kinds.get(column, kind) for column, kind in enumerate(by_name)]
    for column in np.flatnonzero(_counts_up(values)):
        if kinds[column] in (Kind.UNKNOWN, Kind.EMG) and column not in table.kinds:
            kinds[column] = Kind.INDEX
    return kinds


def _head_values(table: Table, head: pd.DataFrame) -> NDArray[np.float64]:
    head = head[:2000]
    if all(dtype.kind in "biuf" for dtype in head.dtypes):
        return head.to_numpy(np.float64, na_value=np.nan)
    return np.column_stack([table.ticks(head[column]) for column in head])


def _counts_up(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Columns that rise and next to never fall, or that go round in steps of 1."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values, axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    wraps = ((steps < -1) & (values[1:] == np.fmin.reduce(values))).sum(axis=0)
    goes_round = (steps == 1).sum(axis=0) + wraps >= 0.98 * len(steps)
    return (rises >= _FEWEST_ROWS) & ((falls * 14 <= rises) | goes_round)


def _guess_emg(
    table: Table, head: pd.DataFrame, values: NDArray[np.float64], candidates: list[int]
) -> list[int]:
    """Columns of numbers. One that is mostly empty, beside a full one, is a slower sensor's."""
    filled = head[: len(values)].notna().to_numpy().sum(axis=0)
    finite = np.isfinite(values).sum(axis=0)
    emg = [column for column in candidates if 2 * finite[column] > filled[column]]
    if emg and len(values) >= _FEWEST_ROWS:
        emg = [column for column in emg if not _is_sparse(values[:, column], finite[emg].max())]
    if not emg:
        raise InputError(
            f"{table.source}: none of its columns looks like EMG "
            f"({listing(map(table.column_name, range(len(table.names))), 6)}); give emg_columns"
        )
    return emg


def _is_sparse(column: NDArray[np.float64], fullest: int) -> bool:
    """Whether it has a value only every so many rows, and not just a long dropout."""
    rows = np.flatnonzero(np.isfinite(column))
    return 2 * len(rows) <= fullest + 1 and (len(rows) < 2 or np.median(np.diff(rows)) > 1)
