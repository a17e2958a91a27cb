"""From a clock's step to samples a second. That takes its unit, which may be in doubt."""

import re
from typing import NamedTuple

from hdtorch.data.clocks.clock import Clock

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNNAMED = 1.0, 1e-3, 1e-6, 1e-9  # The units that a time may have without saying so.
_SPELLINGS = {
    "ms": {"ms", "msec", "msecs", "millis", "milliseconds"},
    "us": {"us", "\N{GREEK SMALL LETTER MU}s", "usec", "micros", "microseconds"},
    "ns": {"ns", "nanoseconds"},
    "s": {"s", "sec", "seconds"},
    "min": {"min", "minutes"},
}
_SLOWEST_EMG, FASTEST_EMG = 5, 25_000  # In Hz.
_MOST_BLUR = 0.03
_USUAL_RATES = (50, 100, 125, 200, 250, 256, 500, 512, 1000, 1024, 1600, 2000, 2048, 4000)


class Rates(NamedTuple):
    """The rates in Hz that a clock allows, the likeliest first.

    Attributes:
        unit: the seconds in a tick, or ``None`` if the rates are guesses, one for each unit.
        is_rough: whether they are by a host's clock.
    """

    hertz: list[float]
    unit: float | None = None
    is_rough: bool = False

    @property
    def only(self) -> float | None:
        """The rate, if there is no doubt of it."""
        return self.hertz[0] if self.unit and len(self.hertz) == 1 else None


def is_unix_time(seconds: float) -> bool:
    """Whether it lies between 2001 and 2096."""
    return 1e9 <= seconds <= 4e9


def time_unit(name: str) -> str | None:
    """The one of ``SECONDS`` that a column's name or a cell's ending spells."""
    words = set(re.split(r"[\W_]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold()))
    return next((unit for unit, spellings in _SPELLINGS.items() if spellings & words), None)


def rates_of(clock: Clock, unit: float | None) -> Rates:
    """``unit`` is the seconds in a tick, if the file says so."""
    if clock.counts_samples or not clock.step > 0:
        return Rates([])
    unit = unit or _evident_unit(clock)
    if unit is None:
        guesses = (hertz(clock.step * each, clock.blur) for each in _UNNAMED)
        return Rates([each for each in guesses if _SLOWEST_EMG <= each <= FASTEST_EMG])
    steps = clock.allowed_steps or [clock.step]
    # A host that writes down a whole buffer at once shows its own speed, and not the device's.
    fastest = 1e6 if clock.is_steady else FASTEST_EMG
    found = (hertz(step * unit, clock.blur) for step in steps)
    return Rates([each for each in found if 1 <= each <= fastest], unit, not clock.is_steady)


def hertz(seconds: float, blur: float) -> float:
    """The rate for a step. It is a usual one or a whole one, if that is within the step's blur."""
    rate = min(1 / max(seconds, 1e-300), 1e15)
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    if abs(nearest - rate) < min(blur, _MOST_BLUR) * rate:
        return float(nearest)
    is_whole = abs(rate - round(rate)) < 0.001 * rate
    return float(round(rate, 0 if is_whole else 3))


def _evident_unit(clock: Clock) -> float | None:
    """That of a Unix time; or seconds, if a finer unit would give a rate that no EMG has."""
    for unit in _UNNAMED:
        if is_unix_time(clock.middle * unit):
            return unit
    return 1.0 if clock.step * SECONDS["ms"] < 1 / FASTEST_EMG else None
