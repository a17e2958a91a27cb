"""The Verilog target: the core, its parameters and images, and a self-checking test bench."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hdtorch.export.dump import split_tables
from hdtorch.export.golden import Script, short_signals, standard_script
from hdtorch.export.job import Job, Output
from hdtorch.export.sources import render, shipped, text_file
from hdtorch.export.verilog_model import VerilogModel, hex_lines, index_bits

Port = tuple[str, str, int]


def write(job: Job) -> Output:
    core = VerilogModel(job)
    signals = short_signals(job.model.pipeline, job.recordings)
    script = standard_script(
        job.model, job.room, signals, job.options.learning, hide_contexts=False
    )
    if not job.options.learning:
        script.check_memory()
    values = core.template_values() | {"ports": _ports(core), "commands": True}
    files = project_files(job, shipped("rtl", "rtl/"), golden_text(script, core), values)
    files[f"rtl/{job.options.name}.v"] = render("top.v", **job.names, **values)
    return Output(files | core.images, {"lanes": core.lanes, "context_keys": core.context_keys})


def project_files(
    job: Job, rtl: dict[str, bytes], golden: bytes, values: dict[str, Any]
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


def stream_ports(name: str, direction: str, **fields: int) -> list[Port]:
    backwards = "output" if direction == "input" else "input"
    payload = [(direction, f"{name}_{field}", bits) for field, bits in fields.items()]
    return [(direction, f"{name}_valid", 1), (backwards, f"{name}_ready", 1), *payload]


def common_ports(classes: int, distance_bits: int) -> list[Port]:
    decision = {"label": index_bits(classes), "distance": distance_bits, "margin": distance_bits}
    return [
        ("input", "clk", 1),
        ("input", "rst", 1),
        ("output", "idle", 1),
        *stream_ports("sample", "input", code=16),
        *stream_ports("decision", "output", **decision),
    ]


def _ports(core: VerilogModel) -> list[Port]:
    room, lanes = core.job.room, core.lanes
    address = {"row": index_bits(room.classes * room.slots), "slice": index_bits(core.slices)}
    return [
        *common_ports(room.classes, index_bits(core.dim + 2)),
        ("input", "context_index", index_bits(room.contexts)),
        *stream_ports("command", "input", op=2, **address, data=lanes),
        *stream_ports("read", "output", data=lanes),
    ]


def golden_text(script: Script, core: VerilogModel) -> bytes:
    """The script in the test bench's terms: contexts by index, and prototypes by slice."""

    def lines() -> Iterator[str]:
        for command, values in script.steps:
            if command == "c":
                yield f"c {core.context_keys.index(values[0])}"
            elif command == "b":
                yield f"b {values[0]}"
            elif command == "m":
                tables = split_tables(np.array(values[1:], "<i4"), core.pipeline, script.room)
                rows = tables["prototypes"].reshape(tables["steps"].size, -1)
                for row in np.flatnonzero(tables["steps"]):
                    slices = hex_lines(core.sliced(rows[row])[0])
                    yield from (f"p {row} {index} {bits}" for index, bits in enumerate(slices))
            elif command != "a":
                yield " ".join(map(str, [command, *values]))

    return text_file(lines())
