"""Guards, steadying, the profile and adapting, as the runtime's ``hd_model.h`` declares them."""

from dataclasses import asdict

import numpy as np

from hdtorch import ops
from hdtorch.errors import InputError
from hdtorch.export.device.daily_use import NO_LAYOUT
from hdtorch.export.device.encoders import Whitening
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.device.tables import Integers
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers.c_front_end import keeps_probes, product_count
from hdtorch.export.writers.c_layout import NULL, Arrays, Buffer, Buffers
from hdtorch.ops.plan import BANDS

_NOWHERE = 0xFFFF
_FIT_BYTES, _TONES_BYTES = 16, 6


def guard_part(device: DeviceModel, arrays: Arrays, for_speed: bool) -> str:
    if (flat := device.guard.flat) is None:
        return NULL
    fields = {
        "add_segment": "hd_guard_segment",
        "judge": "hd_judge_signal",
        "flat_in_a_dropout": device.guard.flat_in_a_dropout,
        "flat": arrays.store_in_flash("flat", flat, np.uint16),
        "mains": _mains_part(device, arrays, keeps_probes(device, for_speed)),
    }
    return arrays.describe("guard", fields)


def _mains_part(device: DeviceModel, arrays: Arrays, has_probes: bool) -> str:
    if (mains := device.guard.mains) is None:
        return NULL
    test, channels = mains.test, device.front_end.channels
    if has_probes:
        arrays.reserve("probes", (len(test.waves) + 1) * channels, np.int16)
    arrays.buffers.add(Buffer("tones", "hd_tones", len(test.turns) * channels, _TONES_BYTES, 2))
    waves = arrays.store_in_flash("waves", np.vstack([test.waves, test.turns]), np.int8)
    fields = {
        "take_probe": "hd_take_probe" if has_probes else NULL,
        "stride": test.stride,
        "last_probe": test.stride * len(test.waves),
        "least": test.least,
        "level_at": mains.feature * channels,
        "waves": waves,
        "turns": f"{waves} + {test.waves.size}",
        "humming": arrays.store_in_flash("humming", mains.humming, np.uint32),
        "strong": arrays.store_in_flash("strong", mains.strong, np.uint32),
        "active": arrays.store_in_flash("active", mains.active, np.uint32),
    }
    return arrays.describe("mains", fields)


def steady_part(device: DeviceModel, arrays: Arrays) -> str:
    if (prices := device.daily_use.prices()) is None:
        return NULL
    arrays.reserve("path_costs", device.memory.capacity.classes, np.int32)
    return arrays.describe("steady", {"choose": "hd_choose_steadily", **asdict(prices)})


def profile_part(device: DeviceModel, arrays: Arrays) -> str:
    capacity, tables, front = device.memory.capacity, device.memory.dump_tables, device.front_end
    features, kept = len(front.sums) * front.channels, device.daily_use.kept
    arrays.reserve(
        "features", features * (device.encoder.ngram if capacity.profile else 1), np.uint16
    )
    if not capacity.profile:
        return NULL
    gesture_words, profile = tables.shapes["gestures"][1], device.daily_use.profile()
    if capacity.learning:
        arrays.reserve("lesson_profile", gesture_words, np.uint32)
    fields = {
        "count": "hd_count_profile" if capacity.learning else NULL,
        "commit": "hd_commit_profile" if capacity.learning else NULL,
        "judge": "hd_judge_channel",
        "quiet": arrays.store_in_flash("quiet", profile.quiet, np.uint32),
        "loudest": arrays.store_in_flash("loudest", profile.loudest, np.uint32),
        "gestures_at": tables.starts["gestures"],
        "gesture_words": gesture_words,
        "kept_channels": arrays.store("kept_channels", kept, np.uint16),
        "kept_places": arrays.store("kept_places", _places(kept, front.channels), np.uint16),
    }
    return arrays.describe("profile", fields)


