"""An ``update`` that finds the band turned, and the earlier wearings that it leaves behind."""

import copy

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.models.hd.alignment import adopt_layout, all_wearings, choose_wearing
from hdtorch.models.hd.blueprint import MOST_EARLIER_WEARINGS
from hdtorch.models.hd.moments import Moments
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows

_LEAST_GAIN = 0.05  # In the share of the new moments that the old prototypes get right.


def turn_for_update(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> None:
    """Turn to the wearing of these labelled recordings, and remember the one before."""
    # Without refinement, an update is to give what a stream and a device give.
    settings, blueprint = pipeline.settings, pipeline.blueprint
    if not (settings.align_updates and settings.refine_passes and settings.context == "none"):
        return
    present = best = pipeline.channels.wearing
    is_one_wearing = len({each.context for each in recordings}) == 1
    if is_one_wearing and adopt_layout(pipeline, None, recordings.layout):
        best = _wearing_by_labels(pipeline, recordings, windows)
        pipeline.channels.turn(*best)
    if best == present:  # A layout is taken on only if it is used.
        pipeline.blueprint, pipeline.channels.layout = blueprint, blueprint.layout
    else:
        pipeline.memory.unflip()
    taught = dict.fromkeys([*blueprint.earlier_wearings, blueprint.unadapted or present])
    earlier = [wearing for wearing in taught if wearing != best][-MOST_EARLIER_WEARINGS:]
    pipeline.blueprint = pipeline.blueprint.changed(earlier_wearings=earlier)


def as_worn_earlier(pipeline: Pipeline) -> list[Pipeline]:
    """For each earlier wearing, a pipeline that shares all but the channel map with this one."""
    views = []
    for wearing in pipeline.blueprint.earlier_wearings:
        view, channels = copy.copy(pipeline), copy.deepcopy(pipeline.channels)
        channels.turn(*wearing)
        view._modules = pipeline._modules | {"channels": channels}
        views.append(view)
    return views


def _wearing_by_labels(
    pipeline: Pipeline, recordings: Recordings, windows: Windows
) -> tuple[int, bool]:
    """The wearing at which known gestures lie nearest their own prototypes, if that helps."""
    present, moments = pipeline.channels.wearing, Moments.of(pipeline, windows).only_active()
    indices = {str(label): index for index, label in enumerate(pipeline.blueprint.labels)}
    by_recording = [indices.get(str(each.label), -1) for each in recordings]
    classes = windows.spread(by_recording)[moments.windows].numpy()
    known = classes >= 0
    if moments.flaw or len(set(classes[known])) < 2:
        return present

    def distances_at(wearing: tuple[int, bool]) -> NDArray[np.int32]:
        pipeline.channels.turn(*wearing)
        return pipeline.memory(moments.encoded(pipeline)).cpu().numpy()[known]

    def accuracy_at(wearing: tuple[int, bool]) -> float:
        return float(np.mean(distances_at(wearing).argmin(1) == classes[known]))

    wanted = accuracy_at(present) + _LEAST_GAIN
    if wanted > 1:
        return present
    own_class = np.arange(known.sum()), classes[known]
    wearings = all_wearings(pipeline)
    costs = np.array([distances_at(each)[own_class].mean() for each in wearings])
    best = wearings[choose_wearing(costs, present)[0]]
    return best if accuracy_at(best) >= wanted else present
