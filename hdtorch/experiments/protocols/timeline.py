"""Kaufmann's "121": contexts in the order of time, each tested with a model of earlier ones."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.experiments.protocols.base import Row, Scored, contexts_of
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.variants import Variant


class Timeline(Scored):
    """Each context after the first ``span`` is tested.

    Attributes:
        train_on: the ``"first"`` ``span`` contexts, the ``"preceding"`` ones or ``"all"`` so far;
            or the first, and then ``"updates"`` with each context once it has been tested.
        every: test only so often, to save time.
    """

    train_on: Literal["first", "preceding", "all", "updates"] = "preceding"
    span: int = Field(default=5, ge=1)
    every: int = Field(default=1, ge=1)

    def _tested(self, recordings: Recordings) -> range:
        """Places in time, from 1. Data with few contexts trains on all but the last."""
        count = len(contexts_of(recordings, 2))
        return range(min(self.span, count - 1) + 1, count + 1, self.every)

    def parts(self, recordings: Recordings) -> list[Row]:
        places = self._tested(recordings)
        if self.train_on in ("preceding", "all"):  # Each time then has a model of its own.
            return [{"time": place} for place in places]
        return [{}]

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        contexts, tested = recordings.values("context"), self._tested(recordings)
        learner = Learner(variant.create())

        def at(first: int, last: int) -> Recordings:
            return recordings.select(context=contexts[max(first, 1) - 1 : last])

        now = part.get("time", tested[0])
        train = at(1 if self.train_on == "all" else now - self.span, now - 1)
        yield {"time": now} | self.teach_and_score(learner, "fit", train, at(now, now))
        if "time" in part:
            return
        for later in range(now + 1, len(contexts) + 1):
            if self.train_on == "updates":
                latest = at(later - 1, later - 1)
                row = self.teach_and_score(learner, "update", latest, at(later, later))
            else:
                row = self.score(learner, at(later, later))
            if later in tested:
                yield {"time": later} | row
