"""The memory and the contexts, as the parameters and images of their modules."""

import math

import numpy as np

from hdtorch.export.device.model import DeviceModel
from hdtorch.export.device.tables import sliced, unpacked
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers.verilog_text import Images, Parameters, flag, index_bits, literal

_SUMS = {"prototypes": 1, "examples": 2}
_UNSIGNED_OFFSET = 32768


def memory_parameters(
    device: DeviceModel, options: ExportOptions, lanes: int, images: Images
) -> Parameters:
    memory, settings = device.memory, device.settings
    return {
        "DIM": "DIM",
        "LANES": "LANES",
        "CLASSES": "CLASSES",
        "SLOTS": memory.capacity.slots,
        "CONTEXTS": memory.capacity.contexts,
        **_prototypes(device, lanes, options.ram == "large", images),
        **_book(device, images),
        "HEADER": literal(device.dump_header, 32),
        "LEARNING": flag(options.learning),
        "PROTECTED": settings.protected_slots,
        "OLDEST": flag(settings.eviction == "oldest"),
        "RANDOM_SLOTS": literal(memory.random_slots, 8),
        "SHARE": memory.merge_share,
        "SUMS": _SUMS.get(settings.superposition, 0),
        "CANDIDATE_KEY": literal(memory.candidate_key, 32),
        "SHARED_KEY": literal(memory.shared_key, 32),
        "MERGE_KEY": literal(memory.merge_key, 32),
        **_contexts(device, images),
    }


def _prototypes(device: DeviceModel, lanes: int, is_large: bool, images: Images) -> Parameters:
    """An address is a row's index joined with a slice's, so the slices are padded."""
    memory, slices = device.memory, device.memory.dim // lanes
    tables = memory.dump_tables.split(memory.learned)
    rows = sliced(tables["prototypes"], memory.dim, lanes)
    padded = np.pad(rows, ((0, 0), (0, (1 << index_bits(slices)) - slices), (0, 0)))
    is_trained = tables["steps"].ravel() > 0
    stored = padded[is_trained] if is_large else padded
    return {
        "LARGE_RAM": flag(is_large),
        "TRAINED": literal(is_trained, 1),
        "PROTOTYPE_IMAGE": images.add("prototypes", stored.reshape(-1, lanes)),
    }


def _book(device: DeviceModel, images: Images) -> Parameters:
    """All the learned words but the prototypes and the wearing."""
    learned, starts = device.memory.learned, device.memory.dump_tables.starts
    before = learned[: starts["prototypes"]]
    book = np.concatenate([before, learned[starts["positions"] : starts["wearing"]]])
    return {
        "BOOK_WORDS": len(book),
        "BOOK_IMAGE": images.add("book", book[:, None], 32),
        "STEPS_AT": starts["steps"],
        "SUMS_AT": len(before) + starts["sums"] - starts["positions"],
    }


def _contexts(device: DeviceModel, images: Images) -> Parameters:
    binding = device.binding
    parameters: Parameters = {
        "BINDS": flag(binding.kind == "orthogonal"),
        "VECTOR_KEY": literal(binding.vector_key, 32),
    }
    if (sensor := binding.accelerometer) is None:
        return parameters
    by_element = unpacked(sensor.vectors, sensor.dim).reshape(-1, sensor.dim).T
    return parameters | {
        "POSITION_DIM": sensor.dim,
        "LEVELS": sensor.levels,
        "TIE_KEY": literal(binding.tie_key, 32),
        "LEVEL_IMAGE": images.add("levels", by_element),
    }


def tilt_parameters(device: DeviceModel) -> Parameters | None:
    if (sensor := device.binding.accelerometer) is None:
        return None
    # The levels divide the range from minus one gravity to plus one.
    least_means = [
        math.ceil(2 * sensor.gravity * level / sensor.levels) - sensor.gravity
        for level in range(sensor.levels)
    ]
    ngram = device.encoder.ngram
    return {
        "CHANNELS": "CHANNELS",
        "SEGMENT": device.front_end.segment,
        "NGRAM": ngram,
        "LEVELS": sensor.levels,
        "THRESHOLDS": literal([(mean + _UNSIGNED_OFFSET) * ngram for mean in least_means], 32),
    }
