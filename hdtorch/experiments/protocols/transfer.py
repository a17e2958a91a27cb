"""Training in one context and testing in another, before and after adapting to it."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from hdtorch.data import FewShotSplit, Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row, Scored, contexts_of
from hdtorch.experiments.variants import Variant
from hdtorch.models.settings import OneOrMore
from hdtorch.validation import Strict


class Move(Strict):
    """Adapting takes the first trial of ``via``, or else takes it away from ``test``."""

    train: Annotated[tuple[Name, ...], OneOrMore]
    test: Annotated[tuple[Name, ...], OneOrMore]
    via: Name | None = None

    def __str__(self) -> str:
        return " to ".join("+".join(map(str, side)) for side in (self.train, self.test))


class Transfer(Scored):
    """One part for each move and fold.

    Attributes:
        moves: by default, from the first context to each of the others.
        shots: train on so many trials, starting at each in turn; the rest test the old context.
    """

    moves: tuple[Move, ...] = ()
    adapt: Literal["update", "align"] | None = None
    shots: int | None = Field(default=None, ge=1)

    def _moves(self, recordings: Recordings) -> dict[str, Move]:
        moves = self.moves
        if not moves:
            first, *others = contexts_of(recordings, 2)
            moves = tuple(Move(train=(first,), test=(other,)) for other in others)
        return {str(move): move for move in moves}

    def parts(self, recordings: Recordings) -> list[Row]:
        if self.adapt == "align" and recordings.layout is None:
            raise InputError("aligning needs the electrodes' layout; give --layout")
        parts = []
        for name, move in self._moves(recordings).items():
            self._new_context(recordings, move)
            old = recordings.select(context=move.train)
            folds = FewShotSplit(self.shots).get_n_splits(old) if self.shots else 1
            parts += [{"move": name, "fold": fold} for fold in range(folds)]
        return parts

    def _new_context(self, recordings: Recordings, move: Move) -> tuple[Recordings, Recordings]:
        """What there is to adapt with, and to test on."""
        test = recordings.select(context=move.test)
        source = test if move.via is None else recordings.select(context=move.via)
        first, *others = source.values("trial")
        if self.adapt and move.via is None:
            if not others:
                raise InputError(f"the move {move} needs two trials: one to adapt, and one to test")
            test = test.select(trial=others)
        return source.select(trial=first), test

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        move = self._moves(recordings)[part["move"]]
        lesson, test = self._new_context(recordings, move)
        train, tests = recordings.select(context=move.train), {"new": test}
        if self.shots:
            chosen, rest = list(FewShotSplit(self.shots).split(train))[part["fold"]]
            train, tests["old"] = train[chosen], train[rest]
        model = variant.create().fit(train)
        for stage in ("before", "after") if self.adapt else ("after",):
            if stage == "after" and self.adapt:
                if not hasattr(model, self.adapt):  # A baseline cannot align, and has no figure.
                    return
                getattr(model, self.adapt)(lesson)
            for name, own in tests.items():
                yield {"stage": stage, "tested": name} | self.score(model, own)
