"""Guessing from unlabelled use how the gains and the noise at rest have changed.

A gain moves a channel's quietest and its loudest window alike. Noise moves only the first, and
effort only the second. So a gain is suspected only if both ratios to training point the same way.
The smaller change is one guess. One stray peak in training spoils it, so rest's is another.
"""

import copy
import math
from typing import NamedTuple

import torch
from torch import Tensor

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.features import ABSOLUTE_SUMS
from hdtorch.nn.levelling import Levelling

_PROPORTIONAL = {*ABSOLUTE_SUMS, "rms", "dasdv"}  # The features that grow as the gain does.
# Moving the prototypes takes care of smaller changes than these.
_LEAST_GAIN, _LEAST_CHANNEL_GAIN, _LEAST_NOISE = 1.4, 1.8, 1.5
_LEAST_HINT = 1.15
_LOUD_WINDOWS, _LEAST_CONTRAST = 20, 2
_MOST_GAIN = 64
_QUIET_QUANTILE, _QUIET_SPAN = 0.02, 1.5


class Guess(NamedTuple):
    """``gains`` has those that have changed, by channel. ``levelling`` undoes the change."""

    gains: dict[int, float]
    levelling: Levelling


def guesses(pipeline: Pipeline, windows: Windows) -> list[Guess]:
    """What may have changed: the gains, the noise, or both. ``windows`` are not levelled."""
    if not _can_level(pipeline):
        return []
    means = windows.means()[:, : pipeline.profile.features].cpu()
    if not _holds_rest_and_activity(means[:, 0, pipeline.channels.kept].mean(1)):
        return []
    unchanged = Guess({}, copy.deepcopy(pipeline.levelling))
    unchanged.levelling.clear()
    found = []
    for gains in _gains(pipeline, means[:, 0]).unique(dim=0):
        if changed := {channel: gain for channel, gain in enumerate(gains.tolist()) if gain != 1}:
            levelling = copy.deepcopy(unchanged.levelling)
            levelling.gains = pipeline.extractor.gains_of_features(gains.to(pipeline.device))
            found.append(Guess(changed, levelling))
    with_noise = [_with_noise(pipeline, each, means) for each in [unchanged, *found]]
    return found + [each for each in with_noise if each is not None]


def _can_level(pipeline: Pipeline) -> bool:
    """A model in integers must decide as a device does, which takes each channel as it is."""
    settings = pipeline.settings
    suits = settings.feature_bits is None and set(settings.features) <= _PROPORTIONAL
    return (
        suits and isinstance(pipeline.encoder, WhiteningEncoder) and len(pipeline.profile.quiet) > 0
    )


def _holds_rest_and_activity(levels: Tensor) -> bool:
    """Rest alone, once it is amplified, would pass for gestures."""
    ordered = levels.sort().values
    quiet, loud = ordered[int(_QUIET_QUANTILE * len(levels))], ordered[-_LOUD_WINDOWS:][0]
    return bool(loud > _LEAST_CONTRAST * quiet)


def _gains(pipeline: Pipeline, levels: Tensor) -> Tensor:
    """Two guesses at each channel's gain, from ``(windows, channels)`` levels."""
    profile, kept = pipeline.profile, pipeline.channels.kept
    quiet = _log_ratio(levels.amin(0)[kept], profile.quiet[0, kept].cpu())
    loud = _log_ratio(levels.amax(0)[kept], profile.peaks.amax(0).cpu())
    agreed = _agreed(quiet.median(), loud.median())
    common = torch.stack([agreed, quiet.median()]).unsqueeze(1)
    if agreed.abs() < math.log(_LEAST_HINT):
        common = torch.zeros_like(common)
    # The band may be turned, so a channel's peak is compared with the typical one too.
    loud_among_others = _log_ratio(levels.amax(0)[kept], levels.amax(0)[kept].median())
    own = _agreed(quiet - quiet.median(), loud_among_others)
    gains = torch.ones(2, levels.shape[1], dtype=torch.float32)
    gains[:, kept] = _unless_small(common, _LEAST_GAIN) * _unless_small(own, _LEAST_CHANNEL_GAIN)
    return gains.clamp(1 / _MOST_GAIN, _MOST_GAIN)


def _with_noise(pipeline: Pipeline, guess: Guess, means: Tensor) -> Guess | None:
    """The guess with the added noise of each feature, if rest has become clearly louder."""
    profile, kept, levelling = pipeline.profile, pipeline.channels.kept, guess.levelling
    if len(levelling.gains):
        means = means / levelling.gains[: profile.features].cpu()
    means = means[..., kept]
    levels = means[:, 0].mean(1)
    lowest = levels.kthvalue(int(_QUIET_QUANTILE * len(levels)) + 1).values
    now = means[levels <= _QUIET_SPAN * lowest].mean(0).median(1).values
    taught = profile.means[profile.counts > 0, : profile.features * profile.kept].cpu()
    then = taught.unflatten(1, (profile.features, -1)).median(2).values.amin(0)
    if not (now > _LEAST_NOISE * then).any():
        return None
    levelling, products = copy.deepcopy(levelling), (0, levelling.rows - profile.features)
    noise = (now.square() - then.square()).clamp(min=0).sqrt()
    shares = _log_ratio(then, now).exp().clamp(max=1)
    levelling.noise = torch.nn.functional.pad(noise, products).to(pipeline.device)
    levelling.rest_shares = torch.nn.functional.pad(shares, products).to(pipeline.device)
    return Guess(guess.gains, levelling)


def _log_ratio(now: Tensor, then: Tensor) -> Tensor:
    tiny = torch.finfo(torch.float32).tiny
    return now.clamp(min=tiny).log() - then.clamp(min=tiny).log()


def _agreed(first: Tensor, second: Tensor) -> Tensor:
    """The one that is nearer to 0, or 0 if they differ in sign."""
    return torch.stack([first, second, torch.zeros_like(first)]).median(0).values


def _unless_small(log_gain: Tensor, least: float) -> Tensor:
    return torch.where(log_gain.abs().exp() < least, 1, log_gain.exp())
