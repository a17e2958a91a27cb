"""What every Verilog export has beside its model: the bench, the build files and the README."""

import re
from typing import Any

from hdtorch.export.job import Job
from hdtorch.export.shipped import render, shipped
from hdtorch.export.writers.verilog_text import name_prefix

_SHARED_MODULE = re.compile(rb"(?<!\w)hd_(?!bits\.vh)")


def project_files(
    job: Job[Any], design: dict[str, bytes], golden: bytes, values: dict[str, Any]
) -> dict[str, bytes]:
    """The whole folder, around the ``design``'s modules and images."""
    name = job.options.name
    design = _with_own_names(design, name)
    values = values | job.names | {"paths": list(design)}
    return {
        **design,
        **shipped("rtl/bench", "bench/"),
        "bench/instance.vh": render("instance.vh", **values),
        "bench/hd_pins.v": render("pins.v", **values),
        "bench/golden.txt": golden,
        f"{name}.core": render("fusesoc.core", **values),
        f"{name}.sdc": render("timing.sdc", **values),
        "Makefile": render("verilog.mk", **values),
        "README.md": render("verilog_readme.md", **values),
    }


def _with_own_names(files: dict[str, bytes], name: str) -> dict[str, bytes]:
    """Verilog has one namespace, so two exports in a design must share no module's name."""

    def renamed(text: bytes) -> bytes:
        return _SHARED_MODULE.sub(f"{name_prefix(name)}hd_".encode(), text)

    return {renamed(path.encode()).decode(): renamed(content) for path, content in files.items()}
