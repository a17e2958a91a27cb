"""The measure of signal quality, with the limits that a model's training gives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.models.hd.bridging import can_bridge
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings, rejects
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.extractor import Carry, FeatureExtractor, as_planned, feature_plan
from hdtorch.ops.filters import filtered, scaled
from hdtorch.quality.faults import Flags, Limits, too_many
from hdtorch.quality.mains import HumLimits, ToneTest, tone_test

# Features that grow with one channel's own signal.
_AMPLITUDES = ("mav", "wl", "damv", "curvature", "rms", "dasdv")

Signal = NDArray[np.float32]


def amplitude_rows(settings: Settings) -> list[int]:
    """The features in which a fault can show. Hum is judged by the first."""
    return [row for row, name in enumerate(settings.features) if name in _AMPLITUDES]


def fault_limits(pipeline: Pipeline) -> Limits:
    profile, kept, ngram = pipeline.profile, pipeline.channels.kept, pipeline.settings.ngram
    limits = Limits.unbounded(profile.features, pipeline.blueprint.channels, kept)
    if len(profile.quiet) == 0:
        return limits
    quiet, loudest, _ = _ranges(pipeline)
    for row in amplitude_rows(pipeline.settings):
        if pipeline.blueprint.fixed_point is None:
            limits.bound(row, quiet[row, kept], float(loudest[row]))
        else:
            limits.bound_in_integers(row, quiet[row, kept], loudest[row], ngram)
    return limits


def flat_in_a_dropout(pipeline: Pipeline) -> int:
    """So many flat channels in one segment reject its windows, from the guard ``mains`` on."""
    kept = len(pipeline.channels.kept)
    must_be_sure = rejects(pipeline.settings, "distant") and not can_bridge(pipeline)
    return too_many(kept) if must_be_sure else kept // 2 + 1


def hum_limits(pipeline: Pipeline) -> HumLimits | None:
    """For ``window_levels``. It is ``None`` if the model cannot tell hum."""
    if mains_test(pipeline) is None or len(pipeline.profile.quiet) == 0:
        return None
    row, (quiet, loudest, hum) = amplitude_rows(pipeline.settings)[0], _ranges(pipeline)
    trained_hum = hum[row] if len(hum) else np.zeros_like(quiet[row])
    return HumLimits.of(quiet[row], float(loudest[row]), trained_hum, pipeline.channels.kept)


def hum_everywhere(pipeline: Pipeline, windows: Windows, tonal: Flags | None) -> Flags:
    """The windows in which most channels hum. Nothing is learned from them, with labels or not."""
    hum = None
    if tonal is not None and tonal.any() and (limits := hum_limits(pipeline)) is not None:
        amplitudes = windows.on_host(pipeline.profile.features)
        levels = window_levels(pipeline.settings, amplitudes, windows.segment_indices())
        hum = limits.hum(levels, tonal)
    return np.zeros(len(windows.starts), np.bool_) if hum is None else hum.everywhere


def window_levels(
    settings: Settings, amplitudes: NDArray[Any], segments: NDArray[np.int64]
) -> NDArray[Any]:
    """``(windows, channels)``: a mean over each one's ``segments`` or, of integers, the sum."""
    sums = amplitudes[:, amplitude_rows(settings)[0]][segments].sum(1)
    return np.asarray(sums / segments.shape[1] if sums.dtype.kind == "f" else sums)


def mains_test(pipeline: Pipeline) -> ToneTest | None:
    """``None`` if the model cannot tell hum."""
    settings = pipeline.settings
    if not amplitude_rows(settings):
        return None
    return tone_test(pipeline.blueprint.rate, pipeline.extractor.segment, settings.ngram)


def tonal_channels(pipeline: Pipeline, signals: Sequence[Signal]) -> Flags | None:
    """``(windows, channels)``, signal after signal; or ``None`` if the model cannot tell."""
    if (test := mains_test(pipeline)) is None:
        return None
    heard = [_as_features_hear(pipeline.extractor, each, Carry()) for each in signals]
    return test.tonal(heard, in_integers=pipeline.extractor.fixed_point is not None)


class LiveTones:
    """``tonal_channels`` for a signal that comes in chunks."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._test, self._window = mains_test(pipeline), pipeline.window_samples
        self._extractor, self._carry = pipeline.extractor, Carry()
        self._samples = np.zeros((0, pipeline.blueprint.channels), np.float32)

    def push(self, chunk: Signal, is_wanted: bool) -> Flags | None:
        """For the windows that the chunk ends, if there are any and they are wanted."""
        if self._test is None:
            return None
        chunk = _as_features_hear(self._extractor, chunk, self._carry)
        samples = self._samples = np.concatenate([self._samples, chunk])
        windows = (len(samples) - self._window) // self._test.segment + 1
        if windows <= 0:
            return None
        self._samples = samples[windows * self._test.segment :].copy()
        in_integers = self._extractor.fixed_point is not None
        return self._test.tonal([samples], in_integers) if is_wanted else None


def _as_features_hear(extractor: FeatureExtractor, signal: Signal, carry: Carry) -> Signal:
    """As codes, and filtered. So hum that a notch removes does not count."""
    if extractor.fixed_point is None and extractor.filters is None:
        return signal
    plan = feature_plan(extractor, signal.shape[1])
    samples = scaled(as_planned(extractor, torch.from_numpy(signal), carry).float(), plan)
    if plan.sections:
        samples, carry.filters = filtered(samples, plan, carry.filters)
    return samples.float().numpy()


def _ranges(pipeline: Pipeline) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The profile's ``quiet``, ``loudest`` and ``hum``. In integers, as sums over a window."""
    profile = pipeline.profile
    if pipeline.blueprint.fixed_point is None:
        return profile.quiet.cpu().numpy(), profile.loudest.cpu().numpy(), profile.hum.cpu().numpy()
    whole = profile.in_integers(pipeline.settings.ngram)
    return whole.quiet, whole.loudest, whole.hum
