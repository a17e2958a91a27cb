"""Teaching encoded windows to a pipeline's memory. Each context is one incremental step."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.models.contract.batch import Batch
from hdtorch.models.contract.labels import label_indices
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import MOST_ROTATIONS
from hdtorch.models.hd.contexts import by_context, check_context_key
from hdtorch.models.hd.effort import note_profile, rest_index
from hdtorch.models.hd.guesses import drop_guesses, has_room_for_guesses, store_guesses
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.reach import measured_windows, note_reach
from hdtorch.models.settings import takes_levels
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.anchors import Anchors, except_for
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import store_step
from hdtorch.nn.refinement import USUAL, Schedule, refined
from hdtorch.nn.searching import distances_together, memory_kind
from hdtorch.nn.steps import counted

# The borders of one trial say little about the next one's, and fitting them leaves rest no room.
_FROM_ONE_TRIAL = Schedule(temperature=0.045, stretch=1 / 16)
_OF_AN_ENVELOPE = Schedule(temperature=0.015, stretch=4)  # With few features, classes overlap.
_LONGEST_TRIAL_MS = 10_000  # A longer recording varies as several trials do.


class Carried(NamedTuple):
    """Windows of earlier lessons, as they would be in the context of a new one."""

    vectors: Tensor
    labels: NDArray[np.int64]


class Encoded(NamedTuple):
    """Recordings whose labels have their places in the pipeline, and their windows' vectors."""

    pipeline: Pipeline
    recordings: Recordings
    windows: Windows
    vectors: Tensor
    carried: Carried | None = None


class Step(NamedTuple):
    """The bound windows of one context, and their classes.

    Attributes:
        key: the context's number.
        trials: how many each gesture is taken to have, if the guards' limits are to be widened.
        carried: they are counted too. A class that has only those gets a guess.
    """

    pipeline: Pipeline
    bound: Tensor
    labels: NDArray[np.int64]
    key: int
    trials: float | None = None
    schedule: Schedule = USUAL
    carried: Carried | None = None

    def with_carried(self) -> tuple[Tensor, NDArray[np.int64]]:
        """All the vectors that are counted, and their classes."""
        if self.carried is None:
            return self.bound, self.labels
        vectors, labels = self.carried
        return torch.cat([self.bound, vectors]), np.concatenate([self.labels, labels])


class _Counted(NamedTuple):
    """What a step comes to. Nothing of the pipeline has changed yet."""

    step: Step
    counters: Tensor
    anchors: Anchors | None


def learn(lessons: Batch[Encoded]) -> None:
    """The models' first steps are taken together, then their second ones, and so on."""
    remaining = lessons.each(_steps)
    while (upcoming := remaining.each(lambda steps: next(steps, None)).where(bool)).items():
        steps = cast(Batch[Step], upcoming)
        steps.together(_count, _step_kind, _window_count).each(_keep)
        widening = steps.where(lambda step: step.trials is not None)
        widening.together(_search, _step_kind, _window_count).each(lambda pair: _widen_reach(*pair))


def store(step: Step) -> None:
    """Count, refine and store one step. The memory must have no open one."""
    _keep(*_count([step]))


def _count(steps: Sequence[Step]) -> list[_Counted]:
    pipelines = [each.pipeline for each in steps]
    memories = [each.memory for each in pipelines]
    vectors, labels = zip(*(each.with_carried() for each in steps), strict=True)
    batch = counted(memories, vectors, labels)
    counters = batch.counters
    anchors: Sequence[Anchors | None] = [None] * len(steps)
    if pipelines[0].settings.refine_passes:
        refiners = [each.refiner for each in pipelines]
        counters, anchors = refined(refiners, memories, batch, steps[0].schedule)
    counters = counters.to(pipelines[0].device)
    return list(map(_Counted, steps, counters, anchors))


def _keep(found: _Counted) -> None:
    step, counters, anchors = found
    memory, refiner = step.pipeline.memory, step.pipeline.refiner
    counts = np.bincount(step.labels, minlength=memory.classes).tolist()
    store_step(memory, counters[: memory.classes], counts, step.key)
    if anchors is None:
        return
    if step.carried and (guessed := np.setdiff1d(step.carried.labels, step.labels).tolist()):
        store_guesses(memory, step.key, guessed, ops.pack(counters[guessed] < 0))
        # A wrong guess must not hold off a later lesson.
        anchors = except_for(guessed, anchors, Anchors(refiner.anchors, refiner.anchor_labels))
    refiner.anchors, refiner.anchor_labels = anchors


