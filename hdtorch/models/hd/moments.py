"""Unlabelled use, boiled down to a bounded number of steady moments."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import listing
from hdtorch.models.hd.faults import Fault, by_window, find_faults
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows, evenly, spans

_MOST_ACTIVE, _MOST_QUIET = 384, 128
_LEAST_ACTIVE_MS = 1000
_MOST_CHANGE = 0.3  # From one window to the next, as a share of their sum.
_LEAST_VARIETY = 0.8  # Steady noise has a half.
_MOST_BROKEN_TIME = 0.1
_CHANNELS_FOR_EACH_FAULTY = 12  # A grid does well without a few electrodes, and a band does not.
_LOW_QUANTILE = 0.02
_LOOSE = 5  # Times the typical channel's low level.


class Use(NamedTuple):
    """Unlabelled windows as the extractor gives them, and what is known of their context."""

    windows: Windows
    accel: Tensor | None = None
    context: Name | None = None

    @classmethod
    def of(cls, pipeline: Pipeline, recordings: Recordings) -> Self:
        contexts = {recording.context for recording in recordings}
        context = contexts.pop() if len(contexts) == 1 else None
        return cls(pipeline.extracted(recordings), pipeline.joined_accel(recordings), context)


@dataclass(frozen=True)
class Moments:
    """Each is the mean of two successive windows that are alike, so no change of gesture is one.

    Attributes:
        features: ``(moments, ngram, features, channels)``.
        windows: the index of each one's first window.
        active: whether each is more than rest.
        accel: their accelerations, if the model uses any.
        context: the context of them all, if it is known.
        flaw: why nothing should be learned from this signal, or ``None``.
    """

    features: Tensor
    windows: Tensor
    active: Tensor
    accel: Tensor | None
    context: Name | None
    flaw: str | None

    @classmethod
    def of(cls, pipeline: Pipeline, use: Use) -> Self:
        windows = pipeline.levelled(use.windows)
        segments = windows.features[:, 0, pipeline.channels.kept].float().cpu()
        levels = segments.unfold(0, windows.ngram, 1).mean(-1)[windows.starts]
        active = levels.mean(1) > pipeline.blueprint.calibration.active_level
        first, second = _successive(windows)
        change = (levels[first] - levels[second]).abs().sum(1)
        steady = change <= _MOST_CHANGE * (levels[first] + levels[second]).abs().sum(1)
        loud = active[first] & active[second]
        held, quiet = steady & loud, steady & ~loud
        chosen = torch.cat([evenly(held, _MOST_ACTIVE), evenly(quiet, _MOST_QUIET)])

        active_ms = int(active.sum()) * pipeline.settings.segment_ms
        flaw = _faulty_electrodes(pipeline, windows, levels) or _too_little(
            active_ms, levels[first[held]], levels[second[held]]
        )
        total = windows.stacked(first[chosen]) + windows.stacked(second[chosen])
        features = total / 2 if total.is_floating_point() else total >> 1
        accel = None if use.accel is None else use.accel[first[chosen]]
        is_active = loud[chosen].to(features.device)
        return cls(features, first[chosen], is_active, accel, use.context, flaw)

    def encoded(self, pipeline: Pipeline) -> Tensor:
        """``(moments, words)``, as the pipeline is turned now."""
        return pipeline.encoder(pipeline.channels(self.features))[:, 0]

    def only_active(self) -> "Moments":
        accel = None if self.accel is None else self.accel[self.active]
        features, active = self.features[self.active], self.active[self.active]
        return Moments(
            features, self.windows[self.active.cpu()], active, accel, self.context, self.flaw
        )


def _too_little(active_ms: float, first: Tensor, second: Tensor) -> str | None:
    """``first`` and ``second`` are the levels of the two windows of each active moment."""
    if active_ms < _LEAST_ACTIVE_MS or len(first) == 0:
        return "there is under a second of activity; make a few gestures"
    if _is_one_pattern(first, second):
        return "the activity looks like noise or one gesture; make several different ones"
    return None


def _is_one_pattern(first: Tensor, second: Tensor) -> bool:
    """Whether moments differ hardly more than their own two windows, however loud they are."""
    if first.shape[1] > 1:
        first, second = (torch.nn.functional.normalize(each, p=1) for each in (first, second))
    moments = (first + second) / 2
    among, within = (moments - moments.mean(0)).abs().mean(), (first - second).abs().mean()
    return bool(among <= _LEAST_VARIETY * within)


def _successive(windows: Windows) -> tuple[Tensor, Tensor]:
    """Pairs of windows, the second of which follows the first within a recording."""
    first, second = [], []
    for span in spans(windows.counts):
        last_start = max(span.stop - windows.ngram, span.start + 1)
        first.append(torch.arange(span.start, last_start, windows.ngram))
        second.append((first[-1] + windows.ngram).clamp(max=span.stop - 1))
    return torch.cat(first), torch.cat(second)


def _faulty_electrodes(pipeline: Pipeline, windows: Windows, levels: Tensor) -> str | None:
    kept = pipeline.channels.kept
    faulty = _loose(pipeline, levels)
    if (faults := find_faults(pipeline, windows.features)) is not None:
        broken = by_window(faults, windows)[:, kept] >= Fault.FLAT
        faulty |= broken.float().mean(0).cpu() > _MOST_BROKEN_TIME
    channels = [channel for channel, is_faulty in zip(kept, faulty, strict=True) if is_faulty]
    if len(channels) * _CHANNELS_FOR_EACH_FAULTY < len(kept):
        return None
    return f"these channels are flat or noisy, as from a loose electrode: {listing(channels)}"


def _loose(pipeline: Pipeline, levels: Tensor) -> Tensor:
    """The kept channels that stay loud while the others rest, as none did in training."""
    profile = pipeline.profile
    if len(profile.quiet) == 0:
        return torch.zeros(levels.shape[1], dtype=torch.bool)
    worst_in_training = float(profile.means[profile.counts > 0, : profile.kept].amin(0).max())
    low = levels.kthvalue(int(_LOW_QUANTILE * len(levels)) + 1, dim=0).values
    active_level = pipeline.blueprint.calibration.active_level
    limit = max(active_level, _LOOSE * float(low.median()), 2 * worst_in_training)
    return (low > limit) & (low.median() < active_level)
