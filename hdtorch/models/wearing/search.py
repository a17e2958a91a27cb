"""The one search for how the band is worn: it scores corrections, and accepts one.

``align``, ``adapt`` and ``update`` differ only in the equalizations that they propose, and in
whether they have labels. Every rotation is tried with each, in integers as on a device.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import Settings
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.declining import why_unusable
from hdtorch.models.wearing.steady_windows import Integers, SteadyWindows
from hdtorch.models.wearing.thresholds import exceeds
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, Rotation, turned
from hdtorch.nn.equalizer import Equalization
from hdtorch.nn.growing import with_buffers, with_modules
from hdtorch.nn.memory import committed
from hdtorch.ops.logarithm import OCTAVE, integer_log

FULL_DEPTH = 1024  # The gap between the best rotation's cost and the average one's.
UNKNOWN = -1  # In place of the class of a gesture that is new.
_DISTANCE_WEIGHT, _VARIETY_BITS = 4, 16

ONE_GESTURE = "the activity looks like one gesture, which fits several angles; make more"
UNCLEAR = "two distant angles fit equally well; make more different gestures"
NO_FIT = "the activity fits no angle well; show the gestures again, with labels"

Distances = NDArray[Any]  # (rotations, steady windows, classes)


class Correction(NamedTuple):
    """All by which a model follows a wearing. ``flips`` is as ``PrototypeMemory.flips``."""

    rotation: Rotation
    equalization: Equalization
    flips: Tensor

    @classmethod
    def of(cls, pipeline: Pipeline) -> Self:
        return cls(pipeline.channels.rotation, pipeline.equalizer.setting, pipeline.memory.flips)

    def unflipped(self) -> Self:
        return self._replace(flips=self.flips[:0].clone())

    def applied_to(self, pipeline: Pipeline) -> Pipeline:
        """Another pipeline, which shares all else with that one."""
        return with_modules(
            pipeline,
            channels=turned(pipeline.channels, self.rotation),
            equalizer=pipeline.equalizer.set_to(self.equalization),
            memory=with_buffers(pipeline.memory, flips=self.flips),
        )


class Turn(NamedTuple):
    """The rotation that is accepted. If another is ``declined``, it is the present one."""

    rotation: Rotation
    clarity: float = 0
    declined: str | None = None


class Finding(NamedTuple):
    """One proposed equalization, with the rotation that goes best with it.

    Attributes:
        steady: the signal, with that equalization.
        turn: ``None`` if no rotation was tried.
        unusable: why nothing should be learned from this signal without labels, or ``None``.
    """

    correction: Correction
    steady: SteadyWindows
    turn: Turn | None
    unusable: str | None = None


def search(
    pipeline: Pipeline,
    extracted: Windows,
    equalizations: Sequence[Equalization],
    classes: Integers | None = None,
    may_turn: bool = True,
) -> Finding:
    """The equalization and rotation with which the windows lie nearest to the prototypes.

    ``classes`` has each window's class, or ``UNKNOWN``. What is scored are the prototypes as labels
    taught them, since the flips of one wearing do not hold for another.
    """
    pipeline = with_modules(pipeline, memory=committed(pipeline.memory))
    present = Correction.of(pipeline).unflipped()
    proposals = [present._replace(equalization=each) for each in equalizations]
    first, *others = (
        _with_best_rotation(each.applied_to(pipeline), extracted, classes, may_turn)
        for each in proposals
    )
    if not (usable := [each for each in others if not each.unusable]):
        return first
    return min([first, *usable], key=lambda each: _mean_distance(pipeline, each, classes))


def all_rotations(pipeline: Pipeline) -> list[Rotation]:
    """Each step round the layout, and then each one's mirror image."""
    circle = STEPS_PER_ELECTRODE * len(pipeline.blueprint.layout or ())
    turns = _shortest_way(np.arange(circle), circle).tolist()
    return [Rotation(steps, mirrored) for mirrored in (False, True) for steps in turns]


