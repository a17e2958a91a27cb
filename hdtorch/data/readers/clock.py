"""What time and index columns tell: the sampling rate, and where samples are missing.

A device's clock or counter is steady, so any jump in it is a loss. A host stamps samples as they
arrive, late and in bursts. There, only a long silence that is never made up for is a loss.
"""

import re
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.readers.kinds import Kind

Ticks = NDArray[np.float64]

_UNITS = {
    "ms|msec|millis|milliseconds": 1e-3,
    "us|\N{GREEK SMALL LETTER MU}s|micros|microseconds": 1e-6,
    "ns|nanoseconds": 1e-9,
    "s|sec|seconds": 1.0,
}
_STEADY_SHARE = 0.98
_JITTER = 0.02  # Of a step. A steady clock varies less, apart from its rounding.
_EXACT = 1e-3
_FEW_JUMPS, _LONG_JUMP, _SILENT_STEPS = 3, 10, 25
_MOST_EARLY = 100  # In steps. A clock that goes further back has started again.
_CATCHING_UP = 500  # The samples within which a late host has caught up.
_MOST_LOST = 1 << 40  # A garbled stamp can be any number.
_BLUR = (0.005, 0.03)  # The least and the most by which a rate is rounded to a usual one.
_USUAL_RATES = (50, 100, 125, 200, 250, 256, 500, 512, 1000, 1024, 1600, 2000, 2048, 4000)


