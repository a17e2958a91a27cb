"""The fault of a channel in one segment, from its amplitude beside those of a sound signal."""

import math
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

FLAT_PER_CENT, FAINT_PER_CENT = 5, 30  # Of a channel's quiet level.
LOUD = 3  # Times the loudest channel.
NOISY = 8  # Times the median channel, in the same segment.
STILL = 1e-30  # Only a channel that does not move at all is below it.
_CHANNELS_FOR_EACH_BROKEN = 12

Faults = NDArray[Any]
Flags = NDArray[np.bool_]


class Fault(IntEnum):
    """From ``FLAT`` on, a channel is *broken*: it says nothing about the gesture."""

    NONE = 0
    FAINT = 1
    LOUD = 2
    FLAT = 3
    NOISY = 4


class Limits(NamedTuple):
    """The ``(features, channels)`` amplitudes of each fault. They are infinite where none shows."""

    flat: NDArray[np.float32]
    faint: NDArray[np.float32]
    loud: NDArray[np.float32]
    kept: list[int]

    @classmethod
    def unbounded(cls, features: int, channels: int, kept: list[int]) -> Self:
        """Under which no amplitude is a fault."""
        bounds = -np.inf, -np.inf, np.inf
        flat, faint, loud = (np.full((features, channels), each, np.float32) for each in bounds)
        return cls(flat, faint, loud, kept)

    def bound(self, feature: int, quiet: NDArray[Any], loudest: float) -> None:
        """Set a feature's limits from the kept channels' quiet levels, and the loudest of all."""
        self.flat[feature, self.kept] = FLAT_PER_CENT / 100 * quiet
        self.faint[feature, self.kept] = FAINT_PER_CENT / 100 * quiet
        self.loud[feature, self.kept] = LOUD * loudest

    def bound_in_integers(
        self, feature: int, quiet: NDArray[Any], loudest: int, ngram: int
    ) -> None:
        """The same from sums over a window of ``ngram`` segments.

        Each limit is one less, since a sound channel that is rounded down to 0 must not look flat.
        """
        self.flat[feature, self.kept] = np.ceil(FLAT_PER_CENT * quiet / (100 * ngram)) - 1
        self.faint[feature, self.kept] = np.ceil(FAINT_PER_CENT * quiet / (100 * ngram)) - 1
        self.loud[feature, self.kept] = LOUD * loudest // ngram - 1

    def faults(self, amplitudes: NDArray[Any]) -> Faults | None:
        """The ``(segments, channels)`` ``Fault`` of the amplitudes, or ``None`` if all is well."""
        faint, loud = amplitudes < self.faint, amplitudes > self.loud
        if not (np.count_nonzero(faint) or np.count_nonzero(loud)):
            return None
        faults = np.asarray(faint.any(1), np.int8)
        faults[loud.any(1)] = Fault.LOUD
        faults[(amplitudes < self.flat).any(1)] = Fault.FLAT
        if len(segments := np.flatnonzero(loud.any((1, 2)))):
            some = amplitudes[segments]
            median = np.sort(some[..., self.kept])[..., (len(self.kept) - 1) // 2, None]
            noisy = (loud[segments] & (some > NOISY * median)).any(1)
            faults[segments] = np.where(noisy, Fault.NOISY, faults[segments])
        return faults


def by_window(faults: Faults, segments: NDArray[np.int64]) -> Faults:
    """``(windows, channels)``: the fault that most of a window's ``segments`` have, or a worse."""
    result = np.zeros((len(segments), faults.shape[1]), faults.dtype)
    affected = in_any(faults, segments)
    middle = (segments.shape[1] - 1) // 2
    result[affected] = np.sort(faults[segments[affected]], axis=1)[:, middle]
    return result


def in_any(faults: Faults, segments: NDArray[np.int64]) -> Flags:
    """Whether any channel has a fault in any of each window's segments."""
    return np.asarray(np.take(faults.any(1), segments).any(1))


def in_most_channels(flags: Flags, channels: int) -> Flags:
    """Whether each row is true for over half of so many channels."""
    return np.asarray(2 * np.count_nonzero(flags, axis=-1) > channels)


def too_many(channels: int) -> int:
    """How many broken ones spoil a window. A grid does well without a few, and a band does not."""
    return math.ceil(channels / _CHANNELS_FOR_EACH_BROKEN)
