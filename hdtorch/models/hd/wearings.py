"""An ``update`` that finds the band turned, and the earlier wearings that it leaves behind."""

import copy

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.models.hd import learning
from hdtorch.models.hd.alignment import adopt_layout, all_wearings, choose_wearing
from hdtorch.models.hd.holder import sharing_modules
from hdtorch.models.hd.moments import Moments, Use, encode_steady
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.context import context_key

_LEAST_GAIN = 0.05  # In the share of the new moments that the old prototypes get right.


def turn_for_update(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> None:
    """Turn to the wearing of these labelled recordings."""
    if not pipeline.settings.turns_in_updates:
        return
    blueprint = pipeline.blueprint
    present = best = pipeline.channels.wearing
    is_one_wearing = len({each.context for each in recordings}) == 1
    if is_one_wearing and adopt_layout(pipeline, None, recordings.layout):
        best = _wearing_by_labels(pipeline, recordings, windows)
        pipeline.channels.turn(*best)
    if best == present:  # A layout is taken on only if it is used.
        pipeline.blueprint, pipeline.channels.layout = blueprint, blueprint.layout
    else:
        pipeline.memory.unflip()


def earlier_wearings(pipeline: Pipeline) -> list[tuple[int, bool]]:
    """Those that were taught, but for the present one. A lone one is what ``align`` has moved."""
    taught = pipeline.blueprint.wearings
    if len(taught) < 2:
        return []
    return [wearing for wearing in taught if wearing != pipeline.channels.wearing]


def as_worn_earlier(pipeline: Pipeline) -> list[Pipeline]:
    """For each earlier wearing, a pipeline that shares all but the channel map with this one."""
    views = []
    for wearing in earlier_wearings(pipeline):
        channels = copy.deepcopy(pipeline.channels)
        channels.turn(*wearing)
        views.append(sharing_modules(pipeline, channels=channels))
    return views


def teach_earlier_wearings(pipeline: Pipeline) -> None:
    """Learn each earlier wearing as one more context, as it looks at the present angle.

    This is for a device, which has one angle.
    """
    examples, channels = pipeline.examples, copy.deepcopy(pipeline.channels)
    for number, wearing in enumerate(earlier_wearings(pipeline), 1):
        inputs, classes = [], []
        for source, chosen in examples.nearest_to(wearing).items():
            channels.turn(*_as_if_worn(wearing, source, pipeline.channels.wearing))
            inputs.append(channels(examples.features[chosen]))
            classes.append(examples.classes[chosen])
        context = f"earlier wearing {number}"
        bound = learning.bind(pipeline, encode_steady(pipeline, torch.cat(inputs)), None, context)
        learning.store(pipeline, bound, torch.cat(classes), context_key(context))
    pipeline.blueprint = pipeline.blueprint.changed(wearings=[])


def _as_if_worn(
    wanted: tuple[int, bool], source: tuple[int, bool], present: tuple[int, bool]
) -> tuple[int, bool]:
    """The turn that undoes ``source``, wears the band as ``wanted``, and turns ``present``."""
    is_reversed = wanted[1] != source[1]
    apart = present[0] - wanted[0]
    return source[0] + (-apart if is_reversed else apart), is_reversed != present[1]


def _wearing_by_labels(
    pipeline: Pipeline, recordings: Recordings, windows: Windows
) -> tuple[int, bool]:
    """The wearing at which known gestures lie nearest their own prototypes, if that helps."""
    present, moments = pipeline.channels.wearing, Moments.of(pipeline, Use(windows)).only_active()
    indices = {str(label): index for index, label in enumerate(pipeline.blueprint.labels)}
    by_recording = [indices.get(str(each.label), -1) for each in recordings]
    classes = windows.spread(by_recording)[moments.windows].numpy()
    known = classes >= 0
    if len(set(classes[known])) < 2:  # No flaw stops it, since the labels show what a turn gains.
        return present

    def accuracy(distances: NDArray[np.int32]) -> float:
        return float(np.mean(distances[known].argmin(1) == classes[known]))

    wanted = accuracy(moments.distances_at(pipeline, [present])[0]) + _LEAST_GAIN
    if wanted > 1:
        return present
    wearings = all_wearings(pipeline)
    by_wearing = moments.distances_at(pipeline, wearings)
    costs = by_wearing[:, np.flatnonzero(known), classes[known]].sum(1, dtype=np.int64)
    best = choose_wearing(costs, present)[0]
    return wearings[best] if accuracy(by_wearing[best]) >= wanted else present
