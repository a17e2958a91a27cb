"""Teaching encoded windows to a pipeline's memory. Each context is one incremental step."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models.contract.labels import label_indices
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import MOST_ROTATIONS, POOL_SEPARATOR
from hdtorch.models.hd.effort import note_profile, rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.reach import note_reach
from hdtorch.nn.context import context_key


class _Step(NamedTuple):
    """A context, and the indices of its recordings."""

    context: Name | None
    members: list[int]


def learn(pipeline: Pipeline, recordings: Recordings, windows: Windows, vectors: Tensor) -> None:
    """Learn the ``(windows, words)`` vectors of recordings, whose labels have their places."""
    classes = np.array(label_indices(pipeline.blueprint.labels, recordings))
    rest_index(pipeline)  # It refuses a rest class that is not among the labels.
    counts, is_fit = windows.counts, not pipeline.blueprint.contexts
    # Without refinement, an update learns as a device does, which keeps the limits that it has.
    has_reach = pipeline.blueprint.reach is not None
    widens_reach = is_fit or (has_reach and pipeline.settings.refine_passes > 0)
    for context, members in _steps(pipeline, recordings):
        step_vectors = vectors
        if len(members) < len(recordings):
            step_vectors = vectors[windows.of_recordings(members).to(vectors.device)]
        labels = torch.from_numpy(np.repeat(classes[members], np.take(counts, members)))
        pipeline.memory.commit()  # A stream may have left a step open.
        if context is None:
            context = unnamed_context(pipeline, labels.unique().tolist())
        bound = bind(pipeline, step_vectors, windows.accel(members), context)
        store(pipeline, bound, labels.to(pipeline.device), context_key(context))
        if widens_reach:
            # The encoder was not fitted to an update's windows, which is worth one more trial.
            gestures = len(set(classes[members]))
            note_reach(pipeline, bound, gestures, trials=len(members) / gestures + (not is_fit))


def note_lesson(pipeline: Pipeline, windows: Windows, classes: Tensor) -> None:
    """Keep what is needed of labelled windows beside their vectors, and how the band was worn."""
    note_profile(pipeline, windows, classes)
    if pipeline.settings.turns_in_updates:
        pipeline.examples.note(windows, classes, pipeline.channels.rotation)
    note_rotation(pipeline)


def note_hum(pipeline: Pipeline, windows: Windows) -> None:
    """Keep how loud each channel was under a tone, so that such hum is not rejected later."""
    profile, tonal = pipeline.profile, windows.tonal
    if tonal is None or len(profile.quiet) == 0 or pipeline.blueprint.is_quantized:
        return
    # EMG is tonal by chance now and then, in the few windows that share one stretch.
    if np.count_nonzero(tonal, axis=0).max() <= windows.ngram:
        return
    chosen = np.flatnonzero(tonal.any(1))
    on_host = replace(windows, features=torch.from_numpy(windows.on_host(profile.features)))
    means = on_host.means(torch.from_numpy(chosen)).numpy()
    lasting = np.sort(means * tonal[chosen, None], 0)[-windows.ngram - 1]
    profile.note_hum(torch.from_numpy(lasting).to(pipeline.device))


def note_rotation(pipeline: Pipeline) -> None:
    present, taught = pipeline.channels.rotation, pipeline.blueprint.rotations
    if pipeline.settings.turns_in_updates and taught[-1:] != [present]:
        rotations = [*(each for each in taught if each != present), present]
        pipeline.blueprint = pipeline.blueprint.changed(rotations=rotations[-MOST_ROTATIONS:])


def bind(pipeline: Pipeline, vectors: Tensor, accel: Tensor | None, context: Name) -> Tensor:
    """Bind training windows to their context, which is known from here on."""
    check_context_key(pipeline, context)
    key, blueprint = context_key(context), pipeline.blueprint
    (bound,) = pipeline.context(vectors, accel, key)
    if not blueprint.has_context(context):
        pipeline.blueprint = blueprint.changed(contexts=[*blueprint.contexts, context])
    # Labels now rest on the rotation and the equalization, so those stay.
    if blueprint.unadapted is not None:
        pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    pipeline.taught_equalizer = pipeline.equalizer.set_to(pipeline.equalizer.setting)
    pipeline.context.learn(accel, key)
    return bound


def store(pipeline: Pipeline, bound: Tensor, labels: Tensor, key: int) -> None:
    """Count, refine and commit the bound windows of one step, in the context with this key."""
    pipeline.memory.learn(bound, labels, key)
    if pipeline.settings.refine_passes:
        pipeline.refiner.refine(pipeline.memory, bound, labels)
    pipeline.memory.commit()


def count(
    pipeline: Pipeline, vectors: Tensor, labels: Tensor, accel: Tensor | None, context: Name
) -> None:
    """Bind windows to their context and add them to the open counters, as a device does."""
    pipeline.memory.learn(bind(pipeline, vectors, accel, context), labels, context_key(context))


def add_labels(pipeline: Pipeline, labels: Sequence[Name]) -> None:
    """Make room for new gestures. ``labels`` begins with the known ones."""
    if len(labels) > pipeline.memory.classes:
        pipeline.memory.add_classes(len(labels) - pipeline.memory.classes)
        pipeline.blueprint = pipeline.blueprint.changed(labels=list(labels))


def check_context_key(pipeline: Pipeline, context: Name) -> None:
    for known in pipeline.blueprint.contexts:
        if str(known) != str(context) and context_key(known) == context_key(context):
            raise InputError(f"the context {context!r} hashes like {known!r}; rename it")


def unnamed_context(pipeline: Pipeline, labels: list[int]) -> Name:
    """New gestures join the latest context. Known ones, shown again, begin another."""
    blueprint = pipeline.blueprint
    all_new = not pipeline.memory.steps[labels].any()
    if blueprint.contexts and all_new:
        return blueprint.contexts[-1]
    return next(number for number in itertools.count(1) if not blueprint.has_context(number))


def _steps(pipeline: Pipeline, recordings: Recordings) -> list[_Step]:
    """The contexts in order of appearance, or all as one if ``fit`` is to pool them."""
    steps: dict[str, _Step] = {}
    for index, recording in enumerate(recordings):
        step = steps.setdefault(str(recording.context), _Step(recording.context, []))
        step.members.append(index)
    first_fit = not pipeline.blueprint.contexts
    pooled = pipeline.settings.pool_contexts and pipeline.settings.context != "orthogonal"
    if first_fit and pooled and len(steps) > 1:
        return [_Step(POOL_SEPARATOR.join(steps), list(range(len(recordings))))]
    return list(steps.values())
