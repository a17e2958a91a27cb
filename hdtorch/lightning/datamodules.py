"""DataModules. They deal whole recordings, so windows of one trial never fall on both sides."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset

from hdtorch.data import FewShotSplit, GroupSplit, Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError, require_range


class Batch(NamedTuple):
    """Recordings, and their places in the whole, by which processes put results together."""

    indices: list[int]
    recordings: Recordings


class RecordingsDataset(Dataset[int]):
    def __init__(self, recordings: Recordings) -> None:
        self.recordings = recordings

    def __len__(self) -> int:
        return len(self.recordings)

    def __getitem__(self, index: int) -> int:
        return index

    def collate(self, indices: list[int]) -> Batch:
        return Batch(indices, self.recordings[indices])


class RecordingsDataModule(LightningDataModule):
    """Deals recordings to a Trainer.

    Args:
        train: what ``Trainer.fit`` learns.
        test: what ``Trainer.test`` and ``Trainer.predict`` run on.
        validation: what ``Trainer.fit`` validates on. Without it a fit does not validate, so that
            no checkpoint is chosen by the test recordings, and ``Trainer.validate`` takes ``test``.
        batch_size: the recordings in a batch.
        num_workers: the processes of each ``DataLoader``.

    >>> import hdtorch
    >>> data = hdtorch.simulate(gestures=4, positions=1)
    >>> module = RecordingsDataModule(data.select(trial=[1, 2]), data.select(trial=3), batch_size=4)
    >>> len(module.train_dataloader())
    2
    """

    validation: Recordings | None = None  # For subclasses that set their recordings themselves.

    def __init__(
        self,
        train: Recordings,
        test: Recordings,
        *,
        validation: Recordings | None = None,
        batch_size: int = 32,
        num_workers: int = 0,
    ) -> None:
        super().__init__()
        self.train, self.test, self.validation = train, test, validation
        self.batch_size, self.num_workers = batch_size, num_workers

    def train_dataloader(self) -> DataLoader[int]:
        return self._loader(self.train)

    def val_dataloader(self) -> DataLoader[int] | list[DataLoader[int]]:
        if self.validation is not None:
            return self._loader(self.validation)
        fitting = self.trainer is not None and self.trainer.state.fn == "fit"
        return [] if fitting else self._loader(self.test)

    def test_dataloader(self) -> DataLoader[int]:
        return self._loader(self.test)

    def predict_dataloader(self) -> DataLoader[int]:
        return self._loader(self.test)

    def _loader(self, recordings: Recordings) -> DataLoader[int]:
        dataset = RecordingsDataset(recordings)
        return DataLoader(
            dataset,
            batch_size=self.batch_size,
            collate_fn=dataset.collate,
            num_workers=self.num_workers,
        )


def _fold(
    recordings: Recordings, splitter: GroupSplit | FewShotSplit, fold: int
) -> tuple[Recordings, Recordings, int]:
    splits = list(splitter.split(recordings))
    require_range("fold", fold, 0, len(splits) - 1)
    train, test = splits[fold]
    return recordings[train], recordings[test], len(splits)


class FoldDataModule(RecordingsDataModule):
    """One fold of a cross-validation.

    Args:
        recordings: all the data.
        by: what is left out for testing: a ``"subject"``, a ``"context"`` or a ``"trial"``.
        fold: the number of the fold, from 0.
        folds: how many there are; by default, one for each group. The attribute holds it.
        loader: ``validation``, ``batch_size`` or ``num_workers``, as in ``RecordingsDataModule``.

    >>> import hdtorch
    >>> module = FoldDataModule(hdtorch.simulate(positions=3), by="context", fold=2)
    >>> module.folds, module.test.values("context")
    (3, ['up'])
    """

    def __init__(
        self,
        recordings: Recordings,
        by: str = "trial",
        fold: int = 0,
        folds: int | None = None,
        **loader: Any,
    ) -> None:
        train, test, self.folds = _fold(recordings, GroupSplit(by, folds), fold)
        super().__init__(train, test, **loader)


class FewShotDataModule(RecordingsDataModule):
    """Trains on a few trials, and tests on the others.

    Args:
        recordings: all the data.
        shots: the number of successive trials to train on.
        fold: the place of the first of them, from 0. The attribute ``folds`` counts the trials.
        loader: ``validation``, ``batch_size`` or ``num_workers``, as in ``RecordingsDataModule``.

    >>> import hdtorch
    >>> FewShotDataModule(hdtorch.simulate(trials=3), shots=1, fold=1).train.values("trial")
    [2]
    """

    def __init__(
        self, recordings: Recordings, shots: int = 1, fold: int = 0, **loader: Any
    ) -> None:
        train, test, self.folds = _fold(recordings, FewShotSplit(shots), fold)
        super().__init__(train, test, **loader)


class IncrementalDataModule(RecordingsDataModule):
    """Step ``step`` of a sequence of contexts: trains on that context, tests on all so far.

    Fit the same ``HDModule`` on each step in turn. Test recordings are a fold of trials.

    Args:
        recordings: all the data.
        step: the place in the sequence, from 0.
        order: the sequence of contexts; by default, their natural order. The attribute holds it.
        fold: the number of the fold of trials, from 0.
        folds: how many folds there are; by default, one for each trial.
        loader: ``validation``, ``batch_size`` or ``num_workers``, as in ``RecordingsDataModule``.

    >>> import hdtorch
    >>> module = IncrementalDataModule(hdtorch.simulate(positions=3), step=1)
    >>> module.train.values("context"), module.test.values("context")
    (['forward'], ['down', 'forward'])
    """

    def __init__(
        self,
        recordings: Recordings,
        step: int = 0,
        order: Sequence[Name] | None = None,
        fold: int = 0,
        folds: int | None = None,
        **loader: Any,
    ) -> None:
        self.order = list(recordings.values("context") if order is None else order)
        if not self.order:
            raise InputError("an incremental sequence needs recordings with contexts")
        require_range("step", step, 0, len(self.order) - 1)
        train, test, self.folds = _fold(recordings, GroupSplit("trial", folds), fold)
        seen = test.select(context=self.order[: step + 1])
        super().__init__(train.select(context=self.order[step]), seen, **loader)
