"""What every classifier has in common: checks on its input, and how it is scored."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.names import Name, distinct, extended
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError, listing
from hdtorch.models.evaluation import Evaluation, tally

T = TypeVar("T")

# A few labels that are not whole numbers, such as levels of effort, are labels like any others.
_FEW_FRACTIONS = 10
_MOST_FRACTIONS = 50


def sorted_order(labels: Sequence[Name]) -> list[int]:
    """The labels' indices in the order of ``numpy.unique``, with any numbers before any text."""
    return sorted(range(len(labels)), key=lambda at: (isinstance(labels[at], str), labels[at]))


class _SortedClasses:
    """The labels as a sorted array, which is what scikit-learn's metrics expect.

    As in scikit-learn, the attribute is missing until the model is fitted.
    """

    # This is no property, so that a subclass can still assign a `classes_` of its own.
    def __get__(self, model: "Classifier | None", owner: type | None = None) -> Any:
        if model is None:
            return self
        try:
            labels = model.labels
        except InputError as error:
            raise AttributeError(str(error)) from error
        return label_array(labels)[sorted_order(labels)]


class Classifier(ABC):
    """A classifier of windows. A subclass defines ``fit``, ``labels`` and ``classify``."""

    classes_ = _SortedClasses()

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
        return label_array([*self.labels, *([None] if (indices < 0).any() else [])])[indices]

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

    def score(self, recordings: Recordings, y: None = None) -> float:
        """The share of windows that are right, from 0 to 1. ``y`` must be left out."""
        refuse_separate_labels(y)
        return self.evaluate(recordings).accuracy


def label_array(labels: Sequence[Name | None]) -> NDArray[Any]:
    """Of objects if the labels differ in type, so that none is converted."""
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
    """The known labels, then the other ones of recordings that are about to be learned."""
    labels = labels_of(recordings)
    fractions = {label for label in labels if isinstance(label, float)}
    hardly_repeated = len(fractions) > max(_FEW_FRACTIONS, len(labels) / 2)
    if hardly_repeated or len(fractions) > _MOST_FRACTIONS:
        raise InputError(
            f"the labels are {len(fractions):,} different measurements, like {min(fractions):g}, "
            "and regression is not supported; label each recording with its gesture, or if these "
            "numbers do name gestures, give them as text"
        )
    return extended(known, labels)


def refuse_separate_labels(y: object) -> None:
    if y is not None:
        raise InputError(
            "labels go inside the recordings: pass Recordings.from_arrays(X, labels=y, rate=...), "
            "where X lists (samples, channels) arrays. For a matrix of ready-made features, use "
            "hdtorch.HDEstimator"
        )


def label_indices(labels: Sequence[Name], recordings: Recordings) -> list[int]:
    places = {str(label): place for place, label in enumerate(labels)}
    return [places[str(recording.label)] for recording in recordings]
