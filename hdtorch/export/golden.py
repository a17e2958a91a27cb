"""Golden vectors: a script of inputs, and what the integer torch model makes of them."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
import torch

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.export.device.forgetting import make_room
from hdtorch.export.device.learned import Capacity, learned_words, spare_contexts
from hdtorch.export.shipped import text_file
from hdtorch.models import HDClassifier
from hdtorch.models.contract.decision import Decision
from hdtorch.models.hd.effort import FULL_STRENGTH
from hdtorch.nn.context import context_key
from hdtorch.nn.fixed_point import array_readings, narrow_codes
from hdtorch.ops.plan import CODE_RANGE
from hdtorch.quality.faults import Fault

_MOST_RECORDINGS = 6
_NEW_CONTEXTS = 3
_WINDOWS = 4  # An even number, so that majorities have ties.
_SATURATING_WINDOWS = 136  # More than an 8-bit counter holds, with a few for filters to settle.


class Step(NamedTuple):
    """One line of a script. ``export/c/extras/replay.c`` lists the commands."""

    command: str
    values: list[int]


class Script:
    """Plays recordings to a copy of an integer model, and writes down what a device must do.

    With ``narrowed``, samples are written as 16-bit codes, for a device that takes no others.
    """

    def __init__(self, model: HDClassifier, capacity: Capacity, narrowed: bool = False) -> None:
        self.exported, self.model, self.capacity = model, copy.deepcopy(model), capacity
        self.narrowed = narrowed
        self.steps: list[Step] = []

    def predict(self, recording: Recording, context: Name | None = None) -> None:
        self.add("r")
        self._set_context(context)
        # Deciding it whole gives what a stream would, and needs no kernel of its own compiled.
        is_a_window = len(recording.signal) >= self.model.window_samples
        decisions = iter(
            self.model.decide(replace(recording, context=context)) if is_a_window else ()
        )
        command, samples = self._as_given(recording.signal)
        length, accel = self.model.pipeline.extractor.segment, self._accel_of(recording)
        for start in range(0, len(samples), length):
            segment = slice(start, start + length)
            tilts = None if accel is None else accel[segment]
            self._add_samples(command, samples[segment], tilts)
            if self.model.window_samples <= segment.stop <= len(samples):
                self._expect(next(decisions))

    def learn(self, recording: Recording, label: Name, context: Name) -> None:
        """The signal is not restarted first, as beginning a lesson must do that."""
        key, protected = context_key(context), len(self.exported.contexts)
        make_room(self.model.pipeline, key, self.capacity.contexts, protected)
        self._set_context(context)
        stream, labels = self.model.stream(context), self.model.labels
        self.add("b", [*labels, label].index(label), key)
        accel = self._accel_of(recording)
        self._add_samples(*self._as_given(recording.signal), accel)
        stream.learn(recording.signal, label, accel)
        stream.commit()
        self.add("e")

    def check_memory(self) -> None:
        words = learned_words(self.model.pipeline, self.capacity).tolist()
        self.add("m", len(words), *words)

    def add(self, command: str, *values: int) -> None:
        self.steps.append(Step(command, list(values)))

    def text(self) -> bytes:
        return text_file(" ".join(map(str, [step.command, *step.values])) for step in self.steps)

    def _set_context(self, context: Name | None) -> None:
        self.add("c", -1 if context is None else context_key(context))

    def _expect(self, decision: Decision) -> None:
        index = -1 if decision.label is None else self.model.labels.index(decision.label)
        self.add("d", index, decision.distance, decision.margin)
        if self.capacity.profile:
            channels = range(self.model.channels)
            faults = [Fault[decision.faults.get(channel, "none").upper()] for channel in channels]
            self.add("x", self._strength(decision), *(fault.value for fault in faults))

    @staticmethod
    def _strength(decision: Decision) -> int:
        return -1 if decision.strength is None else round(FULL_STRENGTH * decision.strength)

    def _accel_of(self, recording: Recording) -> np.ndarray | None:
        is_used = self.model.pipeline.blueprint.calibration.accel_scale is not None
        return recording.accel if is_used else None

    def _add_samples(self, command: str, samples: np.ndarray, accel: np.ndarray | None) -> None:
        scale = self.model.pipeline.blueprint.calibration.accel_scale
        for position, sample in enumerate(samples.tolist()):
            if accel is not None:
                self.add("a", *np.rint(accel[position] * scale).clip(*CODE_RANGE).astype(int))
            self.add(command, *sample)

    def _as_given(self, signal: np.ndarray) -> tuple[str, np.ndarray]:
        """The command that gives this signal to a device, and its values."""
        fixed_point = self.model.pipeline.blueprint.fixed_point
        assert fixed_point is not None
        if self.narrowed:
            return "s", narrow_codes(fixed_point, torch.from_numpy(signal))[0].numpy()
        readings = array_readings(fixed_point, signal)
        return "s" if np.array_equal(readings, readings.clip(*CODE_RANGE)) else "w", readings


def chosen_indices(count: int) -> list[int]:
    """A few recordings, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, _MOST_RECORDINGS).astype(int)).tolist()


