"""The base of all classifiers, and protocols for what only some of them can do."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.names import Name, distinct
from hdtorch.errors import InputError, listing
from hdtorch.models.contract.checks import refuse_separate_labels
from hdtorch.models.contract.decision import REJECTED
from hdtorch.models.contract.evaluation import Evaluation, tally
from hdtorch.models.contract.labels import label_array, labels_of, sorted_order
from hdtorch.validation import Strict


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
    """The base of all classifiers of windows.

    A subclass defines ``fit``, ``labels`` and ``classify``. It then has ``predict``,
    ``evaluate``, ``score`` and ``classes_``.

    >>> import hdtorch
    >>> class AlwaysRest(Classifier):
    ...     labels = ["rest"]
    ...     def fit(self, recordings):
    ...         return self
    ...     def classify(self, recordings):
    ...         return [np.zeros(1, np.int64) for recording in recordings]
    >>> AlwaysRest().score(hdtorch.simulate(gestures=4, positions=1))
    0.25
    """

    classes_ = _SortedClasses()

    @abstractmethod
    def fit(self, recordings: Recordings) -> Self:
        """Learn from labelled recordings, forgetting whatever was learned before.

        Args:
            recordings: the training data. Each has a label, and is at least one window long.

        Returns:
            The model itself.
        """

    @property
    @abstractmethod
    def labels(self) -> list[Name]:
        """The gestures that the model knows, in the order in which it learned them."""

    @abstractmethod
    def classify(self, recordings: Recordings) -> list[NDArray[np.int64]]:
        """Decide each window, as an index.

        Args:
            recordings: signals from the device that the model was trained on.

        Returns:
            For each recording, ``(windows,)`` indices into ``labels``; -1 for a rejected window.
        """

    def predict(self, recordings: Recordings) -> NDArray[Any]:
        """Decide each window, as a label.

        Args:
            recordings: signals from the device that the model was trained on.

        Returns:
            ``(windows,)`` labels, recording after recording; ``None`` for a rejected window.
        """
        return Classified.by(self, recordings).predictions()

    def evaluate(self, recordings: Recordings) -> Evaluation:
        """Compare the decision on each window with its recording's label.

        Args:
            recordings: labelled test data. A label that the model does not know counts as wrong.

        Returns:
            The accuracy, figures for each class and the confusion matrix.

        >>> import hdtorch
        >>> data = hdtorch.simulate(gestures=3, positions=1)
        >>> model = hdtorch.HDClassifier().fit(data.select(trial=[1, 2]))
        >>> model.evaluate(data.select(trial=3)).confusion.shape
        (3, 3)
        """
        truths = labels_of(recordings)
        return Classified.by(self, recordings).evaluation(truths)

    def score(self, recordings: Recordings, y: None = None) -> float:
        """Measure the accuracy.

        Args:
            recordings: labelled test data.
            y: must be left out, as the labels are in the recordings.

        Returns:
            The share of windows that are right, from 0 to 1. A rejected window is not right.

        >>> import hdtorch
        >>> data = hdtorch.simulate(positions=1)
        >>> hdtorch.HDClassifier().fit(data.select(trial=1)).score(data.select(trial=2)) > 0.9
        True
        """
        refuse_separate_labels(y)
        return self.evaluate(recordings).accuracy


class Classified(NamedTuple):
    """What ``classify`` gave, with the labels that its indices are of."""

    labels: list[Name]
    by_recording: list[NDArray[np.int64]]

    @classmethod
    def by(cls, model: Classifier, recordings: Recordings) -> Self:
        """Another thread may add labels meanwhile. If it takes one away, all is done again."""
        while True:
            before, indices = model.labels, model.classify(recordings)
            labels = model.labels
            if list(labels[: len(before)]) == list(before):
                return cls(labels, indices)

    def predictions(self) -> NDArray[Any]:
        indices = np.concatenate(self.by_recording)
        has_rejected = (indices == REJECTED).any()
        return label_array([*self.labels, None] if has_rejected else self.labels)[indices]

    def evaluation(self, truths: list[Name]) -> Evaluation:
        if set(map(str, truths)).isdisjoint(map(str, self.labels)):
            raise InputError(
                f"the model knows none of the labels {listing(distinct(truths))}; "
                f"it has {listing(self.labels)}"
            )
        return tally(self.labels, truths, self.by_recording)


class Model(Protocol):
    """What every preset offers to commands and experiments, be it HD, evolved or a baseline."""

    @property
    def settings(self) -> Strict: ...

    @property
    def labels(self) -> list[Name]: ...

    @property
    def size_bytes(self) -> int: ...

    def fit(self, recordings: Recordings) -> Self: ...

    def update(self, recordings: Recordings) -> Self: ...

    def score(self, recordings: Recordings) -> float: ...


@runtime_checkable
class Aligning(Protocol):
    """A model that can undo the band's rotation."""

    def align(self, recordings: Recordings) -> object: ...


@runtime_checkable
class Adapting(Protocol):
    """A model that can follow a new wearing without labels."""

    def adapt(self, recordings: Recordings) -> object: ...


@runtime_checkable
class CountsLearningBits(Protocol):
    """A fitted model that may know how many bits it needs to go on learning."""

    @property
    def learning_bits(self) -> int | None: ...


@runtime_checkable
class WrapsEstimator(Protocol):
    """A model around a scikit-learn estimator."""

    estimator: Any
