"""A small convolutional network on the samples of a window."""

from typing import Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import Tensor, nn

from hdtorch.baselines.matrices import Matrix

_BATCH = 64
_TAPS = 5
_MOST_POSITIONS = 128
_HIDDEN = 64
_GAIN_SPREAD = 0.15


class _LogAmplitude(nn.Module):
    def forward(self, filtered: Tensor) -> Tensor:
        return (filtered.abs().mean(-1) + 0.01).log()


class ConvNet(ClassifierMixin, BaseEstimator):
    """Learned filters over time and channels, their log amplitudes, and one hidden layer.

    It takes ``(windows, channels, samples)``. Each training window gets a random gain.

    Args:
        filters: the number of filters.
        batches: how many to train on.
        dropout: the share of the amplitudes that is dropped in training.
    """

    def __init__(
        self,
        filters: int = 64,
        batches: int = 400,
        learning_rate: float = 0.01,
        dropout: float = 0.2,
        seed: int = 0,
    ) -> None:
        self.filters, self.batches, self.learning_rate = filters, batches, learning_rate
        self.dropout, self.seed = dropout, seed

    def fit(self, windows: Matrix, labels: Matrix) -> Self:
        self.classes_, indices = np.unique(labels, return_inverse=True)
        self.scale_ = float(np.abs(windows).mean()) or 1.0
        inputs, targets = torch.from_numpy(windows), torch.from_numpy(indices)
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            torch.manual_seed(self.seed)
            self.network_ = self._network(*windows.shape[1:])
            optimizer = torch.optim.AdamW(self.network_.parameters(), weight_decay=0.05)
            schedule = torch.optim.lr_scheduler.OneCycleLR(
                optimizer, self.learning_rate, total_steps=self.batches
            )
            for _ in range(self.batches):
                batch = torch.randint(len(inputs), (_BATCH,))
                gains = (_GAIN_SPREAD * torch.randn(_BATCH, 1, 1)).exp() / self.scale_
                scores = self.network_(inputs[batch] * gains)
                optimizer.zero_grad()
                nn.functional.cross_entropy(scores, targets[batch], label_smoothing=0.1).backward()
                optimizer.step()
                schedule.step()
        self.network_.eval()
        self.size_bytes_ = sum(each.nbytes for each in self.network_.parameters())
        return self

    def predict(self, windows: Matrix) -> Matrix:
        with torch.no_grad():
            batches = torch.from_numpy(windows).split(_BATCH)
            scores = torch.cat([self.network_(batch / self.scale_) for batch in batches])
        return self.classes_[scores.argmax(1).numpy()]

    def _network(self, channels: int, samples: int) -> nn.Module:
        stride = samples // _MOST_POSITIONS + 1
        return nn.Sequential(
            nn.Conv1d(channels, self.filters, min(_TAPS, samples), stride, bias=False),
            _LogAmplitude(),
            nn.BatchNorm1d(self.filters),
            nn.Dropout(self.dropout),
            nn.Linear(self.filters, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, len(self.classes_)),
        )
