"""Any scikit-learn classifier as a classifier of recordings."""

import copy
from dataclasses import dataclass
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from hdtorch.baselines.matrices import FeatureMatrix, Matrix, MatrixSettings
from hdtorch.baselines.sizes import parameter_bytes
from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError, listing
from hdtorch.models.contract.checks import fitted, refuse_separate_labels
from hdtorch.models.contract.interface import Classifier
from hdtorch.models.contract.labels import check_labels, label_indices, with_new_labels
from hdtorch.models.contract.signals import Signals, as_recordings
from hdtorch.text import shown


@runtime_checkable
class LearnsByContext(Protocol):
    """An estimator that is given each new context alone."""

    def learn_context(self, rows: Matrix, labels: Matrix) -> None: ...


@dataclass(frozen=True)
class _Fitted:
    matrix: FeatureMatrix
    labels: list[Name]
    estimator: Any
    kept: list[tuple[Matrix, Matrix]]


class Baseline(Classifier):
    """Wraps an estimator. ``update`` retrains it on all the data so far, which it keeps.

    An estimator with a method ``learn_context(rows, labels)`` is instead given each new context
    alone.

    Args:
        estimator: an unfitted scikit-learn classifier. It is cloned, not changed.
        rows: how a window becomes a row: ``"log"`` for the mean logarithm of its segments'
            features, ``"segments"`` for those side by side, ``"whole"`` for the features of the
            whole window, ``"blocks"`` for Kaufmann's, or ``"samples"`` for ``(channels, samples)``.
        settings: ``features``, ``trend``, ``segment_ms``, ``window_ms``, ``block_ms``, ``accel``,
            and the ``difference`` that is taken of samples, from 0 to 2.

    >>> import hdtorch, sklearn.naive_bayes
    >>> data = hdtorch.simulate(positions=1)
    >>> Baseline(sklearn.naive_bayes.GaussianNB()).fit(data).score(data) > 0.9
    True
    """

    def __init__(self, estimator: Any, rows: str = "log", **settings: Any) -> None:
        self.estimator = estimator
        self.settings = MatrixSettings.parse({"rows": rows, **settings})
        self._state: _Fitted | None = None

    @property
    def labels(self) -> list[Name]:
        return list(fitted(self._state).labels)

    @property
    def size_bytes(self) -> int:
        """The parameters that inference reads, as 32-bit numbers."""
        return parameter_bytes(fitted(self._state).estimator)

    @property
    def window_samples(self) -> int:
        """The samples that one decision is made on."""
        return fitted(self._state).matrix.window_samples

    @property
    def step_samples(self) -> int:
        """The samples from one window to the next."""
        return fitted(self._state).matrix.step_samples

    @property
    def learning_bits(self) -> int | None:
        """An incremental estimator's memory, with its scratch space, as Zhou et al. count it."""
        return getattr(fitted(self._state).estimator, "memory_bits_", None)

    def fit(self, recordings: Recordings, y: None = None) -> Self:
        """Train the estimator, forgetting whatever was learned before.

        Args:
            recordings: the training data. Each has a label, and is at least one window long.
            y: must be left out, as the labels are in the recordings.

        Returns:
            The model itself.
        """
        refuse_separate_labels(y)
        check_labels(recordings)
        matrix = FeatureMatrix(self.settings, recordings)
        return self._learn(_Fitted(matrix, [], clone(self.estimator), []), recordings)

    def update(self, recordings: Recordings, y: None = None) -> Self:
        """Learn more recordings, by retraining or a context at a time.

        Args:
            recordings: labelled recordings from the same device.
            y: must be left out, as the labels are in the recordings.

        Returns:
            The model itself.
        """
        refuse_separate_labels(y)
        state = fitted(self._state)
        check_labels(recordings)
        return self._learn(state, recordings)

    def classify(self, recordings: Signals) -> list[NDArray[np.int64]]:
        state = fitted(self._state)
        rows, counts = state.matrix(as_recordings(recordings, state.matrix.rate))
        return np.split(np.asarray(state.estimator.predict(rows)), np.cumsum(counts)[:-1])

    def __repr__(self) -> str:
        estimator = " ".join(repr(self.estimator).split())
        learned = "not fitted" if self._state is None else f"labels {shown(listing(self.labels))}"
        return f"<{type(self).__name__}: {estimator}, rows={self.settings.rows!r}; {learned}>"

    def _learn(self, state: _Fitted, recordings: Recordings) -> Self:
        labels = with_new_labels(state.labels, recordings)
        rows, counts = state.matrix(recordings)
        classes = np.repeat(label_indices(labels, recordings), counts)
        kept = state.kept
        try:
            if isinstance(state.estimator, LearnsByContext):
                estimator = copy.deepcopy(state.estimator)
                contexts = np.repeat([str(each.context) for each in recordings], counts)
                for context in dict.fromkeys(contexts):
                    estimator.learn_context(rows[contexts == context], classes[contexts == context])
            else:
                kept = [*kept, (rows, classes)]
                all_rows, all_classes = zip(*kept, strict=True)
                estimator = clone(self.estimator)
                estimator.fit(np.concatenate(all_rows), np.concatenate(all_classes))
        except ValueError as error:
            raise InputError(f"{type(self.estimator).__name__} cannot learn: {error}") from error
        self._state = _Fitted(state.matrix, labels, estimator, kept)
        return self
