"""Checks and conversions for the arrays that recordings are made of."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError

MAX_CHANNELS = 1024


def as_signal(values: ArrayLike, source: str, copy: bool = False) -> NDArray[np.float32]:
    """A finite ``(samples, channels)`` array of ``float32``.

    Without ``copy``, an array that is one already is given back itself.
    """
    try:
        array = np.asarray(values)
        with np.errstate(over="ignore"):
            signal = array.astype(np.float32, order="C", casting="same_kind", copy=copy)
        signal = np.require(signal, requirements="W")  # torch takes no read-only arrays.
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} is not an array of real numbers") from error
    if signal.ndim != 2 or signal.size == 0:
        raise InputError(f"{source} must be shaped (samples, channels), not {signal.shape}")
    if signal.shape[1] > MAX_CHANNELS:
        raise InputError(
            f"{source} has {signal.shape[1]:,} channels and the limit is {MAX_CHANNELS:,}; "
            "if samples run along its rows, transpose it"
        )
    if not (np.isfinite(signal.min()) and np.isfinite(signal.max())):
        sample, channel = np.argwhere(~np.isfinite(signal))[0]
        raise InputError(
            f"{source} has NaN or infinity at sample {sample}, channel {channel}; "
            "cut the recording there"
        )
    return signal


def as_accel(values: ArrayLike, samples: int, source: str) -> NDArray[np.float32]:
    """Accelerations at the signal's rate. Each reading holds until the next, as on a device."""
    accel = as_signal(values, f"the accelerometer of {source}", copy=True)
    if accel.shape[1] != 3:
        raise InputError(f"the accelerometer of {source} must be (samples, 3), not {accel.shape}")
    return accel if len(accel) == samples else accel[np.arange(samples) * len(accel) // samples]


def as_layout(layout: ArrayLike | None, channels: int) -> NDArray[np.int64] | None:
    """A checked ``(around, along)`` array. A flat list is one ring."""
    if layout is None:
        return None
    try:
        grid = np.asarray(layout)
    except ValueError:
        grid = np.zeros(0)
    if grid.dtype.kind not in "iu" or grid.ndim not in (1, 2) or len(grid) < 2 or grid.size == 0:
        raise InputError(
            "a layout is an integer array of channel numbers shaped (around the limb, along it), "
            "with at least two around"
        )
    if grid.min() < 0 or grid.max() >= channels or len(set(grid.ravel().tolist())) < grid.size:
        raise InputError(f"a layout lists channels from 0 to {channels - 1}, each at most once")
    return grid.astype(np.int64).reshape(len(grid), -1)


def runs(values: NDArray[Any]) -> list[slice]:
    """The stretches over which ``values`` stays the same."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *changes.tolist(), len(values)])]


def label_runs(label: Any, samples: int, source: str) -> list[tuple[Name | None, slice]]:
    """One label for a whole signal, or an array of them cut at each change."""
    if np.ndim(label) == 0:
        return [(as_name(label), slice(0, samples))]
    labels = np.asarray(label)
    if labels.shape != (samples,):
        raise InputError(f"{source} has {samples} samples, but its labels are {labels.shape}")
    return [(as_name(labels[span.start]), span) for span in runs(labels)]
