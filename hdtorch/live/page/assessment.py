"""Training on a folder's trials, with each held out in turn to say how well that will work."""

import warnings
from collections import Counter

import numpy as np

from hdtorch.data.names import Name, distinct
from hdtorch.errors import InputError, listing
from hdtorch.live.trials import Trial, all_of, read_trials
from hdtorch.models import HDClassifier
from hdtorch.validation import Strict

_MOST_FOLDS = 5
_LEAST_EFFORT = 1.5  # Times rest's level, in a gesture's most active channel.


class Assessment(Strict):
    """Decisions on trials that the deciding model had not learned, without steadying.

    Attributes:
        confusion: windows by true and then by decided label, and in a last column the rejected.
        by_trial: the share of right windows, by each trial's ``version``.
    """

    labels: list[Name]
    confusion: list[list[int]]
    by_trial: dict[str, float]


def train(trials: list[Trial], preset: str) -> tuple[HDClassifier, Assessment | None]:
    """A model of all trials. There is no assessment if no gesture has two."""
    labels = distinct(trial.prompt.gesture for trial in trials)
    if len(labels) < 2:
        raise InputError("record at least two gestures first, such as rest and one more")
    recordings = [read_trials([trial]) for trial in trials]
    model = HDClassifier.from_preset(preset).fit(all_of(recordings))
    if missed := missed_cues(model, trials):
        names = listing(f"{each.prompt.gesture} {each.prompt.trial}" for each in missed)
        warnings.warn(f"these trials look just like rest, so redo them: {names}", stacklevel=2)

    folds, by_trial = _folds(trials), {}
    confusion = np.zeros((len(labels), len(labels) + 1), np.int64)
    for fold in sorted(set(folds.values())):
        kept = [each for at, each in enumerate(recordings) if folds.get(at) != fold]
        judge = HDClassifier.from_preset(preset).fit(all_of(kept))
        for at in (at for at in folds if folds[at] == fold):
            result = judge.evaluate(recordings[at])
            confusion += np.column_stack([result.confusion, result.rejected])
            by_trial[trials[at].version] = result.accuracy
    if not by_trial:
        return model, None
    return model, Assessment(labels=model.labels, confusion=confusion.tolist(), by_trial=by_trial)


def missed_cues(model: HDClassifier, trials: list[Trial]) -> list[Trial]:
    """The trials of gestures in which, for most of the time, no channel is clearly above rest."""
    rest, pipeline = model.rest, model.pipeline
    means = pipeline.profile.gestures()[0]
    if rest is None or (index := model.labels.index(rest)) >= len(means):
        return []

    def is_at_rest(trial: Trial) -> bool:
        inputs = pipeline.channels(pipeline.windows(read_trials([trial])).means())
        levels = np.median(inputs[:, : pipeline.profile.kept].cpu().numpy(), axis=0)
        return bool((levels <= _LEAST_EFFORT * means[index]).all())

    return [each for each in trials if str(each.prompt.gesture) != str(rest) and is_at_rest(each)]


def _folds(trials: list[Trial]) -> dict[int, int]:
    """By its index, each trial's fold. A gesture's only trial in a context is never held out."""
    groups = [(trial.prompt.gesture, trial.prompt.context) for trial in trials]
    sizes = Counter(groups)
    return {
        at: groups[:at].count(group) % _MOST_FOLDS
        for at, group in enumerate(groups)
        if sizes[group] > 1
    }
