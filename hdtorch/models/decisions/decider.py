"""From distances to decisions: the margin, steadying, rejection and the vote."""

from collections import Counter, deque
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import Name
from hdtorch.models.contract.decision import REJECTED, Decision
from hdtorch.models.decisions.steady import SteadyChoice
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.wearings import earlier_wearings

CONFIDENCE_UNIT = 1024
_WEARING_PATIENCE = 3  # Times the price of a change of class.


def confidence_threshold(settings: Settings) -> int:
    """``min_confidence`` in the whole units in which a device compares it."""
    return round(settings.min_confidence * CONFIDENCE_UNIT)


class Decider:
    """Decides the windows of one recording or stream, in order.

    Args:
        farthest: the greatest distance that there can be.
        threshold: the least confidence that is not rejected, in 1,024ths.
        vote: the number of recent choices that a majority is taken of.
        steady: what chooses in place of the nearest class, if anything does.
    """

    def __init__(
        self, farthest: int, threshold: int = 0, vote: int = 1, steady: SteadyChoice | None = None
    ) -> None:
        self.steady = steady
        # A band stays as it is worn, so its wearing is chosen steadily too.
        self.wearing = SteadyChoice(_WEARING_PATIENCE * farthest, rest=None)
        self.farthest, self.threshold, self.vote = farthest, threshold, vote
        self._recent: deque[int] = deque(maxlen=vote)

    @classmethod
    def from_settings(cls, settings: Settings, rest: int | None = None) -> Self:
        steady = SteadyChoice(settings.dim, rest) if settings.steady else None
        return cls(settings.dim, confidence_threshold(settings), settings.vote, steady)

    @classmethod
    def for_recordings(cls, pipeline: Pipeline, count: int) -> list[Self]:
        """A new one for each of so many recordings, or one for all if it would remember nothing."""
        if not (
            pipeline.settings.steady or pipeline.settings.vote > 1 or earlier_wearings(pipeline)
        ):
            count = 1
        rest = rest_index(pipeline) if pipeline.settings.steady else None
        return [cls.from_settings(pipeline.settings, rest) for _ in range(count)]

    def indices(
        self, distances: NDArray[np.int32], unusable: NDArray[np.bool_] | None = None
    ) -> NDArray[np.int64]:
        """The class of each row of ``(windows, classes)``. A tie goes to the lowest."""
        chosen = distances.argmin(1)
        if self.steady is not None:
            chosen[:] = [self.steady(row) for row in distances]
            # Steadying falls back on rest, which a device may have forgotten.
            chosen[distances[np.arange(len(chosen)), chosen] > self.farthest] = REJECTED
        if unusable is not None:
            chosen[unusable] = REJECTED
        if self.threshold:
            best, second = self._two_nearest(distances)
            chosen[(second - best) * CONFIDENCE_UNIT < self.threshold * second] = REJECTED
        if self.vote > 1:
            chosen[:] = [self._vote(index) for index in chosen.tolist()]
        return chosen

    def decide(self, distances: NDArray[np.int32], labels: list[Name]) -> list[Decision]:
        return self.described(self.indices(distances), distances, labels)

    def described(
        self, indices: NDArray[np.int64], distances: NDArray[np.int32], labels: list[Name]
    ) -> list[Decision]:
        names = [*labels, None]  # The index REJECTED finds the last.
        rows = zip(indices.tolist(), *self._two_nearest(distances).tolist(), strict=True)
        return [
            Decision(names[index], best, second - best, (second - best) / max(second, 1))
            for index, best, second in rows
        ]

    def _two_nearest(self, distances: NDArray[np.int32]) -> NDArray[np.int64]:
        """A lone class has a runner-up that is as far away as can be."""
        if distances.shape[1] == 1:
            distances = np.hstack([distances, np.full_like(distances, self.farthest)])
        return np.minimum(np.sort(distances)[:, :2].T, self.farthest, dtype=np.int64)

    def _vote(self, index: int) -> int:
        """The commonest recent choice, rejections included; of equals, the latest."""
        self._recent.appendleft(index)
        return Counter(self._recent).most_common(1)[0][0]
