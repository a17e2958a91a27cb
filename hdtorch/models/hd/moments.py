"""Unlabelled use, boiled down to a bounded number of steady moments."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.models.hd.flaws import faulty_electrodes, too_little
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows, evenly, spans

_MOST_ACTIVE, _MOST_QUIET = 384, 128
_MOST_CHANGE = 0.3  # From one window to the next, as a share of their sum.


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

        flaw = faulty_electrodes(pipeline, windows, levels) or too_little(
            pipeline, int(active.sum()), levels[first[held]], levels[second[held]]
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


def _successive(windows: Windows) -> tuple[Tensor, Tensor]:
    """Pairs of windows, the second of which follows the first within a recording."""
    first, second = [], []
    for span in spans(windows.counts):
        last_start = max(span.stop - windows.ngram, span.start + 1)
        first.append(torch.arange(span.start, last_start, windows.ngram))
        second.append((first[-1] + windows.ngram).clamp(max=span.stop - 1))
    return torch.cat(first), torch.cat(second)
