"""The learned state as the C runtime lays it out, in RAM and in a dump."""

import json
import math
import zlib
from dataclasses import dataclass
from itertools import accumulate, count, islice
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.profile import IntegerProfile
from hdtorch.nn import OrthogonalContext
from hdtorch.nn.context import CLASSIFIER_DIM

MAGIC, VERSION = 0x54534448, 2
HEADER_WORDS = {1: 6, 2: 12}  # By version.
DROPPED = -1  # In place of the key of a context that a device has forgotten.
# What a device's identity is made of. An addition would orphan every dump that has been written.
_IDENTIFYING_SETTINGS = {
    *("seed", "dim", "segment_ms", "window_ms"),
    *("notch", "bandpass", "trend", "features", "threshold", "feature_bits"),
    *("exclude", "exclude_faulty", "encoder", "items", "shrinkage"),
    *("context", "accel_levels", "accel_distance"),
    *("superposition", "merge_weight", "eviction", "eviction_seed"),
    *("pool_contexts", "refine_passes"),
}
_IDENTIFYING_MODULES = ("extractor", "encoder", "context")  # But for the rows that learning adds.

_LEVEL_WORDS = 3  # A peak, and the low and high words of a sum.

Tables = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Capacity:
    """How much a device has room for. ``slots`` counts the shared one.

    Attributes:
        learning: whether it keeps the sums that only learning reads.
        profile: whether it keeps the profile of its lessons' signal.
        flips: whether it keeps what adapting has changed.
    """

    classes: int
    slots: int
    contexts: int
    learning: bool = True
    profile: bool = False
    flips: bool = False

    @property
    def flags(self) -> int:
        """The last three, as a dump's header has them."""
        return self.learning | self.profile << 1 | self.flips << 2

    @classmethod
    def from_header(cls, classes: int, slots: int, contexts: int, flags: int = 1) -> Self:
        return cls(classes, slots, contexts, bool(flags & 1), bool(flags & 2), bool(flags & 4))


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
class DumpTables:
    """The shapes of the tables of 32-bit words that hold what was learned, in their order."""

    shapes: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, pipeline: Pipeline, capacity: Capacity, version: int = VERSION) -> Self:
        words, rows = pipeline.memory.stored.shape[-1], (capacity.classes, capacity.slots)
        position_words = sum_words = 0
        if learns_positions(pipeline):  # The number of examples, and then the counters.
            position_words = 1 + min(pipeline.settings.dim, CLASSIFIER_DIM)
        if capacity.learning and pipeline.memory.superposition.keeps_sums:
            sum_words = 16 * words  # They are 16 bits wide, two to a word.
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
        if version > 1:
            shapes |= {"dropped": (1,), "wearing": (2,)}
        if capacity.profile:
            shapes["gestures"] = (capacity.classes, 1 + _LEVEL_WORDS * pipeline.profile.kept)
        if capacity.flips:
            shapes |= {"unadapted": (3,), "flips": (*rows, words)}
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
    memory, context, shapes = pipeline.memory, pipeline.context, DumpTables.of(pipeline, capacity)
    is_known = memory.contexts != DROPPED
    values: dict[str, ArrayLike] = {
        "count": [int(is_known.sum())],
        "keys": memory.contexts[is_known],
        "held": [int(is_known[:index].sum()) if index >= 0 else -1 for index in memory.held],
        "steps": memory.steps,
        "examples": memory.examples,
        "prototypes": memory.prototypes,
        "dropped": [int((~is_known).sum())],
        "wearing": pipeline.channels.rotation,
    }
    if capacity.learning:
        values["sums"] = memory.sums
    if isinstance(context, OrthogonalContext) and learns_positions(pipeline):
        values["positions"] = torch.column_stack([context.examples, context.counters])
    if capacity.profile:
        values["gestures"] = _gesture_words(pipeline.profile.in_integers(pipeline.settings.ngram))
    if capacity.flips:
        values["flips"] = memory.flips
        if (unadapted := pipeline.blueprint.unadapted) is not None:
            values["unadapted"] = [1, *unadapted]
    words = np.zeros(shapes.words, "<i4")
    tables = shapes.split(words)
    for name in values:
        table = np.asarray(values[name])
        tables[name][tuple(map(slice, table.shape))] = table
    return words


def _gesture_words(profile: IntegerProfile) -> NDArray[np.int64]:
    levels = np.stack([profile.peaks, profile.sums & 0xFFFF_FFFF, profile.sums >> 32], -1)
    return np.column_stack([profile.counts, levels.reshape(len(levels), -1)])


def gesture_levels(words: NDArray[np.int32]) -> tuple[NDArray[np.int64], ...]:
    """The counts, sums and peaks in the table ``gestures``."""
    gestures = words.view("<u4").astype(np.int64)
    peaks, low, high = gestures[:, 1:].reshape(len(gestures), -1, _LEVEL_WORDS).transpose(2, 0, 1)
    return gestures[:, 0], high << 32 | low, peaks


def dump_header(pipeline: Pipeline, capacity: Capacity) -> list[int]:
    fixed_point, trained = pipeline.blueprint.fixed_point, len(pipeline.blueprint.labels)
    assert fixed_point is not None
    sizes = capacity.classes, capacity.slots, capacity.contexts
    adc = np.array(fixed_point.adc or (0, 0), "<f8").view("<u4").tolist()
    return [MAGIC, VERSION, identity(pipeline), *sizes, trained, capacity.flags, *adc]


def identity(pipeline: Pipeline, classes: int | None = None) -> int:
    """A checksum of all that gives learned bits their meaning, and that learning leaves alone.

    It covers the first ``classes`` labels, by default all. What ``fit`` measured tells apart the
    models whose encoder follows from the seed alone.
    """
    blueprint, measured = pipeline.blueprint, pipeline.blueprint.calibration
    meaning = [
        [str(label) for label in blueprint.labels[:classes]],
        [blueprint.ring, blueprint.neighbours, blueprint.layout],
        [measured.samples.low, measured.samples.high, measured.peak_sum, measured.high_sum],
        measured.accel_scale,
    ]
    return zlib.crc32(json.dumps(meaning).encode(), version_1_identity(pipeline))


def version_1_identity(pipeline: Pipeline) -> int:
    """The checksum in dumps of version 1, which covers the settings and the encoder alone."""
    described = pipeline.settings.model_dump_json(include=_IDENTIFYING_SETTINGS)
    crc = zlib.crc32(
        f"{described}{pipeline.blueprint.fixed_point}{pipeline.blueprint.rate}".encode()
    )
    for module in _IDENTIFYING_MODULES:
        learned = OrthogonalContext.growing if module == "context" else ()
        for name, tensor in pipeline.get_submodule(module).state_dict().items():
            if name not in learned:
                crc = zlib.crc32(tensor.numpy().tobytes(), crc)
    return crc
