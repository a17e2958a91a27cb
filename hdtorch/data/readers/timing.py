"""A file's gaps and its sampling rate, and bringing channels of several rates to one."""

from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import Rows, no_rows
from hdtorch.data.clocks.dials import Dial, Reading, read_clocks
from hdtorch.data.clocks.rates import Rates
from hdtorch.data.clocks.stamps import Expectation
from hdtorch.data.readers.columns import Roles
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import NONE, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError
from hdtorch.text import counted

_TOLERANCE, _HOST_TOLERANCE = 0.05, 0.25
_MOST_RATIO = 64
_SHORTEST_TELLING_SECONDS = 2  # A host's clock that covers less does not contradict a header.
_SHOWS: dict[Kind, Literal["count", "time"]] = {Kind.COUNTER: "count", Kind.TIME: "time"}
_GIVE_RATE = "give rate (--rate HZ)"


def dials_of(table: Table, roles: Roles) -> dict[int, Dial]:
    return {
        column: Dial(_SHOWS.get(kind, "unknown"), table.seconds_in_a_tick(column))
        for column, kind in roles.clocks.items()
    }


def read_timing(
    table: Table, side: pd.DataFrame, roles: Roles, options: ReadOptions
) -> tuple[Rows, Rates]:
    """The rows at which to cut, and the rates that the clocks allow."""
    if not roles.clocks:
        return no_rows(), Rates([])
    ticks = {column: table.ticks(side[column]) for column in roles.clocks}
    dials, known = dials_of(table, roles), options.rate or table.rate
    reading = read_clocks(ticks, dials)
    if known and reading.rates.unit:
        # Where the ticks can be read in two ways, a known rate says which is right.
        step = options.samples_per_row / known / reading.rates.unit
        clock = reading.clocks[reading.timing]
        others = filter(None, (*clock.allowed_steps, clock.step_as_a_host))
        is_allowed = any(_is_near(each, step, _TOLERANCE) for each in others)
        if clock.allowed_steps:
            table.notes.append(f"its clock is uneven, and allows {_either(reading.rates.hertz)}")
        if is_allowed and not _is_near(clock.step, step, _TOLERANCE):
            dials[reading.timing] = dials[reading.timing]._replace(expected=Expectation(step))
            chosen = reading.rates._replace(hertz=[known / options.samples_per_row])
            reading = read_clocks(ticks, dials)._replace(rates=chosen)
    cuts = np.union1d(_gaps(table, reading, side, options), _restarts(table, reading, options))
    rates = reading.rates._replace(
        hertz=[each * options.samples_per_row for each in reading.rates.hertz]
    )
    is_brief = len(side) < _SHORTEST_TELLING_SECONDS * max(reading.rates.hertz, default=0)
    return cuts, Rates([]) if table.rate and rates.is_rough and is_brief else rates


def agreed_rate(
    table: Table, options: ReadOptions, rates: Rates, usual: float | None, of_others: float | None
) -> float:
    """``usual`` is the model's rate. It, or that of the other files, is better than a rough one."""
    measured = rates.hertz if rates.unit else []
    tolerance = _HOST_TOLERANCE if rates.is_rough else _TOLERANCE
    if options.rate:
        if options.time_column != NONE:
            _check_given(table, options.rate, measured, tolerance)
        return options.rate
    if table.rate:
        _check_stated(table, table.rate, measured)
        return table.rate
    known = usual or of_others
    if known and rates.is_rough and any(_is_near(known, r, 2 * _TOLERANCE) for r in measured):
        return known
    if rates.only:
        return rates.only
    if measured:
        raise InputError(
            f"{table.source}: its clock is uneven, and allows {_either(measured)}; {_GIVE_RATE}"
        )
    if usual:
        return usual
    doubt = f", and the unit of its time is in doubt: it may be at {_either(rates.hertz)}"
    raise InputError(
        f"{table.source} does not state its sampling rate{doubt if rates.hertz else ''}; "
        f"{_GIVE_RATE}"
    )


