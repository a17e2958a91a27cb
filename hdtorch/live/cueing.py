"""Cueing gestures, with rests between them, and cutting the trials out of the signal.

Time is counted in samples, so the cues wait while the source is away.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from hdtorch.data.names import Name, as_name, parse_name
from hdtorch.errors import InputError, require_range
from hdtorch.live.backlog import Stretch, joined
from hdtorch.live.contact import is_flat
from hdtorch.live.feed import Feed, Report
from hdtorch.live.sources.interface import Samples

REACTION_SECONDS = 1  # From a cue to the start of the trial.
_SHORTEST_SECONDS = 0.5  # Of a trial, or a part of one. That holds a window at any rate.
_MOST_LOST = 0.1  # Of a trial.
_MOST_ATTEMPTS = 3
_LONGEST_NAME = 80
_MOST_GESTURES = 200
_MOST_TRIALS = 100
# What went wrong in a trial, and what to check.
_LOSSES = "lost too many samples", "the connection and the rate"
_FLAT = "was flat on every channel", "the electrodes and their leads"


class Phase(StrEnum):
    RELAX = "relax"
    BEGIN = "begin"
    HOLD = "hold"


class Prompt(NamedTuple):
    """A trial that is to be made."""

    gesture: Name
    trial: int
    context: Name | None = None


class Cue(NamedTuple):
    """What the wearer is shown: the prompt is the ``number``th of ``total``."""

    phase: Phase
    prompt: Prompt
    number: int
    total: int
    seconds: float


class Take(NamedTuple):
    """A trial that was made. ``gaps`` are the rows before which samples were lost."""

    prompt: Prompt
    samples: Samples
    accel: Samples | None
    gaps: list[int]


def checked_name(value: object, kind: str) -> Name:
    """A name as it will be when it is read back from a file."""
    text = str(as_name(value)).strip()
    if value is None or not 0 < len(text) <= _LONGEST_NAME or not text.isprintable():
        raise InputError(
            f"a {kind}'s name has 1 to {_LONGEST_NAME} printable characters, unlike {value!r:.90}"
        )
    return parse_name(text)


def checked_gestures(gestures: Iterable[object]) -> list[Name]:
    if isinstance(gestures, str):
        raise InputError(f"give the gestures as a list, and not as the text {gestures!r:.90}")
    names = [checked_name(gesture, "gesture") for gesture in gestures]
    require_range("the number of gestures", len(names), 1, _MOST_GESTURES)
    spellings = [str(name).casefold() for name in names]
    if repeated := [name for at, name in enumerate(spellings) if name in spellings[:at]]:
        raise InputError(f"the gesture {repeated[0]!r} is listed twice")
    if "?" in names:
        raise InputError("? stands for a rejected window, and cannot name a gesture")
    return names


def check_timing(trials: int, seconds: float, rest_seconds: float) -> None:
    require_range("the number of trials", trials, 1, _MOST_TRIALS)
    require_range("a trial's length in seconds", seconds, _SHORTEST_SECONDS, 60)
    require_range("a rest's length in seconds", rest_seconds, 0, 600)


def rounds(gestures: Sequence[Name], trials: int, context: Name | None) -> list[Prompt]:
    """Each gesture once, and then again, so that fatigue and drift touch all alike."""
    return [Prompt(each, trial, context) for trial in range(1, trials + 1) for each in gestures]


class Cues:
    """Goes through prompts. A subclass says how long each phase lasts, and when one ends.

    Attributes:
        cue: what is to be shown, or ``None`` when all are done.
    """

    cue: Cue | None

    def __init__(self, prompts: Sequence[Prompt], feed: Feed, seconds: dict[Phase, float]) -> None:
        self._prompts, self._feed, self._seconds = list(prompts), feed, seconds
        self._at = 0
        self._enter(Phase.RELAX)

    @property
    def progress(self) -> float:
        """The share of this phase that is over."""
        return min(self._elapsed / max(self._length, 1), 1)

    def start_prompt_afresh(self) -> None:
        """For when the wearer cannot have seen the cue."""
        self._enter(Phase.RELAX)

    def _enter(self, phase: Phase) -> None:
        self._phase, self._elapsed = phase, 0
        self._length = int(np.ceil(self._seconds[phase] * self._feed.band.rate))
        if self._at == len(self._prompts):
            self.cue = None
            return
        prompt = self._prompts[self._at]
        self.cue = Cue(phase, prompt, self._at + 1, len(self._prompts), self._seconds[phase])
        if (wearer := self._feed.wearer) is not None:
            wearer.make([] if phase == Phase.RELAX else [prompt.gesture], prompt.context)

    def _go_on(self) -> None:
        self._at += 1
        self._enter(Phase.RELAX)


class TrialCues(Cues):
    """A trial that has lost too many samples, or has no signal, is cued again."""

    def __init__(
        self,
        prompts: Sequence[Prompt],
        feed: Feed,
        seconds: float,
        rest_seconds: float,
        report: Report,
    ) -> None:
        lengths = {Phase.RELAX: rest_seconds, Phase.BEGIN: REACTION_SECONDS, Phase.HOLD: seconds}
        super().__init__(prompts, feed, lengths)
        self._report, self._attempts, self._lost = report, 0, 0
        self._held: list[Stretch] = []

    def push(self, stretch: Stretch) -> Take | None:
        """The trial that these samples complete, if there is one.

        What they hold beyond the end of a phase is passed over, as its cue was not shown yet.
        """
        if self.cue is None:
            return None
        if self._phase == Phase.RELAX:
            self._held, self._lost = [], 0
        else:
            self._lost += stretch.lost
        meant = (self._seconds[Phase.HOLD] + REACTION_SECONDS) * self._feed.band.rate
        if self._lost > _MOST_LOST * meant:
            self._again(_LOSSES)
            return None
        wanted = self._length - self._elapsed
        self._elapsed += len(stretch.samples)
        if self._phase == Phase.HOLD:
            accel = None if stretch.accel is None else stretch.accel[:wanted]
            self._held.append(stretch._replace(samples=stretch.samples[:wanted], accel=accel))
        if self._elapsed < self._length:
            return None
        if self._phase == Phase.HOLD:
            return self._finish(self.cue.prompt)
        self._enter(Phase.BEGIN if self._phase == Phase.RELAX else Phase.HOLD)
        return None

    def _finish(self, prompt: Prompt) -> Take | None:
        self._feed.require_true_rate()
        unbroken: list[list[Stretch]] = []
        for stretch in self._held:
            if stretch.follows_gap or not unbroken:
                unbroken.append([])
            unbroken[-1].append(stretch)
        shortest = _SHORTEST_SECONDS * self._feed.band.rate
        parts = [part for part in map(joined, unbroken) if len(part.samples) >= shortest]
        lengths = [len(part.samples) for part in parts]
        if 2 * sum(lengths) < self._length:
            self._again(_LOSSES)
            return None
        whole = joined(parts)
        if is_flat(whole.samples, self._feed.band.rate):
            self._again(_FLAT)
            return None
        self._attempts = 0
        self._go_on()
        return Take(prompt, whole.samples, whole.accel, np.cumsum(lengths[:-1]).tolist())

    def _again(self, mishap: tuple[str, str]) -> None:
        self._feed.require_true_rate()
        (what, suspect), name = mishap, self._feed.source.name
        self._attempts += 1
        if self._attempts == _MOST_ATTEMPTS:
            raise InputError(
                f"{name} {what} in {_MOST_ATTEMPTS} attempts at one trial; check {suspect}"
            )
        self._report(f"{name} {what}, so this trial is cued again")
        self._enter(Phase.RELAX)
