"""Unlabelled use, boiled down to a bounded number of steady moments.

A device does the same as the signal arrives, so nothing here needs to know how long that will be.
"""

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
from hdtorch.models.hd.faults import hum_everywhere, tonal_channels
from hdtorch.models.hd.flaws import Levels, find_flaw, unsteadiness
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, mixed, sources_at
from hdtorch.ops.plan import BANDS, offsets_of
from hdtorch.quality.faults import Flags

_CPU_INPUTS, _INPUTS = 1 << 19, 1 << 26  # Encoded at a time.
_MOST_CHANGE = 3  # From one window to the next, in tenths of their sum.
_GOLDEN_RATIO = 0x9E37_79B9  # Its fraction, in 32 bits.
_ACTIVE_TENTHS = 3
_PRODUCT_BITS = 15
_FLOAT_LEVEL_BITS = 22


class Use(NamedTuple):
    """Unlabelled windows as the extractor gives them, their context if known, and their tones."""

    windows: Windows
    accel: Tensor | None = None
    context: Name | None = None
    tonal: Flags | None = None

    @classmethod
    def of(cls, pipeline: Pipeline, recordings: Recordings) -> Self:
        contexts = {recording.context for recording in recordings}
        context = contexts.pop() if len(contexts) == 1 else None
        windows, tonal = pipeline.extracted(recordings), None
        if pipeline.blueprint.guards_signal:
            tonal = tonal_channels(pipeline, [each.signal for each in recordings])
        return cls(windows, pipeline.joined_accel(recordings), context, tonal)


def room_for_moments(moments: int) -> tuple[int, int]:
    """How many of so many moments may be active, and how many quiet."""
    return moments - moments // 4, moments // 4


