"""Faults by the limits that a model's training gives, and doing without broken channels."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import amplitude_rows, rejects
from hdtorch.nn.covariance import CovarianceEncoder
from hdtorch.nn.growing import with_rows
from hdtorch.quality.faults import Flags, Limits, in_any, too_many
from hdtorch.quality.mains import Hum, HumLimits

_CHUNK_INPUTS = 1 << 22


def fault_limits(pipeline: Pipeline) -> Limits:
    profile, kept, ngram = pipeline.profile, pipeline.channels.kept, pipeline.settings.ngram
    limits = Limits.unbounded(profile.features, pipeline.blueprint.channels, kept)
    if len(profile.quiet) == 0:
        return limits
    quiet, loudest, _ = _ranges(pipeline)
    for row in amplitude_rows(pipeline.settings):
        if pipeline.in_integers:
            limits.bound_in_integers(row, quiet[row, kept], loudest[row], ngram)
        else:
            limits.bound(row, quiet[row, kept], float(loudest[row]))
    return limits


def flat_in_a_dropout(pipeline: Pipeline) -> int:
    """So many flat channels in one segment reject its windows, from the guard ``mains`` on."""
    kept = len(pipeline.channels.kept)
    must_be_sure = rejects(pipeline.settings, "distant") and not can_bridge(pipeline)
    return too_many(kept) if must_be_sure else kept // 2 + 1


def hum_limits(pipeline: Pipeline) -> HumLimits | None:
    """For ``Windows.levels``. It is ``None`` if the model cannot tell hum."""
    if pipeline.tone_test is None or len(pipeline.profile.quiet) == 0:
        return None
    row, (quiet, loudest, hum) = amplitude_rows(pipeline.settings)[0], _ranges(pipeline)
    trained_hum = hum[row] if len(hum) else np.zeros_like(quiet[row])
    return HumLimits.of(quiet[row], float(loudest[row]), trained_hum, pipeline.channels.kept)


def find_hum(
    pipeline: Pipeline, windows: Windows, limits: HumLimits | None, bridged: Flags | None = None
) -> Hum | None:
    """``None`` if no channel ever hums, or if that was not tested."""
    if limits is None or windows.tonal is None or not np.count_nonzero(windows.tonal):
        return None
    levels = windows.levels(amplitude_rows(pipeline.settings)[0])
    return limits.hum(levels, windows.tonal, bridged)


def hum_everywhere(pipeline: Pipeline, windows: Windows) -> Flags:
    """The windows in which most channels hum. Nothing is learned from them, with labels or not."""
    hum = find_hum(pipeline, windows, hum_limits(pipeline))
    return np.zeros(len(windows.starts), np.bool_) if hum is None else hum.everywhere


def _ranges(pipeline: Pipeline) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The profile's ``quiet``, ``loudest`` and ``hum``. In integers, as sums over a window."""
    profile = pipeline.profile
    if not pipeline.in_integers:
        return profile.quiet.cpu().numpy(), profile.loudest.cpu().numpy(), profile.hum.cpu().numpy()
    sums = profile.in_integers(pipeline.settings.ngram)
    return sums.quiet, sums.loudest, sums.hum


def can_bridge(pipeline: Pipeline) -> bool:
    """A model in integers must decide as a device does, which takes each channel as it is."""
    settings = pipeline.settings
    return settings.bridge_faults and not pipeline.in_integers and settings.context == "none"


def bridged(pipeline: Pipeline, windows: Windows, broken: Flags, distances: Tensor) -> Tensor:
    """The ``(windows, classes)`` distances, with no say for the ``(segments, channels)`` broken.

    For the distance to a class, they are filled in from that class. So they speak for all alike.
    """
    affected = np.flatnonzero(in_any(broken, windows.segment_indices()))
    if len(affected) == 0:
        return distances
    distances, means = distances.clone(), _class_means(pipeline)[:, None, None]
    size = _CHUNK_INPUTS // (means.numel() * windows.ngram) + 1
    for some in torch.from_numpy(affected).split(size):
        vectors = _filled_in(pipeline, windows, some, broken, means)
        distances[some] = pipeline.memory(vectors).diagonal(dim1=0, dim2=2)
    return distances


def encode_without(
    pipeline: Pipeline, windows: Windows, channels: list[int], classes: Tensor
) -> Tensor:
    """The vectors of labelled windows, with these channels filled in from each one's class."""
    broken = np.zeros((len(windows.features), pipeline.blueprint.channels), np.bool_)
    broken[:, channels] = True
    means = _class_means(pipeline)[:, None]
    parts = torch.arange(len(classes)).split(_CHUNK_INPUTS // (means.shape[-1] * windows.ngram) + 1)
    return torch.cat(
        [_filled_in(pipeline, windows, some, broken, means[classes[some]]) for some in parts]
    )


def _class_means(pipeline: Pipeline) -> Tensor:
    """``(classes, inputs)``. A class that was never shown with sound channels has the others'."""
    profile, classes = pipeline.profile, pipeline.memory.classes
    means, is_shown = with_rows(profile.means, classes), with_rows(profile.counts, classes) > 0
    means = torch.where(is_shown.unsqueeze(1), means, means.sum(0) / is_shown.sum().clamp(min=1))
    return means.to(pipeline.device)


def _filled_in(
    pipeline: Pipeline, windows: Windows, chosen: Tensor, broken: Flags, means: Tensor
) -> Tensor:
    segments = windows.segments(chosen)
    is_broken = torch.from_numpy(broken)[segments].to(pipeline.device)
    spoiled = pipeline.channels(pipeline.extractor.spoiled_by(is_broken).float()) > 0
    if isinstance(pipeline.encoder, CovarianceEncoder) and pipeline.blueprint.bridges_blocks:
        spoiled = pipeline.encoder.with_whole_matrices(spoiled)
    inputs = pipeline.channels(windows.features[segments])
    return pipeline.encoder(torch.where(spoiled, means, inputs))[..., 0, :]
