"""torchhd's classifiers as scikit-learn estimators. They expect standardized features."""

import io
from contextlib import redirect_stderr
from typing import Any, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import Tensor

from hdtorch.baselines.matrices import Matrix

_BATCH = 64
_LEVELS = 64


class TorchhdClassifier(ClassifierMixin, BaseEstimator):
    """``OnlineHD`` or ``LeHDC``. Features are encoded once, not in every epoch, to save time.

    Args:
        scale: of the features. It sets the width of OnlineHD's kernel, and the share of LeHDC's
            range of levels that one deviation covers.
    """

    def __init__(
        self,
        method: str = "OnlineHD",
        dim: int = 2048,
        epochs: int = 20,
        scale: float = 1.0,
        seed: int = 0,
    ) -> None:
        self.method, self.dim, self.epochs, self.scale, self.seed = method, dim, epochs, scale, seed

    def fit(self, rows: Matrix, labels: Matrix) -> Self:
        from torchhd import classifiers

        self.classes_, indices = np.unique(labels, return_inverse=True)
        features, classes = rows.shape[1], len(self.classes_)
        online = self.method == "OnlineHD"
        options: dict[str, Any] = {} if online else {"n_levels": _LEVELS}
        # torchhd draws from the global generator, and draws its progress on standard error.
        with torch.random.fork_rng(devices=[]), redirect_stderr(io.StringIO()):
            torch.manual_seed(self.seed)
            kind = getattr(classifiers, self.method)
            self.model_ = kind(features, self.dim, classes, epochs=self.epochs, **options)
            self.encoder_, self.model_.encoder = self.model_.encoder, torch.nn.Identity()
            vars(self.model_)["encoder"] = self.model_._modules["encoder"]  # LeHDC's is a method.
            order = torch.randperm(len(rows))
            vectors, targets = self._encode(rows)[order], torch.from_numpy(indices)[order]
            self.model_.fit(list(zip(vectors.split(_BATCH), targets.split(_BATCH), strict=True)))
        if online:
            self.size_bytes_ = 4 * self.dim * (features + 1 + classes)
        else:
            self.size_bytes_ = self.dim * (features + _LEVELS + classes) // 8
        return self

    def predict(self, rows: Matrix) -> Matrix:
        with torch.no_grad():
            return self.classes_[self.model_.eval().predict(self._encode(rows)).numpy()]

    def _encode(self, rows: Matrix) -> Tensor:
        scaled = torch.from_numpy(rows).float() * self.scale
        with torch.no_grad():
            return torch.cat(
                [self.encoder_(batch).as_subclass(Tensor) for batch in scaled.split(8)]
            )
