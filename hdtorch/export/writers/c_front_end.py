"""A device's front end, as the structs that ``export/c/deciding/hd_model.h`` declares for it."""

import numpy as np

from hdtorch.export.device.encoders import Covariance
from hdtorch.export.device.front_end import FrontEnd, Products
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.writers.c_layout import NULL, Arrays, Fields
from hdtorch.nn.covariance import triangle
from hdtorch.nn.fixed_point import FixedPoint, conversion_of
from hdtorch.ops.plan import BANDS, Sum

# Each sum's place among a channel's words, as the constants HD_SUM_ have it.
_WORDS = {Sum.SAMPLES: 1, Sum.CURVATURES: 2, Sum.LESS_NEIGHBOUR: 3, Sum.SLOPES: 6}
_PLAIN_WORDS, _USUAL_WORDS = 2, 6
# A segment of more codes than this is not kept whole, as that would take over 8 to 14 KB.
_MOST_BLOCK, _MOST_PLAIN_BLOCK = 1024, 4096


def front_end_fields(device: DeviceModel, arrays: Arrays, for_speed: bool) -> Fields:
    front = device.front_end
    channels, fixed_point = front.channels, front.fixed_point
    is_plain, in_blocks = _is_plain(front), _sums_blocks(front, for_speed)
    channel_words = _PLAIN_WORDS if is_plain else _USUAL_WORDS + (Sum.SLOPES in front.sums)
    history = 1 << front.running_bits if front.trend == "running" else front.segment
    arrays.reserve("origins", channels, np.int32)
    arrays.reserve("codes", channels, np.int16)
    arrays.reserve("history", channels * (history + in_blocks * front.segment), np.int16)
    arrays.reserve("sums", channels * channel_words, np.int32)
    functions = _by_block(front, arrays) if in_blocks else _by_sample(front, arrays)
    neighbours = NULL if is_plain else arrays.store("neighbours", front.neighbours, np.uint16)
    words = [_WORDS[Sum(each)] for each in front.sums]
    is_direct = front.filters is None and not keeps_probes(device, for_speed)
    push = functions["take_sample"] if is_direct else "hd_take_codes"
    return {
        "push": push if fixed_point.adc is None else "hd_take_readings",
        **functions,
        "adc": _adc(fixed_point, arrays),
        "filters": _filters(front, arrays),
        "follows_offset": int(fixed_point.follows_offset),
        "channels": channels,
        "segment": front.segment,
        "trend": f"HD_TREND_{front.trend.upper()}",
        "history_length": channels * history,
        "mean_shift": max(front.running_bits - fixed_point.fraction_bits, 0),
        "unit": 1 << fixed_point.fraction_bits,
        "channel_words": channel_words,
        "feature_count": len(front.sums),
        "feature_max": 2**fixed_point.feature_bits - 1,
        "feature_shifts": arrays.store("feature_shifts", fixed_point.shifts(len(words)), np.uint8),
        "feature_sums": arrays.store("feature_sums", words, np.uint8),
        "neighbours": neighbours,
        "kept": len(front.sources),
        "map": _channel_map(front, arrays, device.memory.capacity.profile),
    }