def adaptation_part(device: DeviceModel, options: ExportOptions, arrays: Arrays) -> str:
    daily_use, starts = device.daily_use, device.memory.dump_tables.starts
    if not (options.align or options.adapt):
        return NULL
    if daily_use.layout is None and (options.align or device.binding.kind != "none"):
        raise InputError(NO_LAYOUT)
    fields = {
        "turn": NULL if daily_use.layout is None else "hd_turn",
        "unflip": NULL,
        "layout": _layout_part(device, arrays),
        "most_active": daily_use.most_active,
        "most_quiet": daily_use.most_quiet,
        "least_active_windows": daily_use.least_active_windows,
        "unadapted_at": 0,
        "flips_at": 0,
        "likelihood_count": len(daily_use.likelihoods),
        "likelihoods": NULL,
    }
    _reserve_steady_windows(device, arrays.workspace)
    _reserve_trial(device, arrays.workspace)
    if options.adapt:
        fields["unflip"] = "hd_unflip"
        fields["unadapted_at"], fields["flips_at"] = starts["unadapted"], starts["flips"]
        fields["likelihoods"] = arrays.store_in_flash(
            "likelihoods", daily_use.likelihoods, np.uint16
        )
        _reserve_self_training(device, arrays.workspace)
    return arrays.describe("adaptation", fields)


def _layout_part(device: DeviceModel, arrays: Arrays) -> str:
    front, layout = device.front_end, device.daily_use.layout
    if layout is None:
        return NULL
    map_entries = 2 * front.sources.size + (front.products.places.size if front.products else 0)
    arrays.reserve("maps", map_entries, np.uint16)
    arrays.workspace.reserve("maps", map_entries, np.uint16)
    arrays.workspace.add(Buffer("fits", "hd_fit", device.daily_use.rotations, _FIT_BYTES))
    fields = {
        "around": layout.shape[0],
        "along": layout.shape[1],
        "channels": arrays.store("layout", layout, np.uint16),
        "places": arrays.store("layout_places", _places(layout, front.channels), np.uint16),
        "mirror_neighbours": arrays.store("mirror_neighbours", front.mirror_neighbours, np.uint16),
    }
    return arrays.describe("layout", fields)


def _places(channels: Integers, count: int) -> Integers:
    """For each of ``count`` channels, its place among these."""
    places = np.full(count, _NOWHERE)
    places[channels.ravel()] = np.arange(channels.size)
    return places


def _reserve_steady_windows(device: DeviceModel, workspace: Buffers) -> None:
    front, windows = device.front_end, device.settings.adapt_moments
    features, kept = len(front.sums) * front.channels, len(front.sources)
    classes = device.memory.capacity.classes
    workspace.reserve("window_features", 2 * features, np.uint32)
    workspace.reserve("features", windows * features, np.uint16)
    workspace.reserve("ranks", windows, np.uint32)
    workspace.reserve("taught_levels", classes * kept, np.uint32)
    workspace.reserve("channel_values", kept, np.uint32)
    workspace.reserve("class_values", classes, np.uint32)
    workspace.reserve("is_faulty", kept, np.uint8)
    workspace.reserve("gestures", classes, np.uint8)
    if front.products is not None:
        workspace.reserve("window_products", 2 * product_count(front.products), np.int64)
        workspace.reserve("products", windows * product_count(front.products), np.int16)
    if device.binding.accelerometer is not None:
        workspace.reserve("tilts", 3 * windows, np.int16)


def _reserve_trial(device: DeviceModel, workspace: Buffers) -> None:
    """The rings in which a steady window is encoded."""
    encoder, products = device.encoder, device.front_end.products
    if isinstance(encoder, Whitening):
        workspace.reserve("logs", len(encoder.floor) * encoder.ngram, np.int16)
    else:
        workspace.reserve("spatial", ops.words(encoder.dim) * encoder.ngram, np.uint32)
    if products is not None:
        workspace.reserve("trial_products", product_count(products), np.int64)
        workspace.reserve("entries", BANDS * len(products.places) * encoder.ngram, np.int64)


def _reserve_self_training(device: DeviceModel, workspace: Buffers) -> None:
    dim, rows = device.memory.dim, device.memory.capacity.classes * device.memory.capacity.slots
    workspace.reserve("prototypes", rows * ops.words(dim), np.uint32)
    if device.binding.kind == "none":
        workspace.reserve("weights", device.settings.adapt_moments * rows, np.uint8)
        workspace.reserve("element_sums", max(dim, rows), np.int32)
        workspace.reserve("is_met", rows, np.uint8)
