"""Cross-validation, and what is measured within a fold."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import hdtorch
from hdtorch import ops
from hdtorch.data import FewShotSplit, GroupSplit, Recording, Recordings
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row, Scored, contexts_of, hd_model
from hdtorch.experiments.variants import Variant
from hdtorch.models.settings import OneOrMore
from hdtorch.nn import BlockFeatures


class Folds(Scored):
    """Leaves out each subject, context or trial in turn; or, given ``shots``, trains on so many."""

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
        splitter = FewShotSplit(self.shots) if self.shots else GroupSplit(self.by, self.folds)
        return [{"fold": fold} for fold in range(splitter.get_n_splits(self.arranged(recordings)))]

    def split(self, recordings: Recordings, fold: int) -> tuple[Recordings, Recordings]:
        module: hdtorch.lightning.RecordingsDataModule
        if self.shots:
            module = hdtorch.lightning.FewShotDataModule(
                self.arranged(recordings), self.shots, fold
            )
        else:
            module = hdtorch.lightning.FoldDataModule(
                self.arranged(recordings), self.by, fold, self.folds
            )
        return module.train, module.test

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        yield self.fit_and_score(variant.create(), *self.split(recordings, part["fold"]))


class Shuffled(Folds):
    """Kaufmann's "Day1-3": windows that do not overlap, shuffled into folds.

    Parts of one contraction fall on both sides, so it flatters every model.
    """

    folds: int | None = Field(default=10, ge=2)
    seed: int = Field(default=0, ge=0)

    def arranged(self, recordings: Recordings) -> Recordings:
        length = BlockFeatures.at_rate(recordings.rate).samples
        pieces = [
            Recording(each.signal[start : start + length], each.label, source=each.source)
            for each in recordings
            for start in range(0, len(each.signal) - length + 1, length)
        ]
        order = np.random.default_rng(self.seed).permutation(len(pieces)).tolist()
        return Recordings(
            map(lambda piece, place: replace(piece, trial=place), pieces, order), recordings.rate
        )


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
        return Recordings(by_day, recordings.rate, recordings.layout)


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
        model = variant.create()
        for name, chosen in {"added alone": labels[count:], "first alone": labels[:count]}.items():
            own = train.select(label=chosen), test.select(label=chosen)
            yield {"gestures": name} | self.fit_and_score(model, *own)
        added = train.select(label=labels[count:])
        yield {"gestures": "all, updated"} | self.fit_and_score(model, added, test, update=True)


class BitFlips(Folds):
    """Flips a share of the bits of the prototypes, and of the item memory too."""

    flipped: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], OneOrMore] = (0, 0.1, 0.2)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self.split(recordings, part["fold"])
        model, random = (
            hd_model(variant, "flipping bits").fit(train),
            np.random.default_rng(part["fold"]),
        )
        places = {"prototypes": ("stored",), "prototypes and items": ("stored", "items.vectors")}
        for place, names in places.items():
            for share in self.flipped:
                damaged, state = copy.deepcopy(model), copy.deepcopy(model.pipeline.state_dict())
                for vectors in (tensor for name, tensor in state.items() if name.endswith(names)):
                    flips = random.random((*vectors.shape[:-1], model.settings.dim)) < share
                    vectors ^= ops.pack(vectors.new_tensor(flips))
                damaged.pipeline.load_state_dict(state)
                yield {"memory": place, "flipped": share, "accuracy": damaged.score(test)}
