"""Every threshold of following a wearing, with its reason.

``make bench-wearing`` takes each one out in turn. A device has those up to self-training too, in
``export/c/adapting/hd_thresholds.h``.
"""

from fractions import Fraction
from functools import cache
from typing import Any

# Steady windows
MOST_CHANGE = 0.3
ACTIVE_LEVEL = 0.3
# Declining
LEAST_ACTIVE_MS = 1000
LEAST_VARIETY = 0.8
LEAST_TAUGHT_VARIETY = 0.5
DOMINANCE_IN_TRAINING = 3
LOOSE_IN_TRAINING = 2
# Rotation
RUNNER_UP_WEIGHT = 0.25
VARIETY_WEIGHT = 0.03
HALF_TURN_PENALTY = 0.3
LEAST_BENEFIT = 0.15
LEAST_CLARITY = 0.05
RIVAL_ELECTRODES = 1.5
GESTURE_SHARE = 0.1
POOREST_FIT = 0.8
FAR_TURN = 1 / 3
LEAST_ACCURACY_BENEFIT = 0.05
# Self-training
ROUNDS = 6
HOLD = 0.5
HOLD_IF_ALL_UNSEEN = 2.5
LEAST_WINDOWS = 3
STRETCH = 1.5
# Gains
CLEARLY_NEARER = 0.9
MOST_UNSEEN = 0.5
LEAST_COMMON_GAIN = 1.4
LEAST_CHANNEL_GAIN = 1.8
LEAST_NOISE = 1.5
LEAST_HINT = 1.15
LOUD_WINDOWS = 20
LEAST_CONTRAST = 2
MOST_GAIN = 64
QUIET_QUANTILE = 0.02
QUIET_SPAN = 1.5


def exceeds(value: Any, share: float, of: Any) -> Any:
    """Whether ``value > share * of``. For integers it is exact, and so the same on a device."""
    fraction = _as_fraction(share)
    return value * fraction.denominator > of * fraction.numerator


def part(share: float, of: Any) -> Any:
    """``share * of`` in integers, rounded down."""
    fraction = _as_fraction(share)
    return of * fraction.numerator // fraction.denominator


@cache
def _as_fraction(share: float) -> Fraction:
    return Fraction(share).limit_denominator(100)
