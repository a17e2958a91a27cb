"""The one check, for every protocol, that nothing tested was trained or adapted on."""

from collections.abc import Iterable
from typing import Literal

from hdtorch.data import Recording, Recordings
from hdtorch.data.copies import SampleIndex
from hdtorch.errors import InputError
from hdtorch.models.contract.interface import Adapting, Aligning, Model

Method = Literal["fit", "update", "align", "adapt"]


def require_unseen(test: Recordings, shown: Iterable[Recording]) -> None:
    """Refuse a test recording with the samples of one that was shown, under whatever name."""
    index = SampleIndex(shown)
    for tested in test:
        if (original := index.original_of(tested)) is not None:
            raise InputError(
                f"{tested.source} would be tested, but the model was trained or adapted on "
                f"the same samples, in {original.source}"
            )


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
