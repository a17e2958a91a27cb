"""All folds of a cross-validation in one run of a ``Trainer``, with a model for each."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from statistics import fmean
from typing import Any, NamedTuple, Unpack

import torch
from lightning import LightningDataModule, LightningModule
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import DataLoader

from hdtorch.data import GroupSplit, Recording, Recordings
from hdtorch.data.copies import require_unseen
from hdtorch.data.recordings import data_digest, like
from hdtorch.errors import InputError, listing, unknown
from hdtorch.lightning.checkpoints import keep_hyperparameters_plain, keep_tensors_plain
from hdtorch.lightning.lessons import from_all_processes
from hdtorch.lightning.module import Keywords
from hdtorch.lightning.progress import allow_another_epoch, resume_at_next_epoch
from hdtorch.models import HDClassifier
from hdtorch.models.contract.batch import Batch
from hdtorch.models.contract.modelfile import from_json_tensor, json_tensor
from hdtorch.models.many import evaluate_all, fit_all, predict_all

_FIELDS = ("subject", "context", "trial")


class Fold(NamedTuple):
    """The recordings on each side of one fold."""

    train: Recordings
    test: Recordings


class AllFoldsDataModule(LightningDataModule):
    """Every fold of one or more cross-validations, for an ``HDFoldsModule``.

    Args:
        recordings: all the data.
        by: what is left out for testing: a ``"subject"``, a ``"context"`` or a ``"trial"``. With a
            list, it has the folds of each. Contexts and trials are left out within each subject.
        folds: how many each cross-validation has; by default, one for each group.

    Attributes:
        splits: each fold's ``train`` and ``test`` recordings, by a name that tells what is tested.

    >>> import hdtorch
    >>> list(AllFoldsDataModule(hdtorch.simulate(positions=2), by="context").splits)
    ['subject 1, context down', 'subject 1, context forward']
    """

    def __init__(
        self, recordings: Recordings, by: str | Sequence[str] = "trial", folds: int | None = None
    ) -> None:
        super().__init__()
        fields = [by] if isinstance(by, str) else list(by)
        if not fields:
            raise InputError("by must name subject, context or trial")
        self.splits: dict[str, Fold] = {}
        for field in fields:
            if field not in _FIELDS:
                raise unknown("field to leave out", field, _FIELDS)
            self.splits.update(_folds(recordings, field, folds))

    def train_dataloader(self) -> DataLoader[Any]:
        return _whole(self.splits)

    def test_dataloader(self) -> DataLoader[Any]:
        return _whole(self.splits)

    def predict_dataloader(self) -> DataLoader[Any]:
        return _whole(self.splits)


class HDFoldsModule(LightningModule):
    """Fits a model for each fold of an ``AllFoldsDataModule``, in batches as ``fit_many`` does.

    Each ``Trainer.fit`` starts afresh, and takes one step. Processes share the folds, and each
    ends with all models. ``Trainer.test`` logs ``accuracy/FOLD`` for each fold, and their mean as
    ``accuracy``. ``Trainer.predict`` gives a list of one dictionary, with the labels of each fold's
    test windows. Both refuse a fold whose model was fitted on other recordings.

    Args:
        preset: the name of a preset, as in ``HDClassifier.from_preset``.
        settings: changes to the preset.

    >>> import hdtorch, lightning
    >>> module = HDFoldsModule("default", dim=1024)
    >>> quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    >>> trainer = lightning.Trainer(max_epochs=1, devices=1, enable_checkpointing=False, **quiet)
    >>> trainer.fit(module, AllFoldsDataModule(hdtorch.simulate(gestures=2, positions=1)))
    >>> module.models["subject 1, trial 2"].labels
    ['fist', 'rest']
    """

    def __init__(self, preset: str = "default", **settings: Any) -> None:
        super().__init__()
        self._preset, self._settings = preset, settings
        self.save_hyperparameters(logger=False)
        keep_hyperparameters_plain(self, self._new_model(), settings)
        self.automatic_optimization = False
        # DistributedDataParallel refuses a module without parameters.
        self.unused = torch.nn.Parameter(torch.zeros(()))
        # A `ModuleDict` would refuse a fold with a full stop in its name.
        self._models = torch.nn.ModuleList()
        self._trained_on: dict[str, str] = {}  # For each fold's name, a digest.
        self._resumed_loop: dict[str, Any] | None = None

    @property
    def models(self) -> dict[str, HDClassifier]:
        """The model of each fold, by the fold's name."""
        return dict(zip(self._trained_on, self._models, strict=True))  # type: ignore[arg-type]

    def configure_optimizers(self) -> None:
        return None

    def get_extra_state(self) -> Tensor:
        return json_tensor(list(self._trained_on.items()))

    def set_extra_state(self, state: Tensor) -> None:
        """Build the models, which ``load_state_dict`` goes on to fill."""
        self._trained_on = dict(from_json_tensor(state))
        self._models = torch.nn.ModuleList(self._new_model() for _ in self._trained_on)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        keep_tensors_plain(checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._resumed_loop = checkpoint.pop("loops", {}).get("fit_loop")

    def on_fit_start(self) -> None:
        if self.trainer.ckpt_path is not None and self._resumed_loop is not None:
            resume_at_next_epoch(self.trainer, self._resumed_loop)
        allow_another_epoch(self.trainer)

    def training_step(self, batch: "_AllFolds") -> None:
        own = {name: (self._new_model(), fold.train) for name, fold in self._share(batch).items()}
        fits = Batch.of(own.values())
        fit_all(fits)
        models = self._gathered(list(own), fits.each(lambda pair: self._for_others(pair[0])))
        self._models = torch.nn.ModuleList(
            self._from_another(models[name]) for name in batch.splits
        )
        self._trained_on = batch.training_digests
        self.optimizers().step()  # type: ignore[union-attr]  # Lightning checkpoints only after steps.
        self.trainer.should_stop = True

    def test_step(self, batch: "_AllFolds") -> None:
        found = self._tested(batch, lambda pairs: evaluate_all(pairs).each(attrgetter("accuracy")))
        figures = {f"accuracy/{name}": accuracy for name, accuracy in found.items()}
        for name, value in ({"accuracy": fmean(found.values())} | figures).items():
            figure = torch.tensor(value, dtype=torch.float32)
            self.log(name, figure, batch_size=1, sync_dist=self.trainer.world_size > 1)

    def predict_step(self, batch: "_AllFolds") -> dict[str, NDArray[Any]]:
        return self._tested(batch, predict_all)

    def _tested(
        self, batch: "_AllFolds", decide: Callable[[Batch[Any]], Batch[Any]]
    ) -> dict[str, Any]:
        """What ``decide`` makes of each fold's model and test recordings."""
        share, models = self._share(batch), self.models
        for name, digest in batch.training_digests.items():
            if self._trained_on.get(name) != digest:
                raise InputError(
                    f"no model was fitted on the training recordings of the fold {name!r}; "
                    "fit on these folds first"
                )
        pairs = Batch.of((models[name], fold.test) for name, fold in share.items())
        found = self._gathered(list(share), decide(pairs))
        return {name: found[name] for name in batch.splits}

    def _new_model(self) -> HDClassifier:
        return HDClassifier.from_preset(self._preset, **self._settings).to(self.device)

    def _share(self, batch: "_AllFolds") -> dict[str, Fold]:
        if not isinstance(batch, _AllFolds):
            raise InputError("HDFoldsModule takes the loaders of an AllFoldsDataModule")
        return dict(list(batch.splits.items())[self.global_rank :: self.trainer.world_size])

    def _gathered(self, names: list[str], results: Batch[Any]) -> dict[str, Any]:
        """The results of all processes, by fold. If any fold has failed, every process raises."""
        own = {names[index]: result for (index,), result in results.items()}
        failed = [f"{names[index]}: {error}" for index, error in results.failures.items()]
        shares = from_all_processes((own, failed), self.trainer)
        if failures := [each for _, of_a_process in shares for each in of_a_process]:
            cause = next(iter(results.failures.values()), None)
            raise InputError(f"some folds failed. {listing(failures, 3)}") from cause
        return {name: result for share, _ in shares for name, result in share.items()}

    def _for_others(self, model: HDClassifier) -> HDClassifier:
        return model if self.trainer.world_size == 1 else model.cpu()

    def _from_another(self, model: HDClassifier) -> HDClassifier:
        return model if self.trainer.world_size == 1 else model.to(self.device)


class _AllFolds:
    """The one batch of a loader. Lightning would look into a dictionary for tensors to move."""

    def __init__(self, splits: dict[str, Fold]) -> None:
        self.splits = splits

    @cached_property
    def training_digests(self) -> dict[str, str]:
        """Folds share their recordings, so the samples of each are read once."""
        known: dict[Recording, str] = {}
        digests = {}
        for name, (train, _) in self.splits.items():
            known |= {each: data_digest(like(train, [each])) for each in train if each not in known}
            joined = "".join(known[each] for each in train)
            digests[name] = hashlib.sha256(joined.encode()).hexdigest()
        return digests


def _whole(splits: dict[str, Fold]) -> DataLoader[Any]:
    return DataLoader([_AllFolds(splits)], batch_size=None)  # type: ignore[arg-type]


def _folds(recordings: Recordings, field: str, count: int | None) -> Iterator[tuple[str, Fold]]:
    groups = {"": recordings}
    if field != "subject" and (subjects := recordings.values("subject")):
        groups = {f"subject {each}, ": recordings.select(subject=each) for each in subjects}
    for prefix, group in groups.items():
        try:
            splits = list(GroupSplit(field, count).split(group))
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        for train, test in splits:
            tested = "+".join(map(str, group[test].values(field)))
            require_unseen(group[test], group[train])
            yield f"{prefix}{field} {tested}", Fold(group[train], group[test])


HDFoldsModule.__init__.__annotations__["settings"] = Unpack[Keywords]  # For LightningCLI.
