"""What follows the search, as the parameters of its modules. One that is off has none."""

import numpy as np

from hdtorch.export.device.model import DeviceModel
from hdtorch.export.writers.verilog_text import Images, Parameters, index_bits, literal

_PATTERN_BITS, _EFFORT_BITS = 10, 48


def steady_parameters(device: DeviceModel) -> Parameters | None:
    prices, rest = device.daily_use.prices(), device.daily_use.rest
    if prices is None:
        return None
    return {
        "DIM": "DIM",
        "CLASSES": "CLASSES",
        "REST": -1 if rest is None else rest,
        "FROM_REST": prices.from_rest,
        "TO_REST": prices.to_rest,
        "BETWEEN": prices.between_gestures,
        "LEAD": prices.lead,
    }


def decide_parameters(device: DeviceModel, with_strength: bool) -> Parameters | None:
    settings, reach, rest = device.settings, device.guard.reach, device.daily_use.rest
    rejects = device.min_confidence or reach is not None
    if not (with_strength or settings.steady or settings.vote > 1 or rejects):
        return None
    return {
        "DIM": "DIM",
        "CLASSES": "CLASSES",
        "MIN_CONFIDENCE": device.min_confidence,
        "VOTE": settings.vote,
        "REST": -1 if rest is None else rest,
        "DISTANT": "DIM" if reach is None else reach.distant,
        "UNTAUGHT": "DIM" if reach is None else reach.untaught,
    }


def strength_parameters(device: DeviceModel, images: Images) -> Parameters:
    efforts, trained = device.daily_use.efforts(), len(device.labels)
    classes, kept = device.memory.capacity.classes, len(device.daily_use.kept)
    patterns = np.zeros((1 << index_bits(classes), 1 << index_bits(kept)), np.int64)
    patterns[:trained, :kept] = efforts.patterns[:trained]
    spare = (0, classes - trained)
    return {
        "FEATURE_BITS": device.front_end.fixed_point.feature_bits,
        "KEPT": kept,
        "NGRAM": device.encoder.ngram,
        "CLASSES": "CLASSES",
        "BOTTOMS": literal(np.pad(efforts.bottoms[:trained], spare), _EFFORT_BITS),
        "SPANS": literal(np.pad(efforts.spans[:trained], spare), _EFFORT_BITS),
        "IMAGE": images.add("patterns", patterns.reshape(-1, 1), _PATTERN_BITS),
    }
