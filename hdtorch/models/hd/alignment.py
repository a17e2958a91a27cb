"""Finding how the band was put on, from unlabelled use."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data import Recordings
from hdtorch.data.arrays import as_layout
from hdtorch.errors import InputError
from hdtorch.models.hd.moments import Moments, Use
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import STEPS_PER_ELECTRODE

_LEAST_CLASS_SHARE = 0.1
_LEAST_CLARITY = 0.05
# A far turn needs a mean distance of at most this share of the average angle's.
_POOREST_FIT = 0.8
# Mixing two electrodes moves a window towards all prototypes, which the runner-up shows as well.
_RUNNER_UP_WEIGHT = 0.25
# A wrong angle tends to take several gestures for one. As a share of the dimension, for each nat.
_VARIETY_WEIGHT = 0.03
# The next two are shares of the gap between the best and the average angle.
_LEAST_GAIN = 0.15
_HALF_TURN_PENALTY = 0.3
_RIVAL_ELECTRODES = 1.5

NO_FIT = "the activity fits no angle well; show the gestures again, with labels"


@dataclass(frozen=True)
class Alignment:
    """What ``align`` found.

    Attributes:
        angle: in degrees, how far activity has moved towards later rows of the layout since
            ``fit``. This is the angle that the model now corrects for.
        clarity: from 0, if a distant angle fits as well, to 1, if none fits better than average.
        declined: why the model was left as it was, or ``None``.
        mirrored: whether the band is the other way up. The angle is then that of the mirror image
            about the layout's first row.

    >>> import hdtorch
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(positions=1))
    >>> found = model.align(hdtorch.simulate(positions=1, rotation=90))
    >>> found.angle, found.declined
    (90.0, None)
    """

    angle: float
    clarity: float
    declined: str | None = None
    mirrored: bool = False

    def __str__(self) -> str:
        angle = f"{self.angle:.1f} degrees" + (", the other way up" if self.mirrored else "")
        if self.declined:
            return f"declined, and left at {angle}: {self.declined}"
        return f"turned by {angle}, clarity {self.clarity:.2f}"


def angle_of(pipeline: Pipeline) -> float:
    """The rotation that the pipeline corrects for, in degrees."""
    layout = pipeline.blueprint.layout
    if layout is None:
        return 0.0
    return 360 * pipeline.channels.steps / (STEPS_PER_ELECTRODE * len(layout))


def align(
    original: Pipeline, recordings: Recordings, layout: ArrayLike | None
) -> tuple[Pipeline, Alignment]:
    """A copy, turned to where windows lie nearest their prototypes; if declined, the original."""
    pipeline = copy.deepcopy(original)
    moments = Moments.of(pipeline, Use.of(pipeline, recordings))
    if not adopt_layout(pipeline, layout, recordings.layout):
        raise InputError(
            "aligning needs the electrodes' layout, shaped (around the limb, along it). For one "
            f"ring in channel order, give layout=range({recordings.channels}), or --layout ring"
        )
    found = turn_to_fit(pipeline, moments)
    if found.declined:
        return original, as_it_is(original, found.clarity, found.declined)
    if pipeline.channels.wearing != original.channels.wearing:
        pipeline.memory.unflip()  # What was adapted to the last wearing no longer holds.
        pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline, found


def adopt_layout(pipeline: Pipeline, given: ArrayLike | None, recorded: ArrayLike | None) -> bool:
    """Take the first layout there is, and say whether there is one."""
    for choice in (given, pipeline.blueprint.layout, recorded):
        if (grid := as_layout(choice, pipeline.blueprint.channels)) is not None:
            pipeline.blueprint = pipeline.blueprint.changed(layout=grid.tolist())
            pipeline.channels.layout = grid.tolist()
            return True
    return False


def as_it_is(pipeline: Pipeline, clarity: float, declined: str | None) -> Alignment:
    return Alignment(angle_of(pipeline), clarity, declined, pipeline.channels.mirrored)


def turn_to_fit(pipeline: Pipeline, moments: Moments) -> Alignment:
    """Try every angle and its mirror image. If declined, the pipeline is turned as before."""
    if moments.flaw:
        return as_it_is(pipeline, 0.0, moments.flaw)
    present, wearings = pipeline.channels.wearing, all_wearings(pipeline)
    by_wearing = moments.only_active().distances_at(pipeline, wearings)
    fits = [_fit(distances, pipeline.settings.dim) for distances in by_wearing]
    costs, distances, gestures = np.array(fits).T

    best, clarity = choose_wearing(costs, present)
    # With the papers' encoder, distances are near a half at every angle, so they tell no fit.
    fits_poorly = isinstance(pipeline.encoder, WhiteningEncoder) and (
        distances[best] > _POOREST_FIT * distances.mean()
    )
    declined = None
    if gestures[best] < 2:
        declined = "the activity looks like one gesture, which fits several angles; make more"
    elif clarity < _LEAST_CLARITY:
        declined = "two distant angles fit equally well; make more different gestures"
    elif fits_poorly and _is_far(wearings[best], present, len(wearings) // 2):
        declined = NO_FIT
    pipeline.channels.turn(*(present if declined else wearings[best]))
    return as_it_is(pipeline, clarity, declined)


def all_wearings(pipeline: Pipeline) -> list[tuple[int, bool]]:
    """Each turn round the layout, and then each one's mirror image."""
    assert pipeline.blueprint.layout is not None
    circle = len(pipeline.blueprint.layout) * STEPS_PER_ELECTRODE
    turns = _shortest_way(np.arange(circle), circle).tolist()
    return [(turn, mirrored) for mirrored in (False, True) for turn in turns]


