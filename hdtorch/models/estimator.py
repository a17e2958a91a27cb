"""The ``default`` preset's projection and memory as a scikit-learn classifier."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils.multiclass import check_classification_targets, unique_labels
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.nn import PrototypeMemory
from hdtorch.nn.refinement import TEMPERATURE, Refiner
from hdtorch.nn.whitening import WhitenedProjection
from hdtorch.ops.arithmetic import INPUT_LIMIT

_UNITS_PER_DEVIATION = 512


class HDEstimator(ClassifierMixin, BaseEstimator):
    """An HD classifier over a ``(samples, features)`` matrix, for scikit-learn's pipelines.

    Features are standardized, whitened and projected to ``dim`` bits. Amplitudes do best as
    logarithms. The first call to ``fit`` or ``partial_fit`` freezes the whitening, so it should
    see every class; later calls add their examples to the counters.

    Args:
        dim: the bits in a hypervector.
        shrinkage: how far the covariance is moved towards a multiple of the identity, up to 1.
        refine_passes: the passes of refinement in ``fit``.
        seed: all random bits follow from it.

    >>> from sklearn.datasets import load_wine
    >>> features, labels = load_wine(return_X_y=True)
    >>> HDEstimator().fit(features[::2], labels[::2]).score(features[1::2], labels[1::2]) > 0.9
    True
    """

    def __init__(
        self, dim: int = 2048, *, shrinkage: float = 0.25, refine_passes: int = 16, seed: int = 0
    ) -> None:
        self.dim, self.shrinkage = dim, shrinkage
        self.refine_passes, self.seed = refine_passes, seed

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from examples, forgetting whatever was learned before.

        Args:
            X: ``(samples, features)``.
            y: ``(samples,)`` labels.

        Returns:
            The estimator itself.
        """
        with self._unchanged_on_failure():
            features, labels = self._validated(X, y, reset=True)
            self._start(features, labels, unique_labels(labels))
            vectors, indices = self._learn(features, labels)
            Refiner(self.dim, self.refine_passes, 1).refine(self.memory_, vectors, indices)
        return self

    def partial_fit(self, X: ArrayLike, y: ArrayLike, classes: ArrayLike | None = None) -> Self:
        """Count more examples, without refinement.

        Args:
            X: ``(samples, features)``.
            y: ``(samples,)`` labels.
            classes: all labels that will ever occur. The first call needs them.

        Returns:
            The estimator itself.
        """
        first = not hasattr(self, "memory_")
        with self._unchanged_on_failure():
            features, labels = self._validated(X, y, reset=first)
            if first and classes is None:
                raise InputError("classes must be passed on the first call to partial_fit")
            known = unique_labels(classes) if first else self.classes_
            mentioned = [labels] if classes is None else [labels, classes]
            if len(unique_labels(known, *mentioned)) > len(known):
                raise InputError(f"the labels must be among the first call's classes, {known}")
            if first:
                self._start(features, labels, known)
            self._learn(features, labels)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Find the nearest class.

        Args:
            X: ``(samples, features)``.

        Returns:
            ``(samples,)`` labels.
        """
        nearest = self._distances(X).argmin(1).numpy()
        return self.classes_[nearest]

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """A softmax of the distances. It orders the classes, and is not calibrated.

        Args:
            X: ``(samples, features)``.

        Returns:
            ``(samples, classes)``, with columns in the order of ``classes_``.
        """
        return (self._distances(X).double() / (-TEMPERATURE * self.memory_.dim)).softmax(1).numpy()

    @contextmanager
    def _unchanged_on_failure(self) -> Iterator[None]:
        """Even validating sets attributes. Counting, which changes one in place, comes last."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _validated(self, X: ArrayLike, y: ArrayLike, reset: bool) -> tuple[Any, Any]:
        features, labels = validate_data(self, X, y, reset=reset, dtype=np.float64)
        check_classification_targets(labels)
        return features, labels

    def _start(self, features: NDArray[Any], labels: NDArray[Any], classes: NDArray[Any]) -> None:
        projection = WhitenedProjection(features.shape[1], self.dim, self.shrinkage, self.seed)
        self.memory_ = PrototypeMemory(len(classes), self.dim, seed=self.seed)
        self.classes_, self.scaler_ = classes, StandardScaler().fit(features)
        projection.calibrate(self._integers(features), self._indices(labels))
        self.projection_ = projection

    def _learn(self, features: NDArray[Any], labels: NDArray[Any]) -> tuple[Tensor, Tensor]:
        vectors, indices = self.projection_(self._integers(features)), self._indices(labels)
        self.memory_.learn(vectors, indices)
        return vectors, indices

    def _distances(self, X: ArrayLike) -> Tensor:
        check_is_fitted(self, "memory_")
        features = validate_data(self, X, reset=False, dtype=np.float64)
        return self.memory_(self.projection_(self._integers(features)))

    def _integers(self, features: NDArray[Any]) -> Tensor:
        scaled = (features - self.scaler_.mean_) / self.scaler_.scale_ * _UNITS_PER_DEVIATION
        return torch.from_numpy(scaled.clip(-INPUT_LIMIT, INPUT_LIMIT).round()).int()

    def _indices(self, labels: NDArray[Any]) -> Tensor:
        return torch.from_numpy(np.searchsorted(self.classes_, labels))
