"""Deciding which columns are EMG, accelerometer, time and label."""

import re
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.channels import Named
from hdtorch.data.clocks.rates import SECONDS
from hdtorch.data.readers.kinds import (
    Kind,
    ends_as_a_label,
    kinds_of,
    label_among,
    may_name_a_muscle,
)
from hdtorch.data.readers.options import NONE, Column, ReadOptions
from hdtorch.data.readers.suspects import are_alike, may_be_labels
from hdtorch.data.readers.table import Table
from hdtorch.data.readers.units import is_no_unit, split_unit, volt_unit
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
    subject: int | None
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
    if not found and re.fullmatch(r"-?[0-9]{1,9}", wanted):
        return find_column(names, int(wanted), source)
    if not found and not any(names):
        raise InputError(f"{source} has no header, so give the column {column!r} by number")
    if not found:
        raise InputError(f"{source}: {unknown('column', column, filter(None, names))}")
    return found[0]


def find_label(names: list[str], options: ReadOptions, source: str) -> int | None:
    if options.label_column is not None:
        return find_column(names, options.label_column, source)
    return label_among(names)


def find_roles(table: Table, head: pd.DataFrame, options: ReadOptions) -> Roles:
    """Follow the options, then what the file says, then the names, then the first rows."""
    names = table.names

    def given(columns: tuple[Column, ...] | None) -> list[int]:
        return [find_column(names, column, table.source) for column in columns or ()]

    emg, accel = given(options.emg_columns), given(options.accel_columns)
    time = given(None if options.time_column in (None, NONE) else (options.time_column,))
    label = find_label(names, options, table.source)
    assigned = [*emg, *accel, *time, label]
    if len(set(assigned)) < len(assigned):
        raise InputError(f"{table.source}: a column was given twice, or in two roles")

    if label is not None and options.label_column is None and ends_as_a_label(names[label]):
        table.notes.append(f"{table.column_name(label)} was taken as the labels")

    values = _head_values(table, head)
    kinds = _kinds(table, values)
    free = {column: kind for column, kind in enumerate(kinds) if column not in assigned}

    def of_kind(*wanted: Kind) -> list[int]:
        return [column for column, kind in free.items() if kind in wanted]

    numeric = np.isfinite(values).sum(axis=0) > 0
    clocks = {column: kinds[column] for column in of_kind(*_CLOCKS) if numeric[column]}
    if time:
        clocks = {time[0]: kinds[time[0]] if kinds[time[0]] in _CLOCKS else Kind.TIME}
    motion = of_kind(Kind.ACCEL)
    trial, subject = (next(iter(of_kind(kind)), None) for kind in (Kind.TRIAL, Kind.SUBJECT))
    accel = accel or (motion[:3] if len(motion) % 3 == 0 else [])
    guessed = False
    if not emg:
        emg, guessed = _find_emg(table, head, values, of_kind(Kind.EMG), of_kind(Kind.UNKNOWN))
        unused = [column for column in free if column not in (*emg, *accel, trial, subject)]
        note_left_out(table, [c for c in unused if kinds[c] in _CLOCKS], "a time or index")
        note_left_out(table, [c for c in unused if kinds[c] not in _CLOCKS], "not EMG")
        if label is None:
            _note_likely_labels(table, head, [c for c in unused if _may_label(table, c, kinds[c])])
    if len(emg) > MAX_CHANNELS * options.samples_per_row:
        raise InputError(
            f"{table.source} has {len(emg):,} channels and the limit is {MAX_CHANNELS:,}; "
            "each row must be one sample, unless samples_per_row says otherwise"
        )
    if options.time_column == NONE:
        clocks = {}
    return Roles(emg, accel, label, trial, subject, clocks, of_kind(Kind.MARKER), guessed)


def note_left_out(table: Table, columns: list[int], what: str) -> None:
    if len(columns) == 1:
        table.notes.append(f"{table.column_name(columns[0])} is {what}, and was left out")
    elif columns:
        named = [table.column_name(column).removeprefix("column ") for column in columns]
        table.notes.append(f"columns {listing(named, 6)} are each {what}, and were left out")


