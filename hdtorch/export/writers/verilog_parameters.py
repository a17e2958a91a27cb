"""Each stage of a device model as the parameters and images of its module in ``export/rtl``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import InputError
from hdtorch.export.device.encoders import SpatioTemporal, Whitening
from hdtorch.export.device.model import DeviceModel
from hdtorch.export.device.tables import Packed, unpacked
from hdtorch.export.options import ExportOptions
from hdtorch.export.shipped import text_file
from hdtorch.export.writers.verilog_text import Parameters, hex_lines, index_bits, literal
from hdtorch.models import Settings
from hdtorch.nn.features import DEVICE_SUMS
from hdtorch.ops.logarithm import LOG_TABLE

_MOST_LANES = {"fast": 256, "small": 8}
_MOST_DIM = 16384  # Tools limit the width of a parameter, and the first item is one.


def _refuse_unsupported(settings: Settings, learning: bool) -> None:
    supported: dict[str, list[Any]] = {
        "trend": ["running", "none"],
        "encoder": ["whitening", "spatiotemporal"] if settings.encoder != "custom" else ["custom"],
        "notch": [None],
        "bandpass": [None],
        "context": ["none", "orthogonal"],
        "superposition": ["merge", "mask"] if learning else [settings.superposition],
        "min_confidence": [0],
        "vote": [1],
        "steady": [False],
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
        parameters: each stage's, by the name of its instance in the top module.
        images: the files that those parameters name.
    """

    def __init__(self, device: DeviceModel, options: ExportOptions) -> None:
        _refuse_unsupported(device.settings, options.learning)
        self.device, self.dim = device, device.settings.dim
        self.lanes = _choose_lanes(self.dim, options.lanes)
        self.slices = self.dim // self.lanes
        self.images: dict[str, bytes] = {}
        self.parameters = {
            "front_end": self._front_end(),
            "encoder": self._encoder(),
            "binding": self._binding(),
            "memory": self._memory(options.learning),
        }

    def sliced(self, vectors: Packed) -> NDArray[np.uint8]:
        """``(vectors, slices, lanes)`` bits."""
        return unpacked(vectors, self.dim).reshape(-1, self.slices, self.lanes)

    def _image(self, name: str, rows: NDArray[Any], bits: int = 1) -> str:
        path = f"images/{name}.memh"
        self.images[path] = text_file(hex_lines(rows, bits))
        return f'"{path}"'

    def _vector_image(self, name: str, vectors: Packed, count: int) -> str:
        """An address is a vector's index joined with a slice's, so both are padded."""
        sliced = self.sliced(vectors)
        spare_slices = (1 << index_bits(self.slices)) - self.slices
        padded = np.pad(sliced, ((0, count - len(sliced)), (0, spare_slices), (0, 0)))
        return self._image(name, padded.reshape(-1, self.lanes))

    def _front_end(self) -> Parameters:
        front = self.device.front_end
        features, fixed_point = len(front.sums), front.fixed_point
        pairs = np.column_stack([np.arange(front.channels), front.neighbours_as_worn])
        sources = [front.sources + front.channels * feature for feature in range(features)]
        return {
            "CHANNELS": "CHANNELS",
            "SEGMENT": front.segment,
            "RUNNING_BITS": front.running_bits if front.trend == "running" else 0,
            "FRACTION_BITS": fixed_point.fraction_bits,
            "FEATURES": features,
            "KIND_BITS": index_bits(DEVICE_SUMS),
            "KINDS": literal(front.sums, index_bits(DEVICE_SUMS)),
            "NEIGHBOURS": literal([pairs] * features, 16),
            "FEATURE_SHIFTS": literal(fixed_point.shifts(features), 8),
            "FEATURE_BITS": fixed_point.feature_bits,
            "INPUTS": self.device.encoder.inputs,
            "SOURCES": literal(sources, 16),
            "SECOND_SHARE": f"3'd{front.second_share}",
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
            parameters["FIRST_ITEM"] = literal(self.sliced(encoder.items[0]), 1)
        else:
            by_slice = self.sliced(encoder.items).swapaxes(0, 1).reshape(-1, self.lanes)
            parameters["ITEM_IMAGE"] = self._image("items", by_slice)
        if isinstance(encoder, Whitening):
            parameters |= self._whitening(encoder)
        return parameters

    def _whitening(self, encoder: Whitening) -> Parameters:
        # An offset is an output whose row is zero, and whose bias is its value.
        matrix = np.pad(encoder.matrix, ((0, len(encoder.offsets)), (0, 0)))
        biases = [encoder.rounding] * len(encoder.matrix) + list(encoder.offsets << encoder.shift)
        return {
            "WHITENING": "1'b1",
            "FLOOR": literal(encoder.floor, 16),
            "CENTRE": literal(encoder.centre, 32),
            "LOG_TABLE": literal(LOG_TABLE, 8),
            "MATRIX_SHIFT": encoder.shift,
            "BIAS": literal(biases, 32),
            "MATRIX_IMAGE": self._image("matrix", matrix.reshape(-1, 1), 8),
        }

    def _binding(self) -> Parameters | None:
        vectors = self.device.binding.vectors
        if vectors is None:
            return None
        image = self._vector_image("contexts", vectors, 1 << index_bits(len(vectors)))
        return {"LANES": "LANES", "SLICES": "DIM / LANES", "CONTEXTS": len(vectors), "IMAGE": image}

    def _memory(self, learning: bool) -> Parameters:
        memory = self.device.memory
        rows = memory.capacity.classes * memory.capacity.slots
        steps = np.pad(memory.steps.flatten(), (0, rows - memory.steps.size))
        return {
            "DIM": "DIM",
            "LANES": "LANES",
            "CLASSES": "CLASSES",
            "SLOTS": memory.capacity.slots,
            "PROTOTYPE_IMAGE": self._vector_image("prototypes", memory.prototypes, rows),
            "STEP_IMAGE": self._image("steps", steps[:, None], 16),
            "LEARNING": f"1'b{int(learning)}",
            "CONTEXTS": memory.capacity.contexts,
            "KNOWN": memory.known,
            "CONTEXT_KEYS": literal(memory.context_keys, 32),
            "HELD": literal([*memory.held, -1], 16),
            "PLACEMENTS": literal([0] * memory.known + memory.placements, 8),
            "SHARE": memory.merge_share,
            "CANDIDATE_KEY": literal(memory.candidate_key, 32),
            "MERGE_KEY": literal(memory.merge_key, 32),
        }
