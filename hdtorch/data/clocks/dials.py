"""Reading all the counters and times of a signal, and settling which of them to believe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from hdtorch.data.clocks.clock import Clock, Rows, Ticks, no_rows
from hdtorch.data.clocks.counters import fit_counter, is_stray, unwrapped
from hdtorch.data.clocks.rates import FASTEST_EMG, Rates, rates_of
from hdtorch.data.clocks.stamps import Expectation, fit_stamps

_LARGEST_TICK = 1e30


class Dial(NamedTuple):
    """What is known of a column before its ticks are seen.

    Attributes:
        shows: a device's count, a time, or just something that rises.
        unit: the seconds in a tick.
    """

    shows: Literal["count", "time", "unknown"]
    unit: float | None = None
    expected: Expectation | None = None


class Reading(NamedTuple):
    """What the columns tell together.

    Attributes:
        telling: the column that knows best what was lost.
        restarts: the rows at which the time starts again, with no other clock running on.
        timing, rates: the column that knows the rate best, and what it allows.
    """

    clocks: dict[int, Clock]
    telling: int
    restarts: Rows
    timing: int
    rates: Rates


def read_clocks(ticks: Mapping[int, Ticks], dials: Mapping[int, Dial]) -> Reading:
    """There is at least one column. A tick that is NaN is passed over."""
    clocks = {column: _fit_either_way(ticks[column], dial) for column, dial in dials.items()}
    telling = max(clocks, key=lambda column: _knows_losses(clocks[column]))
    rates = {}
    for column, clock in clocks.items():
        if clocks[telling].counts_samples and len(clocks[telling].gaps) and not clock.is_steady:
            numbers = clocks[telling].sample_numbers(len(ticks[column]))
            clock = _fit(ticks[column], dials[column], numbers)  # It cannot see short losses.
        rates[column] = rates_of(clock, dials[column].unit)
    timing = max(rates, key=lambda column: _knows_the_rate(rates[column]))

    # An index may have been added afterwards, so its running on proves nothing.
    witnesses = [
        clock.restarts
        for column, clock in clocks.items()
        if len(clock.restarts) or clock.counts_samples or rates[column].unit or clock.step != 1
    ]
    restarts = min(witnesses, key=len, default=no_rows())
    return Reading(clocks, telling, restarts, timing, rates[timing])


def _knows_losses(clock: Clock) -> tuple[bool, ...]:
    """A device's count knows best. Of the others, one that shows a loss overrules an index."""
    has_gaps = len(clock.gaps) > 0
    return clock.is_steady_counter, clock.is_steady and has_gaps, has_gaps, not clock.counts_samples


def _knows_the_rate(rates: Rates) -> tuple[bool, ...]:
    return rates.only is not None, bool(rates.hertz and rates.unit), bool(rates.hertz)


def _fit_either_way(ticks: Ticks, dial: Dial) -> Clock:
    """Even steps that are too quick for EMG are those of a host that writes down a burst."""
    clock = _fit(ticks, dial, None)
    if clock.step_as_a_host and (rates_of(clock, dial.unit).only or 0) > FASTEST_EMG:
        return _fit(ticks, dial._replace(expected=Expectation(clock.step_as_a_host)), None)
    return clock


def _fit(ticks: Ticks, dial: Dial, numbers: Rows | None) -> Clock:
    rows = np.flatnonzero(abs(ticks) < _LARGEST_TICK)
    if len(rows) == 0:
        return Clock(0)
    ticks = ticks if len(rows) == len(ticks) else ticks[rows]
    with np.errstate(all="ignore"):  # Garbled ticks can give any step.
        if dial.shows == "count" or (dial.shows == "unknown" and _goes_round(ticks)):
            return fit_counter(ticks, rows)
        ticks, _ = unwrapped(ticks, is_time=True)
        places = rows if numbers is None else numbers[rows]
        clock = fit_stamps(ticks, places, dial.shows == "unknown", dial.expected)
    return replace(
        clock,
        gaps=rows[clock.gaps],
        restarts=rows[clock.restarts],
        strays=rows[clock.strays],
        undecided=None if clock.undecided is None else int(rows[clock.undecided]),
    )


def _goes_round(ticks: Ticks) -> bool:
    return bool((np.diff(ticks) < 0).any()) and unwrapped(ticks[~is_stray(ticks)])[1]
