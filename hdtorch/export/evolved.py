"""Evolved classifiers, for the same targets and through the same writers as HD models."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from hdtorch.data import Recordings
from hdtorch.evolvable.architecture import EMPTY
from hdtorch.evolvable.classifier import EvolvedClassifier
from hdtorch.evolvable.fur import gene_bits
from hdtorch.evolvable.levels import GAIN_BITS, OCTAVE
from hdtorch.export import c, verilog
from hdtorch.export.c_model import Buffer, common_constants, label_bytes
from hdtorch.export.golden import chosen_indices, noise
from hdtorch.export.images import Table, write_tables
from hdtorch.export.job import Job, Output, Target
from hdtorch.export.sources import c_table, render, shipped, text_file
from hdtorch.export.verilog_model import hex_lines, index_bits, literal
from hdtorch.models.modelfile import checksum
from hdtorch.nn import FixedPoint
from hdtorch.nn.encoders import LOG_TABLE
from hdtorch.ops.cpu.launch import Array

_CODE_BYTES, _STATE_BYTES = 1000, 24  # On a Cortex-M4, from the linker map, rounded up.
_ADVICE = {"flash": "train with fewer circuits", "RAM": "record fewer channels, or lower block_ms"}
_SHARED_RTL = ("hd_bits.vh", "hd_counter.v", "hd_log.v", "hd_ram.v")


def describe(model: EvolvedClassifier) -> dict[str, Any]:
    content = model.state.to_file(model.kind, model.settings)
    return {"checksum": checksum(content)[:8], "kind": model.kind, **content.description}


def _circuits(model: EvolvedClassifier) -> list[Array]:
    """Each circuit's ``(elements, fields)``, class by class."""
    return [each[each[:, 0] != EMPTY] for own in model.state.circuits for each in own]


def _fixed_point(model: EvolvedClassifier) -> FixedPoint:
    return FixedPoint(model.state.description.scale, model.state.description.zero)


def _signals(job: Job) -> list[Array]:
    """Two windows from each of a few recordings or, without any, noise across the trained range."""
    model, quantizer = job.model, job.model.state.quantizer
    length = 2 * model.window_samples
    if job.recordings is not None:
        model.classify(job.recordings)  # Refuses those of another device.
        return [job.recordings[i].signal[:length] for i in chosen_indices(len(job.recordings))]
    terms, codes = model.blocks(model.state.description), _fixed_point(model)
    logs = (
        quantizer.top.mean()
        - np.median(model.state.reminders[:, 1:]) * 2**GAIN_BITS / quantizer.gain.mean()
    )
    amplitude = 4 * 2 ** (logs / OCTAVE) / (terms.block * terms.span) / codes.scale
    return list(noise(codes.zero, amplitude, length, model.channels))


def _script(model: EvolvedClassifier, signals: list[Array]) -> list[str]:
    """Golden vectors, in the commands of ``replay.c`` and of the test bench."""
    lines = []
    for signal in signals:
        decisions = model.decide(Recordings.from_arrays([signal], rate=model.rate))
        codes = _fixed_point(model).array_codes(signal).tolist()
        lines.append("r")
        for index, (label, distance, margin, _) in enumerate(decisions):
            window = codes[index * model.window_samples :][: model.window_samples]
            lines += [f"s {' '.join(map(str, sample))}" for sample in window]
            lines.append(f"d {model.labels.index(label)} {distance} {margin}")  # type: ignore[arg-type]
    return lines


def write_c(job: Job) -> Output:
    model, name, circuits = job.model, job.options.name, _circuits(job.model)
    blocks, quantizer = model.blocks(model.state.description), model.state.quantizer
    tables = [
        c_table("top", quantizer.top, np.int32),
        c_table("gain", quantizer.gain, np.int32),
        c_table("starts", np.cumsum([0, *(each.size for each in circuits)]), np.uint32),
        c_table("genes", np.concatenate(circuits), np.uint32),
    ]
    buffers = [
        Buffer("window", 16, model.channels * blocks.samples),
        Buffer("levels", 16, model.channels * blocks.values, unsigned=True),
        Buffer("wires", 8, max(map(len, circuits)), unsigned=True),
    ]
    fields = {
        "channels": model.channels,
        **{size: getattr(blocks, size) for size in ("block", "span", "values")},
        "level_count": quantizer.levels,
        "top": f"{name}_top",
        "gain": f"{name}_gain",
        "classes": len(model.labels),
        "circuits": len(circuits) // len(model.labels),
        "matches": "hd_row_matches" if model.kind == "fur" else "hd_netlist_matches",
        "starts": f"{name}_starts",
        "genes": f"{name}_genes",
    }
    flash = _CODE_BYTES + label_bytes(model.labels) + sum(table.values.nbytes for table in tables)
    ram = _STATE_BYTES + sum(buffer.bytes for buffer in buffers)
    c.check_fit(job, flash, ram, _ADVICE)

    runtime = shipped("c/evolved", "src/") | shipped("c/src", "src/", ("hd_decision.h", "hd_log.h"))
    codes, signals = _fixed_point(model), _signals(job)
    header = {
        "constants": common_constants(model, codes, len(model.labels), learning=False),
        **{"labels": model.labels, "contexts": [], "tables": tables, "buffers": buffers},
        "model": fields,
    }
    golden = text_file(_script(model, signals))
    return c.project(job, runtime, header, golden, codes, signals[0], flash, ram, learning=False)