@dataclass(frozen=True)
class Moments:
    """Each is the mean of two successive windows that are alike, so no change of gesture is one.

    Attributes:
        features: ``(moments, features, channels)``.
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
        windows, kept = pipeline.levelled(use.windows), pipeline.channels.kept
        unit, (first, second) = _level_unit(pipeline, windows), _successive(windows)
        segments = _whole(windows.features[:, 0].cpu()[:, kept], unit)
        sums = segments.unfold(0, windows.ngram, 1).sum(-1)[windows.starts]
        before, after = sums[first], sums[second]
        taught = _taught_levels(pipeline, unit)
        active_level = _active_level(pipeline, taught, unit)
        is_loud = sums.sum(1) > active_level * len(kept)
        loud = is_loud[first] & is_loud[second]
        steady = 10 * (before - after).abs().sum(1) <= _MOST_CHANGE * (before + after).abs().sum(1)
        hums = torch.from_numpy(hum_everywhere(pipeline, windows, use.tonal))
        steady &= ~hums[first] & ~hums[second]
        most_active, most_quiet = room_for_moments(pipeline.settings.adapt_moments)
        held = _thinned(steady & loud, most_active)
        chosen = torch.cat([held, _thinned(steady & ~loud, most_quiet)])

        both = torch.cat([windows.stacked(first[chosen]), windows.stacked(second[chosen])], 1)
        features = _mean_features(both, pipeline.profile.features)
        named = features[:, : pipeline.profile.features].cpu()
        levels = Levels(
            heard=windows.ngram * _whole(named[:, 0, kept], unit).numpy(),
            taught=taught,
            active=active_level,
            unsteadiness=unsteadiness(before[held].numpy(), after[held].numpy()),
            loud_windows=int(is_loud[_apart(windows)].sum()),
        )
        accel = None if use.accel is None else use.accel[first[chosen]]
        flaw = find_flaw(pipeline, levels, named.numpy())
        active = loud[chosen].to(features.device)
        return cls(features, first[chosen], active, accel, use.context, flaw)

    def encoded(self, pipeline: Pipeline) -> Tensor:
        """``(moments, words)``, as the pipeline is turned now."""
        return encode_steady(pipeline, pipeline.channels(self.features))

    def distances_at(
        self, pipeline: Pipeline, wearings: list[tuple[int, bool]]
    ) -> NDArray[np.int32]:
        """``(wearings, moments, classes)``, if the pipeline were turned in each of these ways."""
        count, rows, _ = self.features.shape
        on_host, device = copy.deepcopy(pipeline.channels).cpu(), self.features.device
        sources = torch.stack([sources_at(on_host, each, rows) for each in wearings]).to(device)
        shares = torch.tensor([steps % STEPS_PER_ELECTRODE for steps, _ in wearings]).to(device)
        features = pad(self.features.flatten(1), (0, 1))  # A place of -1 finds this zero.
        most = _CPU_INPUTS if features.is_cpu else _INPUTS
        size, parts = most // (count * pipeline.settings.ngram * sources.shape[-1]) + 1, []
        for some, share in zip(sources.split(size), shares.split(size), strict=True):
            below, above = (features[:, each].transpose(0, 1) for each in some.unbind(1))
            inputs = mixed(below, above, share.view(-1, 1, 1)).flatten(0, 1)
            accel = None if self.accel is None else self.accel.repeat(len(some), 1)
            parts.append(pipeline.search(encode_steady(pipeline, inputs), accel, self.context))
        return torch.cat(parts).unflatten(0, (-1, count)).cpu().numpy()

    def only_active(self) -> "Moments":
        accel = None if self.accel is None else self.accel[self.active]
        features, active = self.features[self.active], self.active[self.active]
        return Moments(
            features, self.windows[self.active.cpu()], active, accel, self.context, self.flaw
        )


def encode_steady(pipeline: Pipeline, inputs: Tensor) -> Tensor:
    """The vectors of windows in which every segment has these ``(windows, inputs)``."""
    return pipeline.encoder(inputs.unsqueeze(1).expand(-1, pipeline.settings.ngram, -1))[:, 0]


def _active_level(pipeline: Pipeline, taught: NDArray[np.int64], unit: float) -> int:
    """The mean level of a window that is more than rest: between the quietest class and the median.

    A device may have been taught another person since ``fit`` measured that.
    """
    if not pipeline.blueprint.is_quantized or len(pipeline.profile.quiet) == 0:
        return round(pipeline.blueprint.calibration.active_level * pipeline.settings.ngram * unit)
    means = sorted((taught.sum(1) // taught.shape[1]).tolist()) or [0]
    median = (means[(len(means) - 1) // 2] + means[len(means) // 2]) // 2
    return int(means[0] + _ACTIVE_TENTHS * (median - means[0]) // 10)


def _level_unit(pipeline: Pipeline, windows: Windows) -> float:
    """What makes whole numbers of the levels. Those of a quantized model are whole already."""
    if not windows.features.is_floating_point():
        return 1
    heard = float(windows.features[:, 0].abs().max())
    taught = float(np.abs(pipeline.profile.gestures()[0]).max(initial=0))
    return 2**_FLOAT_LEVEL_BITS / max(heard, taught, 1e-30)


def _whole(levels: Tensor, unit: float) -> Tensor:
    return (levels.double() * unit).round().long()


def _taught_levels(pipeline: Pipeline, unit: float) -> NDArray[np.int64]:
    """``(gestures, kept channels)`` sums over a mean window. Without a profile there are none."""
    profile, ngram = pipeline.profile, pipeline.settings.ngram
    shown = profile.counts.cpu().numpy() > 0
    if pipeline.blueprint.fixed_point is None:
        return ngram * _whole(torch.from_numpy(profile.gestures()[0][shown]), unit).numpy()
    whole = profile.in_integers(ngram)
    return ngram * whole.sums[shown] // whole.counts[shown, None]


def _mean_features(segments: Tensor, named: int) -> Tensor:
    """Over ``(moments, segments, features, channels)``. Integers are left with 16 bits."""
    count = segments.shape[1]
    first, *later = segments.unbind(1)
    total = sum(later, first)
    if total.is_floating_point():
        return total / count
    means = (total[:, :named] + count // 2) // count
    if total.shape[1] == named:
        return means
    # The size of a covariance matrix plays no part, so each band's products may be shifted.
    products = total[:, named:].unflatten(1, (BANDS, -1))
    largest = products.abs().amax((2, 3), keepdim=True).unsqueeze(-1)
    excess = (largest >> torch.arange(_PRODUCT_BITS, 63, device=total.device) > 0).sum(-1)
    return torch.cat([means, (products >> excess).flatten(1, 2)], 1)


def _thinned(wanted: Tensor, most: int) -> Tensor:
    """The indices of the true elements, or of ``most`` of them at nearly even steps.

    Each gets a rank as it arrives, and the lowest stay. Multiples of the golden ratio spread those.
    """
    indices = wanted.nonzero()[:, 0]
    ranks = torch.arange(len(indices)) * _GOLDEN_RATIO % 2**32
    return indices[ranks.argsort()[:most]].sort().values


def _apart(windows: Windows) -> Tensor:
    """Whether each window is one of those that follow one another from a recording's start."""
    within = np.arange(sum(windows.counts)) - np.repeat(offsets_of(windows.counts), windows.counts)
    return torch.from_numpy(within % windows.ngram == 0)


def _successive(windows: Windows) -> tuple[Tensor, Tensor]:
    """Pairs of windows, the second of which follows the first within a recording."""
    counts, ngram = np.array(windows.counts), windows.ngram
    pairs = np.maximum((counts - 1) // ngram, 1)
    owners = np.repeat(np.arange(len(counts)), pairs)
    within = (np.arange(len(owners)) - offsets_of(pairs)[owners]) * ngram
    first = offsets_of(counts)[owners] + within
    second = first + np.minimum(ngram, counts[owners] - 1 - within)
    return torch.from_numpy(first), torch.from_numpy(second)
