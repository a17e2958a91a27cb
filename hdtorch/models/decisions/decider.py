"""From distances to decisions: the margin, steadying, rejection and the vote."""

from collections import Counter, deque
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import Name
from hdtorch.models.contract.decision import REJECTED, Decision, Reason
from hdtorch.models.decisions.steady import SteadyChoice
from hdtorch.models.hd.blueprint import Reach
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.reach import reach_in_force
from hdtorch.models.settings import Settings, rejects

CONFIDENCE_UNIT = 1024
_ROTATION_PATIENCE = 3  # Times the price of a change of class.
_REASON_NAMES = [None, *(reason.name.lower() for reason in Reason if reason)]

Reasons = NDArray[np.int8]


def confidence_threshold(settings: Settings) -> int:
    """``min_confidence`` in the whole units in which a device compares it."""
    return round(settings.min_confidence * CONFIDENCE_UNIT)


class Vetoes(NamedTuple):
    """Each window's ``Reason`` to be rejected, if it is taken for rest and if for a gesture."""

    of_rest: Reasons
    of_gesture: Reasons

    @classmethod
    def none(cls, windows: int) -> Self:
        return cls(np.zeros(windows, np.int8), np.zeros(windows, np.int8))

    def add(self, reason: Reason, where: NDArray[np.bool_], spares_rest: bool = False) -> None:
        if np.count_nonzero(where):
            for reasons in [self.of_gesture] if spares_rest else self:
                reasons[where & (reasons < reason)] = reason

    def of(self, span: slice) -> "Vetoes":
        return Vetoes(self.of_rest[span], self.of_gesture[span])


class Choices(NamedTuple):
    """Each window's class or ``REJECTED``, and its ``Reason``."""

    indices: NDArray[np.int64]
    reasons: Reasons


class Decider:
    """Decides the windows of one recording or stream, in order.

    Args:
        farthest: the greatest distance that there can be.
        threshold: the least confidence that is not rejected, in 1,024ths.
        vote: the number of recent choices that a majority is taken of.
        steady: what chooses in place of the nearest class, if anything does.
        rest: the class that is rest, if there is one.
        reach: the limits on distance, if any are in force.
        vetoes_restart: whether steadying starts from rest again after a veto. Otherwise, it goes on
            giving the gesture that the rejected windows were nearest to.
    """

    def __init__(
        self,
        farthest: int,
        threshold: int = 0,
        vote: int = 1,
        steady: SteadyChoice | None = None,
        *,
        rest: int | None = None,
        reach: Reach | None = None,
        vetoes_restart: bool = False,
    ) -> None:
        self.steady, self.rest, self.reach = steady, rest, reach
        # A band stays as it is worn, so its rotation is chosen steadily too.
        self.rotation = SteadyChoice(_ROTATION_PATIENCE * farthest, rest=None)
        self.farthest, self.threshold, self.vote = farthest, threshold, vote
        self._vetoes_restart = vetoes_restart
        self._recent: deque[int] = deque(maxlen=vote)
        self._last_reason = 0

    @classmethod
    def from_settings(
        cls, settings: Settings, rest: int | None = None, reach: Reach | None = None
    ) -> Self:
        return cls(
            settings.dim,
            confidence_threshold(settings),
            settings.vote,
            SteadyChoice(settings.dim, rest) if settings.steady else None,
            rest=rest,
            reach=reach,
            vetoes_restart=rejects(settings, "mains"),
        )

    @classmethod
    def for_recordings(cls, pipeline: Pipeline, count: int) -> list[Self]:
        """A new one for each of so many recordings, or one for all if it would remember nothing."""
        settings = pipeline.settings
        if not (settings.steady or settings.vote > 1 or pipeline.earlier_rotations):
            count = 1
        rest = rest_index(pipeline) if settings.steady or rejects(settings, "mains") else None
        reach = reach_in_force(pipeline.blueprint)
        return [cls.from_settings(settings, rest, reach) for _ in range(count)]

    def choose(self, distances: NDArray[np.int32], vetoes: Vetoes | None = None) -> Choices:
        """Decide each row of ``(windows, classes)``. A tie goes to the lowest class."""
        if self.reach is not None:
            best, second = self._two_nearest(distances)
            vetoes = vetoes or Vetoes.none(len(distances))
            vetoes.add(Reason.DISTANT, best > self.reach.distant)
            is_unclear = best - (second - best) > self.reach.untaught
            vetoes.add(Reason.UNTAUGHT, is_unclear, spares_rest=True)
        if self.steady is None:
            chosen, reasons = self._nearest(distances, vetoes)
        else:
            chosen, reasons = self._steadied(self.steady, distances, vetoes)
        if self.threshold:
            best, second = self._two_nearest(distances)
            is_unsure = (second - best) * CONFIDENCE_UNIT < self.threshold * second
            reasons[is_unsure & (reasons < Reason.UNSURE)] = Reason.UNSURE
        if np.count_nonzero(reasons):
            chosen[reasons > 0] = REJECTED
        if self.vote > 1:
            chosen[:], reasons[:] = np.transpose(
                list(map(self._vote, chosen.tolist(), reasons.tolist()))
            )
        return Choices(chosen, reasons)

    def decide(self, distances: NDArray[np.int32], labels: list[Name]) -> list[Decision]:
        return self.described(self.choose(distances), distances, labels)

    def described(
        self, choices: Choices, distances: NDArray[np.int32], labels: list[Name]
    ) -> list[Decision]:
        names = [*labels, None]  # The index REJECTED finds the last.
        rows = zip(choices.indices.tolist(), *self._two_nearest(distances).tolist(), strict=True)
        decisions = [
            Decision(names[index], best, second - best, (second - best) / max(second, 1))
            for index, best, second in rows
        ]
        for window in choices.reasons.nonzero()[0].tolist():
            decisions[window].reason = _REASON_NAMES[choices.reasons[window]]
        return decisions

    def _nearest(self, distances: NDArray[np.int32], vetoes: Vetoes | None) -> Choices:
        chosen = distances.argmin(1)
        if vetoes is None:
            return Choices(chosen, np.zeros(len(chosen), np.int8))
        return Choices(chosen, np.where(chosen == self.rest, *vetoes))

    def _steadied(
        self, steady: SteadyChoice, distances: NDArray[np.int32], vetoes: Vetoes | None
    ) -> Choices:
        chosen, reasons = np.zeros(len(distances), np.int64), np.zeros(len(distances), np.int8)
        for window, row in enumerate(distances):
            chosen[window] = index = steady(row)
            # Steadying falls back on rest, which a device may have forgotten.
            if row[index] > self.farthest:
                reasons[window] = Reason.FORGOTTEN
            if vetoes is None:
                continue
            if veto := (vetoes.of_rest if index == self.rest else vetoes.of_gesture)[window]:
                reasons[window] = veto
                if self._vetoes_restart:
                    steady.restart()
        return Choices(chosen, reasons)

    def _two_nearest(self, distances: NDArray[np.int32]) -> NDArray[np.int64]:
        """A lone class has a runner-up that is as far away as can be."""
        if distances.shape[1] == 1:
            distances = np.hstack([distances, np.full_like(distances, self.farthest)])
        return np.minimum(np.sort(distances)[:, :2].T, self.farthest, dtype=np.int64)

    def _vote(self, index: int, reason: int) -> tuple[int, int]:
        """The commonest recent choice, rejections included; of equals, the latest."""
        self._recent.appendleft(index)
        self._last_reason = reason or self._last_reason
        winner = Counter(self._recent).most_common(1)[0][0]
        return winner, self._last_reason if winner == REJECTED else Reason.NONE
