"""What every classifier has in common: checks on its input, and how it is scored."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.names import Name, distinct
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError, listing

T = TypeVar("T")


@dataclass(frozen=True)
class Evaluation:
    """``confusion[true, predicted]`` counts windows; ``rejected`` does so for each true label."""

    labels: list[Name]
    confusion: NDArray[np.int64]
    rejected: NDArray[np.int64]

    @property
    def windows(self) -> int:
        return int(self.confusion.sum() + self.rejected.sum())

    @property
    def accuracy(self) -> float:
        """The share of windows that are right. A rejected window is not."""
        return float(self.confusion.trace() / self.windows)

    def to_dict(self) -> dict[str, Any]:
        """All figures, with recall and precision for each class, ready for JSON."""
        right, called = self.confusion.diagonal(), self.confusion.sum(0)
        present = self.confusion.sum(1) + self.rejected
        classes = [
            {
                "label": label,
                "windows": int(present[index]),
                "recall": float(right[index] / present[index]) if present[index] else None,
                "precision": float(right[index] / called[index]) if called[index] else None,
            }
            for index, label in enumerate(self.labels)
        ]
        return {
            "accuracy": self.accuracy,
            "windows": self.windows,
            "rejected": int(self.rejected.sum()),
            "classes": classes,
            "confusion": self.confusion.tolist(),
        }


class Classifier(ABC):
    """A classifier of windows. A subclass defines ``fit``, ``labels`` and ``classify``."""

    @abstractmethod
    def fit(self, recordings: Recordings) -> Self:
        """Learn from labelled recordings, forgetting whatever was learned before."""

    @property
    @abstractmethod
    def labels(self) -> list[Name]:
        """The gestures that it knows."""

    @abstractmethod
    def classify(self, recordings: Recordings) -> list[NDArray[np.int64]]:
        """For each recording, each window's index in ``labels``, or -1 if it is rejected."""

    def predict(self, recordings: Recordings) -> NDArray[Any]:
        """One label for each window, recording after recording; ``None`` if it is rejected."""
        indices = np.concatenate(self.classify(recordings))
        return _label_array([*self.labels, *([None] if (indices < 0).any() else [])])[indices]

    def evaluate(self, recordings: Recordings) -> Evaluation:
        """Accuracy, figures for each class and the confusion matrix."""
        truths = labels_of(recordings)
        evaluation = tally(self.labels, truths, self.classify(recordings))
        if set(map(str, truths)).isdisjoint(map(str, self.labels)):
            raise InputError(
                f"the model knows none of the labels {listing(distinct(truths))}; "
                f"it has {listing(self.labels)}"
            )
        return evaluation

    def score(self, recordings: Recordings) -> float:
        """The share of windows that are right, from 0 to 1."""
        return self.evaluate(recordings).accuracy


def tally(
    known: Sequence[Name], truths: Sequence[Name], decisions: Sequence[NDArray[np.int64]]
) -> Evaluation:
    """Count each recording's decisions, as ``classify`` gives them, against its true label."""
    labels = _extended(known, truths)
    rows = {str(label): row for row, label in enumerate(labels)}
    table = np.zeros((len(labels), len(labels) + 1), np.int64)  # The last column: rejected.
    for truth, indices in zip(truths, decisions, strict=True):
        np.add.at(table[rows[str(truth)]], indices, 1)
    return Evaluation(labels, table[:, :-1], table[:, -1])


def _label_array(labels: Sequence[Name | None]) -> NDArray[Any]:
    return np.array(labels, dtype=None if len(set(map(type, labels))) == 1 else object)


def fitted(state: T | None) -> T:
    if state is None:
        raise InputError("the model is not fitted yet; call fit first")
    return state


def require_recordings(recordings: Recordings) -> None:
    if not isinstance(recordings, Recordings):
        raise InputError(
            f"expected Recordings, got {type(recordings).__name__}; see Recordings.from_arrays"
        )


def check_recordings(recordings: Recordings, channels: int, rate: float, window: int) -> None:
    """Refuse recordings from another device, and those shorter than ``window`` samples."""
    require_recordings(recordings)
    if recordings.channels != channels:
        raise InputError(
            f"{recordings[0].source} has {recordings.channels} channels, "
            f"but the model was trained on {channels}"
        )
    if not same_rate(recordings.rate, rate):
        raise InputError(
            f"{recordings[0].source} is at {recordings.rate:g} Hz, "
            f"but the model was trained at {rate:g} Hz; resample it, or train anew"
        )
    for recording in recordings:
        if len(recording.signal) < window:
            raise InputError(
                f"{recording.source} has {len(recording.signal)} samples, shorter than one "
                f"window of {window} ({1000 * window / rate:.0f} ms); leave it out"
            )


def labels_of(recordings: Recordings) -> list[Name]:
    """Each recording's label. One without a label is refused."""
    require_recordings(recordings)
    labels = []
    for recording in recordings:
        if recording.label is None:
            raise InputError(
                f"{recording.source} has no label; give labels, {{label}} in the pattern, "
                "a label column or events"
            )
        labels.append(recording.label)
    return labels


def with_new_labels(known: Sequence[Name], recordings: Recordings) -> list[Name]:
    """The known labels, then the recordings' other ones."""
    return _extended(known, labels_of(recordings))


def _extended(known: Sequence[Name], labels: Sequence[Name]) -> list[Name]:
    spelled = set(map(str, known))
    return [*known, *(label for label in distinct(labels) if str(label) not in spelled)]


def label_indices(labels: Sequence[Name], recordings: Recordings) -> list[int]:
    places = {str(label): place for place, label in enumerate(labels)}
    return [places[str(recording.label)] for recording in recordings]
