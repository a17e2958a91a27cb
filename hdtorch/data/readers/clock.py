"""What a time or index column tells: the sampling rate, and where samples are missing."""

import re

import numpy as np
from numpy.typing import NDArray

_UNITS = {
    "ms|msec|millis|milliseconds": 1e-3,
    "us|\N{GREEK SMALL LETTER MU}s|micros|microseconds": 1e-6,
    "ns|nanoseconds": 1e-9,
    "s|sec|seconds": 1.0,
}


def find_gaps(clock: NDArray[np.float64]) -> NDArray[np.int64]:
    """The rows before which samples are missing, or at which the clock runs backwards."""
    rows = np.flatnonzero(np.isfinite(clock))
    steps = np.diff(clock[rows]) / np.diff(rows)
    if len(steps) < 3:
        return rows[:0]
    typical = np.median(steps)
    if typical > 0 and np.mean(abs(steps - typical) < typical / 4) > 0.9:
        # A counter may start again after its top value.
        wraps = (clock[rows[1:]] == np.nanmin(clock)) & (clock[rows[:-1]] == np.nanmax(clock))
        broken = (abs(steps - typical) > 0.75 * typical) & ~(wraps & (typical == 1))
    else:  # Stamped on arrival, in bursts, or rounded: only a long silence is a gap.
        bursts = steps[steps > max(steps.mean(), 0)]
        longest = 4 * np.median(bursts) if len(bursts) > 2 else 4 * abs(steps.mean())
        broken = abs(steps) > longest
    return rows[1:][broken]


def clock_rate(clock: NDArray[np.float64], name: str) -> float | None:
    """Samples a second, unless the unit is in doubt: steps of 1 may be an index or milliseconds."""
    steps = np.delete(np.diff(clock), find_gaps(clock) - 1)
    steps = steps[np.isfinite(steps)]
    if len(steps) == 0 or steps.mean() <= 0:
        return None
    words = re.split(r"[\W_]+", name.casefold())
    stated = [unit for names, unit in _UNITS.items() if set(names.split("|")) & set(words)]
    if not stated and steps.mean() >= 0.02:
        return None
    rate = 1 / (steps.mean() * (stated[0] if stated else 1))
    if not 1 <= rate <= 1e6:
        return None
    return float(round(rate)) if abs(rate - round(rate)) < 0.001 * rate else round(float(rate), 3)
