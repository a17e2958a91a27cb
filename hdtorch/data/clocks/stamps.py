"""Time stamps. A loss is a jump in their lateness that is never made up for.

A device's stamps are steady, so the loss of one sample shows. A host stamps samples as they arrive,
late and in bursts, so there only a loss well beyond its usual delays does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hdtorch.data.clocks.clock import MOST_LOST, Clock, Rows, Ticks
from hdtorch.data.clocks.pace import Pace, fit_pace, step_between
from hdtorch.data.clocks.steadiness import FEW_JUMPS, LEAST_JUMP, MOST_EARLY, is_exact, is_steady

_TIMES_THE_DELAY = 3
_MOST_PROBES = 64
_MEDIAN_ROWS = 9  # Of the filter that takes out stray stamps.
_CONFIRMING_ROWS = 3  # At the end, so many pass that filter.
_CRYSTAL_ERROR = 0.005  # The share by which a device may miss its nominal rate.
_LIVE_SILENCE_SECONDS = 0.04  # A shorter delay is not worth keeping samples waiting.
# These are in steps.
_LEAST_SILENCE = 25
_LOOKING_BACK, _CATCHING_UP = 50, 500
_SLOWEST_CATCHING_UP = 4  # A stall is made up for within so many times its length.


class Expectation(NamedTuple):
    """The step that a known rate gives. Stamps that are ``live`` are in seconds."""

    step: float
    is_live: bool = False


def fit_stamps(
    ticks: Ticks, numbers: Rows, may_count: bool = False, expected: Expectation | None = None
) -> Clock:
    """``may_count`` says that they could be an index. The clock's rows are those of ``ticks``."""
    middle = float(np.median(ticks[:: len(ticks) // _MOST_PROBES + 1]))
    ticks = ticks - middle
    steps = np.diff(ticks) / np.diff(numbers)
    if len(steps) < FEW_JUMPS:
        return Clock(float(steps.mean()) if len(steps) else 0, middle=middle)
    usual = float(np.median(steps))
    if expected is not None and expected.is_live:
        is_a_device = is_exact(steps / expected.step, float(np.ptp(ticks)))
    else:
        is_a_device = expected is None and is_steady(steps, usual, may_count)
    if is_a_device:
        return replace(_of_a_device(ticks, numbers, steps, usual), middle=middle)
    return replace(_of_a_host(ticks, numbers, expected), middle=middle)


def _of_a_device(ticks: Ticks, numbers: Rows, steps: Ticks, usual: float) -> Clock:
    least = LEAST_JUMP * usual
    is_ordinary = abs(steps - usual) <= least
    odd_steps = np.flatnonzero(~is_ordinary)
    is_ordinary[0] = abs(steps[0] - usual) < usual / 2  # It is often from before the device began.
    clock = Clock(float(steps[is_ordinary].mean()) if is_ordinary.any() else usual, least)
    if len(odd_steps) == 0:
        return clock
    cleaned = _without_strays(ticks, numbers, clock.step, odd_steps)
    clock = _with_breaks(clock, ticks, cleaned, numbers, least_restart=0)
    clock = replace(clock, strays=np.flatnonzero(abs(ticks - cleaned) > least))
    if len(clock.gaps) < FEW_JUMPS:
        return clock
    # A host that spaces the stamps of each burst evenly leaves such gaps too.
    return replace(clock, step_as_a_host=step_between(ticks, numbers, clock.restarts, usual))


def _of_a_host(ticks: Ticks, numbers: Rows, expected: Expectation | None) -> Clock:
    steps = np.diff(ticks)
    cleaned, backward = ticks, np.flatnonzero(steps < 0)
    if len(backward):
        lag = min(len(ticks) // 4, _CATCHING_UP)
        rough = np.median((ticks[lag:] - ticks[:-lag]) / (numbers[lag:] - numbers[:-lag]))
        cleaned = _without_strays(ticks, numbers, float(rough), backward)
    pace = fit_pace(cleaned, numbers)
    step, is_live = expected or Expectation(pace.step)
    if not step > 0 or (expected is None and np.sum(steps > 0) < FEW_JUMPS):
        return Clock(0, is_steady=False)
    delay = _usual_delay(cleaned - step * numbers, step)
    silence = _LIVE_SILENCE_SECONDS if is_live else _LEAST_SILENCE * step
    clock = Clock(step, max(_TIMES_THE_DELAY * delay, silence), is_steady=False)
    clock = _with_breaks(clock, ticks, cleaned, numbers, max(clock.least_jump, MOST_EARLY * step))

    blur = min(pace.blur, _CRYSTAL_ERROR)
    if np.mean(steps < step / 2) > 0.5 or np.mean(steps == 0) > 0.25:  # It comes in bursts.
        blur = max(2 * delay / (step * np.ptp(numbers)), _CRYSTAL_ERROR)
        pace = pace._replace(blur=0)  # The first and the last burst bias the mean.
    return replace(
        clock,
        step=_final_step(cleaned, numbers, np.union1d(clock.gaps, clock.restarts), pace, step),
        allowed_steps=() if expected else pace.allowed_steps,
        blur=blur,
    )


def _final_step(ticks: Ticks, numbers: Rows, breaks: Rows, pace: Pace, rough: float) -> float:
    """Now that the breaks are known."""
    is_found = pace.is_whole and len(breaks) == 0
    fitted = pace.step if is_found else step_between(ticks, numbers, breaks, rough)
    time, samples = (np.delete(np.diff(each), breaks - 1).sum() for each in (ticks, numbers))
    # The mean knows best of a loop that is never made to keep time, and whose stamps wander.
    agrees = abs(time / samples / fitted - 1) < min(pace.blur, 2 * _CRYSTAL_ERROR)
    return float(time / samples) if agrees else fitted


def _usual_delay(lateness: Ticks, step: float) -> float:
    """By how much a late stamp is usually made up for. A loss never is, so it adds nothing."""
    late = np.flatnonzero(np.diff(lateness) > step / 2) + 1
    if len(late) < FEW_JUMPS:
        return 0
    probes = late[:: len(late) // _MOST_PROBES + 1]
    spans = np.column_stack([probes, (probes + _CATCHING_UP).clip(max=len(lateness) - 1)])
    floors = np.minimum.reduceat(lateness, spans.ravel())[::2]
    return float(np.median(lateness[probes] - floors))


def _with_breaks(
    clock: Clock, ticks: Ticks, cleaned: Ticks, numbers: Rows, least_restart: float
) -> Clock:
    step, least = clock.step, clock.least_jump
    lateness = cleaned - step * numbers
    rises = np.diff(lateness, prepend=lateness[0])
    restarts = [
        row
        for row in np.flatnonzero(rises + step < -least_restart - step / 4).tolist()
        if lateness[row : row + _LOOKING_BACK].max() < _floor(lateness, row, 0) - least
    ]
    ends = np.array([0, *restarts, len(ticks)])
    gaps, lost = [0], []
    for row in np.flatnonzero(rises > least).tolist():
        following = np.searchsorted(ends, row, side="right")
        patience = _CATCHING_UP + _SLOWEST_CATCHING_UP * min(rises[row] / step, len(ticks))
        patience = _LOOKING_BACK if clock.is_steady else patience
        after = lateness[row : min(row + int(patience), ends[following])].min()
        shift = after - _floor(lateness, row, max(gaps[-1], ends[following - 1]))
        if shift > least and row > 1:  # The first stamp alone is not believed.
            gaps.append(row)
            lost.append(round(min(shift / step, MOST_LOST)))
    last = slice(-_CONFIRMING_ROWS, None)
    last_jumps = np.flatnonzero(abs(np.diff(ticks[last] - step * numbers[last])) > least)
    return replace(
        clock,
        gaps=np.array(gaps[1:], np.int64),
        lost=np.array(lost, np.int64),
        restarts=ends[1:-1],
        undecided=len(ticks) - _CONFIRMING_ROWS + 1 + last_jumps[0] if len(last_jumps) else None,
    )


def _floor(lateness: Ticks, row: int, since: int) -> float:
    """The true time before a row, which is that of the least late stamp."""
    return float(lateness[max(row - _LOOKING_BACK, min(since, row - 1)) : row].min())


def _without_strays(ticks: Ticks, numbers: Rows, step: float, odd_steps: Rows) -> Ticks:
    """Around the odd steps, each stamp is as late as the median of its neighbours."""
    reach, is_near = _MEDIAN_ROWS // 2, np.zeros(len(ticks), bool)
    is_near[(odd_steps[:, None] + np.arange(1 - reach, reach + 1)).clip(0, len(ticks) - 1)] = True
    lateness = np.pad(ticks - step * numbers, reach, "reflect")
    windows = sliding_window_view(lateness, _MEDIAN_ROWS)[is_near]
    cleaned = ticks.copy()
    cleaned[is_near] = np.sort(windows)[:, reach] + step * numbers[is_near]
    return cleaned
