"""Finding how the band was put on, from unlabelled use. It is all in integers, as on a device."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data import Recordings
from hdtorch.data.arrays import as_layout
from hdtorch.errors import InputError
from hdtorch.models.hd.moments import Moments, Use
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import STEPS_PER_ELECTRODE
from hdtorch.ops.logarithm import integer_log

# The gap between the best and the average angle. The next three are shares of it.
WHOLE_DEPTH = 1024
_LEAST_CLARITY, _LEAST_GAIN, _HALF_TURN_PENALTY = 51, 154, 307
_RIVAL_STEPS = 6
_MOMENTS_FOR_A_GESTURE = 10  # A gesture is found if it has more than one of so many.
# A far turn needs a mean distance of at most so many tenths of the average angle's.
_POOREST_FIT = 8
# Mixing two electrodes moves a window towards all prototypes, which the runner-up shows as well.
_NEAREST_WEIGHT = 4  # Times the runner-up's.
# A wrong angle tends to take several gestures for one. A nat is worth 3 % of the dimension.
_VARIETY_WEIGHT, _VARIETY_BITS = 85, 16

ONE_GESTURE = "the activity looks like one gesture, which fits several angles; make more"
UNCLEAR = "two distant angles fit equally well; make more different gestures"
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
    flips = pipeline.memory.flips
    pipeline.memory.unflip()  # What was adapted to one wearing does not hold for another.
    found = turn_to_fit(pipeline, moments)
    if found.declined:
        return original, as_it_is(original, found.clarity, found.declined)
    if pipeline.channels.wearing != original.channels.wearing:
        pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    elif len(flips):
        pipeline.memory.flip(flips)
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
        10 * distances[best] * len(distances) > _POOREST_FIT * distances.sum()
    )
    declined = None
    if gestures[best] < 2:
        declined = ONE_GESTURE
    elif clarity < _LEAST_CLARITY:
        declined = UNCLEAR
    elif fits_poorly and _is_far(wearings[best], present, len(wearings) // 2):
        declined = NO_FIT
    pipeline.channels.turn(*(present if declined else wearings[best]))
    return as_it_is(pipeline, clarity / WHOLE_DEPTH, declined)


def all_wearings(pipeline: Pipeline) -> list[tuple[int, bool]]:
    """Each turn round the layout, and then each one's mirror image."""
    assert pipeline.blueprint.layout is not None
    circle = len(pipeline.blueprint.layout) * STEPS_PER_ELECTRODE
    turns = _shortest_way(np.arange(circle), circle).tolist()
    return [(turn, mirrored) for mirrored in (False, True) for turn in turns]


class _Fit(NamedTuple):
    """The cost of an angle, the sum of its moments' distances, and how many gestures it finds."""

    cost: int
    distance: int
    gestures: int


def _fit(distances: NDArray[np.int32], dim: int) -> _Fit:
    best, second = np.sort(distances, axis=1)[:, [0, min(1, distances.shape[1] - 1)]].T
    nearest = int(best.sum(dtype=np.int64))
    runner_up = int(np.where(second > dim, best, second).sum(dtype=np.int64))  # If one is learned.
    counts = np.unique(distances.argmin(1), return_counts=True)[1]
    entropy = int(counts @ (integer_log(counts.sum()) - integer_log(counts)))
    variety = _VARIETY_WEIGHT * dim * entropy >> _VARIETY_BITS
    gestures = np.count_nonzero(_MOMENTS_FOR_A_GESTURE * counts > len(distances))
    return _Fit(_NEAREST_WEIGHT * nearest - runner_up - variety, nearest, int(gestures))


def choose_wearing(costs: NDArray[np.int64], present: tuple[int, bool]) -> tuple[int, int]:
    """The best index among ``all_wearings``, and how clearly it beats the best distant one."""
    circle, (steps, mirrored) = len(costs) // 2, present
    turns, current = _shortest_way(np.arange(circle), circle), mirrored * circle + steps % circle
    excess = costs - costs.min()
    depth = max(excess.sum() // len(costs), 1)
    # People put a band back on about where it was; and opposing muscles mimic a half turn.
    half_turns = np.concatenate([2 * abs(turns), np.full(circle, circle)])
    costs = WHOLE_DEPTH * excess // depth + _HALF_TURN_PENALTY * half_turns // circle
    best, indices = int(costs.argmin()), np.arange(len(costs))
    apart = abs(_shortest_way(indices - best, circle))
    distant = (apart >= min(_RIVAL_STEPS, circle // 2)) | (indices // circle != best // circle)
    clarity = min(int(costs[distant].min() - costs[best]), WHOLE_DEPTH)
    worth_turning = costs[current] - costs[best] >= _LEAST_GAIN
    return (best if worth_turning else current), clarity


def _is_far(first: tuple[int, bool], second: tuple[int, bool], circle: int) -> bool:
    """Whether the band would have been flipped, or turned by over a third of the circle."""
    apart = (first[0] - second[0]) % circle
    return first[1] != second[1] or 3 * min(apart, circle - apart) > circle


def _shortest_way(steps: NDArray[np.int64], circle: int) -> NDArray[np.int64]:
    """The same turns, as up to half a circle forwards or backwards."""
    return (steps + circle // 2) % circle - circle // 2
