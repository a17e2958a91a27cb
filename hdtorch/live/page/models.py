"""The session's model: making the next one from the last, and going back."""

import copy
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hdtorch.data import Recordings
from hdtorch.errors import InputError, listing
from hdtorch.live.feed import Feed, Report
from hdtorch.live.page.assessment import Assessment, missed_cues, train
from hdtorch.live.page.journal import Journal, Step, load_hd
from hdtorch.live.predicting import LiveDecider, matching_for, warm_up
from hdtorch.live.trials import Trial, TrialFolder, read_trials
from hdtorch.models import Adaptation, HDClassifier
from hdtorch.models.hd.effort import is_named_rest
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
            given = _for_the_page(copy.deepcopy(given))
            if not self._journal.has_had(given):
                self._adopt(given, "Opened the given model")
        if self.in_use is None and (steps := self._journal.state.steps):
            self._go_to(steps, self._journal.model_at(steps[-1]))
        if self.in_use is not None and self.model.settings.reject == "faults":
            self._report(
                "This model decides on mains hum and on noise too. Train anew to guard it."
            )

    def train(self, trials: list[Trial], preset: str) -> str:
        model, found = train(trials, preset)
        if not is_named_rest(model.rest, model.settings):
            taken = "one of them" if model.rest is None else model.rest
            warnings.warn(
                f'no gesture is named "rest", so a relaxed arm will be taken for {taken}; if that '
                "is wrong, record one, and train again",
                stacklevel=2,
            )
        return self._adopt(model, f"Trained on {counted(len(trials), 'trial')}", found)

    def teach(self, trials: list[Trial]) -> str:
        trials = self._without_missed_cues(trials)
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

    def _without_missed_cues(self, trials: list[Trial]) -> list[Trial]:
        """They are dropped, as a gesture that is learned from a relaxed arm fires at rest."""
        missed = missed_cues(self.model, trials)
        for trial in missed:
            self._folder.set_aside(trial)
        if missed:
            names = listing(dict.fromkeys(trial.prompt.gesture for trial in missed))
            what = f"{counted(len(missed), 'trial')} of {names} looked just like rest"
            if len(missed) == len(trials):
                raise InputError(f"{what}, so nothing was learned; try again, and more firmly")
            warnings.warn(f"{what}, and went unused", stacklevel=2)
        return [trial for trial in trials if trial not in missed]

    def _adopt(
        self,
        model: HDClassifier,
        what: str,
        found: Assessment | None = None,
        taught: Iterable[Trial] = (),
    ) -> str:
        digest = self._journal.keep(_for_the_page(model))
        versions = tuple(trial.version for trial in taught)
        step = Step(digest=digest, what=what, assessment=found, taught=versions)
        self._go_to([*self._journal.state.steps, step], model)
        return f"{what}."

    def _go_to(self, steps: list[Step], model: HDClassifier) -> None:
        decider = LiveDecider(model, matching_for(model, self._feed, self._report))
        warm_up(model)
        self._journal.set_steps(steps)
        self.in_use = InUse(model, decider)


def _for_the_page(model: HDClassifier) -> HDClassifier:
    """A stored model that is older than the guards goes on deciding as it did."""
    if model.settings.reject == "mains" and model.pipeline.blueprint.reach is not None:
        model.configure(reject="distant")
    return model.configure(steady=True)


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
