"""Silence means stop: whoever acts on live decisions is told when none can be made."""

import math
import time

from hdtorch.live.backlog import Stretch
from hdtorch.live.feed import Feed
from hdtorch.live.sources.playback import Playback
from hdtorch.live.sources.replay import Replay
from hdtorch.models.contract.decision import Decision, stop

NO_SIGNAL, STOPPED = "no signal", "stopped"
_SILENCE_SECONDS = 0.25
_LATE_SECONDS = 0.2  # After the time at which the next decision was due.
_NOTABLE_SECONDS = 0.5
_CAUGHT_UP_SECONDS = 10  # After so long on time, a delay is news again.

Decisions = list[tuple[float, Decision]]


def stop_now(reason: str, seconds: float) -> tuple[float, Decision]:
    decision = stop(reason)
    decision.time = time.time()
    return seconds, decision


class Watchdog:
    """Gives a feed's decisions their time, and one stop whenever they cease."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._seconds = feed, 0.0
        self._silence = max(_SILENCE_SECONDS, 2 / feed.band.rate)
        self._sample_due = self._decision_due = math.inf
        self._has_decided = False

    @property
    def patience(self) -> float:
        """The seconds until a stop is due, which is never while nothing is being driven."""
        if self._decision_due == math.inf or isinstance(self._feed.source, Playback):
            return math.inf  # A playback waits for its reader, so it is never late.
        return max(min(self._sample_due, self._decision_due) - time.monotonic(), 0)

    def take(self, stretch: Stretch, decisions: Decisions, step_samples: int) -> None:
        """Note a stretch, and the decisions that it led to."""
        rate = self._feed.band.rate
        self._seconds, self._sample_due = stretch.stop / rate, stretch.arrived + self._silence
        if decisions:
            self._decision_due = stretch.arrived + step_samples / rate + _LATE_SECONDS
            self._has_decided = True
        if not isinstance(self._feed.source, Replay):  # That gives just what its files would.
            arrived = time.time() - (time.monotonic() - stretch.arrived)
            for _, decision in decisions:
                decision.time = arrived

    def stop_if_due(self) -> Decisions:
        if self.patience > 0 or not self._feed.backlog.is_empty:
            return []
        self._decision_due = math.inf
        return [stop_now(NO_SIGNAL, self._seconds)]

    def last_stop(self) -> Decisions:
        """For leaving. There is none if nothing was ever decided, or if this was called before."""
        has_decided, self._has_decided, self._decision_due = self._has_decided, False, math.inf
        return [stop_now(STOPPED, self._seconds)] if has_decided else []


class Lateness:
    """Tells when a delay is worth a note: from half a second on, and each time that it doubles."""

    def __init__(self) -> None:
        self._notable, self._last_late = _NOTABLE_SECONDS, -math.inf

    def is_news(self, seconds: float) -> bool:
        if seconds < _NOTABLE_SECONDS:
            return False
        now = time.monotonic()
        is_news = seconds >= self._notable or now - self._last_late > _CAUGHT_UP_SECONDS
        self._notable, self._last_late = 2 * seconds if is_news else self._notable, now
        return is_news