def _search(steps: Sequence[Step]) -> list[tuple[Step, Tensor]]:
    memories = [each.pipeline.memory for each in steps]
    distances = distances_together(memories, [measured_windows(each.bound) for each in steps])
    return list(zip(steps, distances, strict=True))


def _widen_reach(step: Step, distances: Tensor) -> None:
    assert step.trials is not None
    gestures = np.count_nonzero(np.bincount(step.labels))
    note_reach(step.pipeline, distances, len(step.labels) / gestures, step.trials)


def _window_count(step: Step) -> int:
    return len(step.labels)


def _step_kind(step: Step) -> Hashable:
    memory, passes = step.pipeline.memory, step.pipeline.settings.refine_passes
    return memory_kind(memory), memory.saturate, passes, step.schedule, step.bound.device


def _steps(lesson: Encoded) -> Iterator[Step]:
    """Each is bound only once the one before it has been stored."""
    pipeline, recordings, windows, vectors, carried = lesson
    classes = np.array(label_indices(pipeline.blueprint.labels, recordings))
    if pipeline.settings.rest is not None:
        rest_index(pipeline)  # It refuses a rest class that is not among the labels.
    is_fit = not pipeline.blueprint.contexts
    # Without refinement, an update learns as a device does, which keeps the limits that it has.
    has_reach = pipeline.blueprint.reach is not None
    widens_reach = is_fit or (has_reach and pipeline.settings.refine_passes > 0)
    for context, members in by_context(pipeline, recordings):
        own_vectors = vectors
        if len(members) < len(recordings):
            own_vectors = vectors[windows.of_recordings(members).to(vectors.device)]
        labels = np.repeat(classes[members], np.take(windows.counts, members))
        gestures = sorted(set(classes[members].tolist()))
        pipeline.memory.commit()  # A stream may have left a step open.
        key = context_key(context)
        drop_guesses(pipeline.memory, key, gestures)
        bound = bind(pipeline, own_vectors, windows.accel(members), context)
        # The encoder was not fitted to an update's windows, which is worth one more trial.
        trials = len(members) / len(gestures) + (not is_fit)
        carries = carried is not None and has_room_for_guesses(pipeline.memory, key)
        yield Step(
            pipeline,
            bound,
            labels,
            key,
            trials=trials if widens_reach else None,
            schedule=_schedule(pipeline, trials, len(labels) / len(gestures)),
            carried=carried if carries else None,
        )


def _schedule(pipeline: Pipeline, trials: float, windows: float) -> Schedule:
    """For a step with so many trials and windows of each gesture."""
    if pipeline.blueprint.learns_plainly or not isinstance(pipeline.encoder, WhiteningEncoder):
        return USUAL
    if takes_levels(pipeline.settings):
        return _OF_AN_ENVELOPE
    is_one_trial = round(trials) < 2 and windows * pipeline.settings.segment_ms < _LONGEST_TRIAL_MS
    return _FROM_ONE_TRIAL if is_one_trial else USUAL


def window_classes(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> Tensor:
    return windows.spread(label_indices(pipeline.blueprint.labels, recordings))


def note_lesson(pipeline: Pipeline, windows: Windows, classes: Tensor, keys: Tensor) -> None:
    """Keep what is needed of labelled windows beside their vectors, and how the band was worn.

    ``keys`` has the number of each window's context.
    """
    note_profile(pipeline, windows, classes)
    if pipeline.settings.turns_in_updates:
        pipeline.examples.note(windows, classes, pipeline.channels.rotation, keys)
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
        pipeline.blueprint = pipeline.blueprint.with_learned(rotations=rotations[-MOST_ROTATIONS:])


def bind(pipeline: Pipeline, vectors: Tensor, accel: Tensor | None, context: Name) -> Tensor:
    """Bind training windows to their context, which is known from here on."""
    check_context_key(pipeline, context)
    key, blueprint = context_key(context), pipeline.blueprint
    (bound,) = pipeline.context(vectors, accel, key)
    if not blueprint.has_context(context):
        pipeline.blueprint = blueprint.with_learned(contexts=[*blueprint.contexts, context])
    # Labels now rest on the rotation and the equalization, so those stay.
    if blueprint.unadapted is not None:
        pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    equalizer = pipeline.equalizer
    if not (equalizer.setting.is_neutral and pipeline.taught_equalizer.setting.is_neutral):
        pipeline.taught_equalizer = equalizer.set_to(equalizer.setting)
    pipeline.context.learn(accel, key)
    return bound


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
