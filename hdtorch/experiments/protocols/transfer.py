"""Training in one context and testing in another, before and after adapting to it."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hdtorch.data import FewShotSplit, Recordings
from hdtorch.data.names import Name, Selection
from hdtorch.data.recordings import like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import FitsFirst, Row, Sides, contexts_of, first_trials
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.validation import OneOrMore, Strict


class Move(Strict):
    """Adapting takes the first trial of ``via``, or else of ``test``. That is never tested."""

    train: Annotated[tuple[Name, ...], OneOrMore]
    test: Annotated[tuple[Name, ...], OneOrMore]
    via: Name | None = None

    @model_validator(mode="after")
    def _apart(self) -> Self:
        trained = set(map(Selection.text, self.train))
        for context in self.test:
            if Selection.text(context) in trained:
                raise ValueError(
                    f"the context {context} is in both train and test; "
                    "to test within a context, use the protocol folds"
                )
        return self

    def __str__(self) -> str:
        return " to ".join("+".join(map(str, side)) for side in (self.train, self.test))


class Transfer(FitsFirst):
    """One part for each move and fold.

    Attributes:
        moves: by default, from the first context to each of the others.
        shots: train on so many trials, starting at each in turn; the rest test the old context.
    """

    moves: tuple[Move, ...] = ()
    adapt: Literal["update", "align"] | None = None
    shots: int | None = Field(default=None, ge=1)

    def parts(self, recordings: Recordings) -> list[Row]:
        if self.adapt == "align" and recordings.layout is None:
            raise InputError("aligning needs the electrodes' layout; give --layout")
        return [
            {"move": name, "fold": fold}
            for name, move in self._moves(recordings).items()
            for fold in range(len(self._folds(recordings, move)))
        ]

    def _sides(self, part: Row, recordings: Recordings) -> Sides:
        return self._folds(recordings, self._moves(recordings)[part["move"]])[part["fold"]]

    def _rows(self, sides: Sides, learner: Learner) -> Iterator[Row]:
        train, tests, lesson = sides

        def rows(stage: str, taught: Row) -> Iterator[Row]:
            for name, test in tests.items():
                yield {"stage": stage, "tested": name} | self.score(learner, test) | taught

        yield from rows("before" if self.adapt else "after", self.teach(learner, "fit", train))
        # A baseline cannot align, and so has no figure after it.
        if self.adapt and lesson and learner.can(self.adapt):
            yield from rows("after", self.teach(learner, self.adapt, lesson))

    def _moves(self, recordings: Recordings) -> dict[str, Move]:
        """By their names in the table, which mention ``via`` where only that tells two apart."""
        moves = list(dict.fromkeys(self.moves))
        if not moves:
            first, *others = contexts_of(recordings, 2)
            moves = [Move(train=(first,), test=(other,)) for other in others]
        namesakes = Counter(map(str, moves))
        named: dict[str, Move] = {}
        for move in moves:
            needs_via = namesakes[str(move)] > 1 and move.via is not None
            name = f"{move} via {move.via}" if needs_via else str(move)
            if name in named:
                raise InputError(f"two moves are both called {name}; leave one out")
            named[name] = move
        return named

    def _folds(self, recordings: Recordings, move: Move) -> list[Sides]:
        """The tests are ``"new"`` contexts and, with ``shots``, the rest of the ``"old"``."""
        old, new = recordings.select(context=move.train), recordings.select(context=move.test)
        source = new if move.via is None else recordings.select(context=move.via)
        lesson = first_trials(source, "context", 1)

        def unseen(test: Recordings) -> Recordings:
            adapted_on = set(lesson) if self.adapt else set()
            others = [recording for recording in test if recording not in adapted_on]
            if not others:
                raise InputError(
                    f"the move {move} trains or adapts on every trial, and can test none"
                )
            return like(test, others)

        if self.shots is None:
            return [Sides(old, {"new": unseen(new)}, lesson)]
        return [
            Sides(old[chosen], {"new": unseen(new), "old": unseen(old[rest])}, lesson)
            for chosen, rest in FewShotSplit(self.shots).split(old)
        ]
