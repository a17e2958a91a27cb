"""The signals, reduced to what a plot can show."""

import numpy as np

from hdtorch.live.contact import Recent

SECONDS = 4
LANE = 50  # A trace reaches this far to each side of its line.
_BINS_IN_ALL = 2400
_FEWEST_BINS, _MOST_BINS = 40, 300
_FADING = 0.995  # Of the scale, with each frame.
_ROOM_AT_REST = 4  # So that rest does not fill the lanes before any gesture was made.


class Scope:
    """All channels share one scale, which follows the strongest activity of the last minute."""

    def __init__(self, recent: Recent, channels: int, rate: float) -> None:
        self._recent = recent
        bins = np.clip(_BINS_IN_ALL // channels, _FEWEST_BINS, _MOST_BINS)
        self._bin = int(np.ceil(SECONDS * rate / bins))
        self.bins = max(round(SECONDS * rate / self._bin), 1)
        self._scale = 1e-30

    def traces(self) -> list[list[int]]:
        """For each channel, the lowest and the highest sample of each bin in turn."""
        # Bins keep their samples from frame to frame, or the traces would shimmer.
        unfinished = self._recent.total % self._bin
        count = min(self._recent.total // self._bin, self.bins)
        if count == 0:
            return []
        samples = self._recent.last(count * self._bin + unfinished)[: count * self._bin]
        binned = samples.reshape(count, self._bin, -1)
        extremes = np.stack([binned.min(1), binned.max(1)], axis=1).astype(np.float64)
        extremes -= _baseline(extremes.mean(1))[:, None]

        reach = abs(extremes).max(1)
        loud, quiet = np.quantile(reach.max(0), 0.75), np.median(reach.min(0))
        self._scale = max(_FADING * self._scale, loud, _ROOM_AT_REST * quiet, 1e-30)
        lanes = (LANE * extremes / self._scale).round().clip(-LANE, LANE).astype(int)
        return list(lanes.reshape(2 * count, -1).T.tolist())


def _baseline(middles: np.ndarray) -> np.ndarray:
    """Each channel's offset and steady drift. Medians leave an envelope's steps as they are."""
    lag = len(middles) // 10
    slope = np.median(middles[lag:] - middles[:-lag], axis=0) / lag if lag else 0
    drift = np.arange(len(middles))[:, None] * slope
    return np.asarray(drift + np.median(middles - drift, axis=0))
