"""An evolved classifier on a live signal."""

import numpy as np
from numpy.typing import ArrayLike

from hdtorch.models import Decision
from hdtorch.models.contract.signals import as_chunk
from hdtorch.models.contract.windowed import WindowedClassifier


class WindowStream:
    """Takes chunks of any size. Windows do not overlap, so it only has to wait for whole ones."""

    def __init__(self, model: WindowedClassifier) -> None:
        self._model = model
        self.reset()

    def reset(self) -> None:
        self._waiting = np.zeros((0, self._model.channels), np.float32)

    def push(self, samples: ArrayLike, accel: ArrayLike | None = None) -> list[Decision]:
        """As ``Stream.push``. The accelerometer is not used."""
        if np.size(samples) == 0:
            return []
        signal = np.concatenate([self._waiting, as_chunk(samples, self._model.channels)])
        whole = len(signal) - len(signal) % self._model.window_samples
        self._waiting = signal[whole:].copy()
        return self._model.decide(signal[:whole]) if whole else []