def listed_columns(columns: list[int]) -> str:
    """As ``--emg-columns`` takes them."""
    is_range = len(columns) > 2 and columns == list(range(columns[0], columns[-1] + 1))
    return f"{columns[0]}-{columns[-1]}" if is_range else ",".join(map(str, columns))


def names_of_emg(table: Table, roles: Roles, options: ReadOptions) -> Named:
    if options.samples_per_row > 1:
        return Named()
    names = tuple(split_unit(table.names[column])[0] for column in roles.emg)
    are_distinct = all(names) and len({name.casefold() for name in names}) == len(names)
    is_header = not (roles.guessed and any(_PERSONAL.search(name) for name in names))
    if not (are_distinct and is_header and table.names_are_sure):
        names = ()
    units = [table.unit_of(column) for column in roles.emg]
    volts = tuple(map(volt_unit, units))
    for unit in dict.fromkeys(units):
        if not (volt_unit(unit) or is_no_unit(unit)):
            table.notes.append(
                f"the unit {unit!r:.40} is none of V, mV, uV and nV, so it is never converted"
            )
    return Named(
        names, volts if any(volts) else (), tuple(roles.emg), options.emg_columns is not None
    )


def _kinds(table: Table, values: NDArray[np.float64]) -> list[Kind]:
    by_name = kinds_of(table.names)
    kinds = [table.kinds.get(column, kind) for column, kind in enumerate(by_name)]
    for column in map(int, np.flatnonzero(_counts_up(values))):
        if kinds[column] in (Kind.UNKNOWN, Kind.EMG) and column not in table.kinds:
            kinds[column] = Kind.INDEX
    with np.errstate(invalid="ignore"):
        falls_often = (np.diff(values, axis=0) < 0).sum(axis=0) > max(len(values) / 3, _FEWEST_ROWS)
    for column in map(int, np.flatnonzero(falls_often)):
        if by_name[column] == Kind.INDEX and column not in table.kinds:  # It may be the finger.
            kinds[column] = Kind.UNKNOWN
    for column, unit in table.units.items():
        if unit in SECONDS and kinds[column] == Kind.UNKNOWN:
            kinds[column] = Kind.OTHER
    return kinds


def _may_label(table: Table, column: int, kind: Kind) -> bool:
    return ends_as_a_label(table.names[column]) or (
        kind == Kind.UNKNOWN and column not in table.kinds
    )


def _note_likely_labels(table: Table, head: pd.DataFrame, columns: list[int]) -> None:
    for column in columns:
        if may_be_labels(head[column].to_numpy()):
            table.notes.append(
                f"{table.column_name(column)} may hold labels; to use them, give "
                f"label_column={column}"
            )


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


def _find_emg(
    table: Table,
    head: pd.DataFrame,
    values: NDArray[np.float64],
    named: list[int],
    unknown: list[int],
) -> tuple[list[int], bool]:
    """The columns, and whether that is a guess.

    If more columns behave as EMG than have it in their names, the names are only those of muscles.
    """
    if not named:
        return _guess_emg(table, head, values, unknown), True
    if len(values) < _FEWEST_ROWS or any(column in table.kinds for column in named):
        return named, False
    units = {table.unit_of(column) for column in named}
    candidates = [
        column
        for column in unknown
        if table.unit_of(column) in units and may_name_a_muscle(table.names[column])
    ]
    alike = list(compress(candidates, are_alike(values[:, candidates], values[:, named])))
    if len(alike) > len(named):
        table.notes.append(
            "most of its columns behave as EMG without that in their names, and were taken too; "
            f"for the named ones alone, give --emg-columns {listed_columns(named)}"
        )
        return sorted([*named, *_guess_emg(table, head, values, candidates)]), True
    if alike:
        table.notes.append(
            f"to take {listing(map(table.column_name, alike), 3)} as EMG too, give "
            f"--emg-columns {listed_columns(sorted([*named, *alike]))}"
        )
    return named, False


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
