"""What the page's buttons do. Each action checks what it was sent before anything changes."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.data.recordings import like
from hdtorch.errors import InputError, unknown
from hdtorch.live.cueing import (
    Prompt,
    TrialCues,
    check_timing,
    checked_gestures,
    checked_name,
    rounds,
)
from hdtorch.live.page.journal import PRIVATE, Plan
from hdtorch.live.page.motion_test import MotionTest
from hdtorch.live.page.session import Lesson, Session
from hdtorch.live.trials import Trial, TrialFolder, read_trials
from hdtorch.text import counted
from hdtorch.validation import Strict

_REST_SECONDS = 2
_USUAL_GESTURES: list[Name] = ["rest", "open", "close", "flex", "extend"]
_TRIALS_OF_A_POSITION = 1
_ADAPTING_SECONDS = 30


def plan_of(session: Session) -> Plan:
    """The last one; or else the gestures of the trials, of the model or of the wearer."""
    if (plan := session.journal.state.plan) is not None:
        return plan
    in_use, wearer = session.models.in_use, session.feed.wearer
    recorded = list(dict.fromkeys(trial.prompt.gesture for trial in session.folder.trials))
    known = in_use.model.labels if in_use else None
    return Plan(gestures=recorded or known or (wearer.labels if wearer else _USUAL_GESTURES))


class Action(Strict):
    needs_idle: ClassVar[bool] = True

    def do(self, session: Session) -> None:
        raise NotImplementedError


class Ring(Action):
    is_ring: bool

    def do(self, session: Session) -> None:
        if session.band.channels < 2:
            raise InputError("one electrode makes no ring")
        session.journal.change(is_ring=self.is_ring)


class Record(Action):
    gestures: list[str]
    trials: int
    seconds: float

    def do(self, session: Session) -> None:
        check_timing(self.trials, self.seconds, _REST_SECONDS)
        gestures = checked_gestures(self.gestures)
        session.journal.change(
            plan=Plan(gestures=gestures, trials=self.trials, seconds=self.seconds)
        )
        prompts = session.folder.missing(rounds(gestures, self.trials, None))
        if not prompts:
            raise InputError("these trials are all recorded; ask for more, or redo one below")
        _cue(session, "Recording", prompts, partial(_say_recorded, session))


class Redo(Action):
    file: str

    def do(self, session: Session) -> None:
        prompt = _trial_named(session, self.file).prompt
        _cue(session, "Redoing a trial", [prompt], partial(_say_recorded, session))


class Discard(Action):
    file: str

    def do(self, session: Session) -> None:
        session.folder.set_aside(_trial_named(session, self.file))


class Train(Action):
    preset: Literal["default", "precise"] = "default"

    def do(self, session: Session) -> None:
        trials = list(session.folder.trials)
        session.start_job("Training", partial(session.models.train, trials, self.preset))


class TeachGesture(Action):
    name: str

    def do(self, session: Session) -> None:
        (gesture,) = checked_gestures([self.name])
        if str(gesture) in map(str, session.models.model.labels):
            raise InputError(f"the model knows {gesture!r}; to improve it, teach a position")
        _teach(session, "Teaching a gesture", rounds([gesture], plan_of(session).trials, None))


class TeachPosition(Action):
    name: str

    def do(self, session: Session) -> None:
        position = checked_name(self.name, "position")
        prompts = rounds(session.models.model.labels, _TRIALS_OF_A_POSITION, position)
        _teach(session, f"Teaching the position {position}", prompts)


class Adapt(Action):
    """The cues only make sure that every gesture is made. Their labels are not used."""

    def do(self, session: Session) -> None:
        labels, seconds = session.models.model.labels, plan_of(session).seconds
        prompts = rounds(labels, math.ceil(_ADAPTING_SECONDS / (len(labels) * seconds)), None)
        place = session.folder.path / PRIVATE / "wearings"
        folder = TrialFolder(place, session.band, session.feed.source.name)

        def adapt(made: list[Trial]) -> None:
            def work() -> str:
                return session.models.adapt(_unlabelled(read_trials(made)), session.layout)

            session.start_job("Adapting", work)

        _cue(
            session, "Listening to this wearing", _as_further_trials(folder, prompts), adapt, folder
        )


class Undo(Action):
    def do(self, session: Session) -> None:
        if len(session.journal.state.steps) < 2:
            raise InputError("there is no earlier model to go back to")
        session.start_job("Undoing", session.models.undo)


class RunTest(Action):
    def do(self, session: Session) -> None:
        model = session.models.model
        if not (gestures := [label for label in model.labels if label != model.rest]):
            raise InputError("the model knows no gesture but rest")
        session.start_activity(MotionTest(gestures, model.step_samples, session.feed))


class Stop(Action):
    needs_idle = False

    def do(self, session: Session) -> None:
        if session.activity is not None:
            session.stop_activity()
            session.note("Stopped. Any trials that were finished are kept.")


class TurnBand(Action):
    needs_idle = False

    def do(self, session: Session) -> None:
        if session.feed.wearer is None:
            raise InputError("only a simulated or replayed band can be turned from here")
        if session.layout is None:
            raise InputError("first say in step 1 that the electrodes form a ring")
        session.feed.wearer.turn_band(session.layout)
        session.note("The band is turned by one electrode. Adapt to set the model right.")


ACTIONS: dict[str, type[Action]] = {
    "ring": Ring,
    "record": Record,
    "redo": Redo,
    "discard": Discard,
    "train": Train,
    "teach-gesture": TeachGesture,
    "teach-position": TeachPosition,
    "adapt": Adapt,
    "undo": Undo,
    "test": RunTest,
    "stop": Stop,
    "turn-band": TurnBand,
}


def _cue(
    session: Session,
    title: str,
    prompts: list[Prompt],
    finish: Callable[[list[Trial]], None],
    folder: TrialFolder | None = None,
) -> None:
    target = folder or session.folder
    target.band = replace(session.band, layout=session.layout)
    cues = TrialCues(prompts, session.feed, plan_of(session).seconds, _REST_SECONDS, session.note)
    session.start_activity(Lesson(title, cues, target.store, finish))


def _teach(session: Session, title: str, prompts: list[Prompt]) -> None:
    def learn(made: list[Trial]) -> None:
        session.start_job("Learning", partial(session.models.teach, made))

    _cue(session, title, _as_further_trials(session.folder, prompts), learn)


def _as_further_trials(folder: TrialFolder, prompts: list[Prompt]) -> list[Prompt]:
    """Numbered after those that the folder has, so that none is replaced."""

    def last_trial(prompt: Prompt) -> int:
        stored = (trial.prompt for trial in folder.trials)
        alike = (each for each in stored if each._replace(trial=prompt.trial) == prompt)
        return max((each.trial for each in alike), default=0)

    return [prompt._replace(trial=prompt.trial + last_trial(prompt)) for prompt in prompts]


def _trial_named(session: Session, file: str) -> Trial:
    by_file = {session.folder.name_of(trial): trial for trial in session.folder.trials}
    if file not in by_file:
        raise unknown("trial", file, by_file)
    return by_file[file]


def _say_recorded(session: Session, made: list[Trial]) -> None:
    session.note(f"Recorded {counted(len(made), 'trial')}. Train next.")


def _unlabelled(recordings: Recordings) -> Recordings:
    return like(recordings, (replace(each, label=None) for each in recordings))
