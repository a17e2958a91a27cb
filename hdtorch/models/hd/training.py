"""``fit`` and ``update``. Each gives a new pipeline, so a failure leaves the model as it was."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.models.contract.labels import check_labels, label_indices
from hdtorch.models.hd.calibration import Measured, mean_accelerations, measure
from hdtorch.models.hd.learning import learn
from hdtorch.models.hd.parts import Parts
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.windows import Windows

# Turns windows into hypervectors. Lightning has one that shares the work among processes.
Encode = Callable[[Pipeline, Windows], Tensor]


def fit(
    settings: Settings,
    parts: Parts,
    recordings: Recordings,
    device: torch.device,
    encode: Encode = Pipeline.encode,
) -> Pipeline:
    check_labels(recordings)
    measured = measure(settings, parts, recordings, device)
    pipeline = build(measured, parts, recordings)
    vectors = encode(pipeline, measured.windows)
    learn(pipeline, recordings, vectors)
    return pipeline


def update(
    original: Pipeline, recordings: Recordings, encode: Encode = Pipeline.encode
) -> Pipeline:
    check_labels(recordings)
    pipeline = copy.deepcopy(original)
    vectors = encode(pipeline, pipeline.windows(recordings))
    learn(pipeline, recordings, vectors)
    return pipeline


def build(measured: Measured, parts: Parts, recordings: Recordings) -> Pipeline:
    """A pipeline with an empty memory, whose encoder and context suit these recordings."""
    blueprint, extractor, windows = measured
    pipeline = Pipeline(blueprint, parts, extractor).to(windows.features.device)
    labels = windows.spread(label_indices(blueprint.labels, recordings))
    pipeline.encoder.calibrate(pipeline.channels(windows.features), windows.starts, labels)
    if blueprint.settings.context != "none":
        pipeline.context.calibrate(mean_accelerations(recordings))
    return pipeline
