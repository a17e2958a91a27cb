"""``fit``, for any number of models at once. A lone one is a batch of one.

A model's modules are built and filled on the host, where its many small steps cost no launches.
All that grows with the windows is computed on its device, for many models in one call.
"""

import copy
from collections.abc import Hashable
from typing import NamedTuple, Self

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.data import Recordings
from hdtorch.data.recordings import named_channels
from hdtorch.models.contract.batch import Batch, collection_paused
from hdtorch.models.contract.checks import check_lengths
from hdtorch.models.contract.labels import check_labels, with_new_labels
from hdtorch.models.embedding import together
from hdtorch.models.embedding.calibration import Draft, mean_accelerations
from hdtorch.models.embedding.extraction import extract_together, extractor_kind
from hdtorch.models.embedding.parts import Parts
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import Blueprint
from hdtorch.models.hd.contexts import window_keys
from hdtorch.models.hd.learning import (
    Encoded,
    learn,
    note_hum,
    note_lesson,
    window_classes,
)
from hdtorch.models.hd.lessons import after_reaction, learns_every_window, screen_alone
from hdtorch.models.hd.pipeline import Pipeline, with_seed
from hdtorch.models.settings import Settings
from hdtorch.nn.stacking import HOST, Module, batch_numbers, move_buffers

_NUMBERS_OF_AN_ELEMENT = 16  # For each class: counters, means, their steps and anchors.
_NUMBERS_OF_A_DISTANCE = 4  # With its errors, and its places in the stretches of anchors.


class Task(NamedTuple):
    """What one model is fitted from. ``encode`` may take the place of the usual encoding."""

    settings: Settings
    parts: Parts
    recordings: Recordings
    device: torch.device
    encode: together.Encode | None = None

    @property
    def needs_device(self) -> bool:
        """Whether its modules take the vectors themselves, as contexts and a user's code do."""
        return bool(self.parts or self.encode or self.settings.context != "none")

    @property
    def home(self) -> torch.device:
        """Where its modules are until it is fitted."""
        return self.device if self.needs_device else HOST


def fit(tasks: Batch[Task]) -> Batch[Pipeline]:
    """Models that differ only in their seeds are screened, measured and calibrated once."""
    tasks = tasks.each(_checked)
    seeds, pipelines = {model: task.settings.seed for (model,), task in tasks.items()}, []
    for some in tasks.shared(_calibration_kind).in_parts(_share_of_samples):
        with collection_paused():
            shared = _calibrated(some.each(_after_reaction))
            shared.each(_Fit.note)
            uncut = shared.where(_Fit.learns_what_was_cut).each(_Fit.restore_recordings)
            uncut.together(_extract, _extraction_kind)
        for part in _apart(shared, seeds).in_parts(lambda each: each.shared.share_of_vectors()):
            with collection_paused():
                fits = part.each(_Sharer.own_fit)
                learn(fits.together(_encode, _encoding_kind, _Fit.window_count))
                pipelines += fits.together(_on_their_device, lambda each: each.task.device).items()
    return tasks.holding(pipelines)


def empty_pipeline(task: Task) -> Pipeline:
    """The one that ``fit`` would build, before it learns."""
    return _calibrated(Batch.lone(task).each(_checked)).only().pipeline.to(task.device)


def _calibrated(tasks: Batch[Task]) -> Batch["_Fit"]:
    fits = tasks.each(_Fit)
    fits.together(_extract, _extraction_kind)
    fits.each(_Fit.build)
    fits.where(lambda each: each.pipeline.in_integers).together(_extract, _extraction_kind)
    return fits.together(_calibrate, _encoding_kind, _Fit.window_count)


