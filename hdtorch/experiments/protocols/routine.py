"""A short routine of cued gestures at a new wearing: accuracy against the seconds that it takes."""

import copy
from collections.abc import Iterator, Sequence

from pydantic import Field

from hdtorch.data import Recording, Recordings
from hdtorch.data.names import Name
from hdtorch.data.recordings import cut, like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row, hd_model
from hdtorch.experiments.protocols.learner import Learner, Method
from hdtorch.experiments.protocols.unlabelled import Unlabelled
from hdtorch.experiments.variants import Variant

_FEWEST_LABELS = 3  # It takes two gestures, beside rest, to tell a turn.


class Routine(Unlabelled):
    """Scores ``update`` with a few cues from ``use``, against their ``cued_seconds`` in all.

    Each lesson has three or more labels, rest first, with one cue each. They are the ones that the
    model suggests, in the stage ``suggested``, or else the first that it learned, in ``first``.
    Lessons of all gestures go on to more cues, and in ``fresh fit`` a new model learns just those.

    Attributes:
        cue_seconds: so much of each cue is used, after ``settle_ms``, if all are so long.
        most_cues: the most cues of each gesture.
    """

    cue_seconds: float = Field(default=3, gt=0)
    most_cues: int = Field(default=3, ge=1)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, use, test = self._three_sides(part, recordings)
        model = hd_model(variant, "the protocol routine")
        trained = Learner(model)
        trained.teach("fit", train)

        cues = self._cues(use, model.labels)

        def rows(
            stages: list[str], method: Method, labels: list[Name], times: int = 1
        ) -> Iterator[Row]:
            lesson = like(use, (each for label in labels for each in cues[label][:times]))
            seconds = sum(len(each.signal) for each in lesson) / use.rate
            learner = Learner(copy.deepcopy(model), trained.shown)
            row = self.teach_and_score(learner, method, lesson, test)
            for stage in stages:
                yield {"stage": stage, "cued_seconds": seconds} | row

        alone, updating = self.score(trained, test), ["suggested", "first"]
        yield from ({"stage": stage, "cued_seconds": 0} | alone for stage in updating)
        suggested = model.suggest_gestures(len(model.labels))
        first = sorted(model.labels, key=lambda label: label != model.rest)
        for count in range(_FEWEST_LABELS, len(model.labels)):
            yield from rows(["suggested"], "update", suggested[:count])
            yield from rows(["first"], "update", first[:count])
        for times in range(1, min(map(len, cues.values())) + 1):
            yield from rows(updating, "update", model.labels, times)
            yield from rows(["fresh fit"], "fit", model.labels, times)

    def _cues(self, use: Recordings, labels: Sequence[Name]) -> dict[Name, list[Recording]]:
        """The first recordings of each label, all cut to one length."""
        if missing := [label for label in labels if label not in use.values("label")]:
            raise InputError(f"what is used has no recording of {missing[0]}")
        whole = {label: list(use.select(label=label))[: self.most_cues] for label in labels}
        shortest = min(len(each.signal) for own in whole.values() for each in own)
        start = round(self.settle_ms * use.rate / 1000)
        cue = slice(start, min(start + round(self.cue_seconds * use.rate), shortest))
        return {label: [cut(each, cue) for each in own] for label, own in whole.items()}
