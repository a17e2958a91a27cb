"""A cued test of control: how many gestures are completed in time, and how quickly."""

import random
from collections.abc import Sequence

from hdtorch.data.names import Name
from hdtorch.live.backlog import Stretch
from hdtorch.live.cueing import Cues, Phase, Prompt
from hdtorch.live.feed import Feed
from hdtorch.models import Decision
from hdtorch.validation import Strict

LIMIT_SECONDS = 5
NEEDED_SECONDS = 1  # Of right decisions, which need not follow each other.
_REST_SECONDS = 2
_ROUNDS = 2
_MOST_LOST_SECONDS = 0.25


class Attempt(Strict):
    """The seconds from the cue to the first right decision, and to completion, if they came."""

    gesture: Name
    selection: float | None = None
    completion: float | None = None


class MotionTest(Cues):
    """Each gesture twice, in random order. An attempt that loses many samples is cued again."""

    def __init__(self, gestures: Sequence[Name], step_samples: int, feed: Feed) -> None:
        prompts = [
            Prompt(gesture, number)
            for number in range(1, _ROUNDS + 1)
            for gesture in random.sample(gestures, len(gestures))
        ]
        super().__init__(prompts, feed, {Phase.RELAX: _REST_SECONDS, Phase.HOLD: LIMIT_SECONDS})
        self.attempts: list[Attempt] = []
        self._needed = max(round(NEEDED_SECONDS * feed.band.rate / step_samples), 1)
        self._cued_at, self._right_at = 0.0, list[float]()

    def push(self, stretch: Stretch, decisions: list[tuple[float, Decision]]) -> None:
        if self.cue is None:
            return
        rate, gesture = self._feed.band.rate, self.cue.prompt.gesture
        self._elapsed += len(stretch.samples)
        if self._phase == Phase.RELAX:
            if self._elapsed >= self._length:
                self._cued_at, self._right_at = stretch.stop / rate, []
                self._enter(Phase.HOLD)
            return
        if stretch.lost > _MOST_LOST_SECONDS * rate:
            self._enter(Phase.RELAX)
            return
        if stretch.follows_gap and not stretch.lost:  # A replay's time has started again.
            self._cued_at = (stretch.stop - self._elapsed) / rate
        for seconds, decision in decisions:
            if decision.label == gesture and seconds - self._cued_at <= LIMIT_SECONDS:
                self._right_at.append(seconds - self._cued_at)
        is_complete = len(self._right_at) >= self._needed
        if is_complete or self._elapsed >= self._length:
            selection = self._right_at[0] if self._right_at else None
            completion = self._right_at[self._needed - 1] if is_complete else None
            self.attempts.append(
                Attempt(gesture=gesture, selection=selection, completion=completion)
            )
            self._go_on()