class Clock(NamedTuple):
    """A column, with its wraps undone.

    Attributes:
        step: the usual one, from row to row.
        is_steady: whether it is a device's, and not a host's.
        counts_samples: whether it is known to be the device's own count.
        gaps: the rows before which samples are missing, or at which it runs backwards.
    """

    ticks: Ticks
    step: float
    is_steady: bool
    counts_samples: bool
    gaps: NDArray[np.int64]

    @classmethod
    def of(cls, ticks: Ticks, kind: Kind) -> Self:
        rows = np.flatnonzero(np.isfinite(ticks))
        values, wraps = _unwrapped(ticks[rows])
        ticks = ticks.copy()
        ticks[rows] = values
        steps = np.diff(values) / np.diff(rows)
        counts_samples = kind == Kind.COUNTER or (wraps and kind != Kind.TIME)
        if len(steps) < 3:
            return cls(
                ticks, float(steps.mean()) if len(steps) else 0, True, counts_samples, rows[:0]
            )
        typical = float(np.median(steps))
        if _is_steady(steps, typical, counts_samples or kind == Kind.INDEX):
            broken = abs(steps - typical) > 0.75 * typical
            if not counts_samples:
                broken = _lasting(broken, values - typical * rows, 0.75 * typical, _steady_shift)
            return cls(ticks, typical, True, counts_samples, rows[1:][broken])
        lag = min(max(len(values) // 4, 1), _CATCHING_UP)
        step = float(np.median((values[lag:] - values[:-lag]) / (rows[lag:] - rows[:-lag])))
        if counts_samples:  # It counts packets, or in a way of its own, and so shows no loss.
            return cls(ticks, step, False, True, rows[:0])
        bursts = steps[steps > max(steps.mean(), 0)]
        longest = 4 * np.median(bursts) if len(bursts) > 2 else 4 * abs(steps.mean())
        longest = max(longest, _SILENT_STEPS * abs(step))
        broken = _lasting(abs(steps) > longest, values - step * rows, longest / 2, _host_shift)
        return cls(ticks, step, False, counts_samples, rows[1:][broken])

    @property
    def lost(self) -> int:
        """About how many samples its gaps lack."""
        return int(self.lost_before(self.gaps).sum())

    def lost_before(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """About how many samples are missing before each of these rows."""
        if not self.step > 0:
            return np.zeros_like(rows)
        steps = np.nan_to_num((self.ticks[rows] - self.ticks[rows - 1]) / self.step)
        return (steps - 1).round().clip(0, _MOST_LOST).astype(np.int64)

    def rate(self, name: str) -> float | None:
        """Samples a second, unless the unit is in doubt: steps of 1 may be an index or ms."""
        steps = np.diff(self.ticks)
        steps[self.gaps - 1] = np.nan
        steps = steps[np.isfinite(steps)]
        if len(steps) > 3 and _is_outlier(steps[0], steps[1:]):
            steps = steps[1:]  # The first stamp is often from before the device began.
        if self.counts_samples or len(steps) == 0 or steps.mean() <= 0:
            return None
        unit = _unit(name, float(np.nanmin(self.ticks)), float(steps.mean()))
        rate = 0 if unit is None else 1 / (steps.mean() * unit)
        if not 1 <= rate <= 1e6:
            return None
        comes_in_bursts = np.median(steps) < steps.mean() / 2 or np.mean(steps == 0) > 0.25
        if comes_in_bursts:  # They blur the first and the last stamp.
            nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
            blur = np.clip(2 * steps.max() / steps.sum(), *_BLUR)
            rate = nearest if abs(nearest / rate - 1) < blur else rate
        is_whole = abs(rate - round(rate)) < 0.001 * rate
        return float(round(rate, 0 if is_whole else 3))


def is_unix_time(seconds: float) -> bool:
    """Whether it lies between 2001 and 2096."""
    return 1e9 <= seconds <= 4e9


def most_telling(clocks: dict[int, Clock]) -> int:
    """The column that knows best what was lost.

    That is the device's counter. An index that nothing breaks may have been added afterwards, so
    a steady time with gaps overrules it.
    """

    def rank(column: int) -> tuple[bool, bool, bool]:
        clock = clocks[column]
        has_gaps = len(clock.gaps) > 0
        return clock.is_steady and clock.counts_samples, clock.is_steady and has_gaps, has_gaps

    return max(clocks, key=rank)


def _is_outlier(step: float, others: Ticks) -> bool:
    return bool(abs(step) > 2 * abs(others).max() or 2 * abs(step) < abs(others).min())


def _unwrapped(values: Ticks) -> tuple[Ticks, bool]:
    """A counter goes on rising where it has started again after its top value."""
    steps = np.diff(values)
    if len(steps) < 3 or not (steps < 0).any() or (values % 1 != 0).any():
        return values, False
    low, top, rises = values.min(), values.max(), steps[steps > 0]
    step = np.median(rises) if len(rises) else 0
    power_of_two = 2.0 ** np.ceil(np.log2(max(top + 1, 1)))
    if 0 <= low < 4 * step and power_of_two - top <= 4 * step:
        period = power_of_two
    elif step in (1, 2):
        period = top - low + step
    else:
        return values, False
    falls = steps < -period / 2
    return values + period * np.append(0, falls.cumsum()), bool(falls.any())


def _is_steady(steps: Ticks, typical: float, counts: bool) -> bool:
    """A counter is steady however much was lost. A time may have just a few jumps."""
    if typical <= 0:
        return False
    deviations = abs(steps - typical)
    if counts and typical in (1, 2) and np.mean(deviations == 0) > 0.75:
        return True
    if _only_loses(steps / typical, typical):
        return True
    # A device only loses samples. A host that dates each packet back is early as often as late.
    is_early = (-_MOST_EARLY * typical < steps) & (steps < 0.75 * typical)
    if not counts and is_early.sum() > _FEW_JUMPS:
        return False
    jumps = int((deviations >= typical / 4).sum())
    ordinary = steps[deviations < typical / 4]
    is_rounded = len(np.unique((ordinary / typical).round(2))) <= 3
    is_even = is_rounded or np.median(deviations) <= _JITTER * typical
    return bool(is_even) and jumps <= max(
        (1 - _STEADY_SHARE) * len(steps), min(3, len(steps) // 10)
    )


def _only_loses(samples: Ticks, typical: float) -> bool:
    """Whether most steps are one sample long, and the others several, with no catching up."""
    are_whole = (abs(samples - samples.round()) < 0.25) & (samples > 0.5)
    if are_whole.mean() < _STEADY_SHARE or np.mean(samples < 1.5) < 0.75:
        return False
    jumps = samples[samples > 1.5].round()
    if len(jumps) <= _FEW_JUMPS:
        return len(jumps) > 0 and jumps.min() >= _LONG_JUMP
    if np.median(abs(samples - 1)) > _EXACT:
        return False
    # A step of the last digit is exact by rounding alone. Then only a packet's size tells a loss.
    is_last_digit = abs(np.log10(typical) - round(np.log10(typical))) < _EXACT
    return not is_last_digit or bool(jumps.min() == np.median(jumps) > 2)


def _lasting(
    jumps: NDArray[np.bool_], lateness: Ticks, least: float, shift: Callable[[Ticks, Ticks], float]
) -> NDArray[np.bool_]:
    """The jumps after which the clock stays shifted. The first stamp alone is not believed."""
    for at in np.flatnonzero(jumps):
        jumps[at] = at > 0 and abs(shift(lateness[: at + 1], lateness[at + 1 :])) > least
    return jumps


def _steady_shift(before: Ticks, after: Ticks) -> float:
    """One stray stamp does not move a median of three."""
    return float(np.median(after[:3]) - np.median(before[-3:]))


def _host_shift(before: Ticks, after: Ticks) -> float:
    """A stamp is never early, so the least lateness is the true time."""
    return float(after[:_CATCHING_UP].min() - before[-_CATCHING_UP // 10 :].min())


def _unit(name: str, earliest: float, step: float) -> float | None:
    """The seconds in a tick: by the name, by the size of a Unix time, or by that of the steps."""
    words = re.split(r"[\W_]+", name.casefold())
    for names, unit in _UNITS.items():
        if set(names.split("|")) & set(words):
            return unit
    for unit in (1e-3, 1e-6, 1e-9):
        if is_unix_time(earliest * unit):
            return unit
    return 1.0 if step < 0.02 else None