def covariance_part(front: FrontEnd, encoder: Covariance, arrays: Arrays, for_speed: bool) -> str:
    products = front.products
    assert products is not None
    sizes = [len(whitener) for whitener in encoder.whiteners[: len(encoder.whiteners) // BANDS]]
    in_blocks, kept = _sums_blocks(front, for_speed), len(products.order)
    arrays.reserve("bands", BANDS * kept * (front.segment - 2 if in_blocks else 2), np.int32)
    arrays.reserve("products", product_count(products), np.int64)
    arrays.reserve("entries", BANDS * len(products.places) * encoder.ngram, np.int64)
    arrays.reserve("triangle", triangle(max(sizes)), np.int64)
    arrays.reserve("matrix", max(sizes) ** 2, np.int32)
    fields = {
        "add_to_sums": NULL if in_blocks else _sum_function(front),
        "add_segment": "hd_add_covariances",
        "append": "hd_append_resolvents",
        "steps": products.steps,
        "blocks": len(sizes),
        "entries": len(products.places),
        "order": arrays.store("ring", products.order, np.uint16),
        "sizes": arrays.store("blocks", sizes, np.uint8),
        "whiteners": arrays.store_in_flash("whiteners", encoder.flat_whiteners, np.int16),
    }
    return arrays.describe("covariance", fields)


def product_count(products: Products) -> int:
    """In a segment, over both bands."""
    return BANDS * products.steps * len(products.order)


def keeps_probes(device: DeviceModel, for_speed: bool) -> bool:
    """Whether the test for hum needs its own samples, as the whole segment is not kept."""
    return device.guard.mains is not None and not _sums_blocks(device.front_end, for_speed)


def _is_plain(front: FrontEnd) -> bool:
    return set(front.sums) == {Sum.SAMPLES} and front.products is None


def _sums_blocks(front: FrontEnd, for_speed: bool) -> bool:
    """Whether a segment's samples are kept, and summed at its end."""
    has_code = front.trend == "running" and Sum.SLOPES not in front.sums
    most = _MOST_PLAIN_BLOCK if _is_plain(front) else _MOST_BLOCK
    return for_speed and has_code and front.channels * front.segment <= most


def _by_block(front: FrontEnd, arrays: Arrays) -> Fields:
    sum_block = "hd_sum_plain_block"
    if not _is_plain(front):
        sum_block = "hd_sum_and_multiply_block" if front.products else "hd_sum_usual_block"
        arrays.reserve("residuals", front.channels * front.segment, np.int32)
    return {"take_sample": "hd_keep_sample", "add_to_sums": NULL, "sum_block": sum_block}


def _by_sample(front: FrontEnd, arrays: Arrays) -> Fields:
    if front.trend == "running" and _is_plain(front):
        return {"take_sample": "hd_take_running_plain", "add_to_sums": NULL, "sum_block": NULL}
    arrays.reserve("residuals", front.channels, np.int32)
    if front.trend != "running":
        arrays.reserve("trends", 3 * front.channels, np.int32)
    return {
        "take_sample": "hd_take_running" if front.trend == "running" else "hd_take_buffered",
        "add_to_sums": "hd_add_to_sums_and_products" if front.products else _sum_function(front),
        "sum_block": NULL,
    }


def _sum_function(front: FrontEnd) -> str:
    if _is_plain(front):
        return "hd_add_to_plain_sums"
    return "hd_add_to_all_sums" if Sum.SLOPES in front.sums else "hd_add_to_usual_sums"


def _adc(fixed_point: FixedPoint, arrays: Arrays) -> str:
    if fixed_point.adc is None:
        return NULL
    conversion = conversion_of(fixed_point)
    fields = {
        "centre": conversion.centre,
        "low": conversion.low,
        "high": conversion.high,
        "gain": conversion.gain,
        "bias": conversion.bias,
    }
    return arrays.describe("adc", fields)


def _filters(front: FrontEnd, arrays: Arrays) -> str:
    if (filters := front.filters) is None:
        return NULL
    arrays.reserve("filters", front.channels * (1 + 4 * len(filters.sections)), np.int32)
    fields = {
        "filter": "hd_filter",
        "sections": len(filters.sections),
        "passes_offset": int(filters.passes_offset),
        "coefficients": arrays.store("filters", filters.sections, np.int32),
    }
    return arrays.describe("filters", fields)


def _channel_map(front: FrontEnd, arrays: Arrays, has_profile: bool) -> Fields:
    """The tables are left out where they would change nothing, and only the encoder reads them."""
    sources = across = NULL
    if has_profile or front.is_mirrored or not front.is_in_order:
        sources = across = arrays.store("sources", front.sources, np.uint16)
    if front.is_mirrored and Sum.LESS_NEIGHBOUR in front.sums:
        across = arrays.store("across_sources", front.mirror_neighbours[front.sources], np.uint16)
    places = NULL
    if front.products is not None:
        places = arrays.store("places", front.products.places, np.uint16)
    return {
        "second_share": front.second_share,
        "sources": sources,
        "across_sources": across,
        "places": places,
    }
