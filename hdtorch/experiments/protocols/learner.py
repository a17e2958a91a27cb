"""The one check, for every protocol, that nothing tested was trained or adapted on."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from hdtorch.data import Recording, Recordings
from hdtorch.errors import InputError

Method = Literal["fit", "update", "align"]

_OPENING_SAMPLES = 16


def require_unseen(test: Recordings, shown: Iterable[Recording]) -> None:
    """Refuse a test recording with the samples of one that was shown, or with the start of them.

    Samples are compared, and not names, so a file that was copied to two places is caught too.
    """
    by_opening = defaultdict(list)
    for recording in shown:
        by_opening[_opening(recording)].append(recording)
    for tested in test:
        for other in by_opening.get(_opening(tested), []):
            length = min(len(tested.signal), len(other.signal))
            if np.array_equal(tested.signal[:length], other.signal[:length]):
                raise InputError(
                    f"{tested.source} would be tested, but the model was trained or adapted on "
                    f"the same samples, in {other.source}; leave one of the two out"
                )


def _opening(recording: Recording) -> bytes:
    return recording.signal[:_OPENING_SAMPLES].tobytes()


class Learner:
    """A model, and all the recordings that have shaped it. Protocols teach and score through it."""

    def __init__(self, model: Any, shown: Iterable[Recording] = ()) -> None:
        self.model, self.shown = model, list(shown)

    def teach(self, method: Method, recordings: Recordings) -> None:
        getattr(self.model, method)(recordings)
        self.shown += recordings

    def score(self, test: Recordings) -> float:
        require_unseen(test, self.shown)
        return self.model.score(test)
