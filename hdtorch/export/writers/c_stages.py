"""Each stage of a device model as the struct that ``export/c/src/hd_model.h`` declares for it."""

import math

import numpy as np
from numpy.typing import NDArray

from hdtorch import ops
from hdtorch.data.arrays import runs
from hdtorch.errors import InputError
from hdtorch.export.device.encoders import (
    Covariance,
    DeviceEncoder,
    Projecting,
    SpatioTemporal,
    Whitening,
)
from hdtorch.export.device.front_end import FrontEnd
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.device.tables import unpacked
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers.c_layout import NULL, Arrays, Fields, hexadecimal
from hdtorch.nn.covariance import BANDS, triangle
from hdtorch.nn.features import ABSOLUTE_SUMS, DEVICE_SUMS

_PLAIN_SUM = {ABSOLUTE_SUMS["mav"].device_sum}
_USUAL_SUMS = {ABSOLUTE_SUMS[name].device_sum for name in ("mav", "curvature", "neighbour")}
_CHANNEL_WORDS = DEVICE_SUMS + 2  # With the last value and the last slope.


def front_end_fields(front: FrontEnd, arrays: Arrays) -> Fields:
    channels, fixed_point, filters = front.channels, front.fixed_point, front.filters
    if filters is not None:
        arrays.reserve("filters", channels * (1 + 4 * len(filters.sections)), np.int32)
        arrays.reserve("filtered", channels, np.int16)

    if front.trend == "running":
        take_sample, history, trend_words = "hd_take_running", 1 << front.running_bits, 1
    else:
        take_sample, history, trend_words = "hd_take_buffered", front.segment, 3
    arrays.reserve("history", channels * history, np.int16)
    arrays.reserve("running", channels * trend_words, np.int32)
    arrays.reserve("residuals", channels, np.int32)

    feature_sums = arrays.store("feature_sums", front.sums, np.uint8)
    if set(front.sums) == _PLAIN_SUM and front.products is None:
        add_to_sums, channel_words, neighbours = "hd_add_to_plain_sums", 1, NULL
    else:
        add_to_sums = "hd_add_to_sums_and_products" if front.products else _sum_function(front)
        channel_words = _CHANNEL_WORDS
        neighbours = arrays.store("neighbours", front.neighbours, np.uint16)
    arrays.reserve("sums", channels * channel_words, np.int32)

    shifts = fixed_point.shifts(len(front.sums))
    fields = {
        "filter": NULL,
        "take_sample": take_sample,
        "add_to_sums": add_to_sums,
        "channels": channels,
        "segment": front.segment,
        "trend": f"HD_TREND_{front.trend.upper()}",
        "history_length": channels * history,
        "mean_shift": max(front.running_bits - fixed_point.fraction_bits, 0),
        "unit": 1 << fixed_point.fraction_bits,
        "channel_words": channel_words,
        "feature_count": len(front.sums),
        "feature_shifts": arrays.store("feature_shifts", shifts, np.uint8),
        "feature_max": 2**fixed_point.feature_bits - 1,
        "feature_sums": feature_sums,
        "neighbours": neighbours,
        "kept": len(front.sources),
        "second_share": front.second_share,
        "sources": arrays.store("sources", front.sources, np.uint16),
        "filter_sections": 0,
        "filter_passes_offset": 0,
        "filter_coefficients": NULL,
    }
    if filters is not None:
        fields["filter"] = "hd_filter"
        fields["filter_sections"] = len(filters.sections)
        fields["filter_passes_offset"] = int(filters.passes_offset)
        fields["filter_coefficients"] = arrays.store("filters", filters.sections, np.int32)
    return fields


def _sum_function(front: FrontEnd) -> str:
    return "hd_add_to_usual_sums" if set(front.sums) <= _USUAL_SUMS else "hd_add_to_all_sums"


