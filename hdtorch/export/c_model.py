"""A quantized model as the tables, buffers and fields of ``export/c/src/hd_model.h``."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch

from hdtorch import nn, ops
from hdtorch.data.arrays import runs
from hdtorch.errors import InputError
from hdtorch.export.dump import HEADER_WORDS, identity, learned_words, learns_positions, offsets
from hdtorch.export.job import Job
from hdtorch.export.sources import CTable, c_table
from hdtorch.models.decisions import confidence_threshold
from hdtorch.nn.context import context_key
from hdtorch.nn.features import ABSOLUTE_SUMS
from hdtorch.ops.bits import truncate
from hdtorch.ops.seeding import Purpose, key_for

Fields = dict[str, Any]

_CHANNEL_WORDS, _SLOPE, _ACROSS = 6, 1, 3
_STATE_BYTES = 168
_MODEL_BYTES = 300
# Cortex-M4 code at -O2, from the linker map, rounded up. A test holds the total against it.
_COMMON_CODE = 2000
_LEARNING_CODE = 2060
_STAGE_CODE = {
    "hd_filter": 400,
    "hd_take_running": 200,
    "hd_add_to_plain_sums": 80,
    "hd_add_to_usual_sums": 240,
    "hd_add_to_all_sums": 320,
    "hd_take_buffered": 1800,
    "hd_encode_spatiotemporal": 200,
    "hd_encode_whitening": 600,
    "hd_run_automaton": 300,
    "hd_search_accelerometer": 400,
    "hd_search_orthogonal": 1400,
    "hd_superimpose_merge": 50,
    "hd_superimpose_sums": 400,
}
_SHRINK = {
    "items": "train with a smaller dim, or exclude channels",
    "matrix": "exclude channels, or train with fewer features",
    "learned": "train with a smaller dim or superposition=merge, or export with fewer spares",
    "counters": "train with a smaller dim",
    "history": "record fewer channels, or train with trend=running",
    "level_vectors": "train with fewer accel_levels",
}


class Buffer(NamedTuple):
    name: str
    bits: int
    length: int
    unsigned: bool = False

    @property
    def type(self) -> str:
        return f"{'u' * self.unsigned}int{self.bits}_t"

    @property
    def bytes(self) -> int:
        return self.bits // 8 * self.length


def label_bytes(labels: list[Any]) -> int:
    return sum(len(str(label).encode(errors="replace")) + 8 for label in labels)


def common_constants(
    model: Any, codes: nn.FixedPoint, classes: int, learning: bool, accel_scale: float | None = None
) -> list[tuple[str, object, str]]:
    """The header's macros: each one's name, value and comment."""
    return [
        ("CHANNELS", model.channels, ""),
        ("RATE_HZ", round(model.rate), ""),
        ("CLASSES", classes, "With the spare ones."),
        ("TRAINED_CLASSES", len(model.labels), ""),
        ("LEARNING", int(learning), ""),
        ("INPUT_ZERO", c_float(codes.zero), "code = (sample - zero) * 2^exponent"),
        ("INPUT_EXPONENT", f"({round(math.log2(codes.scale))})", ""),
        ("NEEDS_ACCEL", int(getattr(model.settings, "context", None) == "accelerometer"), ""),
        ("ACCEL_EXPONENT", f"({round(math.log2(accel_scale or 1))})", ""),
    ]


def sum_kind(feature: str) -> int:
    kind = ABSOLUTE_SUMS[feature]
    return _ACROSS if kind.across else kind.difference


def merge_share(rule: nn.Superposition) -> int:
    """In 65,536ths; or -1 for 1/step, and -2 for the fixed mask."""
    if isinstance(rule, nn.MaskMerge):
        return -2
    return rule.share(1) if isinstance(rule, nn.Merge) and rule.weight is not None else -1


def c_float(value: float) -> str:
    return f"({float(value)!r}f)"


class CModel:
    def __init__(self, job: Job) -> None:
        self.job, self.pipeline = job, job.model.pipeline
        self.settings, self.name = self.pipeline.settings, job.options.name
        self.tables: list[CTable] = []
        self.buffers: list[Buffer] = []
        self._reserve("votes", 16, self.settings.vote)
        self.fields: Fields = {
            "identity": f"0x{identity(self.pipeline):08X}u",
            "min_confidence": confidence_threshold(self.settings),
            "vote": self.settings.vote,
            "front": self._front_end(),
            "encoder": self._encoder(),
            "context": self._context(),
            "memory": self._memory(),
        }
        self.buffers.sort(key=lambda buffer: -buffer.bits)

    @property
    def flash_bytes(self) -> int:
        stages = [
            v for part in self.fields.values() if isinstance(part, dict) for v in part.values()
        ]
        code = _COMMON_CODE + _LEARNING_CODE * self.job.options.learning
        code += sum(_STAGE_CODE.get(stage, 0) for stage in stages)
        labels = label_bytes(self.job.model.labels)
        return code + _MODEL_BYTES + labels + sum(table.values.nbytes for table in self.tables)

    @property
    def ram_bytes(self) -> int:
        return _STATE_BYTES + sum(buffer.bytes for buffer in self.buffers)

    @property
    def advice(self) -> dict[str, str]:
        """For flash and RAM: the largest parts, and what shrinks each."""

        def largest(sizes: dict[str, int], extra: str) -> str:
            names = sorted(sizes.keys() & _SHRINK.keys(), key=lambda name: -sizes[name])[:2]
            parts = [f"{name} takes {sizes[name]:,} bytes: {_SHRINK[name]}" for name in names]
            return "; ".join([*parts, *filter(None, [extra])])

        regenerable = self.fields["encoder"]["rule"] and self.job.options.items == "stored"
        return {
            "flash": largest(
                {table.name: table.values.nbytes for table in self.tables},
                "items=automaton moves the items to RAM" * bool(regenerable),
            ),
            "RAM": largest(
                {buffer.name: buffer.bytes for buffer in self.buffers},
                "without learning, prototypes stay in flash" * self.job.options.learning,
            ),
        }

    def template_values(self) -> Fields:
        blueprint, room = self.pipeline.blueprint, self.job.room
        fixed_point, learning = blueprint.fixed_point, self.job.options.learning
        dump_words = HEADER_WORDS + self.fields["memory"]["learned_words"] + 1
        accel_scale = blueprint.calibration.accel_scale
        constants = common_constants(
            self.job.model, fixed_point, room.classes, learning, accel_scale
        )
        constants.append(("DUMP_BYTES", 4 * dump_words, "What hd_save writes."))
        spares = [f"gesture {index}" for index in range(len(blueprint.labels), room.classes)]
        return {
            "constants": constants,
            "labels": [*blueprint.labels, *spares],
            "contexts": [(context, context_key(context)) for context in blueprint.contexts],
            "tables": self.tables,
            "buffers": self.buffers,
            "model": self.fields,
        }

    def _store(self, name: str, values: Any, dtype: type) -> str:
        """Put a table into flash, and give the expression that points to it."""
        if values is None:
            return "NULL"
        self.tables.append(c_table(name, values, dtype))
        return f"{self.name}_{name}"

    def _reserve(self, name: str, bits: int, length: int, unsigned: bool = False) -> None:
        if length:
            self.buffers.append(Buffer(name, bits, length, unsigned))

    def _key(self, purpose: Purpose, seed: int | None = None) -> str:
        return f"0x{key_for(self.settings.seed if seed is None else seed, purpose):08X}u"

    def _front_end(self) -> Fields:
        extractor, channel_map = self.pipeline.extractor, self.pipeline.channels
        channels, filters = channel_map.channels, extractor.filters
        running = self.settings.trend == "running"
        kinds = [sum_kind(feature) for feature in self.settings.features]
        sections = 0 if filters is None else len(filters.sections)
        self._reserve("filters", 32, channels * (1 + 4 * sections) * bool(sections))
        self._reserve("filtered", 16, channels * bool(sections))
        history = channels * (extractor.running if running else extractor.segment)
        fraction_bits = extractor.fixed_point.fraction_bits
        summed = "all" if _SLOPE in kinds else "usual" if any(kinds) else "plain"
        self._reserve("history", 16, history)
        self._reserve("running", 32, channels * (1 if running else 3))
        self._reserve("residuals", 32, channels)
        channel_words = _CHANNEL_WORDS if any(kinds) else 1
        self._reserve("sums", 32, channels * channel_words)
        return {
            "filter": "hd_filter" if sections else "NULL",
            "take_sample": "hd_take_running" if running else "hd_take_buffered",
            "add_to_sums": f"hd_add_to_{summed}_sums",
            "channels": channels,
            "segment": extractor.segment,
            "trend": f"HD_TREND_{self.settings.trend.upper()}",
            "history_length": history,
            "mean_shift": max(extractor.running.bit_length() - 1 - fraction_bits, 0),
            "unit": 1 << fraction_bits,
            "channel_words": channel_words,
            "feature_count": len(kinds),
            "feature_shift": extractor.fixed_point.shift,
            "feature_max": 2**extractor.fixed_point.feature_bits - 1,
            "feature_sums": self._store("feature_sums", kinds, np.uint8),
            "neighbours": self._store(
                "neighbours", extractor.neighbours if any(kinds) else None, np.uint16
            ),
            "kept": len(channel_map.kept),
            "second_share": channel_map.share,
            "sources": self._store("sources", channel_map.sources.T, np.uint16),
            "filter_sections": sections,
            "filter_passes_offset": int(bool(sections) and filters.passes_offset),
            "filter_coefficients": self._store("filters", filters and filters.sections, np.int32),
        }

    def _encoder(self) -> Fields:
        encoder = self.pipeline.encoder
        projection = getattr(encoder, "projection", None)
        items, words = (projection or encoder).items, ops.words(encoder.dim)
        grouped = _grouped_items(items.vectors, encoder.dim)
        groups, regenerate = grouped.shape[1], self.job.options.items == "automaton"
        if regenerate and not isinstance(items, nn.AutomatonItems):
            raise InputError("items=automaton needs a model trained with items=rule30 or rule90")
        matrix = projection and np.pad(projection.matrix.T, ((0, 0), (0, -encoder.channels % 8)))
        self._reserve("items", 32, grouped.size * regenerate, unsigned=True)
        self._reserve("query", 32, words, unsigned=True)
        self._reserve("spatial", 32, 0 if projection else words * encoder.ngram, unsigned=True)
        self._reserve("logs", 16, encoder.channels * encoder.ngram if projection else 0)
        self._reserve("inputs", 32, max(4 * groups, encoder.channels))
        self._reserve("tables", 32, 16 * groups)
        return {
            "encode": f"hd_encode_{self.settings.encoder}",
            "make_items": "hd_run_automaton" if regenerate else "NULL",
            "dim": encoder.dim,
            "words": words,
            "ngram": encoder.ngram,
            "inputs": encoder.channels,
            "groups": groups,
            "items": self._store("items", items.vectors[0] if regenerate else grouped, np.uint32),
            "rule": getattr(items, "rule", 0),
            "floor": self._store("floor", projection and encoder.floor, np.uint16),
            "centre": self._store("centre", projection and projection.centre, np.int32),
            "matrix": self._store("matrix", matrix, np.int8),
            "outputs": projection.matrix.shape[1] if projection else 0,
            "matrix_shift": int(projection.shift) if projection else 0,
            "offset_count": len(projection.offsets) if projection else 0,
            "offsets": self._store("offsets", projection and projection.offsets, np.int8),
        }

    def _context(self) -> Fields:
        context, kind, learning = (
            self.pipeline.context,
            self.settings.context,
            self.job.options.learning,
        )
        positions = learns_positions(self.pipeline)
        sensor = (
            context.accelerometer if positions else context if kind == "accelerometer" else None
        )
        dim = context.classifier_dim if positions else self.settings.dim
        levels = sensor and truncate(torch.stack([axis.vectors for axis in sensor.axes]), dim)
        self._reserve("motion", 32, 3 * self.settings.ngram if sensor else 0)
        self._reserve("position_counters", 32, (dim + 1) * (positions and learning))
        return {
            "search": "NULL" if kind == "none" else f"hd_search_{kind}",
            "bind_example": f"hd_bind_{kind}" if kind != "none" and learning else "NULL",
            "commit": "hd_commit_position" if positions and learning else "NULL",
            "vector_key": self._key(Purpose.CONTEXT),
            "tie_key": self._key(Purpose.CONTEXT_TIE),
            "trusts_caller": int(self.settings.context_source == "auto"),
            "trusts_accel": int(self.settings.context_source != "search"),
            "levels": sensor.levels if sensor else 0,
            "level_words": ops.words(dim),
            "gravity": int(sensor.gravity) if sensor else 0,
            "level_vectors": self._store("level_vectors", levels, np.uint32),
        }

    def _memory(self) -> Fields:
        room, learning = self.job.room, self.job.options.learning
        rule, starts = self.pipeline.memory.superposition, offsets(self.pipeline, room)
        # The sums come last, and only learning reads them.
        learned = learned_words(self.pipeline, room)[: starts["end" if learning else "sums"]]
        self._reserve("learned", 32, len(learned) * learning, unsigned=True)
        self._reserve("counters", 32, 8 * ops.words(self.settings.dim) * learning, unsigned=True)
        superimpose = "hd_superimpose_sums" if rule.keeps_sums else "hd_superimpose_merge"
        tables = ("keys", "held", "steps", "examples", "prototypes", "sums", "positions")
        return {
            "superimpose": superimpose if learning else "NULL",
            **vars(room),
            "evicts_oldest": int(self.settings.eviction == "oldest"),
            "counts_examples": int(self.settings.superposition == "examples"),
            "merge_share": merge_share(rule),
            "candidate_key": self._key(Purpose.CANDIDATE_TIE),
            "shared_key": self._key(Purpose.SHARED_TIE),
            "merge_key": self._key(Purpose.MERGE),
            "eviction_key": self._key(Purpose.EVICTION, self.settings.eviction_seed),
            **{f"{table}_at": starts[table] for table in tables},
            "learned_words": len(learned),
            "learned": self._store(
                "learned", _as_runs(learned) if learning else learned, np.uint32
            ),
        }


def _as_runs(words: np.ndarray) -> np.ndarray:
    """Counts of zeros, counts of words and those words, so that empty slots take no flash."""
    kept = np.convolve(words != 0, np.ones(3), "full")[1:-1] > 0  # Short gaps are not worth a run.
    encoded, zeros = [], 0
    for span in runs(kept):
        if kept[span.start]:
            encoded += [zeros, span.stop - span.start, *words[span].tolist()]
        zeros = 0 if kept[span.start] else span.stop - span.start
    return np.array(encoded + [zeros, 0] * bool(zeros))


def _grouped_items(items: torch.Tensor, dim: int) -> np.ndarray:
    """``(dim / 8, items / 4)`` words: for each of eight elements, the bits of four items."""
    bits = np.pad(ops.unpack(items, dim).numpy(), ((0, -len(items) % 4), (0, -dim % 8)))
    tiles = bits.reshape(len(bits) // 4, 4, -1, 8).transpose(2, 0, 3, 1)
    return ops.pack(torch.from_numpy(tiles.reshape(*tiles.shape[:2], 32))).numpy()[..., 0]
