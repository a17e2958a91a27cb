"""Measuring the training data, and choosing integer scales from what was measured."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.errors import InputError, warn
from hdtorch.models.contract.channel_names import ChannelNames
from hdtorch.models.contract.checks import check_lengths
from hdtorch.models.contract.samples import HEADROOM, SampleRange, input_scale
from hdtorch.models.embedding.blueprint import Calibration
from hdtorch.models.embedding.parts import Parts, build_extractor
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.settings import PICKED_BY_FIT, Settings, takes_levels
from hdtorch.nn import FeatureExtractor, FixedPoint
from hdtorch.nn.channels import channels_around, kept_channels
from hdtorch.nn.context import measure_gravity
from hdtorch.nn.covariance import Ring, ring_order
from hdtorch.nn.extractor import most_fraction_bits, segment_length
from hdtorch.nn.features import ABSOLUTE_SUMS
from hdtorch.ops.arithmetic import as_floats, quantile
from hdtorch.quality.survey import Survey

_BASELINE_MARGIN = 0.02  # Later samples may dip below those of training.
_FRACTION_BITS = 4
_COARSE_BITS = 8
_MOST_SHIFT = 30
_SAMPLE_SEGMENTS = 8192
_HIGH = 0.99


class Draft(NamedTuple):
    """What is known of an embedding before its features are. The recordings need no labels."""

    asked: Settings
    settings: Settings
    parts: Parts
    recordings: Recordings
    excluded: dict[int, str]
    neighbours: list[int]
    ring: Ring
    calibration: Calibration

    @classmethod
    def of(
        cls,
        asked: Settings,
        parts: Parts,
        recordings: Recordings,
        survey: Survey,
        faulty: dict[int, str],
    ) -> Self:
        """The ``faulty`` channels are left out."""
        settings, layout = _suited_to(recordings, asked), _layout_of(recordings)
        excluded = _excluded_channels(settings, faulty)
        kept = kept_channels(recordings.channels, excluded)
        samples = SampleRange.of(survey, kept)
        calibration = Calibration(
            samples=samples,
            swing=float(survey.swing[kept].max()),
            baseline=_baseline(settings, samples),
            accel_scale=_accel_scale(settings, recordings),
        )
        neighbours = channels_around(recordings.channels, layout, excluded, 1)
        ring = Ring(ring_order(recordings.channels, layout, excluded))
        return cls(asked, settings, parts, recordings, excluded, neighbours, ring, calibration)

    def extractor(self, fixed_point: FixedPoint | None = None) -> FeatureExtractor:
        """It refuses recordings that are shorter than its windows."""
        arguments = self.recordings.rate, self.neighbours, self.ring, fixed_point
        extractor = build_extractor(
            self.settings, self.parts, *arguments, self.calibration.baseline
        )
        check_lengths(self.recordings, extractor.segment * self.settings.ngram)
        return extractor

    def measured(self, windows: Windows) -> dict[str, Any]:
        """The fields of a blueprint, given the windows of features in floats."""
        settings, recordings, rate = self.settings, self.recordings, self.recordings.rate
        segment, kept = segment_length(rate, settings.segment_ms), sorted(self.ring.order)
        calibration = self.calibration.changed(**_largest_sums(settings, segment, windows, kept))
        fixed_point = None
        if bits := settings.feature_bits:
            fixed_point = choose_fixed_point(
                settings, rate, calibration, bits, sees_level(settings)
            )
        return {
            "settings": settings,
            "rate": rate,
            "channels": recordings.channels,
            "channel_names": ChannelNames.of(recordings),
            "excluded": self.excluded,
            "layout": _layout_of(recordings),
            "neighbours": self.neighbours,
            "ring": self.ring.order,
            "asked": self.asked.model_dump(mode="json", include=PICKED_BY_FIT, exclude_unset=True),
            "calibration": calibration,
            "fixed_point": fixed_point,
        }


def choose_fixed_point(
    settings: Settings,
    rate: float,
    measured: Calibration,
    feature_bits: int,
    keep_level: bool,
) -> FixedPoint:
    """Integer arithmetic in which the measured sums fit into ``feature_bits`` bits."""
    samples, baseline = measured.samples, measured.baseline
    above = samples.changed(low=samples.low - baseline, high=samples.high - baseline)
    scale, zero = input_scale(above, keep_level)
    zero += baseline
    segment = segment_length(rate, settings.segment_ms)
    fraction_bits = min(_FRACTION_BITS, most_fraction_bits(segment, rate, settings.trend))
    largest = 2**feature_bits - 1

    def shift_to_fit(total: float) -> int:
        shift = math.ceil(math.log2(max(total * scale, 1) / largest))
        return min(max(shift, 0), _MOST_SHIFT)

    if feature_bits > _COARSE_BITS:
        shift = shift_to_fit(HEADROOM * measured.peak_sum * 2**fraction_bits)
        finer = tuple(
            shift - shift_to_fit(HEADROOM * peak * 2**fraction_bits) for peak in measured.peak_sums
        )
        return FixedPoint(scale, zero, fraction_bits, shift, feature_bits, finer)
    # Few bits leave no room for peaks, which saturate. Moin's device divides by the power of two
    # below the segment's length; that holds unless the signal is of quite another size.
    published, fitting = segment.bit_length() - 1, shift_to_fit(measured.high_sum)
    shift = published if abs(fitting - published) <= 1 else fitting
    return FixedPoint(scale, zero, 0, shift, feature_bits)


def sees_level(settings: Settings) -> bool:
    """Whether an offset in the samples would reach the features."""
    return settings.trend == "none" and settings.bandpass is None


def mean_accelerations(recordings: Recordings) -> Tensor | None:
    """``(recordings, 3)``, or ``None`` unless all of them have an accelerometer."""
    means = [each.accel.mean(0) for each in recordings if each.accel is not None]
    return torch.from_numpy(np.stack(means)) if len(means) == len(recordings) else None


def _layout_of(recordings: Recordings) -> list[list[int]] | None:
    return None if recordings.layout is None else recordings.layout.tolist()


def _baseline(settings: Settings, samples: SampleRange) -> float:
    """An offset that is large beside an envelope would flatten its logarithm."""
    span = samples.high - samples.low
    if not takes_levels(settings) or settings.bandpass is not None or abs(samples.low) <= span / 4:
        return 0.0
    baseline = samples.low - _BASELINE_MARGIN * span
    return float(math.floor(baseline) if samples.whole else np.float32(baseline))


def _excluded_channels(settings: Settings, faulty: dict[int, str]) -> dict[int, str]:
    """The channels to leave out, each with the reason."""
    asked = dict.fromkeys(settings.exclude, "excluded")
    if found := [f"{channel} ({why})" for channel, why in faulty.items() if channel not in asked]:
        warn(f"left out channels {', '.join(found)}")
    return dict(sorted((faulty | asked).items()))


def _largest_sums(
    settings: Settings, segment: int, windows: Windows, kept: list[int]
) -> dict[str, Any]:
    """What ``Calibration`` notes of the sums behind the features, if a device can take them."""
    from hdtorch.ops.cpu.profile import extremes  # It loads Numba.

    features = as_floats(windows.features.flatten(1))
    if not (math.isfinite(features.min()) and math.isfinite(features.max())):
        raise InputError("a feature came out as NaN or infinity; check the samples' scale")
    if not set(settings.features) <= ABSOLUTE_SUMS.keys():
        return {}
    channels = windows.features.shape[2]
    terms = [ABSOLUTE_SUMS[name].divisor(segment) for name in settings.features]
    divisors = np.repeat(np.array(terms, np.float32), channels)
    columns = (channels * np.arange(len(terms))[:, None] + kept).ravel()
    peaks = (extremes(features, len(divisors))[1] * divisors)[columns].reshape(len(terms), -1)
    sample = features[:: len(features) // _SAMPLE_SEGMENTS + 1, : len(divisors)] * divisors
    if len(kept) < channels:
        sample = sample.take(columns, 1)
    sums: dict[str, Any] = {
        "peak_sum": float(peaks.max()),
        "high_sum": float(quantile(sample.ravel(), _HIGH)),
    }
    # Under a logarithm a feature's scale is free, so each can fill its bits.
    if settings.encoder in ("whitening", "covariance"):
        sums["peak_sums"] = peaks.max(1).tolist()
    return sums


def _accel_scale(settings: Settings, recordings: Recordings) -> float | None:
    if settings.context == "none":
        return None
    accel = mean_accelerations(recordings)
    return None if accel is None else measure_gravity(accel)[0]


def _suited_to(recordings: Recordings, asked: Settings) -> Settings:
    """The settings for these recordings. Of those that were given, only the encoder can change."""
    given, stated = asked.model_fields_set, asked.signal == "envelope"
    if not (stated or (asked.signal == "auto" and is_envelope(recordings))):
        return asked
    if "trend" in given or (not stated and "features" in given):
        if asked.trend != "none":
            warn(
                f"the signal looks like an envelope, most of which trend={asked.trend} removes; "
                "set trend=none, or signal=raw if it is raw EMG"
            )
        if not stated:
            return asked.changed(signal="envelope")

    picks = _picks_for_an_envelope(asked, recordings.rate)
    settings = asked.changed(
        signal="envelope", **{k: v for k, v in picks.items() if k not in given}
    )
    if settings.encoder == "covariance" and settings.trend == "none":
        settings = settings.changed(encoder="whitening")  # An envelope has no waveform to compare.
    if not stated:
        warn(
            "the signal looks like an envelope, so the model takes its level, with trend=none and "
            f"features={','.join(settings.features)}; set signal=envelope to say so, or signal=raw"
        )
    return settings


def _picks_for_an_envelope(asked: Settings, rate: float) -> dict[str, Any]:
    samples = round(rate * asked.segment_ms / 1000)
    picks: dict[str, Any] = {"trend": "none", "features": ("mav", "damv") if samples > 1 else "mav"}
    if samples == 0 and "segment_ms" not in asked.model_fields_set:
        picks["segment_ms"] = 1000 / rate
        picks["window_ms"] = max(round(asked.window_ms * rate / 1000), 1) * 1000 / rate
    return picks
