"""Decisions and learning on a live signal."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hdtorch.data.arrays import as_accel
from hdtorch.data.names import Name, as_name, extended
from hdtorch.errors import InputError, unknown, warn
from hdtorch.models.contract.decision import Decision
from hdtorch.models.contract.signals import as_chunk
from hdtorch.models.decisions.background import Adviser, Background
from hdtorch.models.decisions.decider import Decider
from hdtorch.models.decisions.evidence import Criteria, Evidence
from hdtorch.models.decisions.holder import Holder, Lock, Watch, ready_to_count
from hdtorch.models.embedding.module import Chunk, Past, Signal
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd import contexts, learning
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.fused import forward_for_chunks
from hdtorch.models.hd.guesses import drop_guesses
from hdtorch.models.hd.lessons import screen_windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.reach import reach_in_force
from hdtorch.models.settings import Settings
from hdtorch.models.wearing.reports import Adaptation
from hdtorch.nn.context import context_key


class _Classes(NamedTuple):
    """What gives meaning to the class indices that a decider remembers."""

    settings: Settings
    labels: list[Name]
    rest: int | None

    @classmethod
    def of(cls, pipeline: Pipeline) -> "_Classes":
        return cls(pipeline.settings, pipeline.blueprint.labels, rest_index(pipeline))

    def continues(self, earlier: "_Classes") -> bool:
        """Whether at most new gestures have been added."""
        return self._replace(labels=self.labels[: len(earlier.labels)]) == earlier


class Stream:
    """Takes chunks of any size, and decides exactly as ``predict`` does on the whole signal.

    Get one from ``HDClassifier.stream``. It follows its model through every change, also one that
    another thread makes. Calls on one stream from several threads take turns.

    Args:
        model: a fitted ``HDClassifier``.
        context: the present context, or ``None``. Set the attribute of this name when it changes.
            ``learn`` takes a new one. ``push`` warns of one that was never learned, and decides
            as if it were ``None``.
        adapt: what adapts the model in the background; ``HDClassifier.stream`` gives it.

    Attributes:
        adaptation: the report of the last time that it adapted in the background, or ``None``.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1)
    >>> stream = hdtorch.HDClassifier().fit(data).stream()
    >>> stream.push(data[0].signal[:200])
    []
    >>> [decision.label for decision in stream.push(data[0].signal[200:300])]
    ['rest', 'rest']
    """

    def __init__(
        self, model: Holder, context: Name | None = None, *, adapt: Background | None = None
    ) -> None:
        self._model, self.context, self._background = model, context, adapt
        self.adaptation: Adaptation | None = None
        self._unnamed: Name | None = None
        self._turn = Lock()
        self._deciders: list[Decider]
        self._classes: _Classes
        self.reset()

    @property
    def advice(self) -> str | None:
        """What to do about a long run of distant windows, while that lasts. ``push`` warns once."""
        return self._adviser.advice

    def reset(self) -> None:
        """Forget the signal so far, as after a gap. What was learned stays."""
        with self._turn:
            self._reset(self._model.pipeline)

    def push(self, samples: ArrayLike, accel: ArrayLike | None = None) -> list[Decision]:
        """Take the next samples, and decide each window that they end.

        Args:
            samples: ``(samples, channels)``, or a single ``(channels,)`` sample.
            accel: ``(samples, 3)`` accelerations. Give them with every chunk, or with none.

        Returns:
            A decision for each window that ended, which may be none.
        """
        with self._turn:
            decisions = self._decide(self._model.pipeline, samples, accel)
            if self._background is not None:
                self.adaptation = self._background.adapt_if_due() or self.adaptation
            if self._adviser.take(decisions):
                warn(str(self.advice))
        return decisions

    def learn(self, samples: ArrayLike, label: Name, accel: ArrayLike | None = None) -> None:
        """Take samples, and count each window that they end as ``label``, which may be new.

        The signal starts afresh when the label or the context changes, or when a window's worth
        of samples has gone to ``push``. So a new gesture is not mixed with the one before.
        The model answers with what it has counted at once. As on a device, nothing is refined.
        From the guard ``mains`` on, a model that is not quantized leaves faulty windows out.

        Args:
            samples: ``(samples, channels)``, or a single ``(channels,)`` sample.
            label: the gesture that is being made.
            accel: ``(samples, 3)`` accelerations. Give them with every chunk, or with none.
        """
        with self._model._changing, self._turn:
            self._learn(self._model.pipeline, samples, label, accel)

    def commit(self) -> None:
        """End the incremental step that ``learn`` began."""
        with self._model._changing, self._turn:
            if len(self._model.pipeline.memory.counts):
                pipeline = ready_to_count(self._model.pipeline)
                pipeline.memory.commit()
                self._model._pipeline = pipeline
            self._unnamed = None

    def _reset(self, pipeline: Pipeline) -> None:
        self._past, self._segment, self._into_segment = Past(), pipeline.extractor.segment, 0
        self._waiting: list[tuple[Signal, Signal | None]] = []
        self._watch: Watch | None = None
        self._restart_decider(pipeline)
        if self._background is not None:
            self._background.forget(pipeline)
        self._front_end = pipeline.blueprint.front_end
        self._has_accel: bool | None = None
        self._lesson: tuple[str, str] | None = None
        self._samples_since_lesson = 0
        self._has_left_out = False

    def _decide(
        self, pipeline: Pipeline, samples: ArrayLike, accel: ArrayLike | None
    ) -> list[Decision]:
        context = self._deciding_context(pipeline)
        if (checked := self._checked(pipeline, samples, accel)) is None:
            return []
        self._samples_since_lesson += len(checked[0])
        if (chunk := self._chunk(*checked, context)) is None:
            return []
        if self._watch is None or not self._watch.sees_the_same(pipeline):
            self._follow(pipeline)
        extracted, windows, distances = self._forward(chunk)
        if windows.counts == [0]:
            return []
        if self._background is not None:
            self._background.add(pipeline, extracted)
        return Evidence(self._criteria, windows, distances, self._deciders).decisions()

    def _chunk(self, signal: Signal, accel: Signal | None, context: Name | None) -> Chunk | None:
        """Samples wait until they end a segment, so that single ones cost next to nothing."""
        self._has_accel = accel is not None
        segments, self._into_segment = divmod(self._into_segment + len(signal), self._segment)
        if segments == 0:  # The caller may fill its arrays anew.
            self._waiting.append((signal.copy(), None if accel is None else accel.copy()))
            return None
        if self._waiting:
            signals, accels = zip(*self._waiting, (signal, accel), strict=True)
            signal, self._waiting = np.concatenate(signals), []
            accel = None if accel is None else np.concatenate(accels)
        return Chunk(signal, accel, context, self._past)

    def _follow(self, pipeline: Pipeline) -> None:
        """Derive anew all that is kept of the model."""
        self._criteria, self._forward = Criteria(pipeline), forward_for_chunks(pipeline)
        self._watch, classes = Watch(pipeline), _Classes.of(pipeline)
        if classes.continues(self._classes):
            self._classes, self._deciders[0].reach = classes, reach_in_force(pipeline.blueprint)
        else:
            self._restart_decider(pipeline)

    def _learn(
        self, pipeline: Pipeline, samples: ArrayLike, label: Name, accel: ArrayLike | None
    ) -> None:
        name, context = as_name(label), as_name(self.context)
        if name is None:
            raise InputError("learning needs a label")
        if context is not None:
            contexts.check_context_key(pipeline, context)
        if (checked := self._checked(pipeline, samples, accel)) is None:
            return
        lesson = str(name), str(context)
        if lesson != self._lesson or self._samples_since_lesson >= pipeline.window_samples:
            self._reset(pipeline)
        self._lesson, self._samples_since_lesson = lesson, 0
        if (chunk := self._chunk(*checked, context)) is None:
            return
        windows = pipeline.windows(chunk, with_tones=not pipeline.blueprint.is_quantized)
        if windows.counts == [0]:
            return
        is_counted, is_noted = self._sound_windows(pipeline, windows, name)
        if not is_counted.any():
            return

        pipeline = ready_to_count(pipeline)
        learning.add_labels(pipeline, extended(pipeline.blueprint.labels, [name]))
        index = list(map(str, pipeline.blueprint.labels)).index(str(name))
        if context is None:
            if self._unnamed is None:
                self._unnamed = contexts.unnamed_context(pipeline, [index])
            context = self._unnamed
        if is_noted.any():
            noted = windows.only(is_noted)
            classes, keys = noted.spread([index]), noted.spread([context_key(context)])
            learning.note_lesson(pipeline, noted, classes, keys)
        learning.note_rotation(pipeline)
        vectors, motion = pipeline.encode(windows.only(is_counted)), windows.accel()
        motion = None if motion is None else motion[is_counted]
        labels = torch.full((len(vectors),), index, device=vectors.device)
        if not pipeline.blueprint.is_quantized:
            drop_guesses(pipeline.memory, context_key(context), [index])
        learning.count(pipeline, vectors, labels, motion, context)
        self._model._pipeline = pipeline

    def _sound_windows(
        self, pipeline: Pipeline, windows: Windows, label: Name
    ) -> tuple[Tensor, Tensor]:
        """Those of a lesson that are counted, and those that the ranges may be widened for."""
        every = torch.ones(len(windows.starts), dtype=torch.bool)
        if pipeline.blueprint.is_quantized or not pipeline.settings.exclude_faulty:
            return every, every
        useful, faultless, fault = screen_windows(pipeline, windows, label)
        if not pipeline.blueprint.guards_signal:
            return every, torch.from_numpy(faultless)
        if fault and not self._has_left_out:
            self._has_left_out = True
            warn(f"this lesson's faulty windows are left out: {fault}")
        return torch.from_numpy(useful), torch.from_numpy(faultless)

    def _restart_decider(self, pipeline: Pipeline) -> None:
        _, labels, rest = self._classes = _Classes.of(pipeline)
        self._deciders = Decider.for_recordings(pipeline, 1)
        windows_a_second = pipeline.blueprint.rate / pipeline.extractor.segment
        self._adviser = Adviser(windows_a_second, None if rest is None else labels[rest])

    def _deciding_context(self, pipeline: Pipeline) -> Name | None:
        if self.context is None:
            return None
        context = as_name(self.context)
        if context is not None and not pipeline.blueprint.has_learned(context):
            mistake = unknown("context", context, pipeline.blueprint.learned_contexts)
            warn(f"{mistake} (it is ignored until it is learned)")
        return context

    def _checked(
        self, pipeline: Pipeline, samples: ArrayLike, accel: ArrayLike | None
    ) -> tuple[Signal, Signal | None] | None:
        """The samples and the accelerations as arrays, or ``None`` if there are none."""
        blueprint, has_accel = pipeline.blueprint, accel is not None
        if blueprint.front_end != self._front_end:  # The model was fitted anew, on another device.
            self._reset(pipeline)
        if np.size(samples) == 0:
            return None
        signal = as_chunk(samples, blueprint.channels)
        if self._has_accel not in (None, has_accel):
            raise InputError("give accel with every chunk of a stream, or with none")
        if accel is not None:
            return signal, as_accel(np.atleast_2d(accel), len(signal), "the chunk")
        if blueprint.settings.context == "accelerometer":
            raise InputError("this model binds with the accelerometer; give accel with each chunk")
        return signal, None
