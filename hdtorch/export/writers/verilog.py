"""The Verilog target: the core, its wrappers and images, and a self-checking test bench."""

from typing import Any

import numpy as np

from hdtorch.export.device.daily_use import require_profile
from hdtorch.export.device.model import describe
from hdtorch.export.golden_verilog import core_script
from hdtorch.export.job import Job, Output
from hdtorch.export.shipped import render
from hdtorch.export.writers import verilog_ports, verilog_registers
from hdtorch.export.writers.verilog_parameters import Core
from hdtorch.export.writers.verilog_project import project_files, with_their_modules
from hdtorch.export.writers.verilog_text import index_bits, literal
from hdtorch.models import HDClassifier

_NOT_ON_THE_BUS = ("command_slice", "command_data", "read_valid", "read_ready", "read_data")


def write(job: Job[HDClassifier]) -> Output:
    options, name = job.options, job.options.name
    if options.details:
        require_profile(job.model.pipeline)
    core = Core(describe(job.model, job.room), options)
    values = job.names | _sizes(core) | _ports(core) | core.parameters
    values |= {"core": f"{name}_core", "tops": [name, f"{name}_core"], "clock": "clk"}
    files = dict(core.images.files)
    tops = {
        f"rtl/{name}.v": render("top.v", **values),
        f"rtl/{name}_core.v": render("core.v", **values),
    }
    values["registers"] = None
    if options.bus == "axi":
        values |= _bus_values(core, values)
        tops[f"rtl/{name}_axi.v"] = render("axi.v", **values)
        files[f"{name}_registers.h"] = render("registers.h", **values)
    files |= with_their_modules(tops, core.unused_modules())
    golden = core_script(job, core.lanes).text()
    manifest: dict[str, Any] = {
        "lanes": core.lanes,
        "context_keys": core.device.memory.context_keys,
    }
    if core.device.binding.positions is not None:
        manifest["accel_scale"] = core.device.accel_scale
    return Output(project_files(job, files, golden, values), manifest)


def _sizes(core: Core) -> dict[str, Any]:
    device = core.device
    front, capacity, sensor = device.front_end, device.memory.capacity, device.binding.accelerometer
    key_count = 1 << index_bits(capacity.contexts)
    keys = np.pad(device.memory.context_keys, (0, key_count - capacity.contexts), "edge")
    tables = device.memory.dump_tables.split(device.memory.learned)
    quarters, is_mirrored = tables["wearing"].tolist()
    return {
        "channels": front.channels,
        "dim": core.dim,
        "classes": capacity.classes,
        "slots": capacity.slots,
        "lanes": core.lanes,
        "segment": front.segment,
        "ngram": device.encoder.ngram,
        "zero": front.fixed_point.zero,
        "scale": front.fixed_point.scale,
        "accel_scale": device.accel_scale,
        "learning": capacity.learning,
        "trained": len(device.labels),
        "label_bits": index_bits(capacity.classes),
        "level_bits": 1 if sensor is None else index_bits(sensor.levels),
        "key_count": key_count,
        "context_keys": literal(keys, 32),
        "wearing": f"{{1'b{is_mirrored}, {literal(quarters, 16)}}}",
        "dump_words": device.dump_words,
    }


def _ports(core: Core) -> dict[str, Any]:
    capacity = core.device.memory.capacity
    widths = verilog_ports.Widths(
        distance=index_bits(core.dim + 2),
        context=index_bits(capacity.contexts),
        row=index_bits(capacity.classes * capacity.slots),
        slice=index_bits(core.slices),
        lanes=core.lanes,
    )
    plain = verilog_ports.plain_ports(capacity.classes, widths)
    if core.parameters["decide"]:
        plain += [verilog_ports.REJECTED, verilog_ports.STRENGTH]
    return {
        "commands": True,
        "ports": verilog_ports.core_ports(capacity.classes, widths),
        "plain_ports": plain,
        "distance_bits": widths.distance,
        "row_bits": widths.row,
    }


def _bus_values(core: Core, values: dict[str, Any]) -> dict[str, Any]:
    wires = [port for port in values["ports"] if port.name not in _NOT_ON_THE_BUS]
    return {
        "axi_ports": verilog_ports.AXI_PORTS,
        "bus_wires": wires,
        "registers": verilog_registers.REGISTERS,
        "operations": verilog_registers.OPERATIONS,
        "identity": core.device.dump_header[2],
        "first_key": core.device.memory.context_keys[0],
        "tops": [*values["tops"], f"{values['name']}_axi"],
        "clock": "aclk",
    }
