"""All that a fitted evolved classifier knows, and its form in a model file."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from pydantic import Field

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.names import Name
from hdtorch.evolvable.architecture import Architecture
from hdtorch.evolvable.levels import GAIN_BITS, LARGEST_LOG, Quantizer
from hdtorch.evolvable.settings import EvolvedSettings
from hdtorch.models.contract.channel_names import ChannelNames
from hdtorch.models.contract.modelfile import ModelFile
from hdtorch.nn.memory import MAX_CLASSES
from hdtorch.ops.cpu.launch import Array
from hdtorch.validation import Strict


class Description(Strict):
    """A sample becomes the 16-bit code ``round((sample - zero) * scale)``."""

    rate: float = Field(ge=1, le=1_000_000)
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    labels: list[Name] = Field(min_length=1, max_length=MAX_CLASSES)
    scale: float = Field(gt=0)
    zero: float
    steps: int = Field(default=0, ge=0, lt=1 << 31)
    channel_names: ChannelNames = ChannelNames()


@dataclass(frozen=True)
class State:
    """It is replaced whole, so a call that fails changes nothing.

    Attributes:
        circuits: ``(classes, circuits, elements, fields)``.
        reminders: ``(examples, 1 + features)``: each class's latest, with their class first.
    """

    description: Description
    quantizer: Quantizer
    circuits: Array
    reminders: Array

    def to_file(self, kind: str, settings: EvolvedSettings) -> ModelFile:
        arrays = {"top": self.quantizer.top, "gain": self.quantizer.gain}
        arrays |= {"circuits": self.circuits, "reminders": self.reminders}
        tensors = {name: torch.from_numpy(array.astype(np.int32)) for name, array in arrays.items()}
        described = {"settings": settings.model_dump(), **self.description.model_dump()}
        return ModelFile(kind, described, tensors)

    @classmethod
    def from_file(cls, content: ModelFile, values: int, architecture: Architecture) -> Self:
        fields: dict[str, Any] = {k: v for k, v in content.description.items() if k != "settings"}
        description = Description.parse(fields)
        arrays = [
            content.tensors[name].numpy() for name in ("top", "gain", "circuits", "reminders")
        ]
        top, gain, circuits, reminders = arrays
        classes, features = len(description.labels), description.channels * values
        if not (
            all(array.dtype == np.int32 and array.size for array in arrays)
            and top.shape == gain.shape == (description.channels,)
            and _within(top, 16 * LARGEST_LOG)
            and _within(gain, 8 << GAIN_BITS)
            and circuits.ndim == 4
            and circuits.shape[::3] == (classes, architecture.fields)
            and circuits.shape[1] < 256
            and architecture.is_valid(circuits.reshape(-1, *circuits.shape[2:]), features)
            and reminders.shape[1:] == (1 + features,)
            and _within(reminders[:, 0], classes)
            and _within(reminders[:, 1:], architecture.level_count)
        ):
            raise ValueError("its tensors do not fit together")
        return cls(description, Quantizer(top, gain, architecture.level_count), circuits, reminders)


def _within(values: Array, limit: int) -> bool:
    return bool(values.min() >= 0 and values.max() < limit)
