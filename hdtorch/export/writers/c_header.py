"""An HD model's C header, and the flash and RAM that it takes."""

import numpy as np

from hdtorch.export.device.model import DeviceModel
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers import c_daily_use
from hdtorch.export.writers.c_encoder import encoder_fields
from hdtorch.export.writers.c_front_end import front_end_fields
from hdtorch.export.writers.c_layout import (
    Arrays,
    Header,
    Macro,
    common_macros,
    hexadecimal,
    label_bytes,
    members_of,
)
from hdtorch.export.writers.c_memory import context_part, memory_fields

_STATE_BYTES, _WORKSPACE_BYTES = 252, 120  # With any padding after them.
_SEQUENCE_BYTES = 8  # After a dump in a store.
# What each adds to the Cortex-M4's code at -O2. A test holds the total against the linker's.
_COMMON_CODE, _LEARNING_CODE = 1780, 2256
_DETAILS_CODE, _ALIGN_CODE, _ADAPT_CODE = 2152, 7356, 9252
_STAGE_CODE = {
    "hd_take_readings": 320,
    "hd_take_codes": 64,
    "hd_take_probe": 112,
    "hd_guard_segment": 440,
    "hd_judge_signal": 560,
    "hd_filter": 344,
    "hd_take_running": 256,
    "hd_take_running_plain": 244,
    "hd_keep_sample": 132,
    "hd_take_buffered": 1700,
    "hd_add_to_plain_sums": 48,
    "hd_add_to_usual_sums": 140,
    "hd_add_to_all_sums": 224,
    "hd_add_to_sums_and_products": 368,
    "hd_sum_plain_block": 612,
    "hd_sum_usual_block": 1268,
    "hd_sum_and_multiply_block": 2108,
    "hd_add_covariances": 256,
    "hd_append_resolvents": 1936,
    "hd_add_spatial": 28,
    "hd_encode_spatiotemporal": 204,
    "hd_add_logarithms": 176,
    "hd_encode_whitening": 412,
    "hd_project_fours": 432,
    "hd_project_short_fours": 448,
    "hd_project_eights": 940,
    "hd_project_2_tens": 964,
    "hd_project_3_tens": 1124,
    "hd_project_4_tens": 1284,
    "hd_distance_by_words": 88,
    "hd_distance_by_adders": 384,
    "hd_run_automaton": 672,
    "hd_draw_items": 240,
    "hd_add_motion": 152,
    "hd_search_accelerometer": 144,
    "hd_bind_accelerometer": 128,
    "hd_search_orthogonal": 748,
    "hd_bind_orthogonal": 380,
    "hd_commit_position": 88,
    "hd_superimpose_merge": 28,
    "hd_superimpose_sums": 452,
    "hd_choose_steadily": 316,
    "hd_count_profile": 916,
    "hd_commit_profile": 44,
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
    for_speed = options.optimize == "speed"
    arrays, rest, reach = Arrays(options.name), device.daily_use.rest, device.guard.reach
    arrays.reserve("votes", device.settings.vote, np.int16)
    fields = {
        "dump_header": arrays.store_in_flash("dump_header", device.dump_header, np.uint32),
        "version_1_identity": hexadecimal(device.version_1_identity),
        "min_confidence": device.min_confidence,
        "distant": device.memory.dim if reach is None else reach.distant,
        "untaught": device.memory.dim if reach is None else reach.untaught,
        "vote": device.settings.vote,
        "rest": -1 if rest is None else rest,
        "front": front_end_fields(device, arrays, for_speed),
        "encoder": encoder_fields(device, options, arrays, for_speed),
        "memory": memory_fields(device, arrays, for_speed),
        "context": context_part(device, arrays),
        "guard": c_daily_use.guard_part(device, arrays, for_speed),
        "steady": c_daily_use.steady_part(device, arrays),
        "profile": c_daily_use.profile_part(device, arrays),
        "adaptation": c_daily_use.adaptation_part(device, options, arrays),
    }
    members = members_of(fields, arrays)
    spare_classes = range(len(device.labels), device.memory.capacity.classes)
    labels = [*device.labels, *(f"gesture {index}" for index in spare_classes)]
    data_bytes = 4 * len(members) + label_bytes(labels) + sum(arrays.table_bytes.values())
    workspace_bytes = sum(arrays.workspace.sizes.values())
    return Header(
        macros=_macros(device, options),
        labels=labels,
        contexts=device.contexts,
        arrays=arrays,
        fields=fields,
        flash_bytes=_code_bytes(members, options) + data_bytes,
        ram_bytes=_STATE_BYTES + sum(arrays.buffer_bytes.values()),
        advice=_advice(options, arrays),
        workspace_bytes=_WORKSPACE_BYTES + workspace_bytes if workspace_bytes else 0,
    )


def _macros(device: DeviceModel, options: ExportOptions) -> list[Macro]:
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
    numbered = [key for context, key in device.contexts if str(context) == str(key)]
    first_free_context = max(numbered, default=0) + 1
    dump_bytes = 4 * device.dump_words
    return [
        *macros,
        Macro("SEGMENT_SAMPLES", device.front_end.segment, "From one decision to the next."),
        Macro("FIRST_FREE_CONTEXT", first_free_context, "None from here on was trained."),
        Macro("DUMP_BYTES", dump_bytes, "What hd_save writes."),
        Macro("STORE_BYTES", dump_bytes + _SEQUENCE_BYTES, "What hd_store_save puts in a page."),
        Macro("DETAILS", int(device.memory.capacity.profile), "Strength and faults."),
        Macro("LISTENS", int(options.align or options.adapt), "For hd_align or hd_adapt."),
    ]


def _code_bytes(members: list[object], options: ExportOptions) -> int:
    """The linker keeps the functions that the structs point to, and those that are called."""
    pointed_to = sum(size for name, size in _STAGE_CODE.items() if name in members)
    called = _LEARNING_CODE if options.learning else 0
    if options.details or options.align or options.adapt:
        called += _DETAILS_CODE
    if options.align or options.adapt:
        called += _ADAPT_CODE if options.adapt else _ALIGN_CODE
    return _COMMON_CODE + pointed_to + called


def _advice(options: ExportOptions, arrays: Arrays) -> dict[str, str]:
    flash, ram = _largest(arrays.table_bytes), _largest(arrays.buffer_bytes)
    if options.items == "stored":
        flash.append("items=generated moves the items to RAM")
    if options.learning:
        ram.append("without learning, prototypes stay in flash")
    if options.optimize == "speed":
        flash.append("optimize=size takes less")
        ram.append("optimize=size takes less")
    return {"flash": "; ".join(flash), "RAM": "; ".join(ram)}


def _largest(sizes: dict[str, int]) -> list[str]:
    """The two largest arrays that can be made smaller, and how."""
    names = sorted(filter(_HOW_TO_SHRINK.get, sizes), key=lambda name: -sizes[name])
    return [f"{name} takes {sizes[name]:,} bytes: {_HOW_TO_SHRINK[name]}" for name in names[:2]]
