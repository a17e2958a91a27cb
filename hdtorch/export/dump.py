"""The learned state as the C runtime lays it out, in RAM and in a dump."""

import zlib
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError
from hdtorch.export.quantizer import quantize
from hdtorch.files import PathLike
from hdtorch.models import HDClassifier
from hdtorch.models.pipeline import Pipeline
from hdtorch.nn import OrthogonalContext
from hdtorch.nn.context import CLASSIFIER_DIM, context_key
from hdtorch.nn.memory import MAX_CLASSES, MAX_SLOTS

_MAGIC, _VERSION = 0x54534448, 1
HEADER_WORDS = 6
_LEARNED = ("memory.", "refiner.", *(f"context.{name}" for name in OrthogonalContext.growing))
_FREE_TO_DIFFER = {"separate_slots", "min_confidence", "vote", "context_source"}


@dataclass(frozen=True)
class Capacity:
    """How much a device has room for. ``slots`` counts the shared one."""

    classes: int
    slots: int
    contexts: int


def learns_positions(pipeline: Pipeline) -> bool:
    has_accel = pipeline.blueprint.calibration.accel_scale is not None
    return has_accel and isinstance(pipeline.context, OrthogonalContext)


def layout(pipeline: Pipeline, room: Capacity) -> dict[str, tuple[int, ...]]:
    """The tables of 32-bit words, in order. The sums are 16 bits wide, two to a word."""
    words, rows = pipeline.memory.stored.shape[-1], (room.classes, room.slots)
    positions = min(pipeline.settings.dim, CLASSIFIER_DIM) + 1 if learns_positions(pipeline) else 0
    return {
        "count": (1,),
        "keys": (room.contexts,),
        "held": (room.slots - 1,),
        "steps": rows,
        "examples": rows,
        "prototypes": (*rows, words),
        "positions": (room.contexts, positions),
        "sums": (room.classes, 16 * words * pipeline.memory.superposition.keeps_sums),
    }


def offsets(pipeline: Pipeline, room: Capacity) -> dict[str, int]:
    """Where each table starts, and under ``"end"``, the number of words."""
    shapes = layout(pipeline, room)
    starts = accumulate((int(np.prod(shape)) for shape in shapes.values()), initial=0)
    return dict(zip([*shapes, "end"], starts, strict=True))


def split_tables(words: NDArray[np.int32], pipeline: Pipeline, room: Capacity) -> dict[str, Any]:
    starts = list(offsets(pipeline, room).values())
    pieces = zip(layout(pipeline, room).items(), np.split(words, starts[1:-1]), strict=True)
    tables = {name: piece.reshape(shape) for (name, shape), piece in pieces}
    return tables | {"sums": tables["sums"].view("<i2")}


def learned_words(pipeline: Pipeline, room: Capacity) -> NDArray[np.int32]:
    memory, context = pipeline.memory, pipeline.context
    words = np.zeros(offsets(pipeline, room)["end"], "<i4")
    tables = split_tables(words, pipeline, room)
    sources = {
        "count": torch.tensor([len(memory.contexts)]),
        "keys": memory.contexts,
        "held": memory.held,
        "steps": memory.steps,
        "examples": memory.examples,
        "prototypes": memory.stored,
        "sums": memory.sums,
    }
    if isinstance(context, OrthogonalContext) and learns_positions(pipeline):
        sources["positions"] = torch.column_stack([context.examples, context.counters])
    for name, tensor in sources.items():
        tables[name][tuple(map(slice, tensor.shape))] = tensor.numpy()
    return words


def identity(pipeline: Pipeline) -> int:
    """A checksum of all that gives learned bits their meaning, and that learning leaves alone."""
    described = pipeline.settings.model_dump_json(exclude=_FREE_TO_DIFFER)
    crc = zlib.crc32(
        f"{described}{pipeline.blueprint.fixed_point}{pipeline.blueprint.rate}".encode()
    )
    for name, tensor in pipeline.state_dict().items():
        if not name.startswith((*_LEARNED, "channels.")):
            crc = zlib.crc32(tensor.numpy().tobytes(), crc)
    return crc


def read_dump(
    model: HDClassifier, path: PathLike, new_labels: tuple[Name, ...] = ()
) -> HDClassifier:
    """The quantized ``model``, with what a device learned and wrote with ``hd_save``.

    Args:
        new_labels: names for the gestures that the device added; by default, ``gesture 7`` on.
    """
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    words = np.frombuffer(content[: len(content) // 4 * 4], "<u4")
    damaged = InputError(f"{path} is damaged, cut short or no state dump; read it out again")
    if len(words) <= HEADER_WORDS or words[0] != _MAGIC:
        raise damaged
    if words[1] != _VERSION:
        raise InputError(f"{path} has format version {words[1]}; install a newer hdtorch")
    room = Capacity(*words[3:HEADER_WORDS].tolist())
    if not (0 < room.classes <= MAX_CLASSES and 0 < room.slots <= MAX_SLOTS + 1):
        raise damaged
    used = int((model.pipeline.memory.held >= 0).sum())
    restored = quantize(model, spare_slots=max(room.slots - 1 - used, 0))
    pipeline = restored.pipeline
    if words[2] != identity(pipeline) or room.slots != pipeline.memory.stored.shape[1]:
        raise InputError(f"{path} comes from another model; give the one that was exported")
    end = HEADER_WORDS + offsets(pipeline, room)["end"]
    if len(words) <= end or zlib.crc32(content[: 4 * end]) != words[end]:
        raise damaged
    tables = split_tables(words[HEADER_WORDS:end].view("<i4").copy(), pipeline, room)
    if not 0 < tables["count"][0] <= room.contexts or room.classes < len(restored.labels):
        raise damaged
    _take_over(pipeline, tables, [as_name(label) for label in new_labels])
    return restored


def _take_over(pipeline: Pipeline, tables: dict[str, Any], new_labels: list[Any]) -> None:
    labels, memory = pipeline.blueprint.labels, pipeline.memory
    classes = max([len(labels), *(np.flatnonzero(tables["steps"].any(1)) + 1).tolist()])
    added = new_labels or [f"gesture {index}" for index in range(len(labels), classes)]
    if len({*map(str, labels + added)}) != classes or len(labels + added) != classes:
        raise InputError(
            f"the device added {classes - len(labels)} gestures; give as many new labels"
        )
    pipeline.add_labels(labels + added)
    keys = tables["keys"][: tables["count"][0]]
    names = {context_key(name): name for name in pipeline.blueprint.contexts}
    pipeline.describe(contexts=[names.get(key, key) for key in keys.tolist()])
    memory.contexts, memory.held = torch.from_numpy(keys), torch.from_numpy(tables["held"])
    for name, table in {"steps": "steps", "examples": "examples", "stored": "prototypes"}.items():
        getattr(memory, name).copy_(torch.from_numpy(tables[table][:classes]))
    memory.sums.copy_(torch.from_numpy(tables["sums"][:classes, : memory.sums.shape[1]]))
    context = pipeline.context
    if isinstance(context, OrthogonalContext):
        for name in context.growing:
            setattr(context, name, getattr(context, name)[:0])
        for key in keys.tolist():
            context.learn(None, key)
        if learns_positions(pipeline):
            positions = torch.from_numpy(tables["positions"][: len(keys)])
            context.examples, context.counters = positions[:, 0].clone(), positions[:, 1:].clone()
    pipeline.check_state()
