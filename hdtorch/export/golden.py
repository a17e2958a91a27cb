"""Golden vectors: a script of inputs, and what the integer torch model makes of them."""

import copy
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.export.device.learned import Capacity, learned_words, spare_contexts
from hdtorch.export.shipped import text_file
from hdtorch.models import HDClassifier
from hdtorch.nn.context import context_key

_MOST_RECORDINGS = 6
_WINDOWS = 4  # An even number, so that majorities have ties.


class Step(NamedTuple):
    """One line of a script. ``export/c/extras/replay.c`` lists the commands."""

    command: str
    values: list[int]


class Script:
    """Plays recordings to a copy of an integer model, and writes down what a device must do."""

    def __init__(self, model: HDClassifier, capacity: Capacity) -> None:
        self.model, self.capacity = copy.deepcopy(model), capacity
        self.steps: list[Step] = []

    def predict(self, recording: Recording, context: Name | None = None) -> None:
        self.steps.append(Step("r", []))
        self._set_context(context)
        stream, labels = self.model.stream(context), self.model.labels
        for part, accel in self._segments(recording):
            for label, distance, margin, _ in stream.push(part, accel):
                index = -1 if label is None else labels.index(label)
                self.steps.append(Step("d", [index, distance, margin]))

    def learn(self, recording: Recording, label: Name, context: Name) -> None:
        """The signal is not restarted first, as beginning a lesson must do that."""
        self._set_context(context)
        stream, labels = self.model.stream(context), self.model.labels
        self.steps.append(Step("b", [[*labels, label].index(label), context_key(context)]))
        for part, accel in self._segments(recording):
            stream.learn(part, label, accel)
        stream.commit()
        self.steps.append(Step("e", []))

    def check_memory(self) -> None:
        words = learned_words(self.model.pipeline, self.capacity).tolist()
        self.steps.append(Step("m", [len(words), *words]))

    def text(self) -> bytes:
        return text_file(" ".join(map(str, [step.command, *step.values])) for step in self.steps)

    def _set_context(self, context: Name | None) -> None:
        self.steps.append(Step("c", [-1 if context is None else context_key(context)]))

    def _segments(self, recording: Recording) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Notes each segment's samples, then hands it to the caller, who notes the result."""
        pipeline = self.model.pipeline
        codes = pipeline.blueprint.fixed_point
        assert codes is not None
        length, scale = pipeline.extractor.segment, pipeline.blueprint.calibration.accel_scale
        for start in range(0, len(recording.signal), length):
            part = recording.signal[start : start + length]
            accel = None
            if scale is not None and recording.accel is not None:
                accel = recording.accel[start : start + length]
            for position, sample in enumerate(codes.array_codes(part).tolist()):
                if accel is not None:
                    reading = np.rint(accel[position] * scale).clip(-32768, 32767)
                    self.steps.append(Step("a", reading.astype(int).tolist()))
                self.steps.append(Step("s", sample))
            yield part, accel


def chosen_indices(count: int) -> list[int]:
    """A few recordings, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, _MOST_RECORDINGS).astype(int)).tolist()


def noise(middle: float, amplitude: float, length: int, channels: int) -> np.ndarray:
    """A few signals, each with its own strength on each channel."""
    random = np.random.default_rng(0)
    gains = amplitude * random.random((_MOST_RECORDINGS, 1, channels)) ** 2
    return (middle + gains * random.normal(size=(len(gains), length, channels))).astype(np.float32)


def short_signals(model: HDClassifier, recordings: Recordings | None) -> list[Recording]:
    """A few short stretches of the recordings or, without any, of noise of the right size."""
    pipeline = model.pipeline
    blueprint, random = pipeline.blueprint, np.random.default_rng(0)
    length = pipeline.extractor.segment * (pipeline.settings.ngram + _WINDOWS - 1)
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


def standard_script(
    model: HDClassifier,
    capacity: Capacity,
    signals: list[Recording],
    learning: bool,
    hide_contexts: bool = True,
) -> Script:
    """Predicts, learns in an old context and in enough new ones to evict, and predicts again."""
    script, labels, lessons = Script(model, capacity), model.labels, cycle(signals)

    def predict() -> None:
        latest_first = cycle(reversed(script.model.contexts))
        for index, signal in enumerate(signals):
            context, hidden = next(latest_first), hide_contexts and index % 2 == 1
            script.predict(signal, None if hidden else context)

    predict()
    if learning:
        script.check_memory()
        script.learn(next(lessons), labels[-1], model.contexts[0])
        for context in spare_contexts(model.pipeline, capacity)[: min(capacity.slots + 1, 4)]:
            script.learn(next(lessons), labels[0], context)
        if capacity.classes > len(labels):
            new_label = f"not {labels}"  # Longer than any label, and so none of them.
            script.learn(next(lessons), new_label, script.model.contexts[-1])
        script.check_memory()
        predict()
    return script
