"""The Verilog target: the core, its parameters and images, and a self-checking test bench."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hdtorch.export.device.model import describe
from hdtorch.export.golden import Script, play_standard, short_signals
from hdtorch.export.job import Job, Output
from hdtorch.export.shipped import render, shipped, text_file
from hdtorch.export.writers.verilog_parameters import Core
from hdtorch.export.writers.verilog_text import (
    Port,
    common_ports,
    handshake,
    hex_lines,
    index_bits,
)
from hdtorch.models import HDClassifier


def write(job: Job[HDClassifier]) -> Output:
    core, learning = Core(describe(job.model, job.room), job.options), job.options.learning
    signals = short_signals(job.model, job.recordings)
    script = Script(job.model, job.room, narrowed=True)
    play_standard(script, signals, hide_contexts=False)
    if not learning:
        script.check_memory()
    values = _template_values(core)
    files = project_files(job, shipped("rtl", "rtl/"), golden_text(script, core), values)
    files[f"rtl/{job.options.name}.v"] = render("top.v", **job.names, **values)
    manifest = {"lanes": core.lanes, "context_keys": core.device.memory.context_keys}
    return Output(files | core.images, manifest)


def project_files(
    job: Job[Any], rtl: dict[str, bytes], golden: bytes, values: dict[str, Any]
) -> dict[str, bytes]:
    """All but the top module and its images."""
    values = values | job.names
    return {
        **rtl,
        **shipped("rtl/bench", "bench/"),
        "bench/instance.vh": render("instance.vh", **values),
        "bench/hd_pins.v": render("pins.v", **values),
        "bench/golden.txt": golden,
        "Makefile": render("verilog.mk", **values),
        "README.md": render("verilog_readme.md", **values),
    }


def golden_text(script: Script, core: Core) -> bytes:
    """The script in the test bench's terms: contexts by index, and prototypes by slice."""
    lines = []
    for command, values in script.steps:
        if command == "c":
            lines.append(f"c {core.device.memory.context_keys.index(values[0])}")
        elif command == "b":
            lines.append(f"b {values[0]}")
        elif command == "m":
            lines += _prototype_checks(values[1:], core)
        elif command != "a":  # The core has no accelerometer.
            lines.append(" ".join(map(str, [command, *values])))
    return text_file(lines)


def _prototype_checks(learned: list[int], core: Core) -> Iterator[str]:
    tables = core.device.memory.layout.split(np.array(learned, "<i4"))
    slices = core.sliced(tables["prototypes"])
    for row in np.flatnonzero(tables["steps"]):
        for index, bits in enumerate(hex_lines(slices[row])):
            yield f"p {row} {index} {bits}"


def _template_values(core: Core) -> dict[str, Any]:
    front, capacity = core.device.front_end, core.device.memory.capacity
    return {
        "channels": front.channels,
        "dim": core.dim,
        "classes": capacity.classes,
        "slots": capacity.slots,
        "lanes": core.lanes,
        "segment": front.segment,
        "ngram": core.device.encoder.ngram,
        "zero": front.fixed_point.zero,
        "scale": front.fixed_point.scale,
        "ports": _ports(core),
        "commands": True,
        **core.parameters,
    }


def _ports(core: Core) -> list[Port]:
    capacity = core.device.memory.capacity
    row_bits, slice_bits = index_bits(capacity.classes * capacity.slots), index_bits(core.slices)
    return [
        *common_ports(capacity.classes, index_bits(core.dim + 2)),
        Port("input", "context_index", index_bits(capacity.contexts), "The present context."),
        *handshake("command", "input", "A command"),
        Port("input", "command_op", 2, "0 begins a lesson, 1 stores it, 2 reads and 3 writes."),
        Port("input", "command_row", row_bits, "The prototype; for a lesson, the label."),
        Port("input", "command_slice", slice_bits, "The slice to read or write."),
        Port("input", "command_data", core.lanes, "The bits to write."),
        *handshake("read", "output", "The answer to a read"),
        Port("output", "read_data", core.lanes, "The bits that were read."),
    ]
