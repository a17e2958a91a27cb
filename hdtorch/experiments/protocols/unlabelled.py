"""Following a new wearing, or a new user, without labels."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.data.copies import require_unseen
from hdtorch.data.recordings import joined, like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row, Scored, contexts_of
from hdtorch.experiments.protocols.holdout import Holdout, Split, sides
from hdtorch.experiments.protocols.learner import Learner, Method
from hdtorch.experiments.variants import Variant

_HARM = 0.05


class UseSplit(Split):
    """``use`` selects what is adapted on. Like what is trained on, it is never tested."""

    use: dict[str, Any]


class Unlabelled(Holdout):
    """Scores a model as it is left alone, and after ``align``, ``adapt`` and a labelled ``update``.

    The first two get the recordings of ``use`` shuffled and joined into one signal. ``harmed`` is 1
    if the accuracy is over five points below that of the model left alone, and ``outdone`` is 1 if
    that after ``update`` is so far below that after ``adapt``.

    Attributes:
        splits: by default, the first context is trained on. In each other one, the first half of
            the trials is used, and the rest tested.
    """

    splits: tuple[UseSplit, ...] = ()

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, use, test = self._three_sides(part, recordings)
        trained = Learner(variant.create())
        trained.teach("fit", train)
        yield from _stages(self, trained, use, test)

    def _three_sides(
        self, part: Row, recordings: Recordings
    ) -> tuple[Recordings, Recordings, Recordings]:
        """What is trained on, what is used, and what is tested."""
        split = self._splits(recordings)[part["fold"]]
        train, others = sides(recordings, split)
        use = recordings.select(**split.use)
        used = set(use)
        unused = [each for each in others if each not in used]
        if not unused:
            raise InputError("what is adapted on leaves nothing to test")
        test = like(recordings, unused)
        require_unseen(test, train + use)
        return train, use, self.settled(test)

    def _splits(self, recordings: Recordings) -> tuple[UseSplit, ...]:
        if self.splits:
            return self.splits
        first, *others = contexts_of(recordings, 2)
        return tuple(
            UseSplit(
                train={"context": first},
                use={"context": context, "trial": _first_half(recordings.select(context=context))},
                test={"context": context},
            )
            for context in others
        )


class NewUser(Scored):
    """Each subject starts from a model of all the others, with the stages of ``Unlabelled``.

    The stage ``own`` is a model of the subject's ``shots`` alone.

    Attributes:
        shots: the subject's first trials, which are adapted on. The others are tested.
    """

    shots: int = Field(default=1, ge=1)

    @property
    def pools_subjects(self) -> bool:
        return True

    def parts(self, recordings: Recordings) -> list[Row]:
        subjects = recordings.values("subject")
        if len(subjects) < 2:
            raise InputError("it needs two or more subjects")
        if any(len(recordings.select(subject=s).values("trial")) <= self.shots for s in subjects):
            raise InputError(f"it needs more than {self.shots} trials of each subject")
        return [{"subject": subject} for subject in subjects]

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        own = recordings.select(subject=part["subject"])
        trials = own.values("trial")
        use, test = own.select(trial=trials[: self.shots]), own.select(trial=trials[self.shots :])
        others = [each for each in recordings.values("subject") if each != part["subject"]]
        trained = Learner(variant.create())
        trained.teach("fit", recordings.select(subject=others))
        require_unseen(test, use)
        # The new user's context may have the name of the others', and must be a step of its own.
        lesson = like(use, (replace(each, context="new user") for each in use))
        yield from _stages(self, trained, lesson, test)
        yield {"stage": "own"} | self.teach_and_score(Learner(variant.create()), "fit", use, test)


def _stages(protocol: Scored, trained: Learner, use: Recordings, test: Recordings) -> Iterator[Row]:
    alone = protocol.score(trained, test)
    yield {"stage": "left alone"} | alone
    order = np.random.default_rng(0).permutation(len(use)).tolist()
    signal = joined(use[order])
    given: dict[Method, Recordings] = {"align": signal, "adapt": signal, "update": use}
    accuracies: dict[Method, float] = {}
    for method, recordings in given.items():
        if trained.can(method) and (method != "align" or use.layout is not None):
            learner = Learner(copy.deepcopy(trained.model), trained.shown)
            learner.teach(method, recordings)
            row = protocol.score(learner, test)
            accuracies[method] = row["accuracy"]
            row["harmed"] = float(row["accuracy"] < alone["accuracy"] - _HARM)
            if method == "update" and "adapt" in accuracies:
                row["outdone"] = float(row["accuracy"] < accuracies["adapt"] - _HARM)
            yield {"stage": method} | row


def _first_half(recordings: Recordings) -> list[Any]:
    trials = recordings.values("trial")
    if len(trials) < 2:
        raise InputError("it needs two or more trials in each context")
    return trials[: len(trials) // 2]
