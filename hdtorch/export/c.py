"""The C target: the runtime, the model's header, and programs that check them."""

from typing import Any

import numpy as np

from hdtorch.errors import InputError
from hdtorch.export.c_model import CModel
from hdtorch.export.golden import short_signals, standard_script
from hdtorch.export.job import Job, Output
from hdtorch.export.sources import render, shipped
from hdtorch.nn import FixedPoint
from hdtorch.version import __version__


def write(job: Job) -> Output:
    model, learning = CModel(job), job.options.learning
    sizes = model.flash_bytes, model.ram_bytes
    check_fit(job, *sizes, model.advice)
    signals = short_signals(job.model.pipeline, job.recordings)
    golden = standard_script(job.model, job.room, signals, learning).text()
    example = job.model.pipeline.blueprint.fixed_point, signals[0].signal
    return project(
        job, shipped("c/src", "src/"), model.template_values(), golden, *example, *sizes, learning
    )


def project(
    job: Job,
    runtime: dict[str, bytes],
    header: dict[str, Any],
    golden: bytes,
    codes: FixedPoint,
    example: np.ndarray,
    flash: int,
    ram: int,
    learning: bool,
) -> Output:
    """The whole folder, laid out as an Arduino library. The firmware runs on ``example``."""
    names, sources = job.names, [path for path in runtime if path.endswith(".c")]
    readme = {"flash": flash, "ram": ram, "learning": learning, "codes": codes}
    files = {
        **runtime,
        **shipped("c"),
        **shipped("c/extras", "extras/"),
        **shipped("firmware", "extras/firmware/"),
        f"src/{job.options.name}.h": render("model.h", **names, **header),
        "extras/exported.h": render("exported.h", **names),
        "extras/golden.txt": golden,
        "extras/firmware/samples.bin": codes.array_codes(example).astype("<i2").tobytes(),
        "examples/classify/classify.ino": render("classify.ino", **names),
        "CMakeLists.txt": render("CMakeLists.txt", runtime=sources, **names),
        "library.properties": render("library.properties", version=__version__, **names),
        "README.md": render("c_readme.md", **names, **readme),
    }
    return Output(files, {"flash_bytes": flash, "ram_bytes": ram})


def check_fit(job: Job, flash: int, ram: int, advice: dict[str, str]) -> None:
    limits = {"flash": (flash, job.options.max_flash), "RAM": (ram, job.options.max_ram)}
    for memory, (needed, limit) in limits.items():
        if limit is not None and needed > limit:
            raise InputError(
                f"the model needs {needed:,} bytes of {memory}, and the limit is {limit:,}; "
                + advice[memory]
            )
