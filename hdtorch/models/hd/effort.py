"""Which class is rest, and how hard a gesture is made."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.errors import unknown
from hdtorch.models.contract.decision import REJECTED
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows, window_means
from hdtorch.nn.channels import STEPS_PER_ELECTRODE

_REST_LEVEL = 0.6  # At most this share of the median gesture's level.
_CLEARLY = 0.75  # And of the quietest gesture's.
_CHUNK_WINDOWS = 2048
_ALL_SOUND = np.ones((0, 0), np.bool_)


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
    for features, starts in windows.chunks(_CHUNK_WINDOWS):
        labels, classes = classes[: len(starts)], classes[len(starts) :]
        named = window_means(features[:, : profile.features], ngram)
        profile.note_range(named.index_select(0, starts), pipeline.channels.kept)
        inputs = pipeline.channels(features).float()
        levels = window_means(inputs[:, : profile.kept], ngram).index_select(0, starts)
        profile.note_gestures(labels, inputs.index_select(0, starts), levels)


class Efforts(NamedTuple):
    """An effort is the length of a window's levels along its class's own pattern of levels.

    Attributes:
        sources, share: how the channel map mixes the first feature.
        patterns: ``(classes + 1, kept channels)``, of length 1. The last is for a rejected window.
        scales: for each of those, the effort at rest, and how much more it is at its peaks.
    """

    sources: NDArray[np.int64]
    share: float
    patterns: NDArray[np.float64]
    scales: NDArray[np.float64]

    @classmethod
    def of(cls, pipeline: Pipeline) -> Self:
        rest, (means, peaks) = rest_index(pipeline), pipeline.profile.gestures()
        channels, classes = pipeline.channels, len(pipeline.blueprint.labels)
        patterns, scales = (
            np.zeros((classes + 1, len(channels.kept))),
            np.full((classes + 1, 2), np.nan),
        )
        for index in np.flatnonzero(means.any(1)):
            patterns[index] = pattern = means[index] / np.linalg.norm(means[index])
            top = peaks[index] @ pattern
            bottom = means[rest] @ pattern if rest is not None and rest < len(means) else 0
            # A gesture may be hardly more than rest.
            scales[index] = bottom, max(top - bottom, abs(top) / 10, 1e-30)
        without_effort = [REJECTED] if rest is None else [REJECTED, rest]
        patterns[without_effort], scales[without_effort] = 0, (0, 1)
        sources = channels.sources.cpu().numpy().copy()  # A view would not outlive share_memory.
        if channels.mirrored and 0 in channels.paired:
            sources = np.array(channels.mirror_neighbours)[sources]
        return cls(sources, channels.share / STEPS_PER_ELECTRODE, patterns, scales)

    def strengths(
        self,
        first_feature: NDArray[Any],
        windows: Windows,
        classes: NDArray[np.int64],
        broken: NDArray[np.bool_] | None,
    ) -> NDArray[np.float64]:
        """How hard each window is as its class, from 0 at rest to 1 at its peaks in training.

        The channels that are true in ``broken``, which is ``(segments, channels)``, have no say.
        It is NaN for a class without a profile.
        """
        sound = _ALL_SOUND if broken is None else ~broken
        return _kernel()(
            first_feature, sound, windows.starts.numpy(), windows.ngram, classes, *self
        )


@cache
def _kernel() -> Callable[..., NDArray[np.float64]]:
    from hdtorch.ops.cpu.statistics import strengths  # It loads Numba.

    return strengths
