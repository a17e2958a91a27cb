"""The session's model: making the next one from the last, and going back."""

import copy
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hdtorch.data import Recordings
from hdtorch.errors import InputError, listing
from hdtorch.live.feed import Feed, Report
from hdtorch.live.page.assessment import Assessment, train
from hdtorch.live.page.journal import Journal, Step, load_hd
from hdtorch.live.predicting import LiveDecider, matching_for, warm_up
from hdtorch.live.trials import Trial, TrialFolder, read_trials
from hdtorch.models import Adaptation, HDClassifier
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

    def __init__(self, journal: Journal, folder: TrialFolder, feed: Feed, report: Report) -> None:
        self._journal, self._feed, self._report = journal, feed, report
        self._folder = folder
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
            matching_for(given, self._feed, self._report)  # It refuses before anything is written.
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
        return self._adopt(
            copy.deepcopy(self.model).update(recordings), what, self.assessment, trials
        )

    def adapt(self, use: Recordings, layout: list[list[int]] | None) -> str:
        model = copy.deepcopy(self.model)
        known = model.pipeline.blueprint.layout is not None
        report = model.adapt(use, None if known else layout)
        if report.declined:
            return f"The model was left as it was: {report.declined}."
        outcome = self._adopt(model, "Adapted to this wearing", self.assessment)
        return " ".join([outcome, *_in_plain_words(report)])

    def undo(self) -> str:
        *earlier, last = self._journal.state.steps
        self._go_to(earlier, self._journal.model_at(earlier[-1]))
        taught = [trial for trial in self._folder.trials if trial.version in last.taught]
        for trial in taught:  # Or else the next training would bring them back.
            self._folder.set_aside(trial)
        return f"Undone: {last.what}." + (" Its trials are dropped." if taught else "")

    def _adopt(
        self,
        model: HDClassifier,
        what: str,
        found: Assessment | None = None,
        taught: Iterable[Trial] = (),
    ) -> str:
        digest = self._journal.keep(model.configure(steady=True))
        versions = tuple(trial.version for trial in taught)
        step = Step(digest=digest, what=what, assessment=found, taught=versions)
        self._go_to([*self._journal.state.steps, step], model)
        return f"{what}."

    def _go_to(self, steps: list[Step], model: HDClassifier) -> None:
        decider = LiveDecider(model, matching_for(model, self._feed, self._report))
        warm_up(model)
        self._journal.set_steps(steps)
        self.in_use = InUse(model, decider)


def _in_plain_words(report: Adaptation) -> Iterator[str]:
    if (found := report.alignment) is None:
        yield "No turn was looked for, as step 1 does not say that the electrodes form a ring."
    elif found.declined:
        yield f"The band's angle was not found: {found.declined}."
    else:
        upside_down = ", and is the other way up" if found.mirrored else ""
        yield f"The band is turned by {found.angle:.0f} degrees since training{upside_down}."
    if report.gains or report.noisier:
        yield "The signal's level has changed too, so check the electrodes' contact."
    if unsure := [*report.unseen, *report.doubted]:
        yield f"It is unsure of {listing(unsure)}. Teaching this wearing as a position mends that."
