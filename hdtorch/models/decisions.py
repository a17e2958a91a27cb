"""From distances to decisions: the margin, rejection and the vote."""

from collections import Counter, deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import Name
from hdtorch.models.settings import Settings

REJECTED = -1
CONFIDENCE_UNIT = 1024


class Decision(NamedTuple):
    """What the model makes of one window.

    Attributes:
        label: after rejection and the vote; ``None`` if rejected.
        distance: in bits, to the nearest class.
        margin: how many bits further away the runner-up is.
        confidence: the margin as a share of the runner-up's distance, from 0 to 1.
    """

    label: Name | None
    distance: int
    margin: int
    confidence: float


def confidence_threshold(settings: Settings) -> int:
    """``min_confidence`` in the whole units in which a device compares it."""
    return round(settings.min_confidence * CONFIDENCE_UNIT)


class Decider:
    """Decides the windows of one recording or stream, in order."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._recent: deque[int] = deque(maxlen=settings.vote)

    def indices(self, distances: NDArray[np.int32]) -> NDArray[np.int64]:
        """The class of each row of ``(windows, classes)``. A tie goes to the lowest."""
        chosen = distances.argmin(1)
        if threshold := confidence_threshold(self.settings):
            best, second = self._two_nearest(distances)
            chosen[(second - best) * CONFIDENCE_UNIT < threshold * second] = REJECTED
        if self.settings.vote > 1:
            chosen[:] = [self._vote(index) for index in chosen.tolist()]
        return chosen

    def decide(self, distances: NDArray[np.int32], labels: list[Name]) -> list[Decision]:
        names = [*labels, None]
        rows = np.column_stack([self.indices(distances), *self._two_nearest(distances)]).tolist()
        return [
            Decision(names[index], best, second - best, (second - best) / max(second, 1))
            for index, best, second in rows
        ]

    def _two_nearest(self, distances: NDArray[np.int32]) -> NDArray[np.int64]:
        """A lone class has a runner-up that is as far away as can be."""
        farthest = np.full((len(distances), 1), self.settings.dim)
        return np.partition(np.hstack([distances, farthest]), 1, axis=1)[:, :2].T

    def _vote(self, index: int) -> int:
        """The commonest recent choice, rejections included; of equals, the latest."""
        self._recent.appendleft(index)
        return Counter(self._recent).most_common(1)[0][0]
