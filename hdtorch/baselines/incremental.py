"""The incremental SVMs and LDAs of Zhou et al. 2021, Section II-D.

Each learns a context at a time. ``memory_bits_`` counts as the paper does: 32 bits for each
number that is kept until the next step, and for the largest scratch space of a step.
"""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import SGDClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from hdtorch.baselines.matrices import Matrix

_SGD_EPOCHS = 5


class SgdSvm(BaseEstimator):
    """A few shuffled passes of hinge-loss gradient descent over each new context."""

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed

    def learn_context(self, rows: Matrix, labels: Matrix) -> None:
        if not hasattr(self, "svm_"):
            # The paper standardizes by the whole data set, which would use test recordings.
            self.scaler_ = StandardScaler().fit(rows)
            self.svm_ = SGDClassifier(random_state=self.seed)
            self.classes_, self.memory_bits_ = np.unique(labels), 0
        for _ in range(_SGD_EPOCHS):
            self.svm_.partial_fit(self.scaler_.transform(rows), labels, classes=self.classes_)
        self.size_bytes_ = 4 * (self.svm_.coef_.size + self.svm_.intercept_.size)
        self.memory_bits_ = max(self.memory_bits_, 32 * (self.svm_.coef_.size + rows.size))

    def predict(self, rows: Matrix) -> Matrix:
        return self.svm_.predict(self.scaler_.transform(rows))


class RetrainedSvm(BaseEstimator):
    """A linear SVM, retrained on its support vectors and the new examples.

    Args:
        by_gesture: retrain after each gesture, which needs less scratch space.
        misclassified: add only the examples that the present model gets wrong.
        share: of the examples to add, drawn at random.
    """

    def __init__(
        self,
        by_gesture: bool = False,
        misclassified: bool = False,
        share: float = 1.0,
        cost: float = 0.1,
        seed: int = 0,
    ) -> None:
        self.svm_: SVC
        self.by_gesture, self.misclassified, self.share = by_gesture, misclassified, share
        self.cost, self.seed = cost, seed

    def learn_context(self, rows: Matrix, labels: Matrix) -> None:
        if not hasattr(self, "scaler_"):
            self.scaler_ = StandardScaler().fit(rows)
            self.random_ = np.random.default_rng(self.seed)
            self.rows_, self.labels_, self.scratch_ = rows[:0], labels[:0], 0
        rows = self.scaler_.transform(rows)
        if self.by_gesture:
            for label in np.unique(labels):
                self._add(rows[labels == label], labels[labels == label])
        else:
            self._add(rows, labels)
        self.size_bytes_ = 4 * (self.svm_.coef_.size + self.svm_.intercept_.size)
        self.memory_bits_ = 32 * (self.rows_.size + self.scratch_)

    def _add(self, rows: Matrix, labels: Matrix) -> None:
        chosen = self.random_.random(len(rows)) < self.share
        chosen[np.unique(labels, return_index=True)[1]] = True  # No gesture may vanish.
        if self.misclassified and hasattr(self, "svm_"):
            chosen &= self.svm_.predict(rows) != labels
        self.scratch_ = max(self.scratch_, rows[chosen].size)
        self.rows_ = np.concatenate([self.rows_, rows[chosen]])
        self.labels_ = np.concatenate([self.labels_, labels[chosen]])
        if len(np.unique(self.labels_)) > 1:
            self.svm_ = SVC(kernel="linear", C=self.cost).fit(self.rows_, self.labels_)
            support = self.svm_.support_
            self.rows_, self.labels_ = self.rows_[support], self.labels_[support]

    def predict(self, rows: Matrix) -> Matrix:
        return self.svm_.predict(self.scaler_.transform(rows))


class IncrementalLda(BaseEstimator):
    """Exact: its class means and pooled scatter are those of all the data so far."""

    def learn_context(self, rows: Matrix, labels: Matrix) -> None:
        if not hasattr(self, "scatter_"):
            self.scatter_ = np.zeros((rows.shape[1], rows.shape[1]))
            self.moments_: dict[int, tuple[int, Matrix]] = {}
        for label in np.unique(labels).tolist():
            new = rows[labels == label].astype(np.float64)
            before, mean = self.moments_.get(label, (0, new.mean(0)))
            total, shift, centred = before + len(new), new.mean(0) - mean, new - new.mean(0)
            between = np.outer(shift, shift) * before * len(new) / total
            self.scatter_ += centred.T @ centred + between
            self.moments_[label] = (total, mean + shift * len(new) / total)
        self.classes_ = np.array(sorted(self.moments_))
        counts, means = map(np.array, zip(*(self.moments_[c] for c in self.classes_), strict=True))
        self.coef_ = np.linalg.lstsq(self.scatter_ / counts.sum(), means.T)[0].T
        self.intercept_ = np.log(counts / counts.sum()) - (means * self.coef_).sum(1) / 2
        self.scratch_ = self.scatter_.size
        self.memory_bits_ = 32 * (means.size + self.scatter_.size + self.scratch_)

    def predict(self, rows: Matrix) -> Matrix:
        return self.classes_[(rows @ self.coef_.T + self.intercept_).argmax(1)]


class ContextEnsemble(BaseEstimator):
    """One model for each context.

    The paper does not say how a window finds its model. Here it goes to the context that has
    the nearest class mean, in standardized features, which include the accelerometer's.
    """

    def __init__(self, member: BaseEstimator) -> None:
        self.member = member

    def learn_context(self, rows: Matrix, labels: Matrix) -> None:
        if not hasattr(self, "estimators_"):
            self.scaler_ = StandardScaler().fit(rows)
            self.estimators_: list[BaseEstimator] = []
            self.means_: list[Matrix] = []
        self.estimators_.append(clone(self.member))
        self.estimators_[-1].learn_context(rows, labels)
        scaled = self.scaler_.transform(rows)
        self.means_.append(np.array([scaled[labels == each].mean(0) for each in np.unique(labels)]))
        kept = sum(each.memory_bits_ - 32 * each.scratch_ for each in self.estimators_)
        self.memory_bits_ = kept + 32 * max(each.scratch_ for each in self.estimators_)

    def predict(self, rows: Matrix) -> Matrix:
        scaled = self.scaler_.transform(rows)
        owners = np.argmin([cdist(scaled, means).min(1) for means in self.means_], axis=0)
        labels = np.zeros(len(rows), np.int64)
        for owner in np.unique(owners):
            labels[owners == owner] = self.estimators_[owner].predict(rows[owners == owner])
        return labels
