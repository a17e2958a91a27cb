"""``fit`` and ``update``. Each gives a new pipeline, so a failure leaves the model as it was."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.recordings import cut, like
from hdtorch.errors import listing, warn
from hdtorch.models.contract.checks import check_lengths
from hdtorch.models.contract.labels import check_labels, label_indices, with_new_labels
from hdtorch.models.embedding.calibration import mean_accelerations, measure
from hdtorch.models.embedding.parts import Parts
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import Blueprint
from hdtorch.models.hd.faults import can_bridge, encode_without
from hdtorch.models.hd.learning import add_labels, learn, note_hum, note_lesson, note_rotation
from hdtorch.models.hd.lessons import (
    NothingSoundError,
    check_units,
    learns_every_window,
    screen_against,
    screen_alone,
    widen_ranges,
)
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import Settings
from hdtorch.models.wearing.adapting import follow_labels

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
    pipeline, sound, windows = calibrated(settings, parts, recordings, device)
    _note(pipeline, sound, windows)
    _learn(pipeline, recordings, sound, windows, encode)
    return pipeline


def calibrated(
    settings: Settings, parts: Parts, recordings: Recordings, device: torch.device
) -> tuple[Pipeline, Recordings, Windows]:
    """A pipeline with an empty memory, the sound parts of the recordings, and their windows."""
    check_lengths(recordings, 1)
    sound, survey, faulty, _ = screen_alone(recordings, settings, settings.exclude)
    measured, extractor, windows = measure(settings, parts, sound, survey, faulty, device)
    blueprint = Blueprint.parse(dict(measured, labels=with_new_labels([], sound)))
    pipeline = Pipeline(blueprint, parts, extractor).to(device)
    pipeline.calibrate(windows, _classes(pipeline, sound, windows))
    pipeline.profile.calibrate(pipeline.channels(windows.features))
    if settings.context != "none":
        pipeline.context.calibrate(mean_accelerations(sound))
    return pipeline, sound, pipeline.annotated(windows, sound, with_tones=True)


def update(
    original: Pipeline, recordings: Recordings, encode: Encode = Pipeline.encode
) -> Pipeline:
    """The original itself, if the recordings are of known gestures and hold nothing sound."""
    check_labels(recordings)
    recordings = after_reaction(original.matched(recordings), original.settings)
    original.check(recordings)
    try:
        return _updated(copy.deepcopy(original), recordings, encode)
    except NothingSoundError as error:
        labels = original.blueprint.labels
        if with_new_labels(labels, recordings) != labels:
            raise
        warn(f"the model is left as it was: {error}")
        return original


def _updated(pipeline: Pipeline, recordings: Recordings, encode: Encode) -> Pipeline:
    settings = pipeline.settings
    if pipeline.blueprint.is_quantized:  # It learns as a device does, from all that it is given.
        settings = settings.changed(exclude_faulty=False)
    excluded, known = list(pipeline.blueprint.excluded), pipeline.blueprint.labels
    lesson = screen_alone(recordings, settings, excluded, pipeline)
    sound = lesson.recordings
    extracted = pipeline.extract(sound, with_tones=not pipeline.blueprint.is_quantized)
    pipeline = follow_labels(pipeline, sound, extracted)
    windows = pipeline.equalized(extracted)
    check_units(pipeline, sound, windows, lesson.survey)
    widen_ranges(pipeline, lesson.survey)
    if settings.exclude_faulty:
        lesson = screen_against(pipeline, lesson, windows)
    if lesson.recordings is not sound:
        sound, windows = lesson.recordings, pipeline.windows(lesson.recordings, with_tones=True)

    add_labels(pipeline, with_new_labels(known, recordings))
    if broken := sorted(lesson.faulty.keys() - excluded):
        encode = _do_without(pipeline, sound, broken) or encode
    else:
        _note(pipeline, sound, windows)
    _learn(pipeline, recordings, sound, windows, encode)
    return pipeline


def _do_without(pipeline: Pipeline, recordings: Recordings, broken: list[int]) -> Encode | None:
    """Keep these channels out of the ranges and, where the model can, out of the prototypes."""
    note_rotation(pipeline)
    is_filled = can_bridge(pipeline) and len(pipeline.profile.counts) > 0
    is_filled &= not learns_every_window(pipeline.settings)
    outcome = "filled in from earlier lessons" if is_filled else "learned as it is"
    warn(
        f"much of these recordings is flat or noisy on channel {listing(broken)}, which is "
        f"{outcome}; check the electrodes"
    )

    def encode(pipeline: Pipeline, windows: Windows) -> Tensor:
        return encode_without(pipeline, windows, broken, _classes(pipeline, recordings, windows))

    return encode if is_filled else None


def _note(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> None:
    note_lesson(pipeline, windows, _classes(pipeline, recordings, windows))
    note_hum(pipeline, windows)


def _learn(
    pipeline: Pipeline, given: Recordings, sound: Recordings, windows: Windows, encode: Encode
) -> None:
    """``windows`` are those of the ``sound`` parts of the ``given`` recordings."""
    if sound is not given and learns_every_window(pipeline.settings):
        sound, windows = given, pipeline.windows(given)
    learn(pipeline, sound, windows, encode(pipeline, windows))


def _classes(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> Tensor:
    return windows.spread(label_indices(pipeline.blueprint.labels, recordings))


def after_reaction(recordings: Recordings, settings: Settings) -> Recordings:
    """Each recording without its first ``reaction_ms``, but with at least half of its samples."""
    reaction = round(settings.reaction_ms * recordings.rate / 1000)
    if reaction == 0:
        return recordings
    later = (cut(each, slice(min(reaction, len(each.signal) // 2), None)) for each in recordings)
    return like(recordings, later)
