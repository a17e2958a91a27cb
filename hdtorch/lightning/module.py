"""``HDClassifier`` as a LightningModule."""

import warnings
from typing import Any, TypedDict, Unpack

import torch
from lightning import LightningModule
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.recordings import data_digest, like
from hdtorch.lightning.checkpoints import keep_hyperparameters_plain, keep_tensors_plain
from hdtorch.lightning.datamodules import Batch
from hdtorch.lightning.lessons import epoch_recordings, teach
from hdtorch.lightning.progress import allow_another_epoch, resume_at_next_epoch
from hdtorch.lightning.scores import Scores
from hdtorch.models import HDClassifier, Settings
from hdtorch.models.classifier import is_fitted

_LEARNED_KEY = "hdtorch_learned"


class HDModule(LightningModule):
    """The first ``Trainer.fit`` fits ``model``, and each later one updates it.

    An epoch's recordings are learned together in its first step, since whitening and refinement
    need them all. So every checkpoint holds a whole model, and a fit needs just one epoch. That
    epoch runs even if earlier fits have used up the Trainer's ``max_epochs``. No recording is
    learned twice in one fit, or in a fit that resumes from its checkpoint.

    Processes share the encoding, exchange the packed vectors, and each learn all of them in the
    data's order. So any number of processes, at any ``precision``, gives the same prototypes.

    ``Trainer.test`` logs ``accuracy``, and ``recall/LABEL`` and ``precision/LABEL`` for each
    class. Validation logs the same, with ``val_`` before each name.

    Args:
        preset: the name of a preset, as in ``HDClassifier.from_preset``.
        settings: changes to the preset. A checkpoint holds no code, so give objects of your own
            to ``load_from_checkpoint`` again. To go on from a loaded model, assign it to ``model``.

    >>> import hdtorch, lightning
    >>> module = HDModule("default", dim=1024)
    >>> quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    >>> trainer = lightning.Trainer(max_epochs=1, devices=1, enable_checkpointing=False, **quiet)
    >>> trainer.fit(module, hdtorch.lightning.FoldDataModule(hdtorch.simulate(gestures=2)))
    >>> module.model.labels
    ['fist', 'rest']
    """

    def __init__(self, preset: str = "default", **settings: Any) -> None:
        super().__init__()
        self.model = HDClassifier.from_preset(preset, **settings)
        self.save_hyperparameters(logger=False)
        keep_hyperparameters_plain(self, self.model, settings)
        self.automatic_optimization = False
        # DistributedDataParallel refuses a module without parameters.
        self.unused = torch.nn.Parameter(torch.zeros(()))
        # The digests of the recordings that this fit has learned; None if that is not known.
        self._learned: set[str] | None = set()
        self._resumed_loop: dict[str, Any] | None = None
        self._idle_epochs = 0
        self._scores = Scores()

    def configure_optimizers(self) -> None:
        return None

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._learned is not None:
            checkpoint[_LEARNED_KEY] = sorted(self._learned)
        keep_tensors_plain(checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._learned = set(checkpoint[_LEARNED_KEY]) if _LEARNED_KEY in checkpoint else None
        self._resumed_loop = checkpoint.pop("loops", {}).get("fit_loop")

    def on_fit_start(self) -> None:
        if self.trainer.ckpt_path is None:
            self._learned = set()
        elif self._resumed_loop is not None:
            resume_at_next_epoch(self.trainer, self._resumed_loop)
        allow_another_epoch(self.trainer)
        self._idle_epochs = 0

    def training_step(self, batch: Batch) -> None:
        if self.trainer.fit_loop.batch_idx == 0:
            learned_any = self._learn_what_is_new(epoch_recordings(self.trainer))
            self._idle_epochs = 0 if learned_any else self._idle_epochs + 1
        self.optimizers().step()  # type: ignore[union-attr]  # Lightning checkpoints only after steps.

    def on_train_epoch_end(self) -> None:
        # Further epochs are of use only while reloading the loader brings new recordings.
        if self._idle_epochs >= self.trainer.reload_dataloaders_every_n_epochs:  # type: ignore[attr-defined]
            self.trainer.should_stop = True

    def on_validation_start(self) -> None:
        self._scores = Scores()

    def validation_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        if not self.trainer.sanity_checking:  # That comes before the model has learned.
            self._score(batch, self.trainer.num_val_batches[dataloader_idx], prefix="val_")

    def on_test_start(self) -> None:
        self._scores = Scores()

    def test_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        self._score(batch, self.trainer.num_test_batches[dataloader_idx], prefix="")

    def predict_step(
        self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0
    ) -> NDArray[Any]:
        return self.model.predict(batch.recordings)

    def _learn_what_is_new(self, recordings: Recordings) -> bool:
        """Whether any of the recordings was new."""
        digests = {each: data_digest(like(recordings, [each])) for each in recordings}
        if self._learned is None:
            self._learned = set(digests.values()) if self._knows_contexts(recordings) else set()
        new = [each for each in recordings if digests[each] not in self._learned]
        if new:
            teach(self.model, like(recordings, new), self.trainer)
            self._learned |= set(digests.values())
        return bool(new)

    def _knows_contexts(self, recordings: Recordings) -> bool:
        """The best guess at whether a checkpoint that does not say has learned these recordings."""
        if not is_fitted(self.model):
            return False
        known = all(map(self.model.pipeline.blueprint.has_learned, recordings.values("context")))
        if known:
            warnings.warn(
                "this checkpoint does not list the recordings that it has learned, and these are "
                "in no new context, so they were not learned again; to learn them, fit once more "
                "without ckpt_path",
                stacklevel=2,
            )
        return known

    def _score(self, batch: Batch, batches: float, prefix: str) -> None:
        """Logs at a loader's last batch, as a mean over batches would not be exact."""
        self._scores.add(self.model, batch)
        if self._scores.batches == batches:
            figures, self._scores = self._scores.figures(self.model, self.trainer), Scores()
            for name, value in figures.items():
                figure = torch.tensor(value, dtype=torch.float32)
                self.log(prefix + name, figure, batch_size=1, sync_dist=self.trainer.world_size > 1)


# LightningCLI makes its options from the constructor's annotations, and `**settings: Any` names
# none. So at run time it is annotated with every setting; `Settings` checks the values.
Keywords = TypedDict("Keywords", dict.fromkeys(Settings.model_fields, Any), total=False)  # type: ignore[misc]
HDModule.__init__.__annotations__["settings"] = Unpack[Keywords]
