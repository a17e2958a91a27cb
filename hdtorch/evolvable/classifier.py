"""The structure that both kinds share: circuits for each class, and a count of their matches."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.channels import Named
from hdtorch.data.names import Name
from hdtorch.data.recordings import matched
from hdtorch.errors import InputError, require_range
from hdtorch.evolvable.architecture import EMPTY, Architecture
from hdtorch.evolvable.ecgp import Netlists
from hdtorch.evolvable.fur import Rows
from hdtorch.evolvable.levels import Quantizer, log_sums
from hdtorch.evolvable.settings import ECGPSettings, EvolvedSettings, FURSettings
from hdtorch.evolvable.state import Description, State
from hdtorch.evolvable.stream import WindowStream
from hdtorch.files import PathLike
from hdtorch.models import Decision
from hdtorch.models.contract.channel_names import ChannelNames
from hdtorch.models.contract.checks import check_recordings, fitted, refuse_separate_labels
from hdtorch.models.contract.labels import check_labels, label_indices, with_new_labels
from hdtorch.models.contract.modelfile import ModelFile, write_model
from hdtorch.models.contract.samples import SampleRange, input_scale
from hdtorch.models.contract.signals import Signals, as_recordings
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.models.decisions.decider import Decider
from hdtorch.nn import BlockFeatures, FixedPoint
from hdtorch.ops.cpu.launch import Array
from hdtorch.ops.seeding import Purpose, key_for
from hdtorch.quality.survey import Survey

_REMINDERS_PER_CLASS = 32
_MOST_FEATURES = 1024
_LONGEST_WINDOW = 1 << 15  # Sums of 16-bit codes then fit in 32 bits.
_CHUNK_WINDOWS = 1024


class EvolvedClassifier(WindowedClassifier):
    """The class with the most matching circuits wins; on a tie, the lowest. It runs on the CPU.

    This is the base of ``FURClassifier`` and ``ECGPClassifier``.

    Args:
        settings: those on the page "Evolvable hardware", such as ``circuits`` and ``generations``.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1, channels=4)
    >>> [model.size_bytes for model in FURClassifier(circuits=2).grow(data)]
    [100, 184]
    """

    kind: ClassVar[str]
    settings_type: ClassVar[type[EvolvedSettings]]
    architecture_type: ClassVar[Any]

    def __init__(self, **settings: Any) -> None:
        self.settings: EvolvedSettings = self.settings_type.parse(settings)
        self.architecture: Architecture = self.architecture_type(self.settings)
        self._state: State | None = None

    @property
    def state(self) -> State:
        """All that the fitted model knows."""
        return fitted(self._state)

    @property
    def labels(self) -> list[Name]:
        return list(self.state.description.labels)

    @property
    def channels(self) -> int:
        return self.state.description.channels

    @property
    def rate(self) -> float:
        return self.state.description.rate

    @property
    def window_samples(self) -> int:
        return self.blocks(self.state.description).samples

    @property
    def step_samples(self) -> int:
        """The samples from one window to the next. Windows do not overlap."""
        return self.window_samples

    @property
    def size_bytes(self) -> int:
        """The circuits' genes, packed, and two 16-bit numbers to quantize each channel."""
        features = self.channels * self.settings.values
        gene_bits = self.architecture.size_bits(self._all_circuits, features)
        return math.ceil(gene_bits / 8) + 4 * self.channels

    def fit(self, recordings: Recordings, y: None = None) -> Self:
        """Evolve circuits on labelled recordings, from nothing.

        Args:
            recordings: the training data. Each has a label, and is at least one window long.
            y: must be left out, as the labels are in the recordings.

        Returns:
            The model itself.
        """
        refuse_separate_labels(y)
        state, examples = self._begin(recordings)
        self._state = self._evolved(state, examples, range(self.settings.circuits))
        return self

    def grow(self, recordings: Recordings) -> Iterator[Self]:
        """Fit the model in rounds, each of which adds one circuit to every class.

        Args:
            recordings: the training data.

        Yields:
            The model itself, which works after every round.
        """
        state, examples = self._begin(recordings)
        for circuit in range(self.settings.circuits):
            self._state = state = self._evolved(state, examples, range(circuit, circuit + 1))
            yield self

    def update(self, recordings: Recordings, y: None = None) -> Self:
        """Go on evolving from the present circuits. Gestures may be new, or left out.

        Args:
            recordings: labelled recordings from the same device.
            y: must be left out, as the labels are in the recordings.

        Returns:
            The model itself.
        """
        refuse_separate_labels(y)
        state = self.state
        check_labels(recordings)
        labels = with_new_labels(self.labels, recordings)
        description = state.description.changed(labels=labels, steps=state.description.steps + 1)
        state = replace(state, description=description)
        examples = self._examples(state, self._logs(description, recordings), recordings)
        # The old data is gone, so the latest examples stand in for gestures that are not shown.
        absent = state.reminders[~np.isin(state.reminders[:, 0], examples[:, 0])]
        self._state = self._evolved(
            state, np.vstack([absent, examples]), range(state.circuits.shape[1])
        )
        return self

    def classify(self, recordings: Signals) -> list[NDArray[np.int64]]:
        return [misses.argmin(1) for misses in self._misses(recordings)]

    def decide(self, recordings: Signals) -> list[Decision]:
        """Decide each window as ``predict`` does, and say how clear each decision is.

        Args:
            recordings: ``Recordings``, one ``Recording`` or a ``(samples, channels)`` array.

        Returns:
            A decision for each window. Its distance counts the class's circuits that do not match.
        """
        decider = Decider(farthest=self.state.circuits.shape[1])
        return decider.decide(np.concatenate(self._misses(recordings)), self.labels)

    def stream(self, context: Name | None = None) -> WindowStream:
        """Begin to decide on a live signal.

        Args:
            context: not used.

        Returns:
            A stream, whose ``push`` takes chunks of any size.
        """
        return WindowStream(self)

    def save(self, path: PathLike) -> None:
        """Write a model file, which ``hdtorch.load`` opens.

        Args:
            path: the file.
        """
        write_model(path, self.state.to_file(self.kind, self.settings))

    def __repr__(self) -> str:
        changed = self.settings.model_dump(exclude_defaults=True)
        changes = [f"{name}={value!r}" for name, value in changed.items()]
        settings = ", ".join([f"preset {self.kind}", *changes])
        learned = "not fitted" if self._state is None else self._what_was_learned()
        return f"<{type(self).__name__}: {settings}; {learned}>"

    @classmethod
    def from_file(cls, content: ModelFile) -> Self:
        """Make the model that a file holds. ``hdtorch.load`` calls this.

        Args:
            content: the file's description and tensors.

        Returns:
            The fitted model.
        """
        model = cls(**content.description["settings"])
        model._state = State.from_file(content, model.settings.values, model.architecture)
        model.blocks(model.state.description)
        return model

    def blocks(self, description: Description) -> BlockFeatures:
        """Build the features that the settings ask for.

        Args:
            description: the device that they are for, as in ``state.description``.

        Returns:
            The module.
        """
        settings = self.settings
        blocks = BlockFeatures.at_rate(
            description.rate, settings.block_ms, settings.span, settings.values
        )
        require_range("the samples in a window", blocks.samples, 2, _LONGEST_WINDOW)
        require_range(
            "channels times values", description.channels * settings.values, 1, _MOST_FEATURES
        )
        return blocks

    @property
    def _named(self) -> Named:
        return self.state.description.channel_names.named

    @property
    def _all_circuits(self) -> Array:
        return self.state.circuits.reshape(-1, *self.state.circuits.shape[2:])

    def _logs(self, description: Description, recordings: Recordings) -> list[Array]:
        blocks, codes = self.blocks(description), FixedPoint(description.scale, description.zero)
        recordings = matched(recordings, description.channel_names.named)
        check_recordings(recordings, description.channels, description.rate, blocks.samples)
        return [log_sums(recording.signal, codes, blocks) for recording in recordings]

    def _misses(self, recordings: Signals) -> list[Array]:
        """For each recording, ``(windows, classes)``."""
        state = self.state
        logs = self._logs(state.description, as_recordings(recordings, self.rate))
        levels = state.quantizer(np.concatenate(logs))
        parts = np.split(levels, range(_CHUNK_WINDOWS, len(levels), _CHUNK_WINDOWS))
        matches = np.hstack([self.architecture.matches(part, self._all_circuits) for part in parts])
        misses = (~matches).reshape(*state.circuits.shape[:2], -1).sum(1).T
        return np.split(misses, np.cumsum([len(each) for each in logs])[:-1])

    def _begin(self, recordings: Recordings) -> tuple[State, Array]:
        """A calibrated state without circuits, and the examples to evolve them on."""
        check_labels(recordings)
        labels, architecture = with_new_labels([], recordings), self.architecture
        samples = SampleRange.of(Survey.of(recordings), list(range(recordings.channels)))
        if samples.low == samples.high:
            raise InputError("no channel carries a signal: all are constant")
        scale, zero = input_scale(samples)
        device = {
            "rate": recordings.rate,
            "channels": recordings.channels,
            "channel_names": ChannelNames.of(recordings),
        }
        description = Description.parse({**device, "labels": labels, "scale": scale, "zero": zero})
        logs = self._logs(description, recordings)
        quantizer = Quantizer.fit(
            np.concatenate(logs), architecture.level_count, architecture.levels_per_octave
        )
        nothing = np.zeros((0, 0, 0, architecture.fields), np.int32)
        state = State(description, quantizer, nothing, nothing)
        return state, self._examples(state, logs, recordings)

    @staticmethod
    def _examples(state: State, logs: list[Array], recordings: Recordings) -> Array:
        """``(examples, 1 + features)``: each one's class, then its levels."""
        classes = np.repeat(
            label_indices(state.description.labels, recordings), list(map(len, logs))
        )
        return np.column_stack([classes, state.quantizer(np.concatenate(logs))])

    def _evolved(self, state: State, examples: Array, chosen: range) -> State:
        """Evolve these circuits of every class. With dice of their own, they run side by side."""
        classes, steps = range(len(state.description.labels)), state.description.steps
        circuits = _padded(state.circuits, classes=len(classes), circuits=chosen.stop)
        keys = [
            key_for(self.settings.seed, Purpose.EVOLUTION, steps, label, circuit)
            for label in classes
            for circuit in chosen
        ]
        wanted = examples[:, 0] == np.repeat(classes, len(chosen))[:, None]
        start = circuits[:, chosen].reshape(len(keys), *circuits.shape[2:])
        found = self.architecture.evolve(examples[:, 1:], wanted, np.array(keys, np.uint64), start)
        by_class = found.reshape(len(classes), len(chosen), *found.shape[1:])
        circuits = _padded(circuits, elements=found.shape[1])
        circuits[:, chosen] = _padded(by_class, elements=circuits.shape[2])
        latest = [examples[examples[:, 0] == label][-_REMINDERS_PER_CLASS:] for label in classes]
        return replace(state, circuits=circuits, reminders=np.vstack(latest))


