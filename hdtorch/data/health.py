"""Surveying the channels in one pass over the samples, and finding those that carry no signal."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.recordings import Recordings

_DEAD_SHARE = 0.01
_SATURATED_SHARE = 0.2
_BLOCK = 1 << 15


class Survey(NamedTuple):
    """Each field has an entry for each channel.

    Attributes:
        swing: the most that it spans within a stretch of one recording, so without its offsets.
        at_extremes: the share of the samples that are the ``lowest`` or the ``highest``.
        motion: the mean size of a step between samples, in the recording where that is largest.
        whole: whether all samples are whole numbers.
    """

    lowest: NDArray[np.float32]
    highest: NDArray[np.float32]
    swing: NDArray[np.float32]
    at_extremes: NDArray[np.float64]
    motion: NDArray[np.float32]
    whole: NDArray[np.bool_]

    @classmethod
    def of(cls, recordings: Recordings) -> Self:
        from hdtorch.ops.cpu.statistics import block_statistics  # It loads Numba.

        signals = [recording.signal for recording in recordings]
        blocks = [each[at : at + _BLOCK] for each in signals for at in range(0, len(each), _BLOCK)]
        low, high, lows, highs, motion, broken = block_statistics(blocks).swapaxes(0, 1)
        lowest, highest = low.min(0), high.max(0)
        extremes = lows * (low == lowest) + highs * ((high == highest) & (high != lowest))
        share = extremes.sum(0, dtype=np.float64) / sum(map(len, signals))
        return cls(lowest, highest, (high - low).max(0), share, motion.max(0), ~broken.any(0))

    def faulty_channels(self) -> dict[int, str]:
        """Channels that are ``"dead"`` or ``"saturated"``.

        A dead channel moves less than 1 % as much as the median channel, in every recording. A
        saturated one spends over 20 % of its samples at its own extremes, while most do not.
        """
        motion = self.motion
        dead = motion <= _DEAD_SHARE * np.median(motion[motion > 0] if motion.any() else 0)
        clipped = self.at_extremes > _SATURATED_SHARE
        saturated = clipped & (2 * clipped[~dead].sum() <= (~dead).sum())
        return {
            channel: "dead" if dead[channel] else "saturated"
            for channel in np.flatnonzero(dead | saturated).tolist()
        }


def faulty_channels(recordings: Recordings) -> dict[int, str]:
    return Survey.of(recordings).faulty_channels()
