"""The one check, for every protocol, that nothing tested was trained or adapted on."""

from collections.abc import Iterable
from typing import Literal

from hdtorch.data import Recording, Recordings
from hdtorch.data.copies import require_unseen
from hdtorch.models.contract.interface import Adapting, Aligning, Model

Method = Literal["fit", "update", "align", "adapt"]


class Learner:
    """A model, and all the recordings that have shaped it. Protocols teach and score through it."""

    def __init__(self, model: Model, shown: Iterable[Recording] = ()) -> None:
        self.model, self.shown = model, list(shown)

    def can(self, method: Method) -> bool:
        if method == "adapt":
            return isinstance(self.model, Adapting)
        return method != "align" or isinstance(self.model, Aligning)

    def teach(self, method: Method, recordings: Recordings) -> None:
        if method == "fit":
            self.model.fit(recordings)
        elif method == "update":
            self.model.update(recordings)
        elif method == "adapt":
            assert isinstance(self.model, Adapting)
            self.model.adapt(recordings)
        else:
            assert isinstance(self.model, Aligning)
            self.model.align(recordings)
        self.shown += recordings

    def score(self, test: Recordings) -> float:
        require_unseen(test, self.shown)
        return self._accuracy(test)

    def _accuracy(self, test: Recordings) -> float:
        return self.model.score(test)


class Prepared(Learner):
    """A learner whose first fit, and the scores that follow it, were computed in a batch."""

    def __init__(self, model: Model, train: Recordings) -> None:
        super().__init__(model)
        self._train = train
        self.scores: dict[Recordings, float] = {}

    def teach(self, method: Method, recordings: Recordings) -> None:
        if method == "fit" and recordings is self._train and not self.shown:
            self.shown += recordings
        else:
            self.scores = {}
            super().teach(method, recordings)

    def _accuracy(self, test: Recordings) -> float:
        return self.scores[test] if test in self.scores else super()._accuracy(test)
