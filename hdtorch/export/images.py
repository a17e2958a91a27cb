"""The images target: every table of a model, in the formats that FPGA and flash tools read."""

import io
import json
from typing import Any, NamedTuple

import numpy as np
import torch
from intelhex import IntelHex
from numpy.typing import NDArray

from hdtorch import nn, ops
from hdtorch.errors import InputError
from hdtorch.export.dump import learns_positions
from hdtorch.export.job import Job, Output
from hdtorch.export.options import ExportOptions
from hdtorch.models.pipeline import Pipeline
from hdtorch.ops.bits import truncate


class Table(NamedTuple):
    """``(rows, elements)`` values of ``bits`` bits each, in two's complement if negative."""

    values: NDArray[Any]
    bits: int
    meaning: str

    def row_bytes(self, word_bits: int) -> NDArray[np.uint8]:
        """``(rows, bytes)``: element 0 in the lowest bits, and each row padded to whole words."""
        planes = [self.values >> bit & 1 for bit in range(self.bits)]
        bits = np.stack(planes, -1).astype(np.uint8).reshape(len(self.values), -1)
        padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % word_bits)))
        return np.packbits(padded, axis=1, bitorder="little")


def _vectors(packed: torch.Tensor, dim: int, meaning: str) -> Table:
    return Table(ops.unpack(packed, dim).reshape(-1, dim).numpy().view(np.uint8), 1, meaning)


def _numbers(values: Any, bits: int, meaning: str) -> Table:
    return Table(np.atleast_2d(np.asarray(values)).astype(np.int64), bits, meaning)


def model_tables(pipeline: Pipeline) -> dict[str, Table]:
    encoder, memory, dim = pipeline.encoder, pipeline.memory, pipeline.settings.dim
    whitening = isinstance(encoder, nn.WhiteningEncoder)
    items: Any = (
        encoder.projection.items if isinstance(encoder, nn.WhiteningEncoder) else encoder.items
    )
    tables = {
        "items": _vectors(items.vectors, dim, "a vector for each input"),
        "prototypes": _vectors(memory.stored, dim, "by class, then by slot; the shared slot last"),
        "filled": _numbers(memory.steps > 0, 1, "by class: which slots hold a prototype"),
        "sources": _numbers(
            pipeline.channels.sources.T, 16, "the two channels that each input mixes"
        ),
        "neighbours": _numbers(pipeline.blueprint.neighbours, 16, "each channel's neighbour"),
    }
    if whitening:
        projection: Any = encoder.projection
        tables |= {
            "floor": _numbers(encoder.floor, 16, "added to each feature before the logarithm"),
            "log_table": _numbers(encoder.log_table, 8, "64 log2(1 + (i + 0.5) / 64)"),
            "centre": _numbers(projection.centre, 32, "subtracted from each window's sum of logs"),
            "matrix": _numbers(
                projection.matrix.T, 8, f"by output; shift right by {projection.shift}"
            ),
            "offsets": _numbers(projection.offsets, 8, "constant inputs after the whitened ones"),
        }
    if pipeline.extractor.filters is not None:
        sections = pipeline.extractor.filters.sections
        tables["filters"] = _numbers(sections, 32, "b0, b1, b2, a1, a2, with 28 fraction bits")
    if isinstance(rule := memory.superposition, nn.Merge):
        steps = enumerate(memory.steps[:, -1].tolist())
        masks = [rule.mask(dim, max(step, 1) + 1, label, memory.seed) for label, step in steps]
        tables["masks"] = _vectors(
            torch.stack(masks), dim, "by class: bits that the next merge takes"
        )
    return tables | _context_tables(pipeline)


def _context_tables(pipeline: Pipeline) -> dict[str, Table]:
    context, dim, tables = pipeline.context, pipeline.settings.dim, {}
    sensor: Any = context if isinstance(context, nn.AccelerometerContext) else None
    if isinstance(context, nn.OrthogonalContext):
        tables["contexts"] = _vectors(context.vectors, dim, "a vector for each context, in order")
        if learns_positions(pipeline):
            sensor, dim = context.accelerometer, context.classifier_dim
            tables["positions"] = _vectors(context.positions(), dim, "each context's position")
    if sensor is not None:
        levels = truncate(torch.stack([axis.vectors for axis in sensor.axes]), dim)
        tables["levels"] = _vectors(
            levels, dim, f"by axis, then level; gravity is {sensor.gravity}"
        )
    return tables


def image_files(
    name: str, content: bytes, address: int, options: ExportOptions
) -> dict[str, bytes]:
    """One table in every format. Text formats list words, so byte order is not theirs to have."""
    width = options.word_bits
    words = np.frombuffer(content, np.uint8).reshape(-1, width // 8)
    hexadecimal = [word.tobytes().hex() for word in words[:, ::-1]]
    binary = (words if options.byte_order == "little" else words[:, ::-1]).tobytes()
    intel, intel_text = IntelHex(), io.StringIO()
    intel.frombytes(binary, offset=address)
    intel.write_hex_file(intel_text)
    mif_header = (
        f"DEPTH = {len(words)};\nWIDTH = {width};\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\n"
    )
    mif_lines = "".join(f"{index:x} : {word};\n" for index, word in enumerate(hexadecimal))
    coe_header = "memory_initialization_radix=16;\nmemory_initialization_vector=\n"
    texts = {
        "memh": "".join(f"{word}\n" for word in hexadecimal),
        "memb": "".join(f"{int(word, 16):0{width}b}\n" for word in hexadecimal),
        "coe": coe_header + ",\n".join(hexadecimal) + ";\n",
        "mif": f"{mif_header}CONTENT BEGIN\n{mif_lines}END;\n",
        "hex": intel_text.getvalue(),
    }
    return {f"{name}.bin": binary} | {f"{name}.{end}": text.encode() for end, text in texts.items()}


def write(job: Job) -> Output:
    return write_tables(model_tables(job.model.pipeline), job.options)


def write_tables(tables: dict[str, Table], options: ExportOptions) -> Output:
    """Each table by itself, and all of them end to end as ``memory``."""
    word_bytes, base = options.word_bits // 8, options.base_address
    if base % word_bytes:
        raise InputError(f"base_address must be a multiple of the word's {word_bytes} bytes")
    files: dict[str, bytes] = {}
    regions, memory = {}, b""
    for name, table in tables.items():
        rows, address = table.row_bytes(options.word_bits), base + len(memory)
        if address + rows.nbytes > 1 << 32:
            raise InputError(f"from base_address {base:#x}, the tables end past 32-bit addresses")
        regions[name] = {
            "address": address,
            "bytes": rows.nbytes,
            "rows": len(rows),
            "words_per_row": rows.shape[1] // word_bytes,
            "elements_per_row": table.values.shape[1],
            "element_bits": table.bits,
            "meaning": table.meaning,
        }
        files |= image_files(name, rows.tobytes(), address, options)
        memory += rows.tobytes()
    layout = options.model_dump(include={"word_bits", "byte_order", "base_address"})
    files["memory_map.json"] = (json.dumps(layout | {"tables": regions}, indent=2) + "\n").encode()
    return Output(files | image_files("memory", memory, base, options), {"bytes": len(memory)})
