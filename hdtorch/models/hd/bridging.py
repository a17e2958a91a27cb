"""Doing without broken channels: what they would have given is filled in from a class's mean."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.covariance import CovarianceEncoder
from hdtorch.nn.growing import with_rows
from hdtorch.quality.faults import Flags, in_any

_CHUNK_INPUTS = 1 << 22


def can_bridge(pipeline: Pipeline) -> bool:
    """A model in integers must decide as a device does, which takes each channel as it is."""
    settings = pipeline.settings
    return settings.bridge_faults and settings.feature_bits is None and settings.context == "none"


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
    return torch.where(is_shown.unsqueeze(1), means, means.sum(0) / is_shown.sum().clamp(min=1))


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
