"""The images target: every table of a model, in the formats that FPGA and flash tools read."""

import io
import json

import numpy as np
from intelhex import IntelHex

from hdtorch.errors import InputError
from hdtorch.export.device.model import describe
from hdtorch.export.device.tables import Table
from hdtorch.export.job import Job, Output
from hdtorch.export.options import ExportOptions
from hdtorch.models import HDClassifier

# A table's address follows from its place here, and users' designs hold those addresses.
_ORDER = (
    *("items", "prototypes", "filled", "sources", "neighbours"),
    *("floor", "log_table", "centre", "matrix", "offsets"),
    *("filters", "masks", "contexts", "positions", "levels"),
)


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
    contents = {"bin": binary} | {suffix: text.encode() for suffix, text in texts.items()}
    return {f"{name}.{suffix}": content for suffix, content in contents.items()}


def write(job: Job[HDClassifier]) -> Output:
    tables = describe(job.model, job.room).tables()
    in_order = {name: tables[name] for name in _ORDER if name in tables}
    return write_tables(in_order | tables, job.options)  # Any others come last.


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
