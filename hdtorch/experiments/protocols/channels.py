"""Accuracy as channels are dropped by rank (Moin et al. 2021, Supplementary Figure 4)."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.experiments.protocols.base import Row, hd_model
from hdtorch.experiments.protocols.folds import Folds
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.variants import Variant
from hdtorch.models import rank_channels
from hdtorch.models.settings import OneOrMore


class ChannelDropout(Folds):
    """Ranks on the fold's training recordings: the subject's own, or the next subject's."""

    rankings: Annotated[tuple[Literal["fisher", "trees", "random"], ...], OneOrMore] = (
        "fisher",
        "trees",
        "random",
    )
    kept: Annotated[tuple[Annotated[int, Field(ge=1)], ...], OneOrMore] = (
        1,
        2,
        4,
        8,
        16,
        32,
        64,
        128,
    )

    @property
    def pools_subjects(self) -> bool:
        return True

    def parts(self, recordings: Recordings) -> list[Row]:
        subjects: list[Any] = [*recordings.values("subject")] or [None]
        folds = {each: Folds.parts(self, recordings.select(subject=each)) for each in subjects}
        return [
            {"subject": subject, "ranking": ranking, "ranked_on": source} | fold
            for subject in subjects
            for ranking in self.rankings
            for source in ("own", "other")[: 1 if ranking == "random" else len(subjects)]
            for fold in folds[subject]
        ]

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        hd_model(variant, "dropping channels")
        train, test = self.split(recordings.select(subject=part["subject"]), part["fold"])
        ranked = train
        if part["ranked_on"] == "other":
            subjects = recordings.values("subject")
            other = recordings.select(
                subject=subjects[(subjects.index(part["subject"]) + 1) % len(subjects)]
            )
            ranked = self.split(other, part["fold"] % len(Folds.parts(self, other)))[0]
        if part["ranking"] == "random":
            order = np.random.default_rng(part["fold"]).permutation(train.channels).tolist()
        else:
            order = list(rank_channels(ranked, part["ranking"]))
        for count in sorted({min(count, train.channels) for count in self.kept}):
            model = variant.create(exclude=order[count:], exclude_faulty=False)
            learner = Learner(model, shown=ranked)
            yield {"channels": count} | self.teach_and_score(learner, "fit", train, test)