def choose_rotation(costs: Integers, present: Rotation) -> tuple[int, int]:
    """The best index among ``all_rotations``, and how clearly it beats the best distant one."""
    circle, indices = len(costs) // 2, np.arange(len(costs))
    excess = costs - costs.min()
    depth = max(int(excess.sum()) // len(costs), 1)
    # A mirror image is taken to be as unlikely as a half turn.
    half_turns = np.where(indices < circle, 2 * abs(_shortest_way(indices, circle)), circle)
    penalties = _of_depth(thresholds.HALF_TURN_PENALTY) * half_turns // circle
    costs = FULL_DEPTH * excess // depth + penalties
    best, current = int(costs.argmin()), _index_of(present, circle)

    rival_steps = min(thresholds.RIVAL_ELECTRODES * STEPS_PER_ELECTRODE, circle // 2)
    is_rival = abs(_shortest_way(indices - best, circle)) >= rival_steps
    is_rival |= indices // circle != best // circle
    clarity = min(int(costs[is_rival].min() - costs[best]), FULL_DEPTH)
    is_worth_turning = costs[current] - costs[best] >= _of_depth(thresholds.LEAST_BENEFIT)
    return (best if is_worth_turning else current), clarity


def _with_best_rotation(
    pipeline: Pipeline, extracted: Windows, classes: Integers | None, may_turn: bool
) -> Finding:
    windows, correction = pipeline.equalized(extracted), Correction.of(pipeline)
    steady = SteadyWindows.of(pipeline, windows)
    # Labels show what a turn gains, however faulty the signal is.
    unusable = why_unusable(pipeline, windows, steady) if classes is None else None
    if unusable or not may_turn or pipeline.blueprint.layout is None:
        return Finding(correction, steady, None, unusable)
    if classes is None:
        turn = _turn_without_labels(pipeline, steady)
    else:
        turn = _turn_by_labels(pipeline, steady, classes[steady.pairs[: steady.active_count, 0]])
    unusable = NO_FIT if turn.declined == NO_FIT else None
    return Finding(correction._replace(rotation=turn.rotation), steady, turn, unusable)


def _turn_without_labels(pipeline: Pipeline, steady: SteadyWindows) -> Turn:
    present, rotations = pipeline.channels.rotation, all_rotations(pipeline)
    distances = steady.distances(pipeline, rotations, steady.active_count).astype(np.int64)
    is_nearest = distances.argmin(2)[..., None] == np.arange(distances.shape[2])
    votes, nearest = is_nearest.sum(1), distances.min(2).sum(1)
    best, clarity = choose_rotation(_costs(distances, votes, pipeline.settings), present)

    gestures = np.count_nonzero(
        exceeds(votes[best], thresholds.GESTURE_SHARE, of=steady.active_count)
    )
    poorest_fit = thresholds.for_encoder(pipeline.settings.encoder).poorest_fit
    # With the papers' encoder, distances are near a half at every angle, so they tell no fit.
    fits_poorly = isinstance(pipeline.encoder, WhiteningEncoder) and exceeds(
        nearest[best] * len(nearest), poorest_fit, of=nearest.sum()
    )
    declined = None
    if gestures < 2:
        declined = ONE_GESTURE
    elif clarity < _of_depth(thresholds.LEAST_CLARITY):
        declined = UNCLEAR
    elif fits_poorly and _is_far(rotations[best], present, len(rotations) // 2):
        declined = NO_FIT
    return Turn(present if declined else rotations[best], clarity / FULL_DEPTH, declined)


def _costs(distances: Distances, votes: Integers, settings: Settings) -> Integers:
    """For each rotation. ``votes`` counts the windows that are nearest to each class."""
    dim, variety_weight = settings.dim, thresholds.for_encoder(settings.encoder).variety_weight
    ordered = np.sort(distances, 2)
    nearest, second = ordered[..., 0], ordered[..., min(1, ordered.shape[2] - 1)]
    runner_up = np.where(second > dim, nearest, second)  # There may be no other class.
    surprise = integer_log(votes.sum(1, keepdims=True)) - integer_log(votes.clip(min=1))
    entropy = (votes * surprise).sum(1)
    for_a_nat = variety_weight * _DISTANCE_WEIGHT * math.log(2) / OCTAVE
    variety = round(for_a_nat * 2**_VARIETY_BITS) * dim * entropy >> _VARIETY_BITS
    runner_up_weight = round(thresholds.RUNNER_UP_WEIGHT * _DISTANCE_WEIGHT)
    return np.asarray((_DISTANCE_WEIGHT * nearest - runner_up_weight * runner_up).sum(1) - variety)


def _turn_by_labels(pipeline: Pipeline, steady: SteadyWindows, classes: Integers) -> Turn:
    """To where known gestures lie nearest their own prototypes, if more are then right."""
    present, known = pipeline.channels.rotation, np.flatnonzero(classes != UNKNOWN)
    if len(set(classes[known])) < 2:
        return Turn(present)

    def accuracy(distances: Distances) -> float:
        return float(np.mean(distances[known].argmin(1) == classes[known]))

    (as_it_is,) = steady.distances(pipeline, [present], steady.active_count)
    wanted = accuracy(as_it_is) + thresholds.LEAST_ACCURACY_BENEFIT
    if wanted > 1:
        return Turn(present)
    rotations = all_rotations(pipeline)
    distances = steady.distances(pipeline, rotations, steady.active_count)
    best, _ = choose_rotation(distances[:, known, classes[known]].sum(1, dtype=np.int64), present)
    return Turn(rotations[best] if accuracy(distances[best]) >= wanted else present)


def _mean_distance(pipeline: Pipeline, finding: Finding, classes: Integers | None) -> float:
    """From each window to its own class, or without labels from each active one to the nearest.

    Without labels, a gain that made all look like rest would otherwise fit best.
    """
    steady, corrected = finding.steady, finding.correction.applied_to(pipeline)
    count = steady.active_count if classes is None else len(steady.pairs)
    is_searchable = finding.unusable in (None, NO_FIT)
    if count == 0 or not is_searchable:
        return math.inf
    (distances,) = steady.distances(corrected, [finding.correction.rotation], count)
    if classes is None:
        return float(distances.min(1).mean())
    own = classes[steady.pairs[:, 0]]
    known = np.flatnonzero(own != UNKNOWN)
    return float(distances[known, own[known]].mean()) if len(known) else math.inf


def _of_depth(share: float) -> int:
    return round(share * FULL_DEPTH)


def _index_of(rotation: Rotation, circle: int) -> int:
    return rotation.steps % circle + circle * rotation.mirrored


def _is_far(first: Rotation, second: Rotation, circle: int) -> bool:
    between = first @ second.inverse()
    steps = abs(_shortest_way(between.steps, circle))
    return between.mirrored or bool(exceeds(steps, thresholds.FAR_TURN, of=circle))


def _shortest_way(steps: Any, circle: int) -> Any:
    """The same turns, as up to half a circle forwards or backwards."""
    return (steps + circle // 2) % circle - circle // 2
