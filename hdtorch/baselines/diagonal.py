"""LDA at MATLAB's strongest regularization, as Moin et al. 2021 use it."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from hdtorch.baselines.matrices import Matrix


class DiagonalLda(ClassifierMixin, BaseEstimator):
    """Keeps the diagonal of the pooled covariance. scikit-learn shrinks to the identity instead."""

    def fit(self, rows: Matrix, labels: Matrix) -> Self:
        self.classes_, indices, counts = np.unique(labels, return_inverse=True, return_counts=True)
        means = np.array([rows[labels == label].mean(0) for label in self.classes_])
        variances = (rows - means[indices]).var(0)
        self.coef_ = means / np.where(variances > 0, variances, np.inf)
        self.intercept_ = np.log(counts / len(rows)) - (means * self.coef_).sum(1) / 2
        return self

    def predict(self, rows: Matrix) -> Matrix:
        return self.classes_[(rows @ self.coef_.T + self.intercept_).argmax(1)]
