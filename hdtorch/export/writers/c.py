"""The C target: the runtime, the model's header, and programs that check them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import InputError
from hdtorch.export.device.model import describe
from hdtorch.export.golden import short_signals, standard_script
from hdtorch.export.job import Job, Output
from hdtorch.export.options import ExportOptions
from hdtorch.export.shipped import render, shipped
from hdtorch.export.writers.c_header import hd_header
from hdtorch.export.writers.c_layout import Header
from hdtorch.models import HDClassifier
from hdtorch.nn import FixedPoint
from hdtorch.version import __version__


def write(job: Job[HDClassifier]) -> Output:
    if job.model.settings.steady:
        raise InputError("the C runtime cannot run steady=True; configure steady=False, or a vote")
    device, learning = describe(job.model, job.room), job.options.learning
    header = hd_header(device, job.options)
    check_fit(header, job.options)
    signals = short_signals(job.model, job.recordings)
    return project(
        job,
        header,
        runtime=shipped("c/src", "src/"),
        golden=standard_script(job.model, job.room, signals, learning).text(),
        codes=device.front_end.fixed_point,
        example=signals[0].signal,
        learning=learning,
    )


def check_fit(header: Header, options: ExportOptions) -> None:
    sizes = {
        "flash": (header.flash_bytes, options.max_flash),
        "RAM": (header.ram_bytes, options.max_ram),
    }
    for memory, (needed, limit) in sizes.items():
        if limit is not None and needed > limit:
            raise InputError(
                f"the model needs {needed:,} bytes of {memory}, and the limit is {limit:,}; "
                + header.advice[memory]
            )


def project(
    job: Job[Any],
    header: Header,
    *,
    runtime: dict[str, bytes],
    golden: bytes,
    codes: FixedPoint,
    example: NDArray[np.float32],
    learning: bool,
) -> Output:
    """The whole folder, laid out as an Arduino library. The firmware runs on ``example``."""
    names, sources = job.names, [path for path in runtime if path.endswith(".c")]
    files = {
        **runtime,
        **shipped("c"),
        **shipped("c/extras", "extras/"),
        **shipped("firmware", "extras/firmware/"),
        f"src/{job.options.name}.h": render("model.h", header=header, **names),
        "extras/exported.h": render("exported.h", **names),
        "extras/golden.txt": golden,
        "extras/firmware/samples.bin": codes.array_codes(example).astype("<i2").tobytes(),
        "examples/classify/classify.ino": render("classify.ino", **names),
        "CMakeLists.txt": render("CMakeLists.txt", runtime=sources, **names),
        "library.properties": render("library.properties", version=__version__, **names),
        "README.md": render("c_readme.md", header=header, learning=learning, codes=codes, **names),
    }
    return Output(files, {"flash_bytes": header.flash_bytes, "ram_bytes": header.ram_bytes})
