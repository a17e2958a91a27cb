"""The covariance between channels, mapped to its tangent space by pyRiemann."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from hdtorch.baselines.matrices import Matrix
from hdtorch.errors import import_extra

_PURPOSE = "a baseline in tangent space"


class TangentSpace(TransformerMixin, BaseEstimator):
    """``(windows, channels, samples)`` to a vector for each window (Barachant et al. 2012).

    Args:
        ridge: the share of a window's mean variance that is added to each channel's.
        metric: the mean of the training covariances is taken in it, as the point of tangency.
    """

    def __init__(self, ridge: float = 0.001, metric: str = "riemann") -> None:
        self.ridge, self.metric = ridge, metric

    def fit(self, windows: Matrix, labels: Matrix | None = None) -> Self:
        tangentspace = import_extra("pyriemann.tangentspace", "peers", _PURPOSE)
        metric = {"mean": self.metric, "map": "riemann"}
        self.map_ = tangentspace.TangentSpace(metric).fit(self._covariances(windows))
        self.size_bytes_ = 4 * self.map_.reference_.size
        return self

    def transform(self, windows: Matrix) -> Matrix:
        return self.map_.transform(self._covariances(windows))

    def _covariances(self, windows: Matrix) -> Matrix:
        channels, samples = windows.shape[1:]
        covariances = (windows @ windows.swapaxes(1, 2)).astype(np.float64) / samples
        variances = np.trace(covariances, axis1=1, axis2=2) / channels
        ridges = self.ridge * variances + np.finfo(np.float32).tiny
        return covariances + ridges[:, None, None] * np.eye(channels)
