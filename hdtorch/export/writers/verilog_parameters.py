"""Each stage of a device model as the parameters and images of its module in ``export/rtl``."""

from typing import Any

import numpy as np

from hdtorch.errors import InputError
from hdtorch.export.device.encoders import SpatioTemporal, Whitening
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.device.tables import Integers, sliced
from hdtorch.export.options import ExportOptions
from hdtorch.export.writers import verilog_decisions, verilog_memory
from hdtorch.export.writers.verilog_text import Images, Parameters, flag, index_bits, literal
from hdtorch.models import Settings
from hdtorch.nn.features import DEVICE_SUMS, is_paired
from hdtorch.ops.logarithm import LOG_TABLE

_MOST_LANES = {"fast": 256, "small": 8}
_MOST_DIM = 16384  # Tools limit the width of a parameter, and the first item is one.


def _refuse_unsupported(settings: Settings) -> None:
    supported: dict[str, list[Any]] = {
        "trend": ["running", "none"],
        "encoder": ["whitening", "spatiotemporal"] if settings.encoder != "custom" else ["custom"],
        "notch": [None],
        "bandpass": [None],
        "context": ["none", "orthogonal"],
    }
    chosen = dict(settings)
    refused = [
        f"{name}={chosen[name]} (it takes {' or '.join(map(str, choices))})"
        for name, choices in supported.items()
        if chosen[name] not in choices
    ]
    if settings.dim > _MOST_DIM:
        refused.append(f"dim={settings.dim} (it takes up to {_MOST_DIM})")
    if refused:
        raise InputError(f"the Verilog core cannot run {', '.join(refused)}; or export to C")


def _choose_lanes(dim: int, asked: str | int) -> int:
    divisors = [lanes for lanes in range(1, min(dim, 1024) + 1) if dim % lanes == 0]
    if isinstance(asked, str):
        return max(lanes for lanes in divisors if lanes <= _MOST_LANES[asked])
    if asked not in divisors:
        nearest = min(divisors, key=lambda lanes: abs(lanes - asked))
        raise InputError(f"lanes must divide dim={dim}, and be 1,024 at most; try {nearest}")
    return asked