def covariance_fields(front: FrontEnd, encoder: DeviceEncoder, arrays: Arrays) -> Fields:
    products = front.products
    if products is None or not isinstance(encoder, Covariance):
        functions = {"add_to_sums": NULL, "append": NULL}
        tables = dict.fromkeys(["order", "sizes", "places", "whiteners"], NULL)
        return functions | {"steps": 0, "blocks": 0} | tables
    sizes = [len(whitener) for whitener in encoder.whiteners[: len(encoder.whiteners) // BANDS]]
    arrays.reserve("products", BANDS * products.steps * len(products.order), np.int64)
    arrays.reserve("entries", BANDS * len(products.places) * encoder.ngram, np.int64)
    arrays.reserve("triangle", triangle(max(sizes)), np.int64)
    arrays.reserve("bands", BANDS * 2 * len(products.order), np.int32)
    arrays.reserve("matrix", max(sizes) ** 2, np.int32)
    return {
        "add_to_sums": _sum_function(front),
        "append": "hd_append_resolvents",
        "steps": products.steps,
        "blocks": len(sizes),
        "order": arrays.store("ring", products.order, np.uint16),
        "sizes": arrays.store("blocks", sizes, np.uint8),
        "places": arrays.store("places", products.places, np.uint16),
        "whiteners": arrays.store("whiteners", encoder.flat_whiteners, np.int16),
    }


def encoder_fields(encoder: DeviceEncoder, options: ExportOptions, arrays: Arrays) -> Fields:
    if not isinstance(encoder, SpatioTemporal | Whitening):
        raise InputError(
            f"the C runtime has no code for the encoder {encoder.name}; export its tables with "
            "the target images"
        )
    fields = _projection_fields(encoder, options, arrays)
    if isinstance(encoder, Whitening):
        fields |= _whitening_fields(encoder, arrays)
        # The tables' memory first holds the centred values, which are read in eights.
        inputs, scratch = len(encoder.floor), 8 * math.ceil(encoder.inputs / 8)
    else:
        inputs, scratch = encoder.inputs, 0
        fields["encode"] = "hd_encode_spatiotemporal"
        arrays.reserve("spatial", fields["words"] * encoder.ngram, np.uint32)
    arrays.reserve("inputs", max(4 * fields["groups"], inputs), np.int32)
    arrays.reserve("tables", max(16 * fields["groups"], scratch), np.int32)
    return fields


def _projection_fields(encoder: Projecting, options: ExportOptions, arrays: Arrays) -> Fields:
    """All of ``hd_encoder``, with nothing in the members that only some encoders use."""
    grouped, words = _grouped_items(encoder), ops.words(encoder.dim)
    if options.items == "stored":
        make_items, items = NULL, grouped
    elif encoder.rule:
        make_items, items = "hd_run_automaton", encoder.items[0]
        arrays.reserve("items", grouped.size, np.uint32)
    else:
        raise InputError("items=automaton needs a model trained with items=rule30 or rule90")
    arrays.reserve("query", words, np.uint32)
    return {
        "encode": NULL,
        "make_items": make_items,
        "dim": encoder.dim,
        "words": words,
        "ngram": encoder.ngram,
        "inputs": encoder.inputs,
        "groups": grouped.shape[1],
        "items": arrays.store("items", items, np.uint32),
        "rule": encoder.rule,
        "floor": NULL,
        "centre": NULL,
        "matrix": NULL,
        "outputs": 0,
        "matrix_shift": 0,
        "offset_count": 0,
        "offsets": NULL,
    }


def _whitening_fields(encoder: Whitening, arrays: Arrays) -> Fields:
    arrays.reserve("logs", len(encoder.floor) * encoder.ngram, np.int16)
    rows_of_eights = np.pad(encoder.matrix, ((0, 0), (0, -encoder.inputs % 8)))
    return {
        "encode": "hd_encode_whitening",
        "floor": arrays.store("floor", encoder.floor, np.uint16),
        "centre": arrays.store("centre", encoder.centre, np.int32),
        "matrix": arrays.store("matrix", rows_of_eights, np.int8),
        "outputs": len(encoder.matrix),
        "matrix_shift": encoder.shift,
        "offset_count": len(encoder.offsets),
        "offsets": arrays.store("offsets", encoder.offsets, np.int8),
    }


def context_fields(device: DeviceModel, options: ExportOptions, arrays: Arrays) -> Fields:
    binding, source = device.binding, device.settings.context_source
    fields = {
        "search": NULL,
        "bind_example": NULL,
        "commit": NULL,
        "vector_key": hexadecimal(binding.vector_key),
        "tie_key": hexadecimal(binding.tie_key),
        "trusts_caller": int(source == "auto"),
        "trusts_accel": int(source != "search"),
        "levels": 0,
        "level_words": ops.words(binding.dim),
        "gravity": 0,
        "level_vectors": NULL,
    }
    if binding.kind != "none":
        fields["search"] = f"hd_search_{binding.kind}"
        if options.learning:
            fields["bind_example"] = f"hd_bind_{binding.kind}"
    if (sensor := binding.accelerometer) is not None:
        arrays.reserve("motion", 3 * device.encoder.ngram, np.int32)
        fields["levels"] = sensor.levels
        fields["level_words"] = ops.words(sensor.dim)
        fields["gravity"] = sensor.gravity
        fields["level_vectors"] = arrays.store("level_vectors", sensor.vectors, np.uint32)
        if binding.positions is not None and options.learning:
            arrays.reserve("position_counters", 1 + sensor.dim, np.int32)
            fields["commit"] = "hd_commit_position"
    return fields


def memory_fields(device: DeviceModel, options: ExportOptions, arrays: Arrays) -> Fields:
    memory, starts = device.memory, device.memory.layout.starts
    if options.learning:
        superimpose = "hd_superimpose_sums" if memory.keeps_sums else "hd_superimpose_merge"
        learned, in_flash = memory.learned, _as_runs(memory.learned)
        arrays.reserve("learned", len(learned), np.uint32)
        arrays.reserve("counters", 8 * ops.words(memory.dim), np.uint32)
    else:  # The sums come last, and only learning reads them.
        superimpose = NULL
        learned = in_flash = memory.learned[: starts["sums"]]
    tables = ("keys", "held", "steps", "examples", "prototypes", "sums", "positions")
    return {
        "superimpose": superimpose,
        "classes": memory.capacity.classes,
        "slots": memory.capacity.slots,
        "contexts": memory.capacity.contexts,
        "evicts_oldest": int(device.settings.eviction == "oldest"),
        "counts_examples": int(device.settings.superposition == "examples"),
        "merge_share": memory.merge_share,
        "candidate_key": hexadecimal(memory.candidate_key),
        "shared_key": hexadecimal(memory.shared_key),
        "merge_key": hexadecimal(memory.merge_key),
        "eviction_key": hexadecimal(memory.eviction_key),
        **{f"{table}_at": starts[table] for table in tables},
        "learned_words": len(learned),
        "learned": arrays.store("learned", in_flash, np.uint32),
    }


def _as_runs(words: NDArray[np.int32]) -> NDArray[np.int32]:
    """Counts of zeros, counts of words and those words, so that empty slots take no flash."""
    kept = np.convolve(words != 0, np.ones(3), "full")[1:-1] > 0  # Short gaps are not worth a run.
    encoded, zeros = [], 0
    for span in runs(kept):
        length = span.stop - span.start
        if kept[span.start]:
            encoded += [zeros, length, *words[span].tolist()]
            zeros = 0
        else:
            zeros = length
    if zeros:
        encoded += [zeros, 0]
    return np.array(encoded, np.int32)


def _grouped_items(encoder: Projecting) -> NDArray[np.uint32]:
    """``(dim / 8, items / 4)`` words: for each of eight elements, the bits of four items."""
    bits = unpacked(encoder.items, encoder.dim)
    bits = np.pad(bits, ((0, -len(bits) % 4), (0, -encoder.dim % 8)))
    # From (group, item, byte, element) to (byte, group, element, item).
    tiles = bits.reshape(len(bits) // 4, 4, -1, 8).transpose(2, 0, 3, 1)
    return np.packbits(tiles, bitorder="little").view("<u4").reshape(tiles.shape[:2])
