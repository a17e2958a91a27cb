"""The three targets for evolved classifiers."""

from typing import Any, NamedTuple

import numpy as np

from hdtorch.evolvable.classifier import EvolvedClassifier
from hdtorch.evolvable.fur import gene_bits
from hdtorch.export import golden_evolved
from hdtorch.export.device.circuits import DeviceCircuits, describe_circuits
from hdtorch.export.device.tables import Integers
from hdtorch.export.job import Job, Output, Target
from hdtorch.export.shipped import render, shipped, text_file
from hdtorch.export.writers import c, images
from hdtorch.export.writers.c_layout import Arrays, Header, common_macros, label_bytes
from hdtorch.export.writers.verilog_ports import Port, common_ports
from hdtorch.export.writers.verilog_project import project_files, with_their_modules
from hdtorch.export.writers.verilog_text import Images, hex_lines, index_bits, literal
from hdtorch.models.contract.modelfile import checksum
from hdtorch.ops.logarithm import LOG_TABLE

_CODE_BYTES, _STATE_BYTES = 1000, 24  # On a Cortex-M4, from the linker map, rounded up.
_ADVICE = {"flash": "train with fewer circuits", "RAM": "record fewer channels, or lower block_ms"}
_SHARED_C = ("hd_decision.h", "hd_log.h", "hd_platform.h")


class _LookupTable(NamedTuple):
    """The wire that it drives, its 16 bits, and the expressions that address it."""

    wire: str
    bits: int
    sources: list[str]


def manifest_entries(model: EvolvedClassifier) -> dict[str, Any]:
    content = model.state.to_file(model.kind, model.settings)
    return {"checksum": checksum(content)[:8], "kind": model.kind, **content.description}


def write_c(job: Job[EvolvedClassifier]) -> Output:
    device = describe_circuits(job.model)
    header = _c_header(device, job.options.name)
    c.check_fit(header, job.options)
    signals = golden_evolved.short_signals(job.model, job.recordings)
    return c.project(
        job,
        header,
        runtime=shipped("c/evolved", "src/") | shipped("c/deciding", "src/", _SHARED_C),
        golden=text_file(golden_evolved.script(job.model, signals)),
        codes=device.fixed_point,
        example=signals[0],
    )


def write_images(job: Job[EvolvedClassifier]) -> Output:
    return images.write_tables(describe_circuits(job.model).tables(), job.options)


def write_verilog(job: Job[EvolvedClassifier]) -> Output:
    device = describe_circuits(job.model)
    signals = golden_evolved.short_signals(job.model, job.recordings)
    name, script = job.options.name, golden_evolved.script(job.model, signals)
    values, row_images = _verilog_values(device, name), Images(name)
    if device.kind == "fur":
        values["rows"] = _row_parameters(device, row_images)
        values["ports"] += _configuration_ports(device)
        # Reload the rows with the classes in reverse, and check that the decisions follow.
        mirrored = golden_evolved.with_classes_reversed(job.model)
        for row, genes in enumerate(_row_lines(describe_circuits(mirrored))):
            script.append(f"w {row} {genes}")
        script += golden_evolved.script(mirrored, signals[:2])
    else:
        values["netlists"] = [
            _wired(device, index, netlist) for index, netlist in enumerate(device.circuits)
        ]
    rtl = with_their_modules({f"rtl/{name}.v": render("evolved.v", **job.names, **values)})
    return Output(project_files(job, rtl | row_images.files, text_file(script), values))