class Core:
    """A model on the Verilog core, which works on a slice of ``lanes`` bits at a time.

    Attributes:
        parameters: each stage's, by the name of its instance. A stage that is off has none.
        images: the files that those parameters name.
    """

    def __init__(self, device: DeviceModel, options: ExportOptions) -> None:
        _refuse_unsupported(device.settings)
        self._options = options
        self.device, self.dim = device, device.settings.dim
        self.lanes = _choose_lanes(self.dim, options.lanes)
        self.slices = self.dim // self.lanes
        self.images = Images(options.name)
        self.parameters = {
            "front_end": self._front_end() | (self._turning() if options.align else {}),
            "encoder": self._encoder(),
            "tilt": verilog_memory.tilt_parameters(device),
            "memory": verilog_memory.memory_parameters(device, options, self.lanes, self.images),
            "steady": verilog_decisions.steady_parameters(device),
            "decide": verilog_decisions.decide_parameters(device, options.details),
            "strength": None,
        }
        if options.details:
            self.parameters["strength"] = verilog_decisions.strength_parameters(device, self.images)

    def unused_modules(self) -> list[str]:
        """Those in the branches of ``generate`` that these parameters do not take."""
        device, options, front = self.device, self._options, self.device.front_end
        is_whitened = isinstance(device.encoder, Whitening)
        has_positions = bool(self.parameters["tilt"])
        is_mapped, is_large = options.align or not front.is_in_order, options.ram == "large"
        has_pairs = len(front.sums) > 1 or is_paired(device.settings.features[0])
        is_generated = "FIRST_ITEM" in (self.parameters["encoder"] or {})
        has_tables = is_whitened or has_positions or is_large or options.align or options.details
        is_used = {
            "hd_channel_map": is_mapped,
            "hd_gather": is_mapped or has_pairs,
            "hd_log_window hd_whiten": is_whitened,
            "hd_temporal": not is_whitened and device.encoder.ngram > 1,
            "hd_automaton": is_generated,
            "hd_rom": has_tables or not is_generated,
            "hd_context hd_bind": device.binding.kind == "orthogonal",
            "hd_position": has_positions,
            "hd_lesson hd_dump": options.learning,
            "hd_large_ram": is_large,
            "hd_vote": device.settings.vote > 1,
        }
        return [name for names, flag in is_used.items() if not flag for name in names.split()]

    def _front_end(self) -> Parameters:
        front = self.device.front_end
        features, fixed_point = len(front.sums), front.fixed_point
        sources = [front.sources + front.channels * feature for feature in range(features)]
        return {
            "CHANNELS": "CHANNELS",
            "SEGMENT": front.segment,
            "RUNNING_BITS": front.running_bits if front.trend == "running" else 0,
            "FRACTION_BITS": fixed_point.fraction_bits,
            "FEATURES": features,
            "KIND_BITS": index_bits(DEVICE_SUMS),
            "KINDS": literal(front.sums, index_bits(DEVICE_SUMS)),
            "NEIGHBOURS": self._pairs(front.neighbours_as_worn),
            "FEATURE_SHIFTS": literal(fixed_point.shifts(features), 8),
            "FEATURE_BITS": fixed_point.feature_bits,
            "INPUTS": self.device.encoder.inputs,
            "SOURCES": literal(sources, 16),
            "IN_ORDER": flag(front.is_in_order),
            "TURNS": 0,
        }

    def _pairs(self, neighbours: Integers) -> str:
        pairs = np.column_stack([np.arange(len(neighbours)), neighbours])
        return literal([pairs] * len(self.device.front_end.sums), 16)

    def _turning(self) -> Parameters:
        front, sources = self.device.front_end, self.device.daily_use.turned_sources()
        _, turns, inputs, _ = sources.shape
        table = np.zeros((2, 1 << index_bits(turns), 1 << index_bits(inputs), 2), np.int64)
        table[:, :turns, :inputs] = sources
        source_bits = index_bits(front.channels * len(front.sums))
        return {
            "NEIGHBOURS": self._pairs(front.neighbours),
            "IN_ORDER": flag(False),
            "TURNS": turns,
            "TURN_IMAGE": self.images.add("turns", table.reshape(-1, 2), source_bits),
        }

    def _encoder(self) -> Parameters:
        encoder = self.device.encoder
        if not isinstance(encoder, SpatioTemporal | Whitening):
            raise InputError(
                f"the Verilog core has no module for the encoder {encoder.name}; export its "
                "tables with the target images"
            )
        parameters = {
            "FEATURE_BITS": self.device.front_end.fixed_point.feature_bits,
            "INPUTS": encoder.inputs,
            "NGRAM": encoder.ngram,
            "DIM": "DIM",
            "LANES": "LANES",
            "ITEMS": len(encoder.items),
            "RULE": encoder.rule,
        }
        if encoder.rule:
            parameters["FIRST_ITEM"] = literal(sliced(encoder.items[0], self.dim, self.lanes), 1)
        else:
            by_slice = (
                sliced(encoder.items, self.dim, self.lanes).swapaxes(0, 1).reshape(-1, self.lanes)
            )
            parameters["ITEM_IMAGE"] = self.images.add("items", by_slice)
        if isinstance(encoder, Whitening):
            parameters |= self._whitening(encoder)
        return parameters

    def _whitening(self, encoder: Whitening) -> Parameters:
        # An offset is an output whose row is zero, and whose bias is its value.
        matrix = np.pad(encoder.matrix, ((0, len(encoder.offsets)), (0, 0)))
        biases = [encoder.rounding] * len(encoder.matrix) + list(encoder.offsets << encoder.shift)
        return {
            "WHITENING": flag(True),
            "FLOOR": literal(encoder.floor, 16),
            "CENTRE": literal(encoder.centre, 32),
            "LOG_TABLE": literal(LOG_TABLE, 8),
            "MATRIX_SHIFT": encoder.shift,
            "BIAS": literal(biases, 32),
            "MATRIX_IMAGE": self.images.add("matrix", matrix.reshape(-1, 1), 8),
        }
