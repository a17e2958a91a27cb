"""A device's encoder, as the structs that ``export/c/deciding/hd_model.h`` declares for it."""

import math

import numpy as np
from numpy.typing import NDArray

from hdtorch import ops
from hdtorch.errors import InputError
from hdtorch.export.device.encoders import Covariance, Projecting, SpatioTemporal, Whitening
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.device.tables import unpacked
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers.c_front_end import covariance_part
from hdtorch.export.writers.c_layout import NULL, Arrays, Fields, hexadecimal
from hdtorch.ops.arithmetic import OUTPUT_LIMIT
from hdtorch.ops.seeding import Purpose, hashes, key_for, vectors_for

# Items. For more than that, tables of ten take too long to fill.
_MOST_IN_TWO_EIGHTS, _MOST_IN_TENS = 16, 40


def encoder_fields(
    device: DeviceModel, options: ExportOptions, arrays: Arrays, for_speed: bool
) -> Fields:
    encoder, front = device.encoder, device.front_end
    if not isinstance(encoder, SpatioTemporal | Whitening):
        raise InputError(
            f"the C runtime has no code for the encoder {encoder.name}; export its tables with "
            "the target images"
        )
    words, amplitudes = ops.words(encoder.dim), len(front.sums) * len(front.sources)
    arrays.reserve("query", words, np.uint32)
    if isinstance(encoder, Whitening):
        functions = {"add_segment": "hd_add_logarithms", "encode": "hd_encode_whitening"}
        whitening, largest = _whitening_part(device, encoder, arrays, for_speed), OUTPUT_LIMIT
    else:
        functions = {"add_segment": "hd_add_spatial", "encode": "hd_encode_spatiotemporal"}
        whitening, largest = NULL, 2**front.fixed_point.feature_bits - 1
        arrays.reserve("spatial", words * encoder.ngram, np.uint32)

    count = len(encoder.items)
    is_short = count * largest <= np.iinfo(np.int16).max
    if not (for_speed and is_short):
        group_items, grouped = 4, _in_fours(encoder)
        project = "hd_project_short_fours" if is_short else "hd_project_fours"
    elif _MOST_IN_TWO_EIGHTS < count <= _MOST_IN_TENS:
        group_items, grouped = 10, _in_tens(encoder)
        project = f"hd_project_{grouped.shape[1]}_tens"
    else:
        group_items, grouped, project = 8, _in_eights(encoder), "hd_project_eights"
    groups = grouped.shape[1]
    if group_items == 4:
        arrays.reserve("small_tables", groups << group_items, np.int16 if is_short else np.int32)
    else:  # Two entries to a word.
        arrays.reserve("wide_tables", groups << (group_items - 1), np.uint32)
    arrays.reserve("inputs", max(group_items * groups, amplitudes), np.int32)

    make_items, items, item_key = _items(device, encoder, grouped, options, arrays)
    return functions | {
        "project": project,
        "make_items": make_items,
        "dim": encoder.dim,
        "words": words,
        "ngram": encoder.ngram,
        "item_count": len(encoder.items),
        "group_items": group_items,
        "groups": groups,
        "items": items,
        "item_key": hexadecimal(item_key),
        "whitening": whitening,
    }


def _items(
    device: DeviceModel,
    encoder: Projecting,
    grouped: NDArray[np.unsignedinteger],
    options: ExportOptions,
    arrays: Arrays,
) -> tuple[str, str, int]:
    """The function that generates them, the table in flash, and the function's rule or key."""
    if options.items == "stored":
        return NULL, arrays.store_in_flash("items", grouped, grouped.dtype.type), 0
    arrays.reserve("items", grouped.size, grouped.dtype.type)
    if encoder.rule:
        first = arrays.store_in_flash("items", encoder.items[0], np.uint32)
        return "hd_run_automaton", first, encoder.rule
    if options.items == "automaton":
        raise InputError(
            "items=automaton needs a model trained with items=rule30 or rule90; for random items, "
            "export with items=generated"
        )
    key = key_for(device.settings.seed, Purpose.ITEMS)
    if not np.array_equal(vectors_for(hashes(key, len(encoder.items)), encoder.dim), encoder.items):
        raise InputError(
            "these items do not follow from the model's seed; export with items=stored"
        )
    return "hd_draw_items", NULL, key


def _whitening_part(
    device: DeviceModel, encoder: Whitening, arrays: Arrays, for_speed: bool
) -> str:
    padding = -encoder.inputs % 8
    arrays.reserve("logs", len(encoder.floor) * encoder.ngram, np.int16)
    arrays.reserve("centred", encoder.inputs + padding, np.int16)
    # Of four weights, the DSP takes the first and third together.
    fours = np.pad(encoder.matrix, ((0, 0), (0, padding))).reshape(-1, 4)[:, [0, 2, 1, 3]]
    covariance = NULL
    if isinstance(encoder, Covariance):
        covariance = covariance_part(device.front_end, encoder, arrays, for_speed)
    fields = {
        "floor": arrays.store_in_flash("floor", encoder.floor, np.uint16),
        "centre": arrays.store_in_flash("centre", encoder.centre, np.int32),
        "matrix": arrays.store_in_flash("matrix", fours, np.int8),
        "offsets": arrays.store_in_flash("offsets", encoder.offsets, np.int8),
        "inputs": encoder.inputs,
        "outputs": len(encoder.matrix),
        "shift": encoder.shift,
        "covariance": covariance,
    }
    return arrays.describe("whitening", fields)


def _in_fours(encoder: Projecting) -> NDArray[np.unsignedinteger]:
    """``(dim / 8, items / 4)`` words: for each of eight elements, the bits of four items."""
    bits = unpacked(encoder.items, encoder.dim)
    bits = np.pad(bits, ((0, -len(bits) % 4), (0, -encoder.dim % 8)))
    # From (group, item, byte, element) to (byte, group, element, item).
    tiles = bits.reshape(len(bits) // 4, 4, -1, 8).transpose(2, 0, 3, 1)
    return np.packbits(tiles, bitorder="little").view("<u4").reshape(tiles.shape[:2])


def _in_eights(encoder: Projecting) -> NDArray[np.unsignedinteger]:
    """``(dim / 8, items / 8, 8)`` bytes, the last group first."""
    patterns = _patterns(encoder, 8)[:, ::-1]
    return patterns.reshape(-1, 8, patterns.shape[1]).transpose(0, 2, 1).astype(np.uint8)


def _in_tens(encoder: Projecting) -> NDArray[np.unsignedinteger]:
    """``(dim, items / 10)`` places among the entries of all tables."""
    patterns = _patterns(encoder, 10)
    return (patterns + (np.arange(patterns.shape[1]) << 10)).astype(np.uint16)


def _patterns(encoder: Projecting, group_items: int) -> NDArray[np.int64]:
    """``(elements, groups)`` numbers with a bit for each item. A word's last element is first."""
    bits = unpacked(encoder.items, encoder.dim)
    groups = max(math.ceil(len(bits) / group_items), 2)  # One is compared with the others' sum.
    bits = np.pad(bits, ((0, group_items * groups - len(bits)), (0, -encoder.dim % 32)))
    by_element = bits.reshape(len(bits), -1, 32)[..., ::-1].reshape(len(bits), -1).T
    return by_element.reshape(-1, groups, group_items) @ (1 << np.arange(group_items))
