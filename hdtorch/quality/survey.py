"""Surveying the samples of some recordings, for what needs no model."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.ops.plan import offsets_of

_SEGMENT_SECONDS = 0.05
_LEAST_SEGMENT = 4
_RESOLUTION_SAMPLES = 256


class Survey(NamedTuple):
    """The first six have an entry for each channel.

    Attributes:
        swing: the most that it spans within a stretch of one recording, so without its offsets.
        at_lowest, at_highest: the share of the samples that are the ``lowest`` or the ``highest``.
        whole: whether all samples are whole numbers.
        resolution: the smallest step between the first samples, in any channel; or 0 without any.
        segment: the samples in a segment. A recording's last segment also has those after it.
        counts: the segments of each recording.
        levels: ``(segments, channels)``, the mean size of a step between samples.
    """

    lowest: NDArray[np.float32]
    highest: NDArray[np.float32]
    swing: NDArray[np.float32]
    at_lowest: NDArray[np.float64]
    at_highest: NDArray[np.float64]
    whole: NDArray[np.bool_]
    resolution: float
    segment: int
    counts: list[int]
    levels: NDArray[np.float32]

    @classmethod
    def of(cls, recordings: Recordings) -> Self:
        from hdtorch.ops.cpu.survey import surveyed  # It loads Numba.

        signals = [recording.signal for recording in recordings]
        segment = max(round(_SEGMENT_SECONDS * recordings.rate), _LEAST_SEGMENT)
        (low, high, lows, highs, fractions), levels = surveyed(signals, segment)
        lowest, highest, samples = low.min(0), high.max(0), sum(map(len, signals))
        first_steps = abs(np.diff(signals[0][:_RESOLUTION_SAMPLES], axis=0))
        return cls(
            lowest=lowest,
            highest=highest,
            swing=(high - low).max(0),
            at_lowest=(lows * (low == lowest)).sum(0, dtype=np.float64) / samples,
            at_highest=(highs * (high == highest)).sum(0, dtype=np.float64) / samples,
            whole=~fractions.any(0),
            resolution=float(first_steps[first_steps > 0].min()) if first_steps.any() else 0,
            segment=segment,
            counts=[max(len(signal) // segment, 1) for signal in signals],
            levels=levels,
        )

    @property
    def recording_levels(self) -> NDArray[np.float64]:
        """``(recordings, channels)``, the mean of each one's levels."""
        return np.asarray(
            np.add.reduceat(self.levels, offsets_of(self.counts)) / np.array(self.counts)[:, None]
        )
