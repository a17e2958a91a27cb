"""Which class is rest, and how hard a gesture is made."""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.errors import unknown
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.profile import Floats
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
    means, peaks = pipeline.profile.gestures()
    levels = {index: means[index].mean() for index in np.flatnonzero(peaks.any(1)).tolist()}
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


def strengths(
    pipeline: Pipeline, windows: Windows, classes: NDArray[np.int64], broken: Tensor | None
) -> Floats:
    """How hard each window is as its class: from 0 at rest to 1 at the class's peaks in training.

    An effort is the length of the levels along the class's own pattern of levels. The channels that
    are true in ``broken``, which is ``(segments, channels)``, have no say. It is NaN for a class
    without a profile.
    """
    rest, (means, peaks) = rest_index(pipeline), pipeline.profile.gestures()
    result = np.where(classes == rest, 0.0, np.nan)
    levels = _levels(pipeline, windows.features[:, 0], windows)
    sound = np.ones_like(levels)
    if broken is not None:
        sound[_levels(pipeline, broken.float(), windows) > 0] = 0
    for index in set(classes.tolist()) - {rest}:
        if not (0 <= index < len(means) and means[index].any()):
            continue
        pattern, own = means[index] / np.linalg.norm(means[index]), classes == index
        top = peaks[index] @ pattern
        bottom = means[rest] @ pattern if rest is not None and rest < len(means) else 0
        heard = (sound[own] @ pattern**2).clip(min=1e-6)
        efforts = (levels[own] * sound[own]) @ pattern / heard
        span = max(top - bottom, abs(top) / 10, 1e-30)  # A gesture may be hardly more than rest.
        result[own] = ((efforts - bottom) / span).clip(0, 1)
    return result


def _levels(pipeline: Pipeline, first_feature: Tensor, windows: Windows) -> Floats:
    turned = pipeline.channels.first_feature(first_feature).float().cpu().numpy()
    return turned[windows.segments().numpy()].mean(1)
