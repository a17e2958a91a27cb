"""The time from one sample to the next, by the stamps of a host.

A host stamps a sample late, by any amount, but never early. So the least late stamp of each short
while lies on the true line, and a backlog, a burst or a stall lies above it. The step is the median
of the slopes between those stamps.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hdtorch.data.clocks.clock import Rows, Ticks

_ANCHORS = 16  # In a stretch. The median bears four that are late.
_MOST_STRETCHES = 16
_TIMES_THE_USUAL = 4
_FEWEST_SLOPES = 6
_FEWEST_SAMPLES = 400  # Over fewer, jitter alone can pass for a change of pace.
_MANY_BURSTS = 8
_SLOW_AND_FAST = 0.2, 0.8  # Quantiles of time. A pace that holds for less is a passing one.
_OTHER_PACE = 1.2
_LONGEST_BURST = 128  # In rows. Longer ones may be recordings with pauses between them.
_LEAST_BUSY_SHARE = 0.05  # Of the time. Rows that take less were only being written down.


class Pace(NamedTuple):
    """It ``is_whole`` if no silence has parted the stamps. The rest is as in a ``Clock``."""

    step: float
    allowed_steps: tuple[float, ...] = ()
    blur: float = 0
    is_whole: bool = True


class _Anchors(NamedTuple):
    ticks: Ticks
    numbers: Rows

    def slopes(self, first: Rows, second: Rows) -> Ticks:
        return (self.ticks[second] - self.ticks[first]) / (
            self.numbers[second] - self.numbers[first]
        )


def fit_pace(ticks: Ticks, numbers: Rows) -> Pace:
    """With no knowledge of losses: it does not look across any unusual silence."""
    steps = np.diff(ticks)
    mean = float(steps.clip(min=0).mean())
    is_long = steps > mean
    recurs = _recurs(np.flatnonzero(is_long))
    usual = float(np.median(steps[is_long])) if recurs else mean
    breaks = np.flatnonzero(abs(steps) > _TIMES_THE_USUAL * usual) + 1
    stretches = _stretches(ticks, numbers, breaks, mean / np.diff(numbers).mean())
    step = _median_slope(stretches) or mean
    allowed, blur = _local_paces(stretches, step, usual)

    is_dated_back = 2 * np.sum(steps < 0) > is_long.sum()
    has_long_bursts = recurs and is_long.sum() < len(steps) / _LONGEST_BURST and not is_dated_back
    if has_long_bursts and steps[~is_long].sum() > _LEAST_BUSY_SHARE * mean * len(steps):
        within = step_between(ticks, numbers, np.flatnonzero(is_long) + 1, step)
        allowed = (step, within) if _differ(step, within) else allowed
    return Pace(step, allowed, blur, len(breaks) == 0)


def step_between(ticks: Ticks, numbers: Rows, breaks: Rows, rough: float) -> float:
    """The step within the stretches that begin at ``breaks``."""
    return _median_slope(_stretches(ticks, numbers, breaks, rough)) or rough


def _recurs(silences: Rows) -> bool:
    """Whether they are the host's habit: there are many, or a few at an even beat."""
    bursts = np.diff(silences)
    return len(bursts) >= _MANY_BURSTS or (len(bursts) > 1 and bursts.max() < 1.5 * bursts.min())


def _differ(step: float, other: float) -> bool:
    """Whether they are two paces, and not two measurements of one."""
    return max(step, other) > _OTHER_PACE * min(step, other) > 0


def _stretches(ticks: Ticks, numbers: Rows, breaks: Rows, rough: float) -> list[_Anchors]:
    starts, stops = np.append(0, breaks), np.append(breaks, len(ticks))
    longest = np.argsort(ticks[stops - 1] - ticks[starts])[-_MOST_STRETCHES:]
    spans = map(slice, starts[longest], stops[longest])
    found = (_anchors(ticks[span], numbers[span], rough) for span in spans)
    return [each for each in found if each.ticks[-1] > each.ticks[0]]


def _anchors(ticks: Ticks, numbers: Rows, rough: float) -> _Anchors:
    """Spread evenly in time, so that a backlog has no more of them than its moment."""
    latest = np.maximum.accumulate(ticks)
    times = latest[0] + (latest[-1] - latest[0]) / _ANCHORS * np.arange(_ANCHORS)
    edges, lateness = (
        {*map(int, np.searchsorted(latest, times)), len(ticks)},
        ticks - rough * numbers,
    )
    chosen = [start + lateness[start:stop].argmin() for start, stop in pairwise(sorted(edges))]
    return _Anchors(ticks[chosen], numbers[chosen])


@cache
def _pairs(count: int) -> tuple[Rows, ...]:
    return np.triu_indices(count, 1)


def _median_slope(stretches: list[_Anchors]) -> float:
    slopes = [each.slopes(*_pairs(len(each.ticks))) for each in stretches]
    return max(_quantiles_in_time(stretches, slopes, (0.5,))[0], 0) if stretches else 0


def _local_paces(
    stretches: list[_Anchors], step: float, jitter: float
) -> tuple[tuple[float, ...], float]:
    """The slowest and the fastest pace if jitter cannot explain them, and the step's blur."""
    stretches = [each for each in stretches if len(each.ticks) > _FEWEST_SLOPES]
    if not stretches:
        return (), 0
    places = [np.arange(len(each.ticks)) for each in stretches]
    slopes = [each.slopes(at[:-2], at[2:]) for each, at in zip(stretches, places, strict=True)]
    low, high = _quantiles_in_time(stretches, slopes, _SLOW_AND_FAST)
    span = 2 * max(np.ptp(each.ticks) for each in stretches) / _ANCHORS
    noise = 2 * jitter / span * step
    blur = (high - low) / step / np.sqrt(_ANCHORS / 2)
    is_telling = sum(np.ptp(each.numbers) for each in stretches) >= _FEWEST_SAMPLES
    changes = is_telling and _differ(low, max(high - noise, low))
    return (low, high) if changes else (), float(blur)


def _quantiles_in_time(
    stretches: list[_Anchors], slopes: list[Ticks], shares: tuple[float, ...]
) -> list[float]:
    """The slopes of a stretch together weigh as much as it lasts."""
    weights = [
        np.full(len(own), np.ptp(each.ticks) / len(own))
        for each, own in zip(stretches, slopes, strict=True)
    ]
    values = np.concatenate(slopes)
    order = values.argsort()
    totals = np.concatenate(weights)[order].cumsum()
    return [float(values[order[totals.searchsorted(share * totals[-1])]]) for share in shares]
