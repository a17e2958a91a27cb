"""Which class is rest, and how hard a gesture is made."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.data.names import Name
from hdtorch.errors import unknown
from hdtorch.models.contract.decision import REJECTED
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.faults import fault_limits
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import Settings
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, ChannelMap
from hdtorch.quality.faults import Fault

_REST_LEVEL = 0.6  # At most this share of the median gesture's level.
_CLEARLY = 0.75  # And of the quietest gesture's.
FULL_STRENGTH = 1024
_PATTERN_BITS = 10
_CHUNK_WINDOWS = 4096
_ALL_SOUND = np.ones((0, 0), np.bool_)


def rest_index(pipeline: Pipeline) -> int | None:
    """The class that the settings name; else one called rest; else one that is clearly quietest."""
    labels, told = [str(label) for label in pipeline.blueprint.labels], pipeline.settings.rest
    if told is not None:
        if str(told) not in labels:
            raise unknown("rest class", told, pipeline.blueprint.labels)
        return labels.index(str(told))
    if (fixed := pipeline.blueprint.fixed_rest) is not None:
        return None if fixed < 0 else fixed
    for index, label in enumerate(labels):
        if label.casefold() == "rest":
            return index
    means, peaks = pipeline.profile.gestures()
    mean_levels = means.mean(1).tolist()
    levels = {index: mean_levels[index] for index in np.flatnonzero(peaks.any(1)).tolist()}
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


def is_named_rest(label: Name | None, settings: Settings) -> bool:
    names = {"rest", "0"} if settings.rest is None else {str(settings.rest).casefold()}
    return str(label).casefold() in names


def taught_rest(pipeline: Pipeline, shown: Iterable[Name | None]) -> int | None:
    """``rest_index``, unless a lesson has rest as a new class. A quiet gesture was taken for it."""
    new = set(map(str, shown)) - set(map(str, pipeline.blueprint.labels))
    is_new = any(is_named_rest(label, pipeline.settings) for label in new)
    return None if is_new else rest_index(pipeline)


def note_profile(pipeline: Pipeline, windows: Windows, classes: Tensor) -> None:
    """Add training windows, with their class indices, to the profile, if there is one."""
    profile, ngram = pipeline.profile, windows.ngram
    if len(profile.units) == 0:
        return
    if is_quantized := pipeline.blueprint.is_quantized:
        windows, classes = _without_faults(pipeline, windows, classes)
    for features, starts in windows.chunks(_CHUNK_WINDOWS) if len(classes) else ():
        labels, classes = classes[: len(starts)], classes[len(starts) :]
        if not is_quantized:  # Nobody checks a device's lessons, so none may hide a fault for good.
            profile.note_range(features, starts, ngram, pipeline.channels.kept)
        profile.note_gestures(pipeline.channels(features), starts, ngram, labels)


def _without_faults(
    pipeline: Pipeline, windows: Windows, classes: Tensor
) -> tuple[Windows, Tensor]:
    """The windows in which no channel is ever loud or broken."""
    faults = fault_limits(pipeline).faults(windows.on_host(pipeline.profile.features))
    if faults is None:
        return windows, classes
    by_window = (faults >= Fault.LOUD)[windows.segment_indices()]
    sound = torch.from_numpy(~by_window.any((1, 2)))
    return windows.only(sound), classes[sound]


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
        return cls(_level_sources(channels), channels.share / STEPS_PER_ELECTRODE, patterns, scales)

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


class IntegerEfforts(NamedTuple):
    """``Efforts`` in integers, as a device has them. Strengths come in 1,024ths.

    The patterns keep any length, since that scales all of a class's efforts alike. A class without
    a profile has a span of 0.
    """

    sources: NDArray[np.int64]
    share: int
    patterns: NDArray[np.int64]
    bottoms: NDArray[np.int64]
    spans: NDArray[np.int64]

    @classmethod
    def of(cls, pipeline: Pipeline) -> Self:
        rest, ngram, channels = rest_index(pipeline), pipeline.settings.ngram, pipeline.channels
        profile, rows = pipeline.profile.in_integers(ngram), len(pipeline.blueprint.labels) + 1
        patterns = np.zeros((rows, len(channels.kept)), np.int64)
        bottoms, spans = np.zeros((2, rows), np.int64)
        for index in np.flatnonzero(profile.sums.any(1)):
            excess_bits = max(int(profile.sums[index].max()).bit_length() - _PATTERN_BITS, 0)
            patterns[index] = pattern = profile.sums[index] >> excess_bits
            if rest is not None and rest < len(profile.counts):
                bottoms[index] = (
                    profile.sums[rest] @ pattern // max(profile.counts[rest], 1) * ngram
                )
            top = profile.peaks[index] @ pattern
            spans[index] = max(top - bottoms[index], top // 10, 1)
        without_effort = [REJECTED] if rest is None else [REJECTED, rest]
        patterns[without_effort], bottoms[without_effort], spans[without_effort] = 0, 0, 1
        return cls(_level_sources(channels), channels.share, patterns, bottoms, spans)

    def strengths(
        self,
        first_feature: NDArray[Any],
        windows: Windows,
        classes: NDArray[np.int64],
        broken: NDArray[np.bool_] | None,
    ) -> NDArray[np.float64]:
        """As ``Efforts.strengths``."""
        below, above = self.sources if self.share else self.sources[[0, 0]]
        quarters = first_feature[:, below] * (STEPS_PER_ELECTRODE - self.share)
        inputs = (quarters + first_feature[:, above] * self.share) // STEPS_PER_ELECTRODE
        segments, patterns = windows.segment_indices(), self.patterns[classes]
        sound = patterns
        if broken is not None:
            sound = patterns * ~(broken[:, below] | broken[:, above])[segments].any(1)
        sound_share = FULL_STRENGTH * (sound**2).sum(1) // (patterns**2).sum(1).clip(min=1)
        efforts = (
            FULL_STRENGTH * (sound * inputs[segments].sum(1)).sum(1) // sound_share.clip(min=1)
        )
        spans = self.spans[classes]
        above_rest = (efforts - self.bottoms[classes]).clip(0, spans)
        strengths = FULL_STRENGTH * above_rest // spans.clip(min=1)
        return np.where(spans > 0, strengths / FULL_STRENGTH, np.nan)


def efforts_of(pipeline: Pipeline) -> Efforts | IntegerEfforts:
    kind = IntegerEfforts if pipeline.in_integers else Efforts
    return kind.of(pipeline)


def _level_sources(channels: ChannelMap) -> NDArray[np.int64]:
    """The two channels that each kept channel's first feature is mixed from."""
    sources = channels.sources.cpu().numpy().copy()  # A view would not outlive share_memory.
    if channels.mirrored and 0 in channels.paired:
        return np.array(channels.mirror_neighbours)[sources]
    return sources


@cache
def _kernel() -> Callable[..., NDArray[np.float64]]:
    from hdtorch.ops.cpu.profile import strengths  # It loads Numba.

    return strengths
