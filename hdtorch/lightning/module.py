"""``HDClassifier`` as a LightningModule."""

from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.data import Recordings
from hdtorch.lightning.datamodules import Batch
from hdtorch.models import HDClassifier
from hdtorch.models.base import label_indices, with_new_labels
from hdtorch.models.classifier import pipeline_to_teach
from hdtorch.models.windows import spans

_UNSET = torch.iinfo(torch.int32).min


class HDModule(LightningModule):
    """The first ``Trainer.fit`` fits ``model``, and each later one updates it, in one epoch.

    Processes share the encoding. They then exchange the packed vectors and each learns all of
    them in the data's order, so any number of processes gives the same prototypes.

    Args:
        preset, settings: as in ``HDClassifier.from_preset``. To go on from a loaded model,
            assign it to ``model``.
    """

    def __init__(self, preset: str = "default", **settings: Any) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.automatic_optimization = False
        self.model = HDClassifier.from_preset(preset, **settings)
        # DistributedDataParallel refuses a module without parameters.
        self.unused = torch.nn.Parameter(torch.zeros(()))

    def configure_optimizers(self) -> None:
        return None

    def on_train_start(self) -> None:
        self._training: Recordings = self.trainer.train_dataloader.dataset.recordings  # type: ignore[union-attr]
        # Held in a list, so that it is no submodule until it has learned.
        self._pending = [pipeline_to_teach(self.model, self._training)]
        counts = self._pending[0].window_counts(self._training)
        self._spans = spans(counts)
        shape = (sum(counts), ops.words(self.model.settings.dim))
        self._vectors = torch.full(shape, _UNSET, dtype=torch.int32, device=self.device)
        self._encoded = torch.zeros(len(counts), dtype=torch.int32, device=self.device)

    def training_step(self, batch: Batch) -> None:
        pipeline = self._pending[0]
        windows = pipeline.windows(batch.recordings)
        vectors = pipeline.encode(windows).split(windows.counts)
        for index, own in zip(batch.indices, vectors, strict=True):
            self._vectors[self._spans[index]], self._encoded[index] = own, 1
        self.optimizers().step()  # type: ignore[union-attr]  # Lightning checkpoints only after steps.

    def on_train_epoch_end(self) -> None:
        self.trainer.should_stop = True
        if not self._pending:
            return
        vectors, encoded = self._combined(self._vectors), self._combined(self._encoded)
        members = encoded.nonzero().flatten().tolist()  # All, unless the Trainer limits batches.
        pipeline = self._pending.pop()
        pipeline.learn(
            self._training[members], torch.cat([vectors[self._spans[m]] for m in members])
        )
        self.model._pipeline = pipeline

    def on_test_start(self) -> None:
        recordings = self.trainer.test_dataloaders.dataset.recordings  # type: ignore[union-attr]
        self._scores = torch.zeros(len(recordings), 2, dtype=torch.int32, device=self.device)

    def test_step(self, batch: Batch) -> None:
        labels = with_new_labels(self.model.labels, batch.recordings)
        truths, calls = (
            label_indices(labels, batch.recordings),
            self.model.classify(batch.recordings),
        )
        for index, truth, called in zip(batch.indices, truths, calls, strict=True):
            self._scores[index] = torch.tensor([np.sum(called == truth), len(called)])

    def on_test_epoch_end(self) -> None:
        right, windows = self._combined(self._scores).sum(0).tolist()
        self.log("accuracy", right / windows, sync_dist=self.trainer.world_size > 1)

    def predict_step(self, batch: Batch) -> NDArray[Any]:
        return self.model.predict(batch.recordings)

    def _combined(self, table: Tensor) -> Tensor:
        """Every process's rows. Uneven data is padded with repeats, which a maximum ignores."""
        if self.trainer.world_size > 1:
            torch.distributed.all_reduce(table, torch.distributed.ReduceOp.MAX)
        return table
