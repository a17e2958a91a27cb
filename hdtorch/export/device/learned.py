"""The learned state as the C runtime lays it out, in RAM and in a dump."""

import math
import zlib
from dataclasses import dataclass
from itertools import accumulate, count, islice
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import DECISION_SETTINGS
from hdtorch.nn import OrthogonalContext
from hdtorch.nn.context import CLASSIFIER_DIM

MAGIC, VERSION = 0x54534448, 1
HEADER_WORDS = 6
_LEARNED = ("memory.", "refiner.", *(f"context.{name}" for name in OrthogonalContext.growing))
_FREE_TO_DIFFER = {"separate_slots", "align_updates", "reaction_ms", *DECISION_SETTINGS}
# Dumps are older than these settings, and must keep their identity.
_TOLD_BY_THE_TENSORS = {"signal", "directions"}

Tables = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Capacity:
    """How much a device has room for. ``slots`` counts the shared one."""

    classes: int
    slots: int
    contexts: int


def learns_positions(pipeline: Pipeline) -> bool:
    """Whether the model finds its context from the accelerometer."""
    has_accel = pipeline.blueprint.calibration.accel_scale is not None
    return has_accel and isinstance(pipeline.context, OrthogonalContext)


def spare_contexts(pipeline: Pipeline, capacity: Capacity) -> list[int]:
    """Numbers for the further contexts that a device has room for."""
    taken = pipeline.memory.contexts.tolist()
    free = (number for number in count(1) if number not in taken)
    return list(islice(free, capacity.contexts - len(taken)))


@dataclass(frozen=True)
class Layout:
    """The shapes of the tables of 32-bit words that hold what was learned, in their order."""

    shapes: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, pipeline: Pipeline, capacity: Capacity) -> Self:
        words, rows = pipeline.memory.stored.shape[-1], (capacity.classes, capacity.slots)
        position_words = sum_words = 0
        if learns_positions(pipeline):  # The number of examples, and then the counters.
            position_words = 1 + min(pipeline.settings.dim, CLASSIFIER_DIM)
        if pipeline.memory.superposition.keeps_sums:  # They are 16 bits wide, two to a word.
            sum_words = 16 * words
        shapes = {
            "count": (1,),
            "keys": (capacity.contexts,),
            "held": (capacity.slots - 1,),
            "steps": rows,
            "examples": rows,
            "prototypes": (*rows, words),
            "positions": (capacity.contexts, position_words),
            "sums": (capacity.classes, sum_words),
        }
        return cls(shapes)

    @property
    def words(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    @property
    def starts(self) -> dict[str, int]:
        starts = accumulate(map(math.prod, self.shapes.values()), initial=0)
        return dict(zip(self.shapes, starts, strict=False))

    def split(self, words: NDArray[np.int32]) -> Tables:
        """Each table, as a view of the words."""
        tables = {}
        for name, start in self.starts.items():
            shape = self.shapes[name]
            tables[name] = words[start : start + math.prod(shape)].reshape(shape)
        return tables | {"sums": tables["sums"].view("<i2")}


def learned_words(pipeline: Pipeline, capacity: Capacity) -> NDArray[np.int32]:
    memory, context, layout = pipeline.memory, pipeline.context, Layout.of(pipeline, capacity)
    tensors = {
        "count": torch.tensor([len(memory.contexts)]),
        "keys": memory.contexts,
        "held": memory.held,
        "steps": memory.steps,
        "examples": memory.examples,
        "prototypes": memory.stored,
        "sums": memory.sums,
    }
    if isinstance(context, OrthogonalContext) and learns_positions(pipeline):
        tensors["positions"] = torch.column_stack([context.examples, context.counters])
    words = np.zeros(layout.words, "<i4")
    tables = layout.split(words)
    for name, tensor in tensors.items():
        filled_part = tuple(slice(size) for size in tensor.shape)
        tables[name][filled_part] = tensor.numpy()
    return words


def identity(pipeline: Pipeline) -> int:
    """A checksum of all that gives learned bits their meaning, and that learning leaves alone."""
    described = pipeline.settings.model_dump_json(exclude=_FREE_TO_DIFFER | _TOLD_BY_THE_TENSORS)
    crc = zlib.crc32(
        f"{described}{pipeline.blueprint.fixed_point}{pipeline.blueprint.rate}".encode()
    )
    for name, tensor in pipeline.state_dict().items():
        if not name.startswith((*_LEARNED, "channels.", "profile.")):
            crc = zlib.crc32(tensor.numpy().tobytes(), crc)
    return crc
