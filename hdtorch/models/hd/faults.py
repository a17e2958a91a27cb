"""The measure of signal quality, with the limits that a model's training gives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.fixed_point import narrow_codes
from hdtorch.quality.faults import Flags, Limits
from hdtorch.quality.mains import MAINS, HumLimits, ToneTest, tone_test

# Features that grow with one channel's own signal.
_AMPLITUDES = ("mav", "wl", "damv", "curvature", "rms", "dasdv")
_NOTCH_WIDTH = 2  # In Hz, to each side.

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
    """It is made before the filters, and so passes over a frequency that those remove."""
    settings = pipeline.settings
    if not amplitude_rows(settings):
        return None
    lowest, notch = (settings.bandpass or (0,))[0], settings.notch or 0
    passing = tuple(each for each in MAINS if each >= lowest and abs(each - notch) > _NOTCH_WIDTH)
    return tone_test(pipeline.blueprint.rate, pipeline.extractor.segment, settings.ngram, passing)


def tonal_channels(pipeline: Pipeline, signals: Sequence[Signal]) -> Flags | None:
    """``(windows, channels)``, signal after signal; or ``None`` if the model cannot tell."""
    test, fixed_point = mains_test(pipeline), pipeline.blueprint.fixed_point
    if test is None:
        return None
    if fixed_point is not None:
        signals = [narrow_codes(fixed_point, torch.from_numpy(each))[0].numpy() for each in signals]
    return test.tonal(signals, in_integers=fixed_point is not None)


class LiveTones:
    """``tonal_channels`` for a signal that comes in chunks."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._test, self._fixed_point = mains_test(pipeline), pipeline.blueprint.fixed_point
        self._window = pipeline.window_samples
        self._samples = np.zeros((0, pipeline.blueprint.channels), np.float32)
        self._origin: torch.Tensor | None = None

    def push(self, chunk: Signal, is_wanted: bool) -> Flags | None:
        """For the windows that the chunk ends, if there are any and they are wanted."""
        if self._test is None:
            return None
        if self._fixed_point is not None:
            signal = torch.from_numpy(chunk)
            codes, self._origin = narrow_codes(self._fixed_point, signal, self._origin)
            chunk = codes.numpy().astype(np.float32)
        samples = self._samples = np.concatenate([self._samples, chunk])
        windows = (len(samples) - self._window) // self._test.segment + 1
        if windows <= 0:
            return None
        self._samples = samples[windows * self._test.segment :].copy()
        return self._test.tonal([samples], self._fixed_point is not None) if is_wanted else None


def _ranges(pipeline: Pipeline) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The profile's ``quiet``, ``loudest`` and ``hum``. In integers, as sums over a window."""
    profile = pipeline.profile
    if pipeline.blueprint.fixed_point is None:
        return profile.quiet.cpu().numpy(), profile.loudest.cpu().numpy(), profile.hum.cpu().numpy()
    whole = profile.in_integers(pipeline.settings.ngram)
    return whole.quiet, whole.loudest, whole.hum
