"""Which class is rest, and how hard a gesture is made."""

import torch
from torch import Tensor

from hdtorch.errors import unknown
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows, window_means

_REST_LEVEL = 0.6  # At most this share of the median gesture's level.
_CLEARLY = 0.75  # And of the quietest gesture's.
_CHUNK_WINDOWS = 4096


def rest_index(pipeline: Pipeline) -> int | None:
    """The class that the settings name; else one called rest; else one that is clearly quietest."""
    labels, told = [str(label) for label in pipeline.blueprint.labels], pipeline.settings.rest
    if told is not None:
        if str(told) not in labels:
            raise unknown("rest class", told, pipeline.blueprint.labels)
        return labels.index(str(told))
    for index, label in enumerate(labels):
        if label.casefold() == "rest":
            return index
    levels = pipeline.profile.levels()
    if len(levels) < 2:
        return None
    ordered = sorted(levels, key=levels.__getitem__)
    typical = levels[ordered[(len(ordered) + 1) // 2]]
    quiet = [index for index in ordered if levels[index] < _REST_LEVEL * typical]
    # A weak gesture can be as quiet as rest, and by convention rest has the first number.
    first = "0" if "0" in labels else "1"
    if numbered_first := [index for index in quiet if labels[index] == first]:
        return numbered_first[0]
    return quiet[0] if quiet and levels[ordered[0]] < _CLEARLY * levels[ordered[1]] else None


def note_profile(pipeline: Pipeline, windows: Windows, classes: Tensor) -> None:
    """Add training windows, with their class indices, to the profile, if there is one."""
    profile, ngram = pipeline.profile, windows.ngram
    if len(profile.units) == 0:
        return
    chunks = zip(windows.chunks(_CHUNK_WINDOWS), classes.split(_CHUNK_WINDOWS), strict=True)
    for (features, starts), labels in chunks:
        named = window_means(features[:, : profile.features], ngram)[starts]
        profile.note_range(named, pipeline.channels.kept)
        inputs = pipeline.channels(features).float()
        levels = window_means(inputs[:, : profile.kept], ngram)
        for index in labels.unique().tolist():
            own = starts[labels == index]
            profile.note_gesture(index, inputs[own], levels[own])


def strengths(pipeline: Pipeline, windows: Windows, broken: Tensor | None) -> Tensor:
    """``(windows, classes)``: how hard each window is, if it is that gesture.

    ``broken`` is ``(segments, channels)``, true where a channel is to have no say.
    """
    levels = _levels(pipeline, windows.features[:, 0], windows)
    sound = torch.ones_like(levels)
    if broken is not None:
        sound = (_levels(pipeline, broken.float(), windows) == 0).float()
    return pipeline.profile.strengths(levels, sound, pipeline.memory.classes, rest_index(pipeline))


def _levels(pipeline: Pipeline, first_feature: Tensor, windows: Windows) -> Tensor:
    turned = pipeline.channels.first_feature(first_feature)
    return window_means(turned, windows.ngram)[windows.starts]
