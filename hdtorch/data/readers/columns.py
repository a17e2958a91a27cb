"""Deciding which columns are EMG, accelerometer, time and label."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.readers.options import Column, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError, listing, unknown

_LABEL = re.compile(
    r"(labels?|class(es)?|gestures?|movement|(re)?stimulus|target)([ _]?(id|name))?"
)
_TRIAL = re.compile(r"trial|rep|(re)?repetition")
_TIME = re.compile(r"(time ?stamps?|time|zeit|seconds|millis|t|x(?= ?[\[(]))([^a-z].*)?")
_INDEX = re.compile(r"(sample[ _]?)?(index|idx|count(er)?|number|no\.?|nr\.?)|samples?|frame|#")
_EMG = re.compile(r"e[mx]g")
_ACCEL = re.compile(r"(?<![a-z])acc|^a_?[xyz]$")
_OTHER = re.compile(r"subject|context|session|marker.*|trigger|event|(gyr|mag|quat).*|battery")
_FEWEST_ROWS = 20


@dataclass(frozen=True)
class Roles:
    """Column numbers. ``clock`` is a time or index column, used to find gaps.

    The EMG columns are ``guessed`` if neither the options nor their names say what they are.
    """

    emg: list[int]
    accel: list[int]
    label: int | None
    trial: int | None
    clock: int | None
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
    return next(iter(_named(names, _LABEL)), None)


def _named(names: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [index for index, name in enumerate(names) if pattern.fullmatch(name.casefold())]


def find_roles(table: Table, head: pd.DataFrame, options: ReadOptions) -> Roles:
    """Follow the options, then the columns' names, then how the first rows behave."""
    names = table.names

    def given(columns: tuple[Column, ...] | None) -> list[int]:
        return [find_column(names, column, table.source) for column in columns or ()]

    emg, accel = given(options.emg_columns), given(options.accel_columns)
    clocks = given(None if options.time_column is None else (options.time_column,))
    label = find_label(names, options, table.source)
    assigned = [*emg, *accel, *clocks, label]
    if len(set(assigned)) < len(assigned):
        raise InputError(f"{table.source}: a column was given twice, or in two roles")
    trial = next(iter(_named(names, _TRIAL)), None)
    free = [c for c in range(len(names)) if c not in (*emg, *accel, *clocks, label, trial)]

    values = _head_values(table, head)
    numeric = np.isfinite(values).sum(axis=0) > 0
    named_clocks = _named(names, _TIME) + _named(names, _INDEX)
    counting = np.flatnonzero(_counts_up(values)).tolist()
    clocks += [c for c in dict.fromkeys(named_clocks + counting) if c in free and numeric[c]]
    free = [column for column in free if column not in clocks + named_clocks]
    motion = [column for column in free if _ACCEL.search(names[column].casefold())]
    accel = accel or (motion[:3] if len(motion) % 3 == 0 else [])
    if not emg:
        not_emg = motion + _named(names, _OTHER) + _named(names, _LABEL) + _named(names, _TRIAL)
        emg = _guess_emg(table, head, values, [column for column in free if column not in not_emg])
        for column in sorted(set(range(len(names))) - {*emg, *accel, label, trial}):
            kind = "a time or index" if column in clocks else "not EMG"
            table.notes.append(f"{table.column_name(column)} is {kind}, and was left out")
    if len(emg) > MAX_CHANNELS:
        raise InputError(
            f"{table.source} has {len(emg):,} channels and the limit is {MAX_CHANNELS:,}; "
            "each row must be one sample"
        )
    guessed = not options.emg_columns and not _EMG.search(names[emg[0]].casefold())
    return Roles(emg, accel, label, trial, clocks[0] if clocks else None, guessed)


def _head_values(table: Table, head: pd.DataFrame) -> NDArray[np.float64]:
    if all(dtype.kind in "biuf" for dtype in head.dtypes):
        return head.to_numpy(np.float64, na_value=np.nan)
    return np.column_stack([table.ticks(head[column]) for column in head])


def _counts_up(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Columns that rise and next to never fall, as clocks and wrapping counters do."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values[:2000], axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    return (rises >= _FEWEST_ROWS) & (falls * 14 <= rises)


def _guess_emg(
    table: Table, head: pd.DataFrame, values: NDArray[np.float64], candidates: list[int]
) -> list[int]:
    named = [column for column in candidates if _EMG.search(table.names[column].casefold())]
    filled, finite = head.notna().to_numpy().sum(axis=0), np.isfinite(values).sum(axis=0)
    emg = named or [column for column in candidates if 2 * finite[column] > filled[column]]
    if not emg:
        raise InputError(
            f"{table.source}: none of its columns looks like EMG "
            f"({listing(map(table.column_name, range(len(table.names))), 6)}); give emg_columns"
        )
    return emg


def refuse_labels_as_channel(table: Table, roles: Roles, signal: NDArray[np.float32]) -> None:
    """An outer column of whole numbers that seldom change, beside one that often does."""

    def changes(index: int) -> int:
        return int(np.count_nonzero(signal[1:, index] != signal[:-1, index]))

    for index in (0, -1):
        seldom_changes = 0 < changes(index) < len(signal) / 100
        middle_often_does = changes((len(roles.emg) + index) // 2) > len(signal) / 4
        if seldom_changes and middle_often_does and (signal[:, index] % 1 == 0).all():
            column = roles.emg[index]
            raise InputError(
                f"{table.source}: {table.column_name(column)} looks like labels, not EMG; "
                f"give label_column={column} (--label-column {column}), or emg_columns"
            )
