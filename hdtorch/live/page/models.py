"""The session's model: making the next one from the last, and going back."""

import copy
from typing import NamedTuple

from hdtorch.data import Recordings
from hdtorch.errors import InputError, listing
from hdtorch.live.feed import Feed, Report
from hdtorch.live.page.assessment import Assessment, train
from hdtorch.live.page.journal import Journal, Step, load_hd
from hdtorch.live.predicting import LiveDecider, warm_up
from hdtorch.live.trials import Trial, read_trials
from hdtorch.models import HDClassifier
from hdtorch.text import counted


class InUse(NamedTuple):
    """A model, which is never changed, and its stream."""

    model: HDClassifier
    decider: LiveDecider


class Models:
    """Each method may take seconds, and says what it did. If it fails, all stays as it was.

    Attributes:
        in_use: it is replaced at one stroke, so decisions go on while a method runs in a thread.
    """

    def __init__(self, journal: Journal, feed: Feed, report: Report) -> None:
        self._journal, self._feed, self._report = journal, feed, report
        self.in_use: InUse | None = None

    @property
    def model(self) -> HDClassifier:
        if self.in_use is None:
            raise InputError("there is no model yet; train one first")
        return self.in_use.model

    @property
    def assessment(self) -> Assessment | None:
        steps = self._journal.state.steps
        return steps[-1].assessment if steps else None

    def resume(self, given: HDClassifier | None) -> None:
        """Begin with the given model, unless the session has been through it; or else the last."""
        if given is not None:
            LiveDecider(given, self._feed, lambda _: None)  # Nothing is written if it cannot run.
        if (path := self._journal.stranger()) is not None:
            self._adopt(load_hd(path), f"Opened {path.name}")
        if given is not None:
            given = copy.deepcopy(given).configure(steady=True)
            if self._journal.keep(given) not in (step.digest for step in self._journal.state.steps):
                self._adopt(given, "Opened the given model")
        if self.in_use is None and (steps := self._journal.state.steps):
            self._go_to(steps, self._journal.model_at(steps[-1]))

    def train(self, trials: list[Trial], preset: str) -> str:
        model, found = train(trials, preset)
        return self._adopt(model, f"Trained on {counted(len(trials), 'trial')}", found)

    def teach(self, trials: list[Trial]) -> str:
        recordings = read_trials(trials)
        what = f"Taught {listing(recordings.values('label'))}"
        if contexts := recordings.values("context"):
            what = f"Taught the position {listing(contexts)}"
        return self._adopt(copy.deepcopy(self.model).update(recordings), what, self.assessment)

    def adapt(self, use: Recordings, layout: list[list[int]] | None) -> str:
        model = copy.deepcopy(self.model)
        known = model.pipeline.blueprint.layout is not None
        report = model.adapt(use, None if known else layout)
        if report.declined:
            return f"The model was left as it was: {report.declined}."
        details = "; ".join(str(report).splitlines())
        if report.alignment is None:
            details += "; a turn was not looked for, as step 1 does not say that this is a ring"
        outcome = self._adopt(model, "Adapted to this wearing", self.assessment)
        return f"{outcome} In detail: {details}."

    def undo(self) -> str:
        *earlier, last = self._journal.state.steps
        self._go_to(earlier, self._journal.model_at(earlier[-1]))
        return f"Undone: {last.what}."

    def _adopt(self, model: HDClassifier, what: str, found: Assessment | None = None) -> str:
        digest = self._journal.keep(model.configure(steady=True))
        step = Step(digest=digest, what=what, assessment=found)
        self._go_to([*self._journal.state.steps, step], model)
        return f"{what}."

    def _go_to(self, steps: list[Step], model: HDClassifier) -> None:
        decider = LiveDecider(model, self._feed, self._report)
        warm_up(model)
        self._journal.set_steps(steps)
        self.in_use = InUse(model, decider)
