"""An HD model's C header, and the flash and RAM that it takes."""

import numpy as np

from hdtorch.export.device.encoders import Projecting
from hdtorch.export.device.learned import HEADER_WORDS
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers import c_stages
from hdtorch.export.writers.c_layout import (
    Arrays,
    Fields,
    Header,
    Macro,
    common_macros,
    hexadecimal,
    label_bytes,
)

_STATE_BYTES = 188
_MODEL_BYTES = 332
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
    "hd_add_to_sums_and_products": 400,
    "hd_append_resolvents": 1700,
    "hd_run_automaton": 300,
    "hd_search_accelerometer": 400,
    "hd_search_orthogonal": 1400,
    "hd_superimpose_merge": 50,
    "hd_superimpose_sums": 400,
}
_HOW_TO_SHRINK = {
    "items": "train with a smaller dim, or exclude channels",
    "matrix": "exclude channels, or train with fewer features",
    "learned": "train with a smaller dim or superposition=merge, or export with fewer spares",
    "entries": "exclude channels, or train with the preset default",
    "counters": "train with a smaller dim",
    "history": "record fewer channels, or train with trend=running",
    "level_vectors": "train with fewer accel_levels",
}


def hd_header(device: DeviceModel, options: ExportOptions) -> Header:
    arrays = Arrays(options.name)
    arrays.reserve("votes", device.settings.vote, np.int16)
    stages = {
        "front": c_stages.front_end_fields(device.front_end, arrays),
        "encoder": c_stages.encoder_fields(device.encoder, options, arrays),
        "context": c_stages.context_fields(device, options, arrays),
        "memory": c_stages.memory_fields(device, options, arrays),
        "covariance": c_stages.covariance_fields(device.front_end, device.encoder, arrays),
    }
    fields = {
        "identity": hexadecimal(device.identity),
        "min_confidence": device.min_confidence,
        "vote": device.settings.vote,
        **stages,
    }
    spare_classes = range(len(device.labels), device.memory.capacity.classes)
    data_bytes = _MODEL_BYTES + label_bytes(device.labels) + sum(arrays.table_bytes.values())
    return Header(
        macros=_macros(device, options, stages["memory"]["learned_words"]),
        labels=[*device.labels, *(f"gesture {index}" for index in spare_classes)],
        contexts=device.contexts,
        arrays=arrays,
        fields=fields,
        flash_bytes=_code_bytes(stages, options) + data_bytes,
        ram_bytes=_STATE_BYTES + sum(arrays.buffer_bytes.values()),
        advice=_advice(device, options, arrays),
    )


def _macros(device: DeviceModel, options: ExportOptions, learned_words: int) -> list[Macro]:
    macros = common_macros(
        device.front_end.channels,
        device.rate,
        device.front_end.fixed_point,
        classes=device.memory.capacity.classes,
        trained_classes=len(device.labels),
        learning=options.learning,
        needs_accel=device.binding.kind == "accelerometer",
        accel_scale=device.accel_scale,
    )
    dump_words = HEADER_WORDS + learned_words + 1  # The last is the CRC.
    return [*macros, Macro("DUMP_BYTES", 4 * dump_words, "What hd_save writes.")]


def _code_bytes(stages: dict[str, Fields], options: ExportOptions) -> int:
    """The linker keeps the functions that the stages point to."""
    members = [member for stage in stages.values() for member in stage.values()]
    total = _COMMON_CODE + sum(_STAGE_CODE.get(member, 0) for member in members)
    return total + _LEARNING_CODE if options.learning else total


def _advice(device: DeviceModel, options: ExportOptions, arrays: Arrays) -> dict[str, str]:
    flash, ram = _largest(arrays.table_bytes), _largest(arrays.buffer_bytes)
    from_automaton = isinstance(device.encoder, Projecting) and device.encoder.rule
    if from_automaton and options.items == "stored":
        flash.append("items=automaton moves the items to RAM")
    if options.learning:
        ram.append("without learning, prototypes stay in flash")
    return {"flash": "; ".join(flash), "RAM": "; ".join(ram)}


def _largest(sizes: dict[str, int]) -> list[str]:
    """The two largest arrays that can be made smaller, and how."""
    names = sorted(filter(_HOW_TO_SHRINK.get, sizes), key=lambda name: -sizes[name])
    return [f"{name} takes {sizes[name]:,} bytes: {_HOW_TO_SHRINK[name]}" for name in names[:2]]
