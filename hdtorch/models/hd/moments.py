"""Unlabelled use, boiled down to a bounded number of steady moments."""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.models.hd.flaws import faulty_electrodes, too_little
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows, evenly
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, mixed, sources_at
from hdtorch.ops.plan import offsets_of

_MOST_ACTIVE, _MOST_QUIET = 384, 128
_CPU_INPUTS, _INPUTS = 1 << 19, 1 << 26  # Encoded at a time.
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
        segments = windows.features[:, 0].cpu()[:, pipeline.channels.kept].float()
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

    def distances_at(
        self, pipeline: Pipeline, wearings: list[tuple[int, bool]]
    ) -> NDArray[np.int32]:
        """``(wearings, moments, classes)``, if the pipeline were turned in each of these ways."""
        count, ngram, rows, _ = self.features.shape
        on_host, device = copy.deepcopy(pipeline.channels).cpu(), self.features.device
        sources = torch.stack([sources_at(on_host, each, rows) for each in wearings]).to(device)
        shares = torch.tensor([steps % STEPS_PER_ELECTRODE for steps, _ in wearings]).to(device)
        # A place of -1 finds the zero at the end.
        segments = pad(self.features.flatten(0, 1).flatten(1), (0, 1))
        most = _CPU_INPUTS if segments.is_cpu else _INPUTS
        size, parts = most // (len(segments) * sources.shape[-1]) + 1, []
        for some, share in zip(sources.split(size), shares.split(size), strict=True):
            below, above = (segments[:, each].transpose(0, 1) for each in some.unbind(1))
            inputs = mixed(below, above, share.view(-1, 1, 1)).flatten(0, 1)
            vectors = pipeline.encoder(inputs.unflatten(0, (-1, ngram)))[:, 0]
            accel = None if self.accel is None else self.accel.repeat(len(some), 1)
            parts.append(pipeline.search(vectors, accel, self.context))
        return torch.cat(parts).unflatten(0, (-1, count)).cpu().numpy()

    def only_active(self) -> "Moments":
        accel = None if self.accel is None else self.accel[self.active]
        features, active = self.features[self.active], self.active[self.active]
        return Moments(
            features, self.windows[self.active.cpu()], active, accel, self.context, self.flaw
        )


def _successive(windows: Windows) -> tuple[Tensor, Tensor]:
    """Pairs of windows, the second of which follows the first within a recording."""
    counts, ngram = np.array(windows.counts), windows.ngram
    pairs = np.maximum((counts - 1) // ngram, 1)
    owners = np.repeat(np.arange(len(counts)), pairs)
    within = (np.arange(len(owners)) - offsets_of(pairs)[owners]) * ngram
    first = offsets_of(counts)[owners] + within
    second = first + np.minimum(ngram, counts[owners] - 1 - within)
    return torch.from_numpy(first), torch.from_numpy(second)
