"""A quantized model as the parameters and images of the modules in ``export/rtl``."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch import nn, ops
from hdtorch.errors import InputError
from hdtorch.export.c_model import merge_share, sum_kind
from hdtorch.export.golden import spare_contexts
from hdtorch.export.images import Table
from hdtorch.export.job import Job
from hdtorch.export.sources import text_file
from hdtorch.models.settings import Settings
from hdtorch.nn.memory import SHARED, choose_slot
from hdtorch.ops.seeding import Purpose, key_for

Parameters = dict[str, Any]
_MOST_LANES = {"fast": 256, "small": 8}
_MOST_DIM = 16384  # Tools limit the width of a parameter, and the first item is one.


def index_bits(count: int) -> int:
    return max((count - 1).bit_length(), 1)


def hex_lines(values: NDArray[Any], bits: int = 1) -> list[str]:
    """Each row as one hexadecimal number, with its first element in the lowest bits."""
    digits = -(-values.shape[1] * bits // 4)
    return [row[::-1].tobytes().hex()[-digits:] for row in Table(values, bits, "").row_bytes(8)]


def literal(values: Any, bits: int) -> str:
    """A parameter that holds a small table, in pieces that every tool can read."""
    flat, most = np.asarray(values).astype(np.int64).ravel(), 256 // bits
    pieces = [flat[None, start : start + most] for start in range(0, len(flat), most)]
    numbers = [f"{piece.size * bits}'h{hex_lines(piece, bits)[0]}" for piece in reversed(pieces)]
    return numbers[0] if len(numbers) == 1 else "{" + ",\n            ".join(numbers) + "}"


def _refuse_unsupported(settings: Settings, learning: bool) -> None:
    supported: dict[str, Iterable[Any]] = {
        "trend": ["running"],
        "notch": [None],
        "bandpass": [None],
        "context": ["none", "orthogonal"],
        "superposition": ["merge", "mask"] if learning else [settings.superposition],
        "min_confidence": [0],
        "vote": [1],
    }
    refused = [
        f"{name}={getattr(settings, name)} (it takes {' or '.join(map(str, choices))})"
        for name, choices in supported.items()
        if getattr(settings, name) not in choices
    ]
    if settings.dim > _MOST_DIM:
        refused.append(f"dim={settings.dim} (it takes up to {_MOST_DIM})")
    if refused:
        raise InputError(f"the Verilog core cannot run {', '.join(refused)}; or export to C")


def _choose_lanes(dim: int, asked: str | int) -> int:
    divisors = [lanes for lanes in range(1, min(dim, 1024) + 1) if dim % lanes == 0]
    if isinstance(asked, str):
        return max(lanes for lanes in divisors if lanes <= _MOST_LANES[asked])
    if asked not in divisors:
        nearest = min(divisors, key=lambda lanes: abs(lanes - asked))
        raise InputError(f"lanes must divide dim={dim}, and be 1,024 at most; try {nearest}")
    return asked


class VerilogModel:
    def __init__(self, job: Job) -> None:
        self.job, self.pipeline = job, job.model.pipeline
        self.settings, self.dim = self.pipeline.settings, self.pipeline.settings.dim
        _refuse_unsupported(self.settings, job.options.learning)
        self.lanes = _choose_lanes(self.dim, job.options.lanes)
        self.slices = self.dim // self.lanes
        known = self.pipeline.memory.contexts.tolist()
        self.context_keys = [*known, *spare_contexts(self.pipeline, job.room)]
        self.images: dict[str, bytes] = {}

    def template_values(self) -> Parameters:
        extractor = self.pipeline.extractor
        return {
            "channels": self.pipeline.blueprint.channels,
            "dim": self.dim,
            "classes": self.job.room.classes,
            "slots": self.job.room.slots,
            "lanes": self.lanes,
            "segment": extractor.segment,
            "ngram": self.settings.ngram,
            "zero": extractor.fixed_point.zero,
            "scale": extractor.fixed_point.scale,
            "front_end": self._front_end(),
            "encoder": self._encoder(),
            "binding": self._binding(),
            "memory": self._memory(),
        }

    def sliced(self, vectors: Any) -> NDArray[np.uint8]:
        """``(vectors, slices, lanes)`` bits."""
        bits = ops.unpack(torch.as_tensor(vectors), self.dim).numpy().view(np.uint8)
        return bits.reshape(-1, self.slices, self.lanes)

    def _image(self, name: str, rows: NDArray[Any], bits: int = 1) -> str:
        path = f"images/{name}.memh"
        self.images[path] = text_file(hex_lines(rows, bits))
        return f'"{path}"'

    def _by_vector_and_slice(self, name: str, vectors: torch.Tensor, count: int) -> str:
        """The core forms an address by joining the two indices, so slices are padded."""
        spare_slices = (1 << index_bits(self.slices)) - self.slices
        padded = np.pad(
            self.sliced(vectors), ((0, count - len(vectors)), (0, spare_slices), (0, 0))
        )
        return self._image(name, padded.reshape(-1, self.lanes))

    def _front_end(self) -> Parameters:
        extractor, channel_map = self.pipeline.extractor, self.pipeline.channels
        features, fixed_point = self.settings.features, extractor.fixed_point
        pairs = np.column_stack([np.arange(channel_map.channels), extractor.neighbours])
        starts = channel_map.channels * np.arange(len(features))
        return {
            "CHANNELS": "CHANNELS",
            "SEGMENT": extractor.segment,
            "RUNNING_BITS": extractor.running.bit_length() - 1,
            "FRACTION_BITS": fixed_point.fraction_bits,
            "FEATURES": len(features),
            "KINDS": literal([sum_kind(feature) for feature in features], 2),
            "NEIGHBOURS": literal([pairs] * len(features), 16),
            "FEATURE_SHIFT": fixed_point.shift,
            "FEATURE_BITS": fixed_point.feature_bits,
            "INPUTS": self.pipeline.encoder.channels,
            "SOURCES": literal(starts[:, None, None] + channel_map.sources.T.numpy(), 16),
            "SECOND_SHARE": f"3'd{channel_map.share}",
        }

    def _encoder(self) -> Parameters:
        encoder = self.pipeline.encoder
        projection = getattr(encoder, "projection", None)
        items = (projection or encoder).items
        parameters = {
            "FEATURE_BITS": self.pipeline.extractor.fixed_point.feature_bits,
            "INPUTS": encoder.channels,
            "NGRAM": encoder.ngram,
            "DIM": "DIM",
            "LANES": "LANES",
            "ITEMS": len(items.vectors),
            "RULE": getattr(items, "rule", 0),
        }
        if isinstance(items, nn.AutomatonItems):
            parameters["FIRST_ITEM"] = literal(self.sliced(items.vectors[0]), 1)
        else:
            by_slice = self.sliced(items.vectors).swapaxes(0, 1).reshape(-1, self.lanes)
            parameters["ITEM_IMAGE"] = self._image("items", by_slice)
        if projection is None:
            return parameters
        shift, offsets = int(projection.shift), projection.offsets.tolist()
        matrix = np.pad(projection.matrix.T.numpy(), ((0, len(offsets)), (0, 0))).astype(np.int64)
        rounding = [1 << shift >> 1] * projection.matrix.shape[1]
        return parameters | {
            "WHITENING": "1'b1",
            "FLOOR": literal(encoder.floor, 16),
            "CENTRE": literal(projection.centre, 32),
            "LOG_TABLE": literal(encoder.log_table, 8),
            "MATRIX_SHIFT": shift,
            "BIAS": literal(rounding + [offset << shift for offset in offsets], 32),
            "MATRIX_IMAGE": self._image("matrix", matrix.reshape(-1, 1), 8),
        }

    def _binding(self) -> Parameters | None:
        context, count = self.pipeline.context, len(self.context_keys)
        if not isinstance(context, nn.OrthogonalContext):
            return None
        vectors = torch.stack([context.vector(int(key)) for key in self.context_keys])
        image = self._by_vector_and_slice("contexts", vectors, 1 << index_bits(count))
        return {"LANES": "LANES", "SLICES": "DIM / LANES", "CONTEXTS": count, "IMAGE": image}

    def _memory(self) -> Parameters:
        memory, room, seed = self.pipeline.memory, self.job.room, self.settings.seed
        rows = room.classes * room.slots
        steps = np.pad(memory.steps.flatten().numpy(), (0, rows - memory.steps.numel()))
        return {
            "DIM": "DIM",
            "LANES": "LANES",
            "CLASSES": "CLASSES",
            "SLOTS": room.slots,
            "PROTOTYPE_IMAGE": self._by_vector_and_slice(
                "prototypes", memory.stored.flatten(0, 1), rows
            ),
            "STEP_IMAGE": self._image("steps", steps[:, None], 16),
            "LEARNING": f"1'b{int(self.job.options.learning)}",
            "CONTEXTS": room.contexts,
            "KNOWN": len(memory.contexts),
            "CONTEXT_KEYS": literal(self.context_keys, 32),
            "HELD": literal([*memory.held.tolist(), -1], 16),
            "PLACEMENTS": literal(self._placements(), 8),
            "SHARE": merge_share(memory.superposition),
            "CANDIDATE_KEY": literal(key_for(seed, Purpose.CANDIDATE_TIE), 32),
            "MERGE_KEY": literal(key_for(seed, Purpose.MERGE), 32),
        }

    def _placements(self) -> list[int]:
        """The slot that the first, second and each later context to arrive is given."""
        memory, room = self.pipeline.memory, self.job.room
        held, slots = memory.held.tolist(), []
        for arrival in range(len(memory.contexts), room.contexts):
            slot = choose_slot(held, arrival, memory.eviction, memory.eviction_seed)
            if slot != SHARED:
                held[slot] = arrival
            slots.append(slot % room.slots)
        return [0] * len(memory.contexts) + slots