def _fit(distances: NDArray[np.int32], dim: int) -> tuple[float, float, int]:
    """The cost of an angle, its mean distance, and how many gestures it finds."""
    ordered = np.sort(distances, axis=1).mean(0)
    nearest, runner_up = ordered[0], ordered[min(1, len(ordered) - 1)]
    shares = np.bincount(distances.argmin(1)) / len(distances)
    entropy = -sum(share * math.log(share) for share in shares if share)
    variety = _VARIETY_WEIGHT * dim * entropy
    cost = nearest - _RUNNER_UP_WEIGHT * runner_up - variety
    return cost, nearest, int(np.count_nonzero(shares > _LEAST_CLASS_SHARE))


def choose_wearing(costs: NDArray[np.float64], present: tuple[int, bool]) -> tuple[int, float]:
    """The best index among ``all_wearings``, and how clearly it beats the best distant one."""
    circle, (steps, mirrored) = len(costs) // 2, present
    turns, current = _shortest_way(np.arange(circle), circle), mirrored * circle + steps % circle
    depth = max(costs.mean() - costs.min(), 1e-9)
    # People put a band back on about where it was; and opposing muscles mimic a half turn.
    unlikely = np.concatenate([2 * abs(turns) / circle, np.ones(circle)])
    costs = costs / depth + _HALF_TURN_PENALTY * unlikely
    best, indices = int(costs.argmin()), np.arange(len(costs))
    apart = abs(_shortest_way(indices - best, circle))
    distant = apart >= min(_RIVAL_ELECTRODES * STEPS_PER_ELECTRODE, apart.max())
    distant |= indices // circle != best // circle
    clarity = float(np.clip(costs[distant].min() - costs[best], 0, 1))
    worth_turning = costs[current] - costs[best] >= _LEAST_GAIN
    return (best if worth_turning else current), clarity


def _is_far(first: tuple[int, bool], second: tuple[int, bool], circle: int) -> bool:
    """Whether the band would have been flipped, or turned by over a third of the circle."""
    apart = (first[0] - second[0]) % circle
    return first[1] != second[1] or 3 * min(apart, circle - apart) > circle


def _shortest_way(steps: NDArray[np.int64], circle: int) -> NDArray[np.int64]:
    """The same turns, as up to half a circle forwards or backwards."""
    return (steps + circle // 2) % circle - circle // 2