def _padded(genes: Array, classes: int = 0, circuits: int = 0, elements: int = 0) -> Array:
    """A copy of ``(classes, circuits, elements, fields)`` that has at least these sizes."""
    missing = np.maximum(np.subtract((classes, circuits, elements, 0), genes.shape), 0)
    return np.pad(genes, [(0, count) for count in missing], constant_values=EMPTY)


class FURClassifier(EvolvedClassifier):
    """Rows of comparators, evolved by a genetic algorithm. The preset ``fur``.

    Args:
        settings: those on the page "Evolvable hardware", such as ``circuits`` and ``units``.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1, channels=4)
    >>> FURClassifier().fit(data).score(data) > 0.9
    True

    Kaufmann et al. 2013, Section V-A2.
    """

    kind, settings_type, architecture_type = "fur", FURSettings, Rows


class ECGPClassifier(EvolvedClassifier):
    """Netlists of lookup tables, by embedded Cartesian genetic programming. The preset ``ecgp``.

    Args:
        settings: those on the page "Evolvable hardware", such as ``circuits`` and ``generations``.

    >>> import hdtorch
    >>> data = hdtorch.simulate(gestures=2, positions=1, channels=4)
    >>> ECGPClassifier(circuits=4).fit(data).score(data) > 0.9
    True

    Kaufmann et al. 2013, Section V-A1.
    """

    kind, settings_type, architecture_type = "ecgp", ECGPSettings, Netlists
