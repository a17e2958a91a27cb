"""Finding how far the band was turned, from unlabelled use."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data import Recordings
from hdtorch.data.arrays import as_layout
from hdtorch.errors import InputError
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.channels import STEPS_PER_ELECTRODE

_LEAST_ACTIVE_MS = 1000
_LEAST_CLASS_SHARE = 0.1
_LEAST_CLARITY = 0.05
# The next two are shares of the gap between the best and the average angle.
_LEAST_GAIN = 0.15
_HALF_TURN_PENALTY = 0.3
_RIVAL_ELECTRODES = 1.5


@dataclass(frozen=True)
class Alignment:
    """What ``align`` found.

    Attributes:
        angle: in degrees, how far activity has moved towards later rows of the layout since
            ``fit``. This is the angle that the model now corrects for.
        clarity: from 0, if a distant angle fits as well, to 1, if none fits better than average.
        declined: why the model was left as it was, or ``None``.

    >>> import hdtorch
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(positions=1))
    >>> found = model.align(hdtorch.simulate(positions=1, rotation=90))
    >>> found.angle, found.declined
    (90.0, None)
    """

    angle: float
    clarity: float
    declined: str | None = None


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

    def declined(reason: str, clarity: float = 0.0) -> tuple[Pipeline, Alignment]:
        return original, Alignment(angle_of(original), clarity, reason)

    pipeline = copy.deepcopy(original)
    windows = pipeline.windows(recordings)
    around = _adopt_layout(pipeline, recordings, layout)
    active = windows.levels(pipeline.channels.kept) > pipeline.blueprint.calibration.active_level
    if active.sum().item() * pipeline.settings.segment_ms < _LEAST_ACTIVE_MS:
        return declined("there is under a second of activity; make a few gestures")

    circle = around * STEPS_PER_ELECTRODE
    turns = _shortest_way(np.arange(circle), circle)
    current = pipeline.channels.steps % circle
    costs, variety = np.zeros(circle), np.zeros(circle)
    for index, steps in enumerate(turns.tolist()):
        pipeline.channels.turn(steps)
        distances, classes = pipeline.distances(recordings, windows)[active].min(1)
        costs[index] = distances.sum().item() / len(distances)
        shares = np.bincount(classes.cpu().numpy()) / len(classes)
        variety[index] = np.count_nonzero(shares > _LEAST_CLASS_SHARE)

    best, clarity = _choose(costs, turns, current)
    if variety[best] < 2:
        reason = "the activity looks like one gesture, which fits several angles; make more"
        return declined(reason, clarity)
    if clarity < _LEAST_CLARITY:
        reason = "two distant angles fit equally well; make more different gestures"
        return declined(reason, clarity)
    pipeline.channels.turn(int(turns[best]))
    return pipeline, Alignment(angle_of(pipeline), clarity)


def _choose(
    costs: NDArray[np.float64], turns: NDArray[np.int64], current: int
) -> tuple[int, float]:
    """The best turn's index, and how clearly it beats the best distant one."""
    depth = max(costs.mean() - costs.min(), 1e-9)
    # People put a band back on about where it was; and opposing muscles mimic a half turn.
    costs = costs / depth + _HALF_TURN_PENALTY * 2 * abs(turns) / len(turns)
    best = int(costs.argmin())
    apart = abs(_shortest_way(np.arange(len(turns)) - best, len(turns)))
    distant = apart >= min(_RIVAL_ELECTRODES * STEPS_PER_ELECTRODE, apart.max())
    clarity = float(np.clip(costs[distant].min() - costs[best], 0, 1))
    worth_turning = costs[current] - costs[best] >= _LEAST_GAIN
    return (best if worth_turning else current), clarity


def _shortest_way(steps: NDArray[np.int64], circle: int) -> NDArray[np.int64]:
    """The same turns, as up to half a circle forwards or backwards."""
    return (steps + circle // 2) % circle - circle // 2


def _adopt_layout(pipeline: Pipeline, recordings: Recordings, layout: ArrayLike | None) -> int:
    """Take the first layout there is, and give the electrodes around it."""
    for choice in (layout, pipeline.blueprint.layout, recordings.layout):
        if (grid := as_layout(choice, recordings.channels)) is not None:
            pipeline.blueprint = pipeline.blueprint.changed(layout=grid.tolist())
            pipeline.channels.layout = grid.tolist()
            return len(grid)
    raise InputError(
        "aligning needs the electrodes' layout, shaped (around the limb, along it). For one ring "
        f"in channel order, give layout=range({recordings.channels}), or --layout ring"
    )
