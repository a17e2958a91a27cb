"""Guessing from an unlabelled signal how the gains and the noise at rest have changed.

With q as the ratio of a channel's quietest window to that in training, and l that of its loudest:

    a gain g gives q = l = g        noise gives q > 1, l = 1        effort gives q = 1, l != 1

So a gain is suspected only if q and l point the same way, and the one nearer to 1 is a guess at it.
As a single stray peak in training makes l too small, q alone is a second guess.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing import thresholds
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.equalizer import Equalization
from hdtorch.nn.features import ABSOLUTE_SUMS, is_paired

_PROPORTIONAL = {*ABSOLUTE_SUMS, "rms", "dasdv"}  # The features that grow as the gain does.


def guesses(pipeline: Pipeline, extracted: Windows) -> list[Equalization]:
    """What may have changed: the gains, the noise, or both."""
    if not _can_equalize(pipeline):
        return []
    means = extracted.means()[:, : pipeline.profile.features].cpu()
    if not _holds_rest_and_activity(means[:, 0, pipeline.channels.kept].mean(1)):
        return []
    neutral = pipeline.equalizer.setting.neutral()
    with_gains = [
        neutral._replace(gains=pipeline.extractor.gains_of_features(gains.to(pipeline.device)))
        for gains in _gains(pipeline, means[:, 0]).unique(dim=0)
        if (gains != 1).any()
    ]
    with_noise = [_with_noise(pipeline, each, means) for each in [neutral, *with_gains]]
    return with_gains + [each for each in with_noise if each is not None]


def channel_gains(pipeline: Pipeline) -> dict[int, float]:
    """The gains that the equalizer undoes, of the channels in which they have changed."""
    is_of_two = list(map(is_paired, pipeline.settings.features))
    row = is_of_two.index(min(is_of_two))
    gains = pipeline.equalizer.gains[row : row + 1].flatten().tolist()
    return {channel: gain for channel, gain in enumerate(gains) if gain != 1}


def _can_equalize(pipeline: Pipeline) -> bool:
    """A model in integers must decide as a device does, which takes each channel as it is."""
    suits = not pipeline.in_integers and set(pipeline.settings.features) <= _PROPORTIONAL
    has_profile = len(pipeline.profile.quiet) > 0
    return suits and has_profile and isinstance(pipeline.encoder, WhiteningEncoder)


def _holds_rest_and_activity(amplitudes: Tensor) -> bool:
    ordered = amplitudes.sort().values
    return bool(ordered[-thresholds.LOUD_WINDOWS :][0] > thresholds.LEAST_CONTRAST * ordered[0])


def _gains(pipeline: Pipeline, amplitudes: Tensor) -> Tensor:
    """Two guesses at each channel's gain, from ``(windows, channels)`` amplitudes."""
    profile, kept = pipeline.profile, pipeline.channels.kept
    quiet = _log_ratio(amplitudes.amin(0)[kept], profile.quiet[0, kept].cpu())
    loud = _log_ratio(amplitudes.amax(0)[kept], profile.peaks.amax(0).cpu())
    agreed = _agreed(quiet.median(), loud.median())
    common = torch.stack([agreed, quiet.median()]).unsqueeze(1)
    if agreed.abs() < math.log(thresholds.LEAST_HINT):
        common = torch.zeros_like(common)
    # The band may be turned, so a channel's peak is compared with the typical one too.
    loud_among_others = _log_ratio(amplitudes.amax(0)[kept], amplitudes.amax(0)[kept].median())
    own = _agreed(quiet - quiet.median(), loud_among_others)
    gains = torch.ones(2, amplitudes.shape[1], dtype=torch.float32)
    gains[:, kept] = _unless_small(common, thresholds.LEAST_COMMON_GAIN)
    gains[:, kept] *= _unless_small(own, thresholds.LEAST_CHANNEL_GAIN)
    return gains.clamp(1 / thresholds.MOST_GAIN, thresholds.MOST_GAIN)


def _with_noise(pipeline: Pipeline, guess: Equalization, means: Tensor) -> Equalization | None:
    """The guess with the added noise of each feature, if rest has become clearly louder."""
    profile, kept = pipeline.profile, pipeline.channels.kept
    if len(guess.gains):
        means = means / guess.gains[: profile.features].cpu()
    means = means[..., kept]
    amplitudes = means[:, 0].mean(1)
    now = means[amplitudes <= thresholds.REST_SPAN * amplitudes.min()].mean(0).median(1).values
    taught = profile.means[profile.counts > 0, : profile.features * profile.kept].cpu()
    then = taught.unflatten(1, (profile.features, -1)).median(2).values.amin(0)
    if not (now > thresholds.LEAST_NOISE * then).any():
        return None
    products = 0, pipeline.equalizer.rows - profile.features
    noise = pad((now.square() - then.square()).clamp(min=0).sqrt(), products)
    shares = pad(_log_ratio(then, now).exp().clamp(max=1), products)
    return guess._replace(noise=noise.to(pipeline.device), rest_shares=shares.to(pipeline.device))


def _log_ratio(now: Tensor, then: Tensor) -> Tensor:
    tiny = torch.finfo(torch.float32).tiny
    return now.clamp(min=tiny).log() - then.clamp(min=tiny).log()


def _agreed(first: Tensor, second: Tensor) -> Tensor:
    """The one that is nearer to 0, or 0 if they differ in sign."""
    return torch.stack([first, second, torch.zeros_like(first)]).median(0).values


def _unless_small(log_gain: Tensor, least: float) -> Tensor:
    return torch.where(log_gain.abs().exp() < least, 1, log_gain.exp())