def write_images(job: Job) -> Output:
    model, quantizer = job.model, job.model.state.quantizer
    circuits = model.state.circuits
    meaning = "a unit's gene" if model.kind == "fur" else "a table, then 4 sources; -1 if unused"
    tables = {
        "top": Table(quantizer.top[None], 32, "each channel's logarithm at level 0"),
        "gain": Table(quantizer.gain[None], 32, "4,096ths of a level for each step of it"),
        "circuits": Table(circuits.reshape(-1, circuits[0, 0].size), 32, f"by class; {meaning}"),
    }
    return write_tables(tables, job.options)


def write_verilog(job: Job) -> Output:
    model, circuits, signals = job.model, _circuits(job.model), _signals(job)
    values, script, files = _verilog_values(model, len(circuits)), _script(model, signals), {}
    if model.kind == "fur":
        features, units = values["levels"]["FEATURES"], model.settings.units
        bits, image = gene_bits(features), "images/rows.memh"
        rows = hex_lines(np.stack(circuits)[..., 0], bits)
        files[image] = text_file(rows)
        values["rows"] = {"FEATURES": "FEATURES", "UNITS": units, "GENE": bits, "ROWS": len(rows)}
        values["rows"]["IMAGE"] = f'"{image}"'
        config = {"write": 1, "row": values["circuit_bits"], "genes": units * bits}
        values["ports"] += [("input", f"config_{port}", width) for port, width in config.items()]
        # Reload the rows with the classes in reverse, and check that the decisions follow.
        mirrored = copy.copy(model)
        mirrored._state = replace(model.state, circuits=model.state.circuits[::-1])
        reloaded = hex_lines(np.stack(_circuits(mirrored))[..., 0], bits)
        script += [f"w {row} {genes}" for row, genes in enumerate(reloaded)]
        script += _script(mirrored, signals[:2])
    else:
        values["netlists"] = [_wired(model, *numbered) for numbered in enumerate(circuits)]
    rtl = shipped("rtl/evolved", "rtl/") | shipped("rtl", "rtl/", _SHARED_RTL)
    files[f"rtl/{job.options.name}.v"] = render("evolved.v", **job.names, **values)
    return Output(verilog.project_files(job, rtl, text_file(script), values) | files)


def _verilog_values(model: EvolvedClassifier, circuits: int) -> dict[str, Any]:
    blocks, quantizer = model.blocks(model.state.description), model.state.quantizer
    classes, codes = len(model.labels), _fixed_point(model)
    return {
        "ports": verilog.common_ports(classes, index_bits(circuits // classes + 2)),
        **{"commands": False, "rows": None, "ngram": 1, "lanes": 1, "segment": blocks.samples},
        **{"channels": model.channels, "classes": classes, "circuits": circuits // classes},
        **{"zero": codes.zero, "scale": codes.scale},
        "channel_bits": index_bits(model.channels),
        "circuit_bits": index_bits(circuits),
        "level_bits": index_bits(quantizer.levels),
        "sums": {
            "CHANNELS": model.channels,
            **{size.upper(): getattr(blocks, size) for size in ("block", "span", "values")},
        },
        "levels": {
            "CHANNELS": model.channels,
            "FEATURES": model.channels * blocks.values,
            "LEVEL_COUNT": quantizer.levels,
            "TOP": literal(quantizer.top, 32),
            "GAIN": literal(quantizer.gain, 32),
            "LOG_TABLE": literal(LOG_TABLE, 8),
        },
    }


def _wired(
    model: EvolvedClassifier, index: int, netlist: Array
) -> list[tuple[str, int, list[str]]]:
    """Each lookup table's wire, its bits, and the expressions that address it."""
    codes = model.architecture.level_count
    inputs = model.channels * model.settings.values * codes

    def source(number: int) -> str:
        if number >= inputs:
            return f"c{index}_{number - inputs}"
        return f"levels[LEVEL*{number // codes}+:LEVEL] == {number % codes}"

    rows = enumerate(netlist.tolist(), inputs)
    return [(source(row), table, list(map(source, pins))) for row, (table, *pins) in rows]


TARGETS: dict[str, Target] = {"c": write_c, "images": write_images, "verilog": write_verilog}
