"""The checks that every classifier makes before it changes anything."""

from typing import TypeVar

from hdtorch.data import Recordings
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError

State = TypeVar("State")


def fitted(state: State | None) -> State:
    """A model's learned state, which is ``None`` until ``fit`` has been called."""
    if state is None:
        raise InputError("the model is not fitted yet; call fit first")
    return state


def require_recordings(recordings: Recordings) -> None:
    if not isinstance(recordings, Recordings):
        raise InputError(
            f"expected Recordings, got {type(recordings).__name__}; see Recordings.from_arrays"
        )


def check_recordings(recordings: Recordings, channels: int, rate: float, window: int) -> None:
    """Refuse recordings from another device, and those shorter than ``window`` samples."""
    require_recordings(recordings)
    if recordings.channels != channels:
        raise InputError(
            f"{recordings[0].source} has {recordings.channels} channels, "
            f"but the model was trained on {channels}"
        )
    if not same_rate(recordings.rate, rate):
        raise InputError(
            f"{recordings[0].source} is at {recordings.rate:g} Hz, "
            f"but the model was trained at {rate:g} Hz; resample it, or train anew"
        )
    check_lengths(recordings, window)


def check_lengths(recordings: Recordings, window: int) -> None:
    """Refuse recordings that are shorter than ``window`` samples."""
    for recording in recordings:
        if len(recording.signal) < window:
            raise InputError(
                f"{recording.source} has {len(recording.signal)} samples, shorter than one "
                f"window of {window} ({1000 * window / recordings.rate:.0f} ms); leave it out"
            )


def refuse_separate_labels(y: object) -> None:
    """Tell those who call ``fit(X, y)``, as in scikit-learn, what to do instead."""
    if y is not None:
        raise InputError(
            "labels go inside the recordings: pass Recordings.from_arrays(X, labels=y, rate=...), "
            "where X lists (samples, channels) arrays. For a matrix of ready-made features, use "
            "hdtorch.HDEstimator"
        )
