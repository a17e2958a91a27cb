"""An export that runs in this process, so that tests and benchmarks can make any of its calls."""

import ctypes
import re
from ctypes import CFUNCTYPE, Structure, byref, c_int, c_int32, c_size_t, c_uint32, c_void_p
from enum import IntEnum

import numpy as np

from hdtorch import export
from hdtorch.nn.fixed_point import array_readings
from tests.export.building import QUICK, build
from tests.support import ROOT

_STATUSES = re.findall(
    r"HD_(?:ERROR_)?(\w+) = (-?\d+)", (ROOT / "export/c/deciding/hd_decision.h").read_text()
)
Status = IntEnum("Status", {name: int(value) for name, value in _STATUSES})
KeepUp = CFUNCTYPE(c_int, c_void_p)
Writer = CFUNCTYPE(c_int, c_void_p, c_size_t, c_void_p)


class Report(Structure):
    _fields_ = [
        *((name, c_int32) for name in ("declined", "quarters", "is_mirrored", "clarity")),
        ("gestures", c_void_p),
    ]


def address(array):
    return c_void_p(array.ctypes.data)


class Device:
    """``integer`` is the quantized model that it is to equal."""

    def __init__(self, model, folder, **options):
        self.manifest = export.write(model, folder, **options)
        chosen = {key: options[key] for key in options.keys() & {"adc_scale", "adc_offset"}}
        self.integer = export.quantize(model, spare_slots=options.get("spare_slots", 1), **chosen)
        source = ROOT / "tests/export/device.c"
        self.library = ctypes.CDLL(build(folder, source, "-shared", compiler=QUICK))
        self.library.init.restype = c_void_p
        self._classifier = self.memory("classifier_bytes")
        self.power_up()

    def size(self, name):
        return c_size_t.in_dll(self.library, name).value

    def memory(self, name):
        """As many bytes as the constant says, which are not zero."""
        return np.full(self.size(name) // 8 + 1, 0x5A5A_5A5A_5A5A_5A5A)

    def power_up(self):
        self.state = c_void_p(self.library.init(address(self._classifier)))

    def call(self, name, *arguments):
        return Status(getattr(self.library, f"hd_{name}")(self.state, *arguments))

    def readings(self, signal):
        fixed_point = self.integer.pipeline.blueprint.fixed_point
        return np.ascontiguousarray(array_readings(fixed_point, signal), np.int32)

    def push(self, readings):
        """The ``(windows, 3)`` labels, distances and margins."""
        decisions, readings = np.zeros((len(readings), 3), np.int32), readings.astype(np.int32, "C")
        arguments = address(readings), c_size_t(len(readings)), address(decisions)
        return decisions[: self.library.push_all(self.state, *arguments)]

    def decide(self, signal):
        self.library.hd_restart(self.state)
        return self.push(self.readings(signal))

    def score(self, recordings):
        labels = self.integer.labels
        right = [self.decide(each.signal)[:, 0] == labels.index(each.label) for each in recordings]
        return np.concatenate(right).mean()

    def learn(self, recordings, context):
        for each in recordings:
            assert self.call("learn_begin", self.integer.labels.index(each.label), context) == 0
            self.push(self.readings(each.signal))
            assert self.call("learn_end") == 0

    def listen(self, recordings):
        self._workspace = self.memory("workspace_bytes")
        assert self.library.listen_into(self.state, address(self._workspace)) == 0
        for each in recordings:
            self.decide(each.signal)

    def follow(self, name, keep_up=None):
        """``align`` or ``adapt``: the status, and the report."""
        report, callback = Report(), keep_up and KeepUp(lambda _: keep_up())
        return self.call(name, byref(report), callback, None), report

    def dump(self):
        parts = []
        writer = Writer(lambda start, count, _: parts.append(ctypes.string_at(start, count)) or 0)
        assert self.call("save", writer, None) == 0
        return b"".join(parts)

    def restore(self, dump):
        return self.call("restore", dump, c_size_t(len(dump)))


class Store(Structure):
    Erase = CFUNCTYPE(c_int, c_uint32, c_void_p)
    Transfer = CFUNCTYPE(c_int, c_uint32, c_uint32, c_void_p, c_size_t, c_void_p)
    _fields_ = [
        ("erase", Erase),
        ("write", Transfer),
        ("read", Transfer),
        ("user", c_void_p),
        ("page_bytes", c_uint32),
        ("block", c_void_p),
        ("block_bytes", c_size_t),
    ]


def as_triples(model, signal):
    """What ``Device.decide`` should give."""
    indices = {label: index for index, label in enumerate(model.labels)} | {None: -1}
    return [[indices[each.label], each.distance, each.margin] for each in model.decide(signal)]
