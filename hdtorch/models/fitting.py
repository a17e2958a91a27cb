"""The first half of ``fit``: a pipeline calibrated on the training data, with an empty memory."""

import warnings

import numpy as np
import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.health import faulty_channels
from hdtorch.errors import InputError
from hdtorch.models.base import label_indices, with_new_labels
from hdtorch.models.blueprint import Blueprint, Calibration
from hdtorch.models.calibration import active_level, choose_fixed_point, sample_range
from hdtorch.models.parts import Parts
from hdtorch.models.pipeline import Pipeline
from hdtorch.models.settings import Settings
from hdtorch.models.windows import Windows
from hdtorch.nn.channels import ChannelMap, channels_around
from hdtorch.nn.context import measure_gravity
from hdtorch.nn.features import ABSOLUTE_SUMS

_SAMPLE_SEGMENTS = 8192


def calibrated_pipeline(
    settings: Settings, parts: Parts, recordings: Recordings, device: torch.device
) -> tuple[Pipeline, Windows]:
    """Also gives the recordings' windows, which calibrating had to compute."""
    pipeline = Pipeline(first_blueprint(settings, recordings), parts).to(device)
    windows = pipeline.windows(recordings)
    _measure(pipeline, **_feature_sums(pipeline, windows))
    if settings.feature_bits is not None:
        fixed_point = choose_fixed_point(pipeline.blueprint, settings.feature_bits)
        pipeline = Pipeline(pipeline.blueprint.changed(fixed_point=fixed_point), parts).to(device)
        windows = pipeline.windows(recordings)

    labels = windows.spread(label_indices(pipeline.blueprint.labels, recordings))
    pipeline.encoder.calibrate(pipeline.channels(windows.features), windows.starts, labels)
    _measure(pipeline, active_level=active_level(window_levels(pipeline, windows).cpu(), labels))
    if settings.context != "none":
        means = [each.accel.mean(0) for each in recordings if each.accel is not None]
        accel = torch.from_numpy(np.stack(means)) if len(means) == len(recordings) else None
        pipeline.context.calibrate(accel)
        _measure(pipeline, accel_scale=None if accel is None else measure_gravity(accel)[0])
    return pipeline, windows


def first_blueprint(settings: Settings, recordings: Recordings) -> Blueprint:
    """What follows from the samples alone. Its features are floats."""
    labels = with_new_labels([], recordings)
    excluded = dict.fromkeys(settings.exclude, "excluded")
    faulty = faulty_channels(recordings) if settings.exclude_faulty else {}
    if len(faulty) == recordings.channels:
        raise InputError("no channel carries a signal: all are constant or saturated")
    if found := {channel: why for channel, why in faulty.items() if channel not in excluded}:
        report = ", ".join(f"{channel} ({why})" for channel, why in found.items())
        warnings.warn(f"left out channels {report}", stacklevel=4)
    excluded = dict(sorted((faulty | excluded).items()))
    layout = None if recordings.layout is None else recordings.layout.tolist()
    kept = ChannelMap(recordings.channels, excluded).kept
    return Blueprint.parse(
        {
            "settings": settings,
            "rate": recordings.rate,
            "channels": recordings.channels,
            "labels": labels,
            "excluded": excluded,
            "layout": layout,
            "neighbours": channels_around(recordings.channels, layout, excluded, 1),
            "calibration": Calibration(samples=sample_range(recordings, kept)),
        }
    )


def window_levels(pipeline: Pipeline, windows: Windows) -> Tensor:
    """Each window's first feature, averaged over its segments and channels."""
    levels = windows.features[:, 0, pipeline.channels.kept].float().mean(-1)
    return levels.unfold(0, windows.ngram, 1).mean(-1)[windows.starts]


def _measure(pipeline: Pipeline, **figures: float | None) -> None:
    pipeline.describe(calibration=pipeline.blueprint.calibration.changed(**figures))


def _feature_sums(pipeline: Pipeline, windows: Windows) -> dict[str, float]:
    if not torch.stack(windows.features.aminmax()).isfinite().all():
        raise InputError("a feature came out as NaN or infinity; check the samples' scale")
    names = pipeline.settings.features
    if not set(names) <= ABSOLUTE_SUMS.keys():
        return {}
    divisors = np.array(
        [ABSOLUTE_SUMS[n].divisor(pipeline.extractor.segment) for n in names], np.float32
    )
    features, kept = windows.features.cpu().numpy(), pipeline.channels.kept
    sample = features[:: len(features) // _SAMPLE_SEGMENTS + 1][..., kept] * divisors[:, None]
    peak = features.max(0)[:, kept] * divisors[:, None]
    return {"peak_sum": float(peak.max()), "high_sum": float(np.percentile(sample, 99))}
