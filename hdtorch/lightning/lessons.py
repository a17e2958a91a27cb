"""What an epoch of training teaches, and how processes share the work."""

from itertools import islice
from typing import Any

import torch
from lightning import Trainer
from torch.utils.data import DataLoader

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.lightning.datamodules import RecordingsDataset
from hdtorch.models import HDClassifier
from hdtorch.models.classifier import fit_or_update
from hdtorch.models.embedding.module import Embedding
from hdtorch.models.embedding.windows import Windows


def from_all_processes(value: Any, trainer: Trainer) -> list[Any]:
    """Each process's value, in the order of their ranks."""
    if trainer.world_size == 1:
        return [value]
    values = [None] * trainer.world_size
    torch.distributed.all_gather_object(values, value)
    return values


def epoch_recordings(trainer: Trainer) -> Recordings:
    """The training loader's recordings in their own order: all, unless batches are limited."""
    loader = trainer.train_dataloader
    if not isinstance(loader, DataLoader) or not isinstance(loader.dataset, RecordingsDataset):
        raise InputError(
            "HDModule trains on one loader of a RecordingsDataModule; to train on several sets "
            "of recordings, join them with +"
        )
    sampler = loader.sampler if loader.batch_sampler is None else loader.batch_sampler
    batches = islice(sampler, int(trainer.num_training_batches))
    dealt = [index for batch in batches for index in batch]
    indices = {index for share in from_all_processes(dealt, trainer) for index in share}
    return loader.dataset.recordings[sorted(indices)]


def teach(model: HDClassifier, recordings: Recordings, trainer: Trainer) -> None:
    """``fit``, or on a fitted model ``update``. Each process encodes a run of the windows."""

    def encode_together(pipeline: Embedding, windows: Windows) -> torch.Tensor:
        share = windows.part(trainer.global_rank, trainer.world_size)
        encoded = pipeline.encode(share).cpu() if len(share.starts) else None
        shares = [each for each in from_all_processes(encoded, trainer) if each is not None]
        return torch.cat(shares).to(pipeline.device)

    fit_or_update(model, recordings, encode_together)
