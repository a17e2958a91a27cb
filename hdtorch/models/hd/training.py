"""``fit`` and ``update``. Each gives a new pipeline, so a failure leaves the model as it was."""

import copy
import warnings
from collections.abc import Callable

import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.recordings import cut, like
from hdtorch.errors import listing
from hdtorch.models.contract.checks import check_lengths
from hdtorch.models.contract.labels import check_labels, label_indices, with_new_labels
from hdtorch.models.hd.bridging import can_bridge, encode_without
from hdtorch.models.hd.calibration import Measured, mean_accelerations, measure
from hdtorch.models.hd.learning import add_labels, learn, note_hum, note_lesson, note_wearing
from hdtorch.models.hd.lessons import (
    Lesson,
    NothingSoundError,
    learns_every_window,
    screen_against,
    screen_alone,
)
from hdtorch.models.hd.parts import Parts
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.units import check_units, widen_ranges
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
    sound = first_lesson(settings, recordings)
    measured = measure(settings, parts, sound, device)
    pipeline = build(measured, parts, sound.recordings)
    _note(pipeline, sound.recordings, measured.windows)
    _learn(pipeline, recordings, sound.recordings, measured.windows, encode)
    return pipeline


def first_lesson(settings: Settings, recordings: Recordings) -> Lesson:
    check_lengths(recordings, 1)
    return screen_alone(recordings, settings, settings.exclude)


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
        warnings.warn(f"the model is left as it was: {error}", stacklevel=3)
        return original


def _updated(pipeline: Pipeline, recordings: Recordings, encode: Encode) -> Pipeline:
    settings = pipeline.settings
    if pipeline.blueprint.is_quantized:  # It learns as a device does, from all that it is given.
        settings = settings.changed(exclude_faulty=False)
    excluded, known = list(pipeline.blueprint.excluded), pipeline.blueprint.labels
    lesson = screen_alone(recordings, settings, excluded, known)
    sound, extracted = lesson.recordings, pipeline.extracted(lesson.recordings)
    is_levelled = pipeline.levelling.is_set and settings.context == "none"
    if is_levelled and _fits_better_as_it_is(pipeline, extracted):
        pipeline.levelling.clear()
    check_units(pipeline, sound, pipeline.levelled(extracted), lesson.survey)
    widen_ranges(pipeline, lesson.survey)
    if settings.exclude_faulty:
        lesson = screen_against(pipeline, lesson, pipeline.levelled(extracted))
        if lesson.recordings is not sound:
            sound, extracted = lesson.recordings, pipeline.extracted(lesson.recordings)

    turn_for_update(pipeline, sound, extracted)
    add_labels(pipeline, with_new_labels(known, recordings))
    windows = pipeline.levelled(extracted)
    if broken := sorted(lesson.faulty.keys() - excluded):
        encode = _do_without(pipeline, sound, broken) or encode
    else:
        _note(pipeline, sound, windows)
    _learn(pipeline, recordings, sound, windows, encode)
    return pipeline


def _do_without(pipeline: Pipeline, recordings: Recordings, broken: list[int]) -> Encode | None:
    """Keep these channels out of the ranges and, where the model can, out of the prototypes."""
    note_wearing(pipeline)
    is_filled = can_bridge(pipeline) and len(pipeline.profile.counts) > 0
    is_filled &= not learns_every_window(pipeline.settings)
    outcome = "filled in from earlier lessons" if is_filled else "learned as it is"
    warnings.warn(
        f"much of these recordings is flat or noisy on channel {listing(broken)}, which is "
        f"{outcome}; check the electrodes",
        stacklevel=5,
    )

    def encode(pipeline: Pipeline, windows: Windows) -> Tensor:
        return encode_without(pipeline, windows, broken, _classes(pipeline, recordings, windows))

    return encode if is_filled else None


def _note(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> None:
    note_lesson(pipeline, windows, _classes(pipeline, recordings, windows))
    note_hum(pipeline, recordings, windows)


def _learn(
    pipeline: Pipeline, given: Recordings, sound: Recordings, windows: Windows, encode: Encode
) -> None:
    """``windows`` are those of the ``sound`` parts of the ``given`` recordings."""
    if sound is not given and learns_every_window(pipeline.settings):
        sound, windows = given, pipeline.windows(given)
    learn(pipeline, sound, windows, encode(pipeline, windows))


def _classes(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> Tensor:
    return windows.spread(label_indices(pipeline.blueprint.labels, recordings))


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
    inputs = pipeline.channels(windows.features)
    pipeline.profile.calibrate(inputs)
    pipeline.encoder.calibrate(inputs, windows.starts, _classes(pipeline, recordings, windows))
    if blueprint.settings.context != "none":
        pipeline.context.calibrate(mean_accelerations(recordings))
    return pipeline
