"""scikit-learn style splitters over whole recordings, so no trial is ever on both sides."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.recordings import Recordings
from hdtorch.errors import InputError, require_range

Split = tuple[NDArray[np.int64], NDArray[np.int64]]


def _ranks(recordings: Recordings, field: str) -> NDArray[np.int64]:
    """Each recording's place in the natural order of a field's values."""
    places = {str(value): place for place, value in enumerate(recordings.values(field))}
    if any(recording.fields()[field] is None for recording in recordings):
        raise InputError(f"to split by {field}, every recording needs a {field}")
    if len(places) < 2:
        raise InputError(f"to split by {field}, there must be at least two {field}s")
    return np.array([places[str(recording.fields()[field])] for recording in recordings])


class GroupSplit:
    """Tests on each group of recordings in turn, and trains on the rest.

    Args:
        by: what makes a group: ``"subject"``, ``"context"`` or ``"trial"``.
        folds: deal the groups into this many folds; by default there is one for each group.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=2)
    >>> [data[test].values("context") for train, test in GroupSplit("context").split(data)]
    [['down'], ['forward']]
    """

    def __init__(self, by: str = "trial", folds: int | None = None) -> None:
        self.by, self.folds = by, folds

    def get_n_splits(self, recordings: Recordings, y: Any = None, groups: Any = None) -> int:
        """Count the folds.

        Args:
            recordings: what is to be split.
            y, groups: not used; scikit-learn passes them.

        Returns:
            How many folds ``split`` gives.
        """
        available = int(_ranks(recordings, self.by).max()) + 1
        folds = available if self.folds is None else self.folds
        require_range("the number of folds", folds, 2, available)
        return folds

    def split(self, recordings: Recordings, y: Any = None, groups: Any = None) -> Iterator[Split]:
        """Split the recordings, once for each fold.

        Args:
            recordings: what is to be split.
            y, groups: not used; scikit-learn passes them.

        Yields:
            The indices of a fold's training recordings, and those of its test recordings.
        """
        folds = self.get_n_splits(recordings)
        dealt = _ranks(recordings, self.by) % folds
        for fold in range(folds):
            yield np.flatnonzero(dealt != fold), np.flatnonzero(dealt == fold)


class FewShotSplit:
    """Trains on a few successive trials, starting at each in turn, and tests on the rest.

    Args:
        shots: the number of trials to train on.

    >>> import hdtorch
    >>> data = hdtorch.simulate(positions=1, trials=3)
    >>> [data[train].values("trial") for train, test in FewShotSplit(shots=2).split(data)]
    [[1, 2], [2, 3], [1, 3]]
    """

    def __init__(self, shots: int = 1) -> None:
        self.shots = shots

    def get_n_splits(self, recordings: Recordings, y: Any = None, groups: Any = None) -> int:
        """Count the folds.

        Args:
            recordings: what is to be split.
            y, groups: not used; scikit-learn passes them.

        Returns:
            How many folds ``split`` gives.
        """
        trials = int(_ranks(recordings, "trial").max()) + 1
        require_range("shots", self.shots, 1, trials - 1)
        return trials

    def split(self, recordings: Recordings, y: Any = None, groups: Any = None) -> Iterator[Split]:
        """Split the recordings, once for each fold.

        Args:
            recordings: what is to be split.
            y, groups: not used; scikit-learn passes them.

        Yields:
            The indices of a fold's training recordings, and those of its test recordings.
        """
        trials, ranks = self.get_n_splits(recordings), _ranks(recordings, "trial")
        for first in range(trials):
            training = (ranks - first) % trials < self.shots
            yield np.flatnonzero(training), np.flatnonzero(~training)