def noise(middle: float, amplitude: float, length: int, channels: int) -> np.ndarray:
    """A few signals, each with its own strength on each channel."""
    random = np.random.default_rng(0)
    gains = amplitude * random.random((_MOST_RECORDINGS, 1, channels)) ** 2
    return (middle + gains * random.normal(size=(len(gains), length, channels))).astype(np.float32)


def short_signals(
    model: HDClassifier, recordings: Recordings | None, windows: int = _WINDOWS
) -> list[Recording]:
    """A few short stretches of the recordings or, without any, of noise of the right size."""
    pipeline = model.pipeline
    blueprint, random = pipeline.blueprint, np.random.default_rng(0)
    length = pipeline.extractor.segment * (pipeline.settings.ngram + windows - 1)
    measured = blueprint.calibration
    if recordings is None:
        amplitude = measured.high_sum / pipeline.extractor.segment
        middle = (measured.samples.low + measured.samples.high) / 2
        signals = noise(middle, amplitude, length, blueprint.channels)
        recordings = Recordings.from_arrays(signals, rate=blueprint.rate)
    pipeline.check(recordings)
    chosen = []
    for index in chosen_indices(len(recordings)):
        signal, accel = recordings[index].signal[:length], recordings[index].accel
        if accel is None:
            tilt = random.normal(0, 2000 / (measured.accel_scale or 1), 3)
            accel = np.tile(tilt.astype(np.float32), (len(signal), 1))
        chosen.append(Recording(signal, accel=accel[:length]))
    return chosen


def one_window(model: HDClassifier, recording: Recording) -> Recording:
    length = model.window_samples
    accel = None if recording.accel is None else recording.accel[:length]
    return replace(recording, signal=recording.signal[:length], accel=accel)


def play_extremes(script: Script, probe: Recording) -> None:
    """A stretch that saturates the features, and a lesson that saturates the counters."""
    model, context = script.exported, script.exported.contexts[0]
    script.predict(_at_full_scale(model, probe), context)
    if script.capacity.learning:
        segment = model.pipeline.extractor.segment
        repeats = (model.settings.ngram + _SATURATING_WINDOWS, 1)
        accel = None if probe.accel is None else np.tile(probe.accel[:segment], repeats)
        lesson = Recording(np.tile(probe.signal[:segment], repeats), accel=accel)
        script.learn(lesson, model.labels[0], context)
        script.check_memory()


def _at_full_scale(model: HDClassifier, recording: Recording) -> Recording:
    """Each channel swings from one end of the codes to the other for a share of the time."""
    fixed_point, random = model.pipeline.blueprint.fixed_point, np.random.default_rng(0)
    assert fixed_point is not None
    shape = recording.signal.shape
    ends = fixed_point.zero + random.choice(CODE_RANGE, shape) / fixed_point.scale
    is_swinging = random.random(shape) < np.linspace(1, 0.1, shape[1])
    signal = np.where(is_swinging, ends, recording.signal).astype(np.float32)
    return replace(recording, signal=signal)


def _learn_until_eviction(script: Script, lessons: Iterator[Recording]) -> None:
    """A few lessons in new contexts, and more while a slot that could be vacated has not been."""
    model, capacity = script.exported, script.capacity
    awaits_eviction = capacity.slots - 1 > model.settings.protected_slots
    for count, context in enumerate(spare_contexts(model.pipeline, capacity), 1):
        before = script.model.pipeline.memory.held.tolist()
        label = model.labels[count // 2 % len(model.labels)]  # Some gestures get two slots.
        script.learn(next(lessons), label, context)
        if -1 not in before and script.model.pipeline.memory.held.tolist() != before:
            awaits_eviction = False
        if count >= _NEW_CONTEXTS and not awaits_eviction:
            return


def play_standard(script: Script, signals: list[Recording], hide_contexts: bool = True) -> None:
    """Predicts, learns in an old context and in enough new ones to evict, and predicts again."""
    model, capacity = script.exported, script.capacity
    labels, lessons = model.labels, cycle(signals)

    def predict() -> None:
        latest_first = cycle(reversed(script.model.contexts))
        for index, signal in enumerate(signals):
            context, hidden = next(latest_first), hide_contexts and index % 2 == 1
            script.predict(signal, None if hidden else context)

    predict()
    if capacity.learning:
        script.check_memory()
        script.learn(next(lessons), labels[-1], model.contexts[0])
        _learn_until_eviction(script, lessons)
        if capacity.classes > len(labels):
            new_label = f"not {labels}"  # Longer than any label, and so none of them.
            script.learn(next(lessons), new_label, script.model.contexts[-1])
        script.check_memory()
        predict()
