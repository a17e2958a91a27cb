"""``fit`` and ``update``. Each gives a new pipeline, so a failure leaves the model as it was."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.recordings import cut, like
from hdtorch.models.contract.labels import check_labels, label_indices
from hdtorch.models.hd.calibration import Measured, mean_accelerations, measure
from hdtorch.models.hd.learning import learn
from hdtorch.models.hd.parts import Parts
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.wearings import turn_for_update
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
    recordings = after_reaction(recordings, settings)
    measured = measure(settings, parts, recordings, device)
    pipeline = build(measured, parts, recordings)
    vectors = encode(pipeline, measured.windows)
    learn(pipeline, recordings, measured.windows, vectors)
    return pipeline


def update(
    original: Pipeline, recordings: Recordings, encode: Encode = Pipeline.encode
) -> Pipeline:
    check_labels(recordings)
    pipeline = copy.deepcopy(original)
    recordings = after_reaction(pipeline.matched(recordings), pipeline.settings)
    extracted = pipeline.extracted(recordings)
    is_levelled = pipeline.levelling.is_set and pipeline.settings.context == "none"
    if is_levelled and _fits_better_as_it_is(pipeline, extracted):
        pipeline.levelling.clear()
    turn_for_update(pipeline, recordings, extracted)
    windows = pipeline.levelled(extracted)
    learn(pipeline, recordings, windows, encode(pipeline, windows))
    return pipeline


def _fits_better_as_it_is(pipeline: Pipeline, extracted: Windows) -> bool:
    """Whether the levels that ``adapt`` found have changed back since."""
    as_it_is, levelled = (
        pipeline.search(pipeline.encode(windows), None, None).amin(1).sum()
        for windows in (extracted, pipeline.levelled(extracted))
    )
    return bool(as_it_is < levelled)


def after_reaction(recordings: Recordings, settings: Settings) -> Recordings:
    """Each recording without its first ``reaction_ms``, but with at least half of its samples."""
    reaction = round(settings.reaction_ms * recordings.rate / 1000)
    if reaction == 0:
        return recordings
    later = (cut(each, slice(min(reaction, len(each.signal) // 2), None)) for each in recordings)
    return like(recordings, later)


def build(measured: Measured, parts: Parts, recordings: Recordings) -> Pipeline:
    """A pipeline with an empty memory, whose encoder and context suit these recordings."""
    blueprint, extractor, windows = measured
    pipeline = Pipeline(blueprint, parts, extractor).to(windows.features.device)
    labels = windows.spread(label_indices(blueprint.labels, recordings))
    inputs = pipeline.channels(windows.features)
    pipeline.profile.calibrate(inputs)
    pipeline.encoder.calibrate(inputs, windows.starts, labels)
    if blueprint.settings.context != "none":
        pipeline.context.calibrate(mean_accelerations(recordings))
    return pipeline
