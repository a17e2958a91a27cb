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

from hdtorch import ops
from hdtorch.errors import InputError
from hdtorch.nn import PrototypeMemory
from hdtorch.nn.growing import with_rows
from hdtorch.nn.refinement import TEMPERATURE, Refiner
from hdtorch.nn.sample_weights import Weights, add_weighted, checked_weights, copies_for
from hdtorch.nn.whitening import WhitenedProjection
from hdtorch.ops.arithmetic import INPUT_LIMIT

_UNITS_PER_DEVIATION = 512
_COUNTER_LIMIT = 1 << 30


class HDEstimator(ClassifierMixin, BaseEstimator):
    """An HD classifier over a ``(samples, features)`` matrix, for scikit-learn's pipelines.

    Features are standardized, whitened and projected to ``dim`` bits. Amplitudes do best as
    logarithms. The first call to ``fit`` or ``partial_fit`` freezes the whitening, so it should
    see every class; later calls add their examples to the counters.

    A whole ``sample_weight`` equals repeating its row, and zero equals leaving the row out. For
    whitening and refinement, other weights are rounded to sixteenths of the mean weight. So are
    whole ones if the mean is over 16 and the repeated rows would take more than 64 MB.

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

    # The counters in the weights' own units, once those may be fractions or too large for them.
    _weighted_sums: Tensor | None = None

    def __init__(
        self, dim: int = 2048, *, shrinkage: float = 0.25, refine_passes: int = 16, seed: int = 0
    ) -> None:
        self.dim, self.shrinkage = dim, shrinkage
        self.refine_passes, self.seed = refine_passes, seed

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from examples, forgetting whatever was learned before.

        Args:
            X: ``(samples, features)``.
            y: ``(samples,)`` labels.
            sample_weight: ``(samples,)`` weights, none of them negative. By default all are 1.

        Returns:
            The estimator itself.
        """
        with self._unchanged_on_failure():
            features, labels, weights = self._validated(X, y, sample_weight, reset=True)
            rows, unit = self._start(features, labels, weights, unique_labels(labels))
            vectors = self.projection_(self._integers(features))[rows]
            indices = self._indices(labels)[rows]
            self.memory_.learn(vectors, indices)
            Refiner(self.dim, self.refine_passes, 1).refine(self.memory_, vectors, indices)
            if unit != 1:
                self._weighted_sums = self.memory_.counters.double() * unit
        return self

    def partial_fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Count more examples, without refinement.

        Args:
            X: ``(samples, features)``.
            y: ``(samples,)`` labels.
            classes: all labels that will ever occur. The first call needs them.
            sample_weight: ``(samples,)`` weights, none of them negative. By default all are 1.

        Returns:
            The estimator itself.
        """
        first = not hasattr(self, "memory_")
        with self._unchanged_on_failure():
            features, labels, weights = self._validated(X, y, sample_weight, reset=first)
            if first and classes is None:
                raise InputError("classes must be passed on the first call to partial_fit")
            known = unique_labels(classes) if first else self.classes_
            mentioned = [labels] if classes is None else [labels, classes]
            if len(unique_labels(known, *mentioned)) > len(known):
                raise InputError(f"the labels must be among the first call's classes, {known}")
            if first:
                self._start(features, labels, weights, known)
            self._count(self.projection_(self._integers(features)), self._indices(labels), weights)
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

    def _validated(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, reset: bool
    ) -> tuple[Any, Any, Weights | None]:
        """The features, labels and weights of the rows whose weight is not zero."""
        features, labels = validate_data(self, X, y, reset=reset, dtype=np.float64)
        check_classification_targets(labels)
        if sample_weight is None:
            return features, labels, None
        weights = checked_weights(sample_weight, len(labels))
        kept = weights > 0
        return features[kept], labels[kept], weights[kept]

    def _start(
        self,
        features: NDArray[Any],
        labels: NDArray[Any],
        weights: Weights | None,
        classes: NDArray[Any],
    ) -> tuple[Tensor | slice, float]:
        """Calibrate. Gives the rows, repeated as their weights ask, and the weight of each copy."""
        projection = WhitenedProjection(features.shape[1], self.dim, self.shrinkage, self.seed)
        self.memory_ = PrototypeMemory(len(classes), self.dim, seed=self.seed)
        self.classes_, self._weighted_sums = classes, None
        rows: Tensor | slice = slice(None)
        if weights is None:
            self.scaler_, unit = StandardScaler().fit(features), 1.0
        else:
            width = features.shape[1] + ops.words(self.dim) + len(classes)
            copies, unit = copies_for(weights, labels, width)
            self.scaler_ = StandardScaler().fit(features, sample_weight=copies.numpy())
            rows = torch.repeat_interleave(copies)
        projection.calibrate(self._integers(features)[rows], self._indices(labels)[rows])
        self.projection_ = projection
        return rows, unit

    def _count(self, vectors: Tensor, indices: Tensor, weights: Weights | None) -> None:
        memory, sums = self.memory_, self._weighted_sums
        if weights is None and sums is None:
            memory.learn(vectors, indices)
            return
        if sums is None:
            sums = with_rows(memory.counters, memory.classes).double()
        weights = np.ones(len(indices)) if weights is None else weights
        self._weighted_sums = sums = add_weighted(sums, vectors, indices, weights)
        memory.learn(vectors, indices)
        # Only the signs decide, and rounding away from zero keeps them.
        counters = sums.abs().ceil().clamp(max=_COUNTER_LIMIT) * sums.sign()
        memory.set_counters(torch.arange(memory.classes), counters.int())

    def _distances(self, X: ArrayLike) -> Tensor:
        check_is_fitted(self, "memory_")
        features = validate_data(self, X, reset=False, dtype=np.float64)
        return self.memory_(self.projection_(self._integers(features)))

    def _integers(self, features: NDArray[Any]) -> Tensor:
        scaled = (features - self.scaler_.mean_) / self.scaler_.scale_ * _UNITS_PER_DEVIATION
        return torch.from_numpy(scaled.clip(-INPUT_LIMIT, INPUT_LIMIT).round()).int()

    def _indices(self, labels: NDArray[Any]) -> Tensor:
        return torch.from_numpy(np.searchsorted(self.classes_, labels))
