"""Any scikit-learn classifier as a classifier of recordings."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from hdtorch.baselines.matrices import FeatureMatrix, Matrix, MatrixSettings
from hdtorch.baselines.sizes import parameter_bytes
from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models.base import (
    Classifier,
    fitted,
    label_indices,
    refuse_separate_labels,
    with_new_labels,
)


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
        rows: ``"log"``, ``"segments"`` or ``"blocks"``: how a window becomes a row.
        settings: ``features``, ``trend``, ``segment_ms``, ``window_ms``, ``block_ms``, ``accel``.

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
    def learning_bits(self) -> int | None:
        """An incremental estimator's memory, with its scratch space, as Zhou et al. count it."""
        return getattr(fitted(self._state).estimator, "memory_bits_", None)

    def fit(self, recordings: Recordings, y: None = None) -> Self:
        refuse_separate_labels(y)
        labels = with_new_labels([], recordings)
        matrix = FeatureMatrix(self.settings, recordings)
        return self._learn(_Fitted(matrix, labels, clone(self.estimator), []), recordings)

    def update(self, recordings: Recordings, y: None = None) -> Self:
        refuse_separate_labels(y)
        return self._learn(fitted(self._state), recordings)

    def classify(self, recordings: Recordings) -> list[NDArray[np.int64]]:
        state = fitted(self._state)
        rows, counts = state.matrix(recordings)
        return np.split(np.asarray(state.estimator.predict(rows)), np.cumsum(counts)[:-1])

    def _learn(self, state: _Fitted, recordings: Recordings) -> Self:
        labels = with_new_labels(state.labels, recordings)
        rows, counts = state.matrix(recordings)
        classes = np.repeat(label_indices(labels, recordings), counts)
        kept = state.kept
        try:
            if hasattr(state.estimator, "learn_context"):
                estimator = copy.deepcopy(state.estimator)
                contexts = np.repeat([str(each.context) for each in recordings], counts)
                for context in dict.fromkeys(contexts):
                    estimator.learn_context(rows[contexts == context], classes[contexts == context])
            else:
                kept = [*kept, (rows, classes)]
                estimator = clone(self.estimator).fit(*map(np.concatenate, zip(*kept, strict=True)))
        except ValueError as error:
            raise InputError(f"{type(self.estimator).__name__} cannot learn: {error}") from error
        self._state = _Fitted(state.matrix, labels, estimator, kept)
        return self
