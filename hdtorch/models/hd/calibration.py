"""Measuring the training data, and choosing integer scales from what was measured."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.health import faulty_channels
from hdtorch.errors import InputError
from hdtorch.models.contract.checks import check_lengths
from hdtorch.models.contract.labels import label_indices, with_new_labels
from hdtorch.models.contract.samples import HEADROOM, input_scale, sample_range
from hdtorch.models.hd.blueprint import Blueprint, Calibration
from hdtorch.models.hd.parts import Parts, build_extractor
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.windows import Windows, extract
from hdtorch.nn import ChannelMap, FeatureExtractor, FixedPoint
from hdtorch.nn.channels import channels_around
from hdtorch.nn.context import measure_gravity
from hdtorch.nn.extractor import most_fraction_bits, segment_length
from hdtorch.nn.features import ABSOLUTE_SUMS

_FRACTION_BITS = 4
_COARSE_BITS = 8
_MOST_SHIFT = 30
_SAMPLE_SEGMENTS = 8192


class Measured(NamedTuple):
    """The blueprint of a model, its extractor, and the training windows as that computes them."""

    blueprint: Blueprint
    extractor: FeatureExtractor
    windows: Windows


def measure(
    settings: Settings, parts: Parts, recordings: Recordings, device: torch.device
) -> Measured:
    rate, labels = recordings.rate, with_new_labels([], recordings)
    layout = None if recordings.layout is None else recordings.layout.tolist()
    excluded = _excluded_channels(settings, recordings)
    kept = ChannelMap(recordings.channels, excluded).kept
    neighbours = channels_around(recordings.channels, layout, excluded, 1)

    extractor = build_extractor(settings, parts, rate, neighbours, None).to(device)
    check_lengths(recordings, extractor.segment * settings.ngram)
    windows = extract(extractor, recordings, settings.ngram, device)
    peak_sum, high_sum = _largest_sums(settings, extractor.segment, windows, kept)
    samples = sample_range(recordings, kept)
    calibration = Calibration(samples=samples, peak_sum=peak_sum, high_sum=high_sum)

    fixed_point = None
    if settings.feature_bits is not None:  # Its scales follow from the float features.
        fixed_point = choose_fixed_point(settings, rate, calibration, settings.feature_bits)
        extractor = build_extractor(settings, parts, rate, neighbours, fixed_point).to(device)
        windows = extract(extractor, recordings, settings.ngram, device)

    classes = windows.spread(label_indices(labels, recordings))
    calibration = calibration.changed(
        active_level=_active_level(windows.levels(kept).cpu(), classes),
        accel_scale=_accel_scale(settings, recordings),
    )
    blueprint = {
        "settings": settings,
        "rate": rate,
        "channels": recordings.channels,
        "labels": labels,
        "excluded": excluded,
        "layout": layout,
        "neighbours": neighbours,
        "calibration": calibration,
        "fixed_point": fixed_point,
    }
    return Measured(Blueprint.parse(blueprint), extractor, windows)


def choose_fixed_point(
    settings: Settings, rate: float, measured: Calibration, feature_bits: int
) -> FixedPoint:
    """Integer arithmetic in which the measured sums fit into ``feature_bits`` bits."""
    scale, zero = input_scale(measured.samples)
    segment = segment_length(rate, settings.segment_ms)
    fraction_bits = min(_FRACTION_BITS, most_fraction_bits(segment, rate, settings.trend))
    largest = 2**feature_bits - 1

    def shift_to_fit(total: float) -> int:
        shift = math.ceil(math.log2(max(total * scale, 1) / largest))
        return min(max(shift, 0), _MOST_SHIFT)

    if feature_bits > _COARSE_BITS:
        shift = shift_to_fit(HEADROOM * measured.peak_sum * 2**fraction_bits)
        return FixedPoint(scale, zero, fraction_bits, shift, feature_bits)
    # Few bits leave no room for peaks, which saturate. Moin's device divides by the power of two
    # below the segment's length; that holds unless the signal is of quite another size.
    published, fitting = segment.bit_length() - 1, shift_to_fit(measured.high_sum)
    shift = published if abs(fitting - published) <= 1 else fitting
    return FixedPoint(scale, zero, 0, shift, feature_bits)


def mean_accelerations(recordings: Recordings) -> Tensor | None:
    """``(recordings, 3)``, or ``None`` unless all of them have an accelerometer."""
    means = [each.accel.mean(0) for each in recordings if each.accel is not None]
    return torch.from_numpy(np.stack(means)) if len(means) == len(recordings) else None


def _excluded_channels(settings: Settings, recordings: Recordings) -> dict[int, str]:
    """The channels to leave out, each with the reason."""
    asked = dict.fromkeys(settings.exclude, "excluded")
    faulty = faulty_channels(recordings) if settings.exclude_faulty else {}
    if len(faulty) == recordings.channels:
        raise InputError("no channel carries a signal: all are constant or saturated")
    if found := [f"{channel} ({why})" for channel, why in faulty.items() if channel not in asked]:
        warnings.warn(f"left out channels {', '.join(found)}", stacklevel=5)
    return dict(sorted((faulty | asked).items()))


def _largest_sums(
    settings: Settings, segment: int, windows: Windows, kept: list[int]
) -> tuple[float, float]:
    """The largest sum behind a feature and the 99th percentile; zeros if no device has them."""
    if not torch.stack(windows.features.aminmax()).isfinite().all():
        raise InputError("a feature came out as NaN or infinity; check the samples' scale")
    if not set(settings.features) <= ABSOLUTE_SUMS.keys():
        return 0, 0
    terms = [[ABSOLUTE_SUMS[name].divisor(segment)] for name in settings.features]
    divisors = np.array(terms, np.float32)
    features = windows.features.cpu().numpy()
    sample = features[:: len(features) // _SAMPLE_SEGMENTS + 1][..., kept] * divisors
    peaks = features.max(0)[:, kept] * divisors
    return float(peaks.max()), float(np.percentile(sample, 99))


def _active_level(levels: Tensor, classes: Tensor) -> float:
    """A level between the quietest class and a typical one."""
    means = torch.stack([levels[classes == index].mean() for index in classes.unique()])
    return float(means.min().lerp(means.quantile(0.5), 0.3))


def _accel_scale(settings: Settings, recordings: Recordings) -> float | None:
    if settings.context == "none":
        return None
    accel = mean_accelerations(recordings)
    return None if accel is None else measure_gravity(accel)[0]
