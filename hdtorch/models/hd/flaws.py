"""Why nothing should be learned from some unlabelled use."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from hdtorch.errors import listing
from hdtorch.models.hd.faults import Fault, Limits, by_window
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows

_LEAST_ACTIVE_MS = 1000
_LEAST_VARIETY = 0.8  # Of the change within a moment. Steady noise has a half.
_LEAST_TAUGHT_VARIETY = 0.5  # Rest has less, however much it is amplified.
_MOST_BROKEN_TIME = 0.1
_CHANNELS_FOR_EACH_FAULTY = 12  # A grid does well without a few electrodes, and a band does not.
_LOW_QUANTILE = 0.02
_LOOSE = 5  # Times the level of the other channels.
_LONE_IN_TRAINING = 3
# The deviation of a level's logarithm: of a channel that is in use, and an inert one's share of it.
_LIVELY, _INERT = 0.5, 0.25


def too_little(
    pipeline: Pipeline, active_windows: int, first: Tensor, second: Tensor
) -> str | None:
    """``first`` and ``second`` are the levels of the two windows of each active moment."""
    if active_windows * pipeline.settings.segment_ms < _LEAST_ACTIVE_MS or len(first) == 0:
        return "there is under a second of activity; make a few gestures"
    if _is_one_pattern(pipeline, first, second):
        return "the activity looks like noise or one gesture; make several different ones"
    return None


def faulty_electrodes(pipeline: Pipeline, windows: Windows, levels: Tensor) -> str | None:
    """``levels`` is ``(windows, kept channels)``."""
    kept, taught = pipeline.channels.kept, _taught_levels(pipeline)
    faulty = torch.zeros(len(kept), dtype=torch.bool)
    if len(taught):
        faulty = _loose(pipeline, levels, taught) | _lone(levels, taught) | _inert(levels, taught)
    if (
        faults := Limits.of(pipeline).faults(windows.on_host(pipeline.profile.features))
    ) is not None:
        broken = by_window(faults, windows)[:, kept] >= Fault.FLAT
        faulty |= torch.from_numpy(broken.mean(0) > _MOST_BROKEN_TIME)
    channels = [channel for channel, is_faulty in zip(kept, faulty, strict=True) if is_faulty]
    if len(channels) * _CHANNELS_FOR_EACH_FAULTY < len(kept):
        return None
    return f"these channels are flat or noisy, as from a loose electrode: {listing(channels)}"


def _taught_levels(pipeline: Pipeline) -> Tensor:
    """``(gestures, kept channels)``, which has no rows without a profile."""
    profile = pipeline.profile
    return profile.means[profile.counts > 0, : profile.kept].cpu()


def _is_one_pattern(pipeline: Pipeline, first: Tensor, second: Tensor) -> bool:
    """Whether moments hardly differ, beside their own two windows or the taught gestures."""
    least = 0.0
    if first.shape[1] > 1:
        first, second = normalize(first, p=1), normalize(second, p=1)
        taught = _taught_levels(pipeline)
        gestures = taught[taught.mean(1) > pipeline.blueprint.calibration.active_level]
        if len(gestures):
            least = _LEAST_TAUGHT_VARIETY * _variety(normalize(gestures, p=1))
    within = float((first - second).abs().mean())
    return _variety((first + second) / 2) <= max(least, _LEAST_VARIETY * within)


def _variety(patterns: Tensor) -> float:
    return float((patterns - patterns.mean(0)).abs().mean())


def _loose(pipeline: Pipeline, levels: Tensor, taught: Tensor) -> Tensor:
    """The channels that stay loud while the others rest, as none did in training."""
    low = levels.kthvalue(int(_LOW_QUANTILE * len(levels)) + 1, dim=0).values
    active_level = pipeline.blueprint.calibration.active_level
    limit = max(active_level, _LOOSE * float(low.median()), 2 * float(taught.amin(0).max()))
    return (low > limit) & (low.median() < active_level)


def _lone(levels: Tensor, taught: Tensor) -> Tensor:
    """The channels that are often far louder than all others. A muscle reaches neighbours too."""

    def leads(rows: Tensor, factor: float) -> Tensor:
        return rows > factor * rows.topk(2).values[:, 1:]

    if levels.shape[1] < 2 or leads(taught, _LONE_IN_TRAINING).any():
        return torch.zeros(levels.shape[1], dtype=torch.bool)
    return leads(levels, _LOOSE).float().mean(0) > _MOST_BROKEN_TIME


def _inert(levels: Tensor, taught: Tensor) -> Tensor:
    """The channels that stay level while the others rise and fall, as none did in training."""

    def without_response(rows: Tensor) -> Tensor:
        # An envelope may rest at zero.
        swings = (rows + rows.mean(0) / 100 + 1e-30).log().std(0, correction=0)
        return (swings < _INERT * swings.median()) & (swings.median() > _LIVELY)

    return without_response(levels) & ~without_response(taught).any()
