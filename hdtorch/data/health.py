"""Finding channels that carry no signal."""

import numpy as np

from hdtorch.data.recordings import Recordings

_DEAD_SHARE = 0.01
_SATURATED_SHARE = 0.2
_BLOCK = 1 << 15


def faulty_channels(recordings: Recordings) -> dict[int, str]:
    """Channels that are ``"dead"`` or ``"saturated"``.

    A dead channel moves less than 1 % as much as the median channel, in every recording. A
    saturated one spends over 20 % of its samples at its own extremes, while most do not.
    """
    signals = [recording.signal for recording in recordings]
    blocks = [each[at : at + _BLOCK] for each in signals for at in range(0, len(each), _BLOCK)]
    lowest = np.min([block.min(axis=0) for block in blocks], axis=0)
    highest = np.max([block.max(axis=0) for block in blocks], axis=0)
    at_extremes, motion = np.zeros(recordings.channels), np.zeros(recordings.channels)
    for block in blocks:
        at_extremes += np.count_nonzero((block == lowest) | (block == highest), axis=0)
        if len(block) > 1:
            motion = np.maximum(motion, np.abs(np.diff(block, axis=0)).mean(axis=0))
    dead = motion <= _DEAD_SHARE * np.median(motion[motion > 0] if motion.any() else 0)
    clipped = at_extremes / sum(map(len, signals)) > _SATURATED_SHARE
    saturated = clipped & (2 * clipped[~dead].sum() <= (~dead).sum())
    return {
        channel: "dead" if dead[channel] else "saturated"
        for channel in np.flatnonzero(dead | saturated).tolist()
    }
