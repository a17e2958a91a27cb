"""The forms in which a classifier takes a signal that needs no label."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data import Recording, Recordings
from hdtorch.data.arrays import as_signal
from hdtorch.errors import InputError

Signals = Recordings | Recording | NDArray[Any]


def as_recordings(signals: Signals, rate: float) -> Recordings:
    """One ``Recording`` or a bare array states no rate, and is taken to be at ``rate``."""
    if isinstance(signals, Recordings):
        return signals
    if isinstance(signals, Recording):
        checked = replace(signals, signal=as_signal(signals.signal, signals.source))
        return Recordings([checked], rate)
    if isinstance(signals, list | tuple) and any(np.ndim(each) != 1 for each in signals):
        raise InputError(
            "give several signals as Recordings: index those that you have with a list, "
            "or use Recordings.from_arrays(signals, rate=...)"
        )
    return Recordings([Recording(as_signal(signals, "the array"), source="the array")], rate)


def as_chunk(samples: ArrayLike, channels: int) -> NDArray[np.float32]:
    """``(samples, channels)`` of a live signal, from those or from a single sample."""
    if type(samples) is np.ndarray and samples.dtype == np.float32 and samples.flags.carray:
        # What a driver hands over needs no conversion, which would take as long as a decision.
        is_sound = samples.shape[1:] == (channels,) and np.isfinite(samples).all()
        if is_sound and len(samples):
            return samples
    chunk = as_signal(np.atleast_2d(samples), "the chunk")
    if chunk.shape[1] != channels:
        raise InputError(f"the chunk has {chunk.shape[1]} channels, but the model has {channels}")
    return chunk
