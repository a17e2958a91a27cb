"""``update``. It gives a new pipeline, so a failure leaves the model as it was."""

import copy

from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.errors import listing, warn
from hdtorch.models.contract.batch import Batch
from hdtorch.models.contract.labels import check_labels, with_new_labels
from hdtorch.models.embedding.module import Embedding
from hdtorch.models.embedding.together import Encode
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.contexts import window_keys
from hdtorch.models.hd.faults import can_bridge, encode_without
from hdtorch.models.hd.learning import (
    Encoded,
    add_labels,
    learn,
    note_hum,
    note_lesson,
    note_rotation,
    window_classes,
)
from hdtorch.models.hd.lessons import (
    NothingSoundError,
    after_reaction,
    check_units,
    learns_every_window,
    screen_against,
    screen_alone,
    widen_ranges,
)
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing.adapting import follow_labels, is_of_one_context
from hdtorch.models.wearing.carrying import carry
from hdtorch.models.wearing.missed_cues import without_missed_cues


def update(
    original: Pipeline, recordings: Recordings, encode: Encode = Embedding.encode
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
    if (
        settings.exclude_faulty
        and (made := without_missed_cues(pipeline, sound, windows)) is not sound
    ):
        sound, windows = made, pipeline.windows(made, with_tones=True)

    add_labels(pipeline, with_new_labels(known, recordings))
    carried = None
    if broken := sorted(lesson.faulty.keys() - excluded):
        encode = _do_without(pipeline, sound, broken) or encode
    else:
        classes = window_classes(pipeline, sound, windows)
        if is_of_one_context(sound):
            carried = carry(pipeline, windows, classes)
        note_lesson(pipeline, windows, classes, window_keys(pipeline, sound, windows))
        note_hum(pipeline, windows)
    if sound is not recordings and learns_every_window(settings):
        sound, windows = recordings, pipeline.windows(recordings)
    lessons = Batch.lone(Encoded(pipeline, sound, windows, encode(pipeline, windows), carried))
    learn(lessons)
    return lessons.only().pipeline


def _do_without(pipeline: Pipeline, recordings: Recordings, broken: list[int]) -> Encode | None:
    """Keep these channels out of the ranges and, where the model can, out of the prototypes."""
    note_rotation(pipeline)
    is_filled = can_bridge(pipeline) and len(pipeline.profile.counts) > 0
    is_filled &= not learns_every_window(pipeline.settings)
    outcome = "filled in from earlier lessons" if is_filled else "learned as it is"
    warn(
        f"much of these recordings is flat or noisy on channel {listing(broken)}, which is "
        f"{outcome}; check the electrodes, and show these gestures again"
    )

    def encode(_: object, windows: Windows) -> Tensor:
        return encode_without(
            pipeline, windows, broken, window_classes(pipeline, recordings, windows)
        )

    return encode if is_filled else None