def _c_header(device: DeviceCircuits, name: str) -> Header:
    arrays, circuits, classes = Arrays(name), device.circuits, len(device.labels)
    arrays.reserve("window", device.channels * device.window, np.int16)
    arrays.reserve("levels", device.features, np.uint16)
    arrays.reserve("wires", max(map(len, circuits)), np.uint8)
    starts = np.cumsum([0, *(circuit.size for circuit in circuits)])
    fields = {
        "channels": device.channels,
        "block": device.block,
        "span": device.span,
        "values": device.values,
        "level_count": device.level_count,
        "top": arrays.store("top", device.top, np.int32),
        "gain": arrays.store("gain", device.gain, np.int32),
        "classes": classes,
        "circuits": device.circuits_per_class,
        "matches": "hd_row_matches" if device.kind == "fur" else "hd_netlist_matches",
        "starts": arrays.store("starts", starts, np.uint32),
        "genes": arrays.store("genes", np.concatenate(circuits), np.uint32),
    }
    return Header(
        macros=common_macros(device.channels, device.rate, device.fixed_point, classes, classes),
        labels=device.labels,
        contexts=[],
        arrays=arrays,
        fields=fields,
        flash_bytes=_CODE_BYTES + label_bytes(device.labels) + sum(arrays.table_bytes.values()),
        ram_bytes=_STATE_BYTES + sum(arrays.buffer_bytes.values()),
        advice=_ADVICE,
    )


def _verilog_values(device: DeviceCircuits, name: str) -> dict[str, Any]:
    classes = len(device.labels)
    return {
        "ports": common_ports(classes, index_bits(device.circuits_per_class + 2)),
        "core": name,
        "tops": [name],
        "clock": "clk",
        "registers": None,
        "commands": False,
        "rows": None,
        "ngram": 1,
        "lanes": 1,
        "segment": device.window,
        "channels": device.channels,
        "classes": classes,
        "circuits": device.circuits_per_class,
        "zero": device.fixed_point.zero,
        "scale": device.fixed_point.scale,
        "channel_bits": index_bits(device.channels),
        "circuit_bits": index_bits(len(device.circuits)),
        "level_bits": index_bits(device.level_count),
        "sums": {
            "CHANNELS": device.channels,
            "BLOCK": device.block,
            "SPAN": device.span,
            "VALUES": device.values,
        },
        "levels": {
            "CHANNELS": device.channels,
            "FEATURES": device.features,
            "LEVEL_COUNT": device.level_count,
            "TOP": literal(device.top, 32),
            "GAIN": literal(device.gain, 32),
            "LOG_TABLE": literal(LOG_TABLE, 8),
        },
    }


def _row_lines(device: DeviceCircuits) -> list[str]:
    return hex_lines(np.stack(device.circuits)[..., 0], gene_bits(device.features))


def _row_parameters(device: DeviceCircuits, row_images: Images) -> dict[str, Any]:
    genes = np.stack(device.circuits)[..., 0]
    return {
        "FEATURES": "FEATURES",
        "UNITS": len(device.circuits[0]),
        "GENE": gene_bits(device.features),
        "ROWS": len(device.circuits),
        "IMAGE": row_images.add("rows", genes, gene_bits(device.features)),
    }


def _configuration_ports(device: DeviceCircuits) -> list[Port]:
    row_bits = len(device.circuits[0]) * gene_bits(device.features)
    return [
        Port("input", "config_write", 1, "Replace a row in this cycle."),
        Port("input", "config_row", index_bits(len(device.circuits)), "Which row to replace."),
        Port("input", "config_genes", row_bits, "Its new genes, the first lowest."),
    ]


def _wired(device: DeviceCircuits, circuit: int, netlist: Integers) -> list[_LookupTable]:
    inputs = device.features * device.level_count

    def expression(source: int) -> str:
        if source >= inputs:
            return f"c{circuit}_{source - inputs}"
        feature, level = divmod(source, device.level_count)
        return f"levels[LEVEL*{feature}+:LEVEL] == {level}"

    return [
        _LookupTable(expression(inputs + row), bits, list(map(expression, sources)))
        for row, (bits, *sources) in enumerate(netlist.tolist())
    ]


TARGETS: dict[str, Target] = {"c": write_c, "images": write_images, "verilog": write_verilog}
