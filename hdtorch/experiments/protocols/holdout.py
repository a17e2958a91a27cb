"""Training on some recordings and testing on others, as a benchmark lays them down."""

from typing import Any, Self

from pydantic import Field, model_validator

from hdtorch.data import Recordings
from hdtorch.data.copies import require_unseen
from hdtorch.data.names import Selection
from hdtorch.data.recordings import cut, like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import FitsFirst, Row, Sides
from hdtorch.validation import Strict


class Split(Strict):
    """Each side selects as ``Recordings.select`` does. What is trained on is never tested."""

    train: dict[str, Any]
    test: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _known_fields(self) -> Self:
        for _, selection in self:
            Selection(selection)
        return self


class Holdout(FitsFirst):
    """One part for each split.

    Attributes:
        splits: by default, the first half of the trials is trained on, and the rest tested.
        settle_ms: so much of the start of each test recording is not scored, as the hand is still
            following its cue.
    """

    splits: tuple[Split, ...] = ()
    settle_ms: float = Field(default=0, ge=0)

    def parts(self, recordings: Recordings) -> list[Row]:
        splits = self._splits(recordings)
        for split in splits:
            sides(recordings, split)  # It refuses a split that these recordings cannot serve.
        return [{"fold": fold} for fold in range(len(splits))]

    def settled(self, test: Recordings) -> Recordings:
        later = slice(round(self.settle_ms * test.rate / 1000), None)
        return like(test, (cut(recording, later) for recording in test))

    def _sides(self, part: Row, recordings: Recordings) -> Sides:
        train, test = self._fold(part, recordings)
        return Sides(train, {"held out": self.settled(test)})

    def _fold(self, part: Row, recordings: Recordings) -> tuple[Recordings, Recordings]:
        train, test = sides(recordings, self._splits(recordings)[part["fold"]])
        require_unseen(test, train)  # Once they are cut, copies would no longer be found.
        return train, test

    def _splits(self, recordings: Recordings) -> tuple[Split, ...]:
        if self.splits:
            return self.splits
        trials = recordings.values("trial")
        if len(trials) < 2:
            raise InputError("it needs two or more trials")
        return (Split(train={"trial": trials[: len(trials) // 2]}),)


def sides(recordings: Recordings, split: Split) -> tuple[Recordings, Recordings]:
    train = recordings.select(**split.train)
    trained_on = set(train)
    others = [each for each in recordings.select(**split.test) if each not in trained_on]
    if not others:
        raise InputError(f"training on {Selection(split.train)} leaves nothing to test")
    return train, like(recordings, others)
