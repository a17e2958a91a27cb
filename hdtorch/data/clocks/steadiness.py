"""Telling a device's stamps from a host's, by the steps between them."""

import numpy as np

from hdtorch.data.clocks.clock import Ticks

FEW_JUMPS = 3
_STEADY_SHARE = 0.98
_EXACT_SECONDS, _EXACT_ROWS = 1, 1000
# These are in steps.
_EXACT, _JITTER = 1e-3, 0.02  # A steady clock varies less than that, apart from its rounding.
LEAST_JUMP, _LONG_JUMP = 0.75, 10
MOST_EARLY = 100  # A host dates a packet back by less.


def is_exact(samples: Ticks, seconds: float) -> bool:
    """A host's stamps are exact too within a packet that it dates back, so this takes a while."""
    are_whole = abs(samples - samples.round().clip(min=1)) < 0.1
    is_long_enough = seconds > _EXACT_SECONDS or len(samples) > _EXACT_ROWS
    return bool(is_long_enough and are_whole.all() and np.median(samples) < 1.5)


def is_steady(steps: Ticks, usual: float, may_count: bool) -> bool:
    """An index is steady however much was lost. A time may have just a few jumps."""
    if usual <= 0:
        return False
    deviations = abs(steps - usual)
    if may_count and usual in (1, 2) and np.mean(deviations == 0) > 0.75:
        return True
    # A device only loses samples. A host that dates each packet back is early as often as late.
    is_early = (-MOST_EARLY * usual < steps) & (steps < LEAST_JUMP * usual)
    if is_early.sum() > FEW_JUMPS:
        return False
    if _is_rounded_up_at_a_beat(steps / usual, usual):
        return False
    if _only_loses(steps / usual, usual):
        return True
    is_ordinary = deviations < usual / 4
    is_even = np.median(deviations) <= _JITTER * usual
    if not (is_even or len(np.unique((steps[is_ordinary] / usual).round(2))) <= 3):  # Or rounded.
        return False
    allowed = max((1 - _STEADY_SHARE) * len(steps), min(FEW_JUMPS, len(steps) // 10))
    return bool(np.sum(~is_ordinary) <= allowed)


def _only_loses(samples: Ticks, usual: float) -> bool:
    """Whether most steps are one sample long, and the others several, with no catching up."""
    are_whole = (abs(samples - samples.round()) < 0.25) & (samples > 0.5)
    if are_whole.mean() < _STEADY_SHARE or np.mean(samples < 1.5) < 0.75:
        return False
    jumps = samples[samples > 1.5].round()
    if len(jumps) <= FEW_JUMPS:
        return len(jumps) > 0 and jumps.min() >= _LONG_JUMP
    if np.median(abs(samples - 1)) > _EXACT:
        return False
    # A step of the last digit is exact by rounding alone. Then only a packet's size tells a loss.
    return not _is_last_digit(usual) or bool(jumps.min() == np.median(jumps) > 2)


def _is_rounded_up_at_a_beat(samples: Ticks, usual: float) -> bool:
    """As the milliseconds of a loop at 990 Hz are, in every hundredth step."""
    doubled = np.flatnonzero(abs(samples - 2) < 0.25)
    return len(doubled) > FEW_JUMPS and _is_last_digit(usual) and np.ptp(np.diff(doubled)) <= 2


def _is_last_digit(step: float) -> bool:
    return bool(abs(np.log10(step) - np.log10(step).round()) < _EXACT)
