"""An evolved classifier on a live signal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdtorch.data import Recordings
from hdtorch.data.arrays import as_signal
from hdtorch.errors import InputError
from hdtorch.models import Decision


class WindowStream:
    """Takes chunks of any size. Windows do not overlap, so it only has to wait for whole ones."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.reset()

    def reset(self) -> None:
        self._waiting = np.zeros((0, self._model.channels), np.float32)

    def push(self, samples: ArrayLike, accel: ArrayLike | None = None) -> list[Decision]:
        """As ``Stream.push``. The accelerometer is not used."""
        if np.size(samples) == 0:
            return []
        chunk, model = as_signal(np.atleast_2d(samples), "the chunk"), self._model
        if chunk.shape[1] != model.channels:
            raise InputError(
                f"the chunk has {chunk.shape[1]} channels, but the model has {model.channels}"
            )
        signal = np.concatenate([self._waiting, chunk])
        whole = len(signal) - len(signal) % model.window_samples
        self._waiting = signal[whole:].copy()
        return (
            model.decide(Recordings.from_arrays([signal[:whole]], rate=model.rate)) if whole else []
        )
