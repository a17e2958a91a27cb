"""Cross-validation, and what is measured within a fold."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hdtorch import ops
from hdtorch.data import FewShotSplit, GroupSplit, Recording, Recordings
from hdtorch.data.folds import Split
from hdtorch.data.recordings import cut, like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import (
    FitsFirst,
    Row,
    Sides,
    contexts_of,
    first_trials,
    hd_model,
)
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.variants import Variant
from hdtorch.nn import BlockFeatures
from hdtorch.validation import OneOrMore


class Folds(FitsFirst):
    """Leaves out each subject, context or trial in turn.

    Attributes:
        folds: how many there are; by default, one for each subject, context or trial.
        shots: train on so many trials. By subject or context, these are the first trials of each
            that is not left out. By trial, each fold starts one trial later, and tests the rest.
    """

    by: Literal["subject", "context", "trial"] = "trial"
    folds: int | None = Field(default=None, ge=2)
    shots: int | None = Field(default=None, ge=1)

    @property
    def pools_subjects(self) -> bool:
        return self.by == "subject"

    def arranged(self, recordings: Recordings) -> Recordings:
        """The recordings as they are dealt into folds."""
        return recordings

    def parts(self, recordings: Recordings) -> list[Row]:
        return [{"fold": fold} for fold in range(len(self._splits(self.arranged(recordings))))]

    def split(self, recordings: Recordings, fold: int) -> tuple[Recordings, Recordings]:
        """A fold's recordings for training and for testing."""
        arranged = self.arranged(recordings)
        train, test = self._splits(arranged)[fold]
        return arranged[train], arranged[test]

    def _sides(self, part: Row, recordings: Recordings) -> Sides:
        train, test = self.split(recordings, part["fold"])
        return Sides(train, {"left out": test})

    def _splits(self, recordings: Recordings) -> list[Split]:
        if self.shots is None:
            return list(GroupSplit(self.by, self.folds).split(recordings))
        if self.by == "trial":
            return list(FewShotSplit(self.shots).split(recordings))[: self.folds]
        few = set(first_trials(recordings, self.by, self.shots))
        is_few = np.array([recording in few for recording in recordings])
        splits = GroupSplit(self.by, self.folds).split(recordings)
        return [(train[is_few[train]], test) for train, test in splits]


class Shuffled(Folds):
    """Kaufmann's "Day1-3": windows that do not overlap, shuffled into folds.

    Parts of one contraction fall on both sides, so it flatters every model.
    """

    folds: int | None = Field(default=10, ge=2)
    seed: int = Field(default=0, ge=0)

    def arranged(self, recordings: Recordings) -> Recordings:
        length = BlockFeatures.at_rate(recordings.rate).samples
        pieces = [
            _piece(each, slice(start, start + length))
            for each in recordings
            for start in range(0, len(each.signal) - length + 1, length)
        ]
        places = np.random.default_rng(self.seed).permutation(len(pieces)).tolist()
        trials = zip(pieces, places, strict=True)
        return like(recordings, (replace(piece, trial=place) for piece, place in trials))


def _piece(recording: Recording, span: slice) -> Recording:
    """Without its context, as the paper takes all three days as one."""
    return replace(cut(recording, span), context=None)


class Days(Folds):
    """Kaufmann's "2of3": successive contexts make up ``days``, and each is left out in turn."""

    by: Literal["context"] = "context"
    days: int = Field(default=3, ge=2)

    def arranged(self, recordings: Recordings) -> Recordings:
        contexts = list(map(str, contexts_of(recordings, self.days)))
        day = {
            context: place * self.days // len(contexts) for place, context in enumerate(contexts)
        }
        by_day = (replace(each, context=day[str(each.context)]) for each in recordings)
        return like(recordings, by_day)


class NewGestures(Folds):
    """Trains on the first gestures, and adds the others by an update (Moin's Figure 6a)."""

    first_share: float = Field(default=13 / 21, gt=0, lt=1)

    def parts(self, recordings: Recordings) -> list[Row]:
        if len(recordings.values("label")) < 4:
            raise InputError("it needs four or more gestures")
        return super().parts(recordings)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self.split(recordings, part["fold"])
        labels = recordings.values("label")
        count = min(max(round(self.first_share * len(labels)), 2), len(labels) - 2)
        for name, chosen in {"added alone": labels[count:], "first alone": labels[:count]}.items():
            learner = Learner(variant.create())
            sides = train.select(label=chosen), test.select(label=chosen)
            yield {"gestures": name} | self.teach_and_score(learner, "fit", *sides)
        added = train.select(label=labels[count:])
        yield {"gestures": "all, updated"} | self.teach_and_score(learner, "update", added, test)


class BitFlips(Folds):
    """Flips a share of the bits of the prototypes, and of the item memory too."""

    flipped: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], OneOrMore] = (0, 0.1, 0.2)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self.split(recordings, part["fold"])
        model = hd_model(variant, "flipping bits").fit(train)
        random = np.random.default_rng(part["fold"])
        places = {"prototypes": ("stored",), "prototypes and items": ("stored", "items.vectors")}
        for place, names in places.items():
            for share in self.flipped:
                damaged, state = copy.deepcopy(model), copy.deepcopy(model.pipeline.state_dict())
                for vectors in (tensor for name, tensor in state.items() if name.endswith(names)):
                    flips = random.random((*vectors.shape[:-1], model.settings.dim)) < share
                    vectors ^= ops.pack(vectors.new_tensor(flips))
                damaged.pipeline.load_state_dict(state)
                accuracy = Learner(damaged, shown=train).score(test)
                yield {"memory": place, "flipped": share, "accuracy": accuracy}
