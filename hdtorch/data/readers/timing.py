"""A file's gaps and its sampling rate, and bringing channels of several rates to one."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.clock import Clock, most_telling
from hdtorch.data.readers.columns import Roles
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError
from hdtorch.text import counted

_TOLERANCE, _HOST_TOLERANCE = 0.05, 0.25
_MOST_RATIO = 64


class Rate(NamedTuple):
    """It is ``rough`` if it was measured by a host's clock."""

    hertz: float
    rough: bool = False


def read_clocks(
    table: Table, side: pd.DataFrame, roles: Roles, options: ReadOptions
) -> tuple[NDArray[np.int64], Rate | None]:
    """The rows at which to cut, and the rate that the file states or that its clock gives."""
    clocks = {
        column: Clock.of(table.ticks(side[column]), kind) for column, kind in roles.clocks.items()
    }
    gaps = np.zeros(0, np.int64)
    if clocks:
        column = most_telling(clocks)
        gaps = _checked_gaps(table, clocks[column], side, column, options)
        if not len(clocks[column].gaps):
            _note_overruled(table, clocks, side)
    measured = None
    for column, clock in clocks.items():
        if measured is None and (rate := clock.rate(table.names[column])) is not None:
            measured = Rate(rate * options.samples_per_row, not clock.is_steady)
    if not table.rate:
        return gaps, measured
    if measured and not measured.rough and abs(measured.hertz / table.rate - 1) > _HOST_TOLERANCE:
        if options.rate is None:
            raise InputError(
                f"{table.source} states {table.rate:g} Hz, but its clock gives "
                f"{measured.hertz:g} Hz; give rate (--rate HZ)"
            )
        if abs(options.rate / measured.hertz - 1) <= _TOLERANCE:
            return gaps, measured
    return gaps, Rate(table.rate)


def _note_overruled(table: Table, clocks: dict[int, Clock], side: pd.DataFrame) -> None:
    for column, clock in clocks.items():
        if len(clock.gaps):
            table.notes.append(
                f"{table.column_name(column)} jumps at {table.row_word} "
                f"{side.index[clock.gaps[0]]}, but the counter shows no loss; to cut there, "
                f"give time_column={column} and gaps=split"
            )


def agreed_rate(
    table: Table,
    given: float | None,
    stated: Rate | None,
    usual: float | None,
    of_others: float | None,
) -> float:
    """``usual`` is the model's rate. It, or that of the other files, is better than a rough one."""
    if stated is not None:
        tolerance = _HOST_TOLERANCE if stated.rough else _TOLERANCE
        if given and abs(given / stated.hertz - 1) > tolerance:
            raise InputError(
                f"{table.source} was recorded at {stated.hertz:g} Hz, not at {given:g} Hz"
                + ("" if table.rate else "; if its clock is wrong, give time_column=none")
            )
        known = usual or of_others
        if not given and stated.rough and known and abs(known / stated.hertz - 1) <= 2 * _TOLERANCE:
            return known
    rate = given or (stated.hertz if stated else usual)
    if not rate:
        raise InputError(f"{table.source} does not state its sampling rate; give rate (--rate HZ)")
    return rate


def resampled(source: str, values: NDArray[Any], rate: float, target: float) -> NDArray[Any]:
    if rate == target:
        return values
    from scipy.signal import resample_poly  # It is slow to load, and few files need it.

    if not 1 / _MOST_RATIO <= target / rate <= _MOST_RATIO or len(values) < 2:
        raise InputError(
            f"{source} has EMG at {rate:g} Hz and at {target:g} Hz; choose with emg_columns"
        )
    ratio = Fraction(target / rate).limit_denominator(2000)
    return resample_poly(values, ratio.numerator, ratio.denominator, padtype="line")


def _checked_gaps(
    table: Table, clock: Clock, side: pd.DataFrame, column: int, options: ReadOptions
) -> NDArray[np.int64]:
    gaps, name = clock.gaps, table.column_name(column)
    if len(gaps) == 0:
        if not clock.is_steady:
            table.notes.append(
                f"{name} steps unevenly; the samples were taken as evenly spaced, with none lost"
            )
        return gaps
    found = f"{counted(len(gaps), 'gap')}, with about {counted(clock.lost, 'sample')} lost"
    if options.gaps == "error":
        before, after = table.ticks(side[column].iloc[gaps[0] - 1 : gaps[0] + 1])
        raise InputError(
            f"{table.source}, {table.row_word} {side.index[gaps[0]]}: {name} jumps from "
            f"{before:.15g} to {after:.15g}, so there is a gap. In all it has {found}. Set "
            "gaps=ignore to join the samples, or gaps=split to cut the recording there"
        )
    what_was_done = "it was cut there" if options.gaps == "split" else "the samples were joined"
    table.notes.append(f"its clock has {found}; {what_was_done}")
    return gaps if options.gaps == "split" else gaps[:0]
