"""``align``, ``adapt``, their undoing, and what ``update`` does first.

Each gives another pipeline or, if it declines, the one that it was given.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from hdtorch import ops
from hdtorch.data import Recordings
from hdtorch.data.arrays import as_layout
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.equalizing import channel_gains, guesses
from hdtorch.models.wearing.reports import Adaptation, Alignment
from hdtorch.models.wearing.search import UNKNOWN, Correction, Finding, Turn, search
from hdtorch.models.wearing.self_training import self_train
from hdtorch.nn.channels import STEPS_PER_ELECTRODE
from hdtorch.nn.growing import with_buffers, with_modules
from hdtorch.nn.memory import committed


def align(
    original: Pipeline, recordings: Recordings, layout: ArrayLike | None
) -> tuple[Pipeline, Alignment]:
    extracted = original.extract(recordings, with_tones=original.blueprint.guards_signal)
    pipeline, present = _with_layout(original, layout, recordings.layout), Correction.of(original)
    if pipeline.blueprint.layout is None:
        raise InputError(
            "aligning needs the electrodes' layout, shaped (around the limb, along it). For one "
            f"ring in channel order, give layout=range({recordings.channels}), or --layout ring"
        )
    found = search(pipeline, extracted, [present.equalization])
    turn = found.turn or Turn(present.rotation, declined=found.unusable)
    if turn.declined:
        pipeline = original
    elif turn.rotation != present.rotation:
        pipeline = found.correction.applied_to(pipeline)
        pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline, _alignment(pipeline, turn)


def adapt(
    original: Pipeline,
    extracted: Windows,
    layout: ArrayLike | None = None,
    recorded_layout: ArrayLike | None = None,
) -> tuple[Pipeline, Adaptation]:
    """It starts from what labels taught, so the model cannot drift."""
    taught, present = _with_layout(original, layout, recorded_layout), Correction.of(original)
    taught.memory = committed(taught.memory)
    found = search(taught, extracted, [present.equalization.neutral(), *guesses(taught, extracted)])
    pipeline, (rotation, equalization, _) = found.correction.applied_to(taught), found.correction
    report = Adaptation(found.turn and _alignment(pipeline, found.turn))
    if found.unusable:
        return original, replace(report, declined=found.unusable)
    if pipeline.settings.context == "none":
        report = _move_prototypes(pipeline, found, report)

    is_equalized = not (equalization.is_neutral and present.equalization.is_neutral)
    is_changed = bool(report.moved) or is_equalized or rotation != present.rotation
    has_seen_few = len(report.unseen) > thresholds.MOST_UNSEEN * pipeline.memory.classes
    if not is_changed or (has_seen_few and not equalization.is_neutral):
        return original, replace(report, moved={}, declined=_why_nothing_moved(pipeline, report))
    unadapted = original.blueprint.unadapted or present.rotation
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=unadapted)
    gains, is_noisier = channel_gains(pipeline), len(equalization.noise) > 0
    return pipeline, replace(report, gains=gains, noisier=is_noisier)


def undo(original: Pipeline) -> Pipeline:
    rotation = original.blueprint.unadapted or original.channels.rotation
    taught = Correction(rotation, original.taught_equalizer.setting, original.memory.flips)
    pipeline = taught.unflipped().applied_to(original)
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline


def follow_labels(original: Pipeline, recordings: Recordings, extracted: Windows) -> Pipeline:
    """Turn to the wearing of a lesson, and drop an equalization that no longer holds."""
    present, settings = Correction.of(original), original.settings
    may_turn = settings.turns_in_updates and is_of_one_context(recordings)
    equalizations = [present.equalization]
    if settings.context == "none" and not present.equalization.is_neutral:
        equalizations.append(present.equalization.neutral())
    elif not may_turn:
        return original
    indices = {str(label): index for index, label in enumerate(original.blueprint.labels)}
    classes = [indices.get(str(each.label), UNKNOWN) for each in recordings]
    pipeline = _with_layout(original, None, recordings.layout)
    found = search(
        pipeline, extracted, equalizations, np.repeat(classes, extracted.counts), may_turn
    )
    if found.correction.rotation != present.rotation:
        return found.correction.applied_to(pipeline)
    return found.correction._replace(flips=present.flips).applied_to(original)


def is_of_one_context(recordings: Recordings) -> bool:
    return len({each.context for each in recordings}) == 1


def angle_of(pipeline: Pipeline) -> float:
    """The rotation that the pipeline corrects for, in degrees."""
    layout = pipeline.blueprint.layout
    if layout is None:
        return 0.0
    return 360 * pipeline.channels.steps / (STEPS_PER_ELECTRODE * len(layout))


def _alignment(pipeline: Pipeline, turn: Turn) -> Alignment:
    return Alignment(angle_of(pipeline), turn.clarity, turn.declined, pipeline.channels.mirrored)


def _with_layout(
    original: Pipeline, given: ArrayLike | None, recorded: ArrayLike | None
) -> Pipeline:
    """Another pipeline, with the first layout that there is."""
    pipeline = with_modules(original, channels=with_buffers(original.channels))
    for choice in (given, original.blueprint.layout, recorded):
        if (grid := as_layout(choice, original.blueprint.channels)) is not None:
            pipeline.blueprint = original.blueprint.changed(layout=grid.tolist())
            pipeline.channels.layout = grid.tolist()
            break
    return pipeline


def _move_prototypes(pipeline: Pipeline, found: Finding, report: Adaptation) -> Adaptation:
    labels = pipeline.blueprint.labels

    def named(flags: Tensor) -> list[Name]:
        return [label for label, flag in zip(labels, flags.tolist(), strict=True) if flag]

    (vectors,) = pipeline.encode_steady(found.steady.features, [found.correction.rotation])
    flips, seen, doubted = self_train(pipeline, vectors, found.steady.active_count)
    pipeline.memory.flip(flips)
    bits = ops.unpack(flips, pipeline.settings.dim).sum((1, 2)).tolist()
    moved = {label: count for label, count in zip(labels, bits, strict=True) if count}
    return replace(report, moved=moved, unseen=named(~seen), doubted=named(doubted))


def _why_nothing_moved(pipeline: Pipeline, report: Adaptation) -> str:
    if pipeline.settings.context != "none":
        return "the band was not turned, and prototypes that are bound to contexts are not moved"
    if report.unseen:
        return "too few of the gestures were recognised; make them all, or show them with labels"
    return "the signal is as the model knows it already"
