"""Accuracy as channels are dropped by rank (Moin et al. 2021, Supplementary Figure 4)."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PositiveInt

from hdtorch.data import Recordings
from hdtorch.experiments.protocols.base import Row, hd_model
from hdtorch.experiments.protocols.folds import Folds
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.variants import Variant
from hdtorch.models import rank_channels
from hdtorch.validation import OneOrMore

_Ranking = Literal["fisher", "trees", "random"]


class ChannelDropout(Folds):
    """Ranks on the fold's training recordings: the subject's own, or the next subject's."""

    rankings: Annotated[tuple[_Ranking, ...], OneOrMore] = ("fisher", "trees", "random")
    kept: Annotated[tuple[PositiveInt, ...], OneOrMore] = (1, 2, 4, 8, 16, 32, 64, 128)

    @property
    def pools_subjects(self) -> bool:
        return True

    def parts(self, recordings: Recordings) -> list[Row]:
        subjects: list[Any] = [*recordings.values("subject")] or [None]
        parts = []
        for subject, ranking in product(subjects, self.rankings):
            can_borrow = ranking != "random" and len(subjects) > 1
            for ranked_on in ("own", "other") if can_borrow else ("own",):
                choice = {"subject": subject, "ranking": ranking, "ranked_on": ranked_on}
                folds = Folds.parts(self, recordings.select(subject=subject))
                parts += [choice | fold for fold in folds]
        return parts

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        hd_model(variant, "dropping channels")
        train, test = self.split(recordings.select(subject=part["subject"]), part["fold"])
        ranked = train
        if part["ranked_on"] == "other":
            subjects = recordings.values("subject")
            following = (subjects.index(part["subject"]) + 1) % len(subjects)
            other = recordings.select(subject=subjects[following])
            ranked, _ = self.split(other, part["fold"] % len(Folds.parts(self, other)))
        if part["ranking"] == "random":
            order = np.random.default_rng(part["fold"]).permutation(train.channels).tolist()
        else:
            order = list(rank_channels(ranked, part["ranking"]))
        for count in sorted({min(count, train.channels) for count in self.kept}):
            model = variant.create(exclude=order[count:], exclude_faulty=False)
            learner = Learner(model, shown=ranked)
            yield {"channels": count} | self.teach_and_score(learner, "fit", train, test)