def _check_given(table: Table, given: float, measured: list[float], tolerance: float) -> None:
    stated = table.rate
    if stated and _is_near(given, stated, _TOLERANCE):
        return
    is_borne_out = stated and any(_is_near(stated, each, _TOLERANCE) for each in measured)
    if not is_borne_out and any(_is_near(given, each, tolerance) for each in measured):
        return
    if rates := [stated] if stated else measured:
        raise InputError(
            f"{table.source} was recorded at {_either(rates)}, not at {given:g} Hz; if the file "
            "is wrong, give time_column=none too"
        )


def _check_stated(table: Table, stated: float, measured: list[float]) -> None:
    if not measured or any(_is_near(each, stated, _TOLERANCE) for each in measured):
        return
    conflict = f"states {stated:g} Hz, but its clock gives {_either(measured)}"
    if not any(_is_near(each, stated, _HOST_TOLERANCE) for each in measured):
        raise InputError(f"{table.source} {conflict}; {_GIVE_RATE}")
    table.notes.append(f"it {conflict}; to follow the clock, {_GIVE_RATE}")


def _is_near(value: float, other: float, tolerance: float) -> bool:
    return abs(value / other - 1) <= tolerance


def _either(rates: list[float]) -> str:
    return f"{' or '.join(f'{rate:g}' for rate in rates)} Hz"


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


def _gaps(table: Table, reading: Reading, side: pd.DataFrame, options: ReadOptions) -> Rows:
    column = reading.telling
    clock, name = reading.clocks[column], table.column_name(column)
    is_new = ~np.isin(clock.gaps, table.trial_starts)
    gaps, lost = clock.gaps[is_new], int(clock.lost[is_new].sum())
    if len(gaps) == 0:
        _note_unbroken(table, reading, side)
        return gaps
    found = f"{counted(len(gaps), 'gap')}, with about {counted(lost, 'sample')} lost"
    # Radios lose a packet now and then, and files that count packets are read without an option.
    is_strict = "gaps" in options.model_fields_set or not clock.counts_packets
    if options.gaps == "error" and is_strict:
        before, after = table.ticks(side[column].iloc[gaps[0] - 1 : gaps[0] + 1])
        raise InputError(
            f"{table.source}, {table.row_word} {side.index[gaps[0]]}: {name} jumps from "
            f"{before:.15g} to {after:.15g}, so there is a gap. In all it has {found}. Set "
            "gaps=ignore to join the samples, or gaps=split to cut the recording there"
        )
    what_was_done = "it was cut there" if options.gaps == "split" else "the samples were joined"
    table.notes.append(f"its clock has {found}; {what_was_done}")
    return gaps if options.gaps == "split" else no_rows()


def _note_unbroken(table: Table, reading: Reading, side: pd.DataFrame) -> None:
    if not reading.clocks[reading.telling].is_steady:
        table.notes.append(
            f"{table.column_name(reading.telling)} steps unevenly; the samples were taken as "
            "evenly spaced, with none lost"
        )
    for column, clock in reading.clocks.items():
        if len(gaps := np.setdiff1d(clock.gaps, table.trial_starts)):
            table.notes.append(
                f"{table.column_name(column)} jumps at {table.row_word} "
                f"{side.index[gaps[0]]}, but the counter shows no loss; to cut there, "
                f"give time_column={column} and gaps=split"
            )


def _restarts(table: Table, reading: Reading, options: ReadOptions) -> Rows:
    """Nothing tells how long such a break was, so no window may span it."""
    restarts = np.setdiff1d(reading.restarts, table.trial_starts).astype(np.int64)
    if len(restarts) == 0 or options.gaps == "ignore":
        return no_rows()
    table.notes.append(
        f"its clock starts again in {counted(len(restarts), 'place')}, and it was cut there; "
        "gaps=ignore joins the samples"
    )
    return restarts
