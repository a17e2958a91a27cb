"""Keeping code out of checkpoints, so that they load with ``weights_only``."""

from typing import Any

import torch
from lightning import LightningModule

from hdtorch.models import HDClassifier
from hdtorch.models.embedding.parts import split_parts


def keep_hyperparameters_plain(
    module: LightningModule, model: HDClassifier, settings: dict[str, Any]
) -> None:
    """A user's own objects are named ``"custom"``, or left out if a subclass passed them on."""
    _, parts = split_parts(dict(model.settings) | settings)
    own_objects = [settings[name] for name in parts]
    plain = model.settings.model_dump(mode="json")
    for name, value in list(module.hparams.items()):
        if name in settings and value is settings[name]:
            module.hparams[name] = plain[name]
        elif any(value is each for each in own_objects):
            del module.hparams[name]


def keep_tensors_plain(checkpoint: dict[str, Any]) -> None:
    state = checkpoint["state_dict"]
    for name, value in state.items():
        if isinstance(value, torch.Tensor):  # A subclass, such as torchhd's, would be pickled.
            state[name] = value.as_subclass(torch.Tensor)