class _Fit:
    """One model on its way through ``fit``. It begins by screening the task's recordings.

    Attributes:
        recordings: their sound parts.
        windows: those of the recordings, once they have been extracted.
    """

    windows: Windows
    pipeline: Pipeline

    def __init__(self, task: Task) -> None:
        lesson = screen_alone(task.recordings, task.settings, task.settings.exclude)
        self.task, self.recordings, self._tones = task, lesson.recordings, lesson.tones
        self.draft = Draft.of(
            task.settings, task.parts, self.recordings, lesson.survey, lesson.faulty
        )
        self.extractor = _at_home(self.draft.extractor(), task)

    def build(self) -> None:
        """Make the modules. Integer features are scaled by what the float ones came to."""
        labels = with_new_labels([], self.recordings)
        blueprint = Blueprint.parse(self.draft.measured(self.windows) | {"labels": labels})
        if blueprint.fixed_point is not None:
            self.extractor = self.draft.extractor(blueprint.fixed_point)
        self.pipeline = _at_home(Pipeline(blueprint, self.task.parts, self.extractor), self.task)

    def note(self) -> None:
        windows = self.pipeline.annotated(
            self.windows, self.recordings, with_tones=True, known=self._tones
        )
        keys = window_keys(self.pipeline, self.recordings, windows)
        note_lesson(self.pipeline, windows, self.classes(), keys)
        note_hum(self.pipeline, windows)

    def learns_what_was_cut(self) -> bool:
        was_cut = self.recordings is not self.task.recordings
        return was_cut and learns_every_window(self.pipeline.settings)

    def restore_recordings(self) -> Self:
        self.recordings = self.task.recordings
        return self

    def encoded(self, vectors: Tensor) -> Encoded:
        windows = self.pipeline.annotated(self.windows, self.recordings, with_tones=False)
        return Encoded(self.pipeline, self.recordings, windows, vectors)

    def classes(self) -> Tensor:
        return window_classes(self.pipeline, self.recordings, self.windows)

    def window_count(self) -> int:
        return len(self.windows.starts)

    def share_of_vectors(self) -> float:
        """How much of a batch its vectors, errors and counters fill."""
        dim, classes = self.pipeline.settings.dim, len(self.pipeline.blueprint.labels)
        features = self.windows.features.shape[1:].numel()
        of_a_window = features + ops.words(dim) + _NUMBERS_OF_A_DISTANCE * classes
        of_tables = _NUMBERS_OF_AN_ELEMENT * classes * dim + together.table_numbers(self.pipeline)
        return (self.window_count() * of_a_window + of_tables) / batch_numbers(self.task.device)


class _Sharer(NamedTuple):
    """A model with a share in a fit. The last one takes the fit itself, and the others copies."""

    shared: _Fit
    seed: int
    is_last: bool

    def own_fit(self) -> _Fit:
        if self.is_last:
            return self.shared
        own = copy.copy(self.shared)
        own.pipeline = with_seed(self.shared.pipeline, self.seed)
        return own


def _apart(fits: Batch[_Fit], seeds: dict[int, int]) -> Batch[_Sharer]:
    return fits.holding(
        ((model,), _Sharer(shared, seeds[model], is_last=model == models[-1]))
        for models, shared in fits.items()
        for model in models
    )


def _extract(fits: list[_Fit]) -> list[_Fit]:
    first, sets = fits[0], [each.recordings for each in fits]
    places = first.task.device, first.task.home
    found = extract_together(first.extractor, sets, first.draft.settings.ngram, *places)
    for each, windows in zip(fits, found, strict=True):
        each.windows = windows
    return fits


def _calibrate(fits: list[_Fit]) -> list[_Fit]:
    pipelines, windows = [each.pipeline for each in fits], [each.windows for each in fits]
    together.calibrate(pipelines, windows, [each.classes() for each in fits], fits[0].task.device)
    for each, pipeline in zip(fits, pipelines, strict=True):
        pipeline.profile.calibrate(pipeline.channels(each.windows.features))
        if pipeline.settings.context != "none":
            pipeline.context.calibrate(mean_accelerations(each.recordings))
    return fits


def _encode(fits: list[_Fit]) -> list[Encoded]:
    pipelines, windows = [each.pipeline for each in fits], [each.windows for each in fits]
    if (encode := fits[0].task.encode) is not None:
        vectors = list(map(encode, pipelines, windows))
    else:
        vectors = together.encode(pipelines, windows, fits[0].task.device)
    return [each.encoded(own) for each, own in zip(fits, vectors, strict=True)]


def _on_their_device(fits: list[_Fit]) -> list[Pipeline]:
    move_buffers(
        [each.pipeline for each in fits if each.task.home != each.task.device], fits[0].task.device
    )
    return [each.pipeline for each in fits]


def _at_home(module: Module, task: Task) -> Module:
    is_there = task.home == HOST == torch.get_default_device() and not task.parts
    return module if is_there else module.to(task.home)


def _checked(task: Task) -> Task:
    check_labels(task.recordings)
    check_lengths(task.recordings, 1)
    return task


def _after_reaction(task: Task) -> Task:
    return task._replace(recordings=after_reaction(task.recordings, task.settings))


def _calibration_kind(task: Task) -> Hashable | None:
    settings, recordings = task.settings, task.recordings
    if task.needs_device:
        return None
    asked = {name: getattr(settings, name) for name in sorted(settings.model_fields_set - {"seed"})}
    layout = None if recordings.layout is None else recordings.layout.tolist()
    about = asked, recordings.rate, layout, named_channels(recordings)
    return tuple(recordings), repr(about), task.device


def _extraction_kind(each: _Fit) -> Hashable | None:
    kind = extractor_kind(each.extractor, each.recordings.channels)
    return kind and (kind, each.draft.settings.ngram, each.task.device, each.task.home)


def _encoding_kind(each: _Fit) -> Hashable | None:
    kind = together.encoding_kind(each.pipeline)
    return kind and (kind, each.task.device, each.task.encode)


def _share_of_samples(task: Task) -> float:
    samples = sum(recording.signal.size for recording in task.recordings)
    return samples / batch_numbers(task.device)
