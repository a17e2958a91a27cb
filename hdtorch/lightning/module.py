"""``HDClassifier`` as a LightningModule."""

from typing import Any, TypedDict, Unpack

import torch
from lightning import LightningModule
from numpy.typing import NDArray

from hdtorch.data.recordings import data_digest
from hdtorch.errors import InputError
from hdtorch.lightning.datamodules import Batch
from hdtorch.lightning.lessons import epoch_recordings, teach
from hdtorch.lightning.scores import Scores
from hdtorch.models import HDClassifier, Settings

_LESSONS_KEY = "hdtorch_lessons"


class HDModule(LightningModule):
    """The first ``Trainer.fit`` fits ``model``, and each later one updates it.

    An epoch's recordings are learned in one piece when it starts, since whitening and refinement
    need them all. So every checkpoint holds a whole model, and a fit needs just one epoch. That
    epoch runs even if an earlier fit has used up the Trainer's ``max_epochs``. A fit that resumes
    from a checkpoint counts its epochs anew, and does not learn the same recordings twice.

    Processes share the encoding, exchange the packed vectors, and each learn all of them in the
    data's order. So any number of processes, at any ``precision``, gives the same prototypes.

    ``Trainer.test`` logs ``accuracy``, and ``recall/LABEL`` and ``precision/LABEL`` for each
    class. Validation logs the same, with ``val_`` before each name.

    Args:
        preset: the name of a preset, as in ``HDClassifier.from_preset``.
        settings: changes to the preset. A checkpoint holds no code, so give objects of your own
            to ``load_from_checkpoint`` again. To go on from a loaded model, assign it to ``model``.
    """

    def __init__(self, preset: str = "default", **settings: Any) -> None:
        super().__init__()
        self.model = HDClassifier.from_preset(preset, **settings)
        self.save_hyperparameters(logger=False)
        self.hparams.update(self.model.settings.model_dump(mode="json", include=set(settings)))
        self.automatic_optimization = False
        # DistributedDataParallel refuses a module without parameters.
        self.unused = torch.nn.Parameter(torch.zeros(()))
        self._lessons: list[str] = []  # The digests of the recordings that this fit has learned.
        self._epoch_started = False
        self._scores = Scores()

    def configure_optimizers(self) -> None:
        return None

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[_LESSONS_KEY] = list(self._lessons)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._lessons = list(checkpoint.get(_LESSONS_KEY, []))
        # Lightning would skip the batches that it has been through, or the whole fit, though the
        # recordings may be other ones. Without its counters, it runs an epoch from the start.
        checkpoint.pop("loops", None)

    def on_fit_start(self) -> None:
        trainer = self.trainer
        if trainer.ckpt_path is None:
            self._lessons = []
        self._epoch_started = False
        trainer.should_stop = False  # Older versions of Lightning keep it from the last fit.
        if trainer.max_epochs is not None and 0 < trainer.max_epochs <= trainer.current_epoch:
            trainer.fit_loop.max_epochs = trainer.current_epoch + 1

    def on_train_epoch_start(self) -> None:
        self._epoch_started = True
        recordings = epoch_recordings(self.trainer)
        if (lesson := data_digest(recordings)) not in self._lessons:
            teach(self.model, recordings, self.trainer)
            self._lessons.append(lesson)

    def training_step(self, batch: Batch) -> None:
        self.optimizers().step()  # type: ignore[union-attr]  # Lightning checkpoints only after steps.

    def on_train_epoch_end(self) -> None:
        if not self.trainer.reload_dataloaders_every_n_epochs:  # type: ignore[attr-defined]
            self.trainer.should_stop = True

    def on_fit_end(self) -> None:
        trainer = self.trainer
        if not self._epoch_started and 0 < trainer.max_steps <= trainer.global_step:
            raise InputError(
                f"nothing was learned, as this Trainer has used up its max_steps="
                f"{trainer.max_steps}; make a new Trainer, or leave max_steps out"
            )

    def validation_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> None:
        if not self.trainer.sanity_checking:  # That comes before the model has learned.
            batches = self.trainer.num_val_batches[dataloader_idx]
            self._score(batch, batch_idx, batches, prefix="val_")

    def test_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        self._score(batch, batch_idx, self.trainer.num_test_batches[dataloader_idx], prefix="")

    def predict_step(
        self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0
    ) -> NDArray[Any]:
        return self.model.predict(batch.recordings)

    def _score(self, batch: Batch, batch_idx: int, batches: float, prefix: str) -> None:
        """Logs at a loader's last batch, as a mean over batches would not be exact."""
        if batch_idx == 0:
            self._scores = Scores()
        self._scores.add(self.model, batch)
        if batch_idx == batches - 1:
            figures = self._scores.figures(self.model, self.trainer)
            for name, value in figures.items():
                figure = torch.tensor(value, dtype=torch.float32)
                self.log(prefix + name, figure, batch_size=1, sync_dist=self.trainer.world_size > 1)


# LightningCLI makes an option of each key of this. `Settings` checks the values.
_Keywords = TypedDict("_Keywords", dict.fromkeys(Settings.model_fields, Any), total=False)  # type: ignore[misc]
HDModule.__init__.__annotations__["settings"] = Unpack[_Keywords]
