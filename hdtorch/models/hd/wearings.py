"""An ``update`` that finds the band turned, and the earlier wearings that it leaves behind."""

import copy

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.models.hd.alignment import adopt_layout, all_wearings, choose_wearing
from hdtorch.models.hd.blueprint import MOST_EARLIER_WEARINGS, EarlierWearing
from hdtorch.models.hd.moments import Moments
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows

_LEAST_GAIN = 0.05  # In the share of the new moments that the old prototypes get right.


def turn_for_update(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> None:
    """Turn to the wearing of these labelled recordings, if they are of one context."""
    blueprint, contexts = pipeline.blueprint, {each.context for each in recordings}
    # Without refinement, an update is to give what a stream and a device give.
    settings = pipeline.settings
    if not (settings.align_updates and settings.refine_passes and settings.context == "none"):
        return
    if len(contexts) > 1 or (blueprint.layout is None and recordings.layout is None):
        return
    (context,) = contexts
    adopt_layout(pipeline, None, recordings.layout)
    present, own = pipeline.channels.wearing, _earlier_wearing_of(pipeline, context)
    best = own.turn if own else _wearing_by_labels(pipeline, recordings, windows)
    pipeline.channels.turn(*best)
    if best == present:
        pipeline.blueprint = blueprint
        pipeline.channels.layout = blueprint.layout
        return

    earlier = [each for each in blueprint.earlier_wearings if each.turn != best]
    placed = {name for each in blueprint.earlier_wearings for name in each.contexts}
    left_behind = [name for name in blueprint.learned_contexts if name not in placed]
    left_behind = [name for name in left_behind if name != str(context)]
    earlier.append(EarlierWearing(turn=blueprint.unadapted or present, contexts=left_behind))
    pipeline.blueprint = pipeline.blueprint.changed(
        earlier_wearings=earlier[-MOST_EARLIER_WEARINGS:]
    )
    pipeline.memory.unflip()


def as_worn_earlier(pipeline: Pipeline) -> list[Pipeline]:
    """For each earlier wearing, a pipeline that shares all but the channel map with this one."""
    views = []
    for wearing in pipeline.blueprint.earlier_wearings:
        view, channels = copy.copy(pipeline), copy.deepcopy(pipeline.channels)
        channels.turn(*wearing.turn)
        view._modules = pipeline._modules | {"channels": channels}
        views.append(view)
    return views


def possible_wearings(pipeline: Pipeline, context: Name | None) -> list[bool]:
    """Whether a signal in this context may be of the present wearing, and of each earlier one."""
    blueprint, own = pipeline.blueprint, _earlier_wearing_of(pipeline, context)
    if own is not None:
        return [False, *(each is own for each in blueprint.earlier_wearings)]
    is_known = context is not None and blueprint.has_learned(context)
    only_present = is_known or blueprint.unadapted is not None
    return [True, *(not only_present for _ in blueprint.earlier_wearings)]


def _earlier_wearing_of(pipeline: Pipeline, context: Name | None) -> EarlierWearing | None:
    for wearing in pipeline.blueprint.earlier_wearings:
        if context is not None and str(context) in wearing.contexts:
            return wearing
    return None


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
