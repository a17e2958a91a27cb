"""Every threshold of following a wearing, with its reason.

``make bench-wearing`` takes them out in turn. A device has those up to the covariance
encoder's too, in ``export/c/adapting/hd_adapting.h``.
"""

from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

# Steady windows.
MOST_CHANGE = 0.3  # From one window to the next, of their sum. A change of gesture is no example.
ACTIVE_LEVEL = 0.3  # Of the way from the quietest class to the median one. Rest fits every angle.
ROOM_FOR_REST = 0.25  # Of the steady windows. Long rest would crowd the gestures out.

# Signals that teach nothing.
LEAST_ACTIVE_MS = 1000  # Less is told apart, as the user then only has to go on.
LEAST_VARIETY = 0.5  # Of the taught gestures' patterns. Amplified rest and hiss have less.
LEAST_OWN_VARIETY = 0.8  # For a model without a profile: of the change in a pair. Hiss has 0.5.
# Some sound electrodes look loose. They are let pass, if training showed as much:
DOMINANCE_IN_TRAINING = 3  # Times all other channels, in any gesture.
LOOSE_IN_TRAINING = 2  # Times the loudest channel at rest.

# The cost of a rotation is the distance to the nearest class, less these two.
RUNNER_UP_WEIGHT = 0.25  # Mixing two electrodes moves a window towards all prototypes.
VARIETY_WEIGHT = 0.03  # Of `dim`, for each nat. A wrong angle takes several gestures for one.

# Accepting a rotation. The first three are shares of the gap between the best and the average.
HALF_TURN_PENALTY = 0.3  # A band is put back about where it was, and opposing muscles look alike.
LEAST_BENEFIT = 0.15  # A small turn mixes electrodes, which costs accuracy.
LEAST_CLARITY = 0.05  # The lead over the best rival. With less, the choice is chance.
RIVAL_ELECTRODES = 1.5  # How far away a rival is. Nearer angles always fit about as well.
GESTURE_SHARE = 0.1  # Of the active windows. It takes two such gestures to fix an angle.
POOREST_FIT = 0.8  # Of the average angle's distance. A far turn that fits worse is mostly wrong.
FAR_TURN = 1 / 3  # Of the circle. Nearer turns help even where they fit poorly.
LEAST_ACCURACY_BENEFIT = 0.05  # With labels. It also spares most updates the search.

# Self-training.
ROUNDS = 6  # Prototypes that have moved find more of their windows.
HOLD = 0.5  # The lead among a prototype's windows that flips a bit, which is three to one.
HOLD_IF_ALL_UNSEEN = 2.5  # So nothing moves once a quarter of the classes are unseen.
LEAST_WINDOWS = 3  # Fewer are strays from another gesture.
STRETCH = 1.5  # Of the distances in the softmax, so that a window in doubt counts for less.

# With the covariance encoder, whose resolvents carry less from one wearing to the next.
COVARIANCE_VARIETY_WEIGHT = 0.06  # Distances alone tell its angle less surely.
COVARIANCE_POOREST_FIT = 0.87  # They add to the distance at every angle, the right one too.
COVARIANCE_HOLD = 0.4  # Its windows agree less on each bit.

# Carrying. The first three are shares of the variance of a gesture's shift between wearings.
COMMON_SHIFT, LIKE_SHIFT, OWN_SHIFT = 0.15, 0.35, 0.5
CHANCE_SHIFT = 0.25  # Beside those, what one trial differs from the next by.
LIKE_PATTERNS = 0.2  # The mean squared difference of logarithms, up to which gestures shift alike.
FADING = 0.2  # Of what set a gesture apart from the others. Some of that was the wearing's own.
GUESS_WEIGHT = 2  # Times the windows of a shown gesture. With few, refinement crowds a guess out.
MOST_REMAINING_STEPS = 2  # In quarters of an electrode. The model itself makes any larger turn.
CONFUSABLE = 0.3  # The mean squared difference of two patterns, up to which they may be confused.

# Of a gesture's taught difference from rest. No real cue at a usual effort comes so near to rest.
MISSED_CUE = 0.05

# Guessing gains and noise. Each guess costs a search, and self-training absorbs smaller changes.
LEAST_COMMON_GAIN = 1.4
LEAST_NOISE = 1.5  # Times the level of rest in training.
LEAST_CHANNEL_GAIN = 1.8  # Single channels differ by as much from one wearing to the next.
LEAST_HINT = 1.15  # What rest and the peaks must agree on. Otherwise noise is taken for a gain.
MOST_GAIN = 64  # It keeps the gain of a flat channel finite.
LEAST_CONTRAST = 2  # Of the loud windows to the quietest. Rest alone would pass for gestures.
LOUD_WINDOWS = 20  # So many count as loud, as a twitch is no gesture.
REST_SPAN = 1.5  # Times the quietest window. Noise is measured in the windows below that.
MOST_UNSEEN = 0.5  # Of the classes. Gains that are guessed from fewer can make anything fit.


class ByEncoder(NamedTuple):
    """The thresholds that depend on the encoder."""

    variety_weight: float
    poorest_fit: float
    hold: float


def for_encoder(name: str) -> ByEncoder:
    if name == "covariance":
        return ByEncoder(COVARIANCE_VARIETY_WEIGHT, COVARIANCE_POOREST_FIT, COVARIANCE_HOLD)
    return ByEncoder(VARIETY_WEIGHT, POOREST_FIT, HOLD)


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
