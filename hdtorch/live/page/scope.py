"""The signals, reduced to what a plot can show."""

import numpy as np
from numpy.typing import NDArray

from hdtorch.live.contact import Recent

SECONDS = 4
LANE = 50  # A trace reaches this far to each side of its line.
_BINS_IN_ALL = 2400
_FEWEST_BINS, _MOST_BINS = 40, 300
_FADING = 0.995  # Of the scale, with each frame.
_ROOM_AT_REST = 4  # So that rest does not fill the lanes before any gesture was made.

Floats = NDArray[np.float64]


class Scope:
    """All channels share one scale, which follows the strongest activity of the last minute."""

    def __init__(self, recent: Recent, channels: int, rate: float) -> None:
        self._recent = recent
        bins = np.clip(_BINS_IN_ALL // channels, _FEWEST_BINS, _MOST_BINS)
        self._bin = int(np.ceil(SECONDS * rate / bins))
        self.bins = max(round(SECONDS * rate / self._bin), 1)
        self._scale, self._binned = 1e-30, 0
        self._extremes: Floats = np.zeros((0, 2, channels))

    def traces(self) -> list[list[list[int]]]:
        """For each channel, the lowest sample of each bin, and the highest."""
        self._bin_new_samples()
        if len(self._extremes) == 0:
            return []
        extremes = self._extremes - _baseline(self._extremes.mean(1))[:, None]

        reach = abs(extremes).max(1)
        loud, quiet = np.quantile(reach.max(0), 0.75), np.median(reach.min(0))
        self._scale = max(_FADING * self._scale, loud, _ROOM_AT_REST * quiet, 1e-30)
        lanes = (LANE * extremes / self._scale).round().clip(-LANE, LANE).astype(int)
        return list(lanes.T.tolist())

    def _bin_new_samples(self) -> None:
        whole, unfinished = divmod(self._recent.total, self._bin)
        count, self._binned = min(whole - self._binned, self.bins), whole
        if count:
            samples = self._recent.last(count * self._bin + unfinished)[: count * self._bin]
            binned = samples.reshape(count, self._bin, -1)
            extremes = np.stack([binned.min(1), binned.max(1)], axis=1)
            self._extremes = np.concatenate([self._extremes, extremes])[-self.bins :]


def _baseline(middles: Floats) -> Floats:
    """Each channel's offset and steady drift. Medians leave an envelope's steps as they are."""
    lag = len(middles) // 10
    slope = np.median(middles[lag:] - middles[:-lag], axis=0) / lag if lag else 0
    drift = np.arange(len(middles))[:, None] * slope
    return np.asarray(drift + np.median(middles - drift, axis=0))
