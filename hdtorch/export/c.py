"""The C target: the runtime, the model's header, and programs that check them."""

from typing import Any

from hdtorch.errors import InputError
from hdtorch.export.c_model import CModel
from hdtorch.export.golden import input_codes, short_signals, standard_script
from hdtorch.export.job import Job, Output
from hdtorch.export.sources import render, shipped
from hdtorch.version import __version__


def write(job: Job) -> Output:
    model, options = CModel(job), job.options
    check_fit(job, model.flash_bytes, model.ram_bytes, model.advice)
    signals = short_signals(job.model.pipeline, job.recordings)
    script = standard_script(job.model, job.room, signals, options.learning)
    samples = input_codes(job.model.pipeline, signals[0].signal).astype("<i2").tobytes()
    fixed_point = job.model.pipeline.blueprint.fixed_point
    files = project_files(
        job,
        shipped("c/src", "src/"),
        script.text(),
        flash=model.flash_bytes,
        ram=model.ram_bytes,
        learning=options.learning,
        unscaled=(fixed_point.scale, fixed_point.zero) == (1, 0),
    )
    files |= shipped("firmware", "extras/firmware/") | {"extras/firmware/samples.bin": samples}
    files[f"src/{options.name}.h"] = render("model.h", **_names(job), **model.template_values())
    return Output(files, {"flash_bytes": model.flash_bytes, "ram_bytes": model.ram_bytes})


def _names(job: Job) -> dict[str, str]:
    return {"name": job.options.name, "NAME": job.options.name.upper(), "summary": job.summary}


def project_files(job: Job, runtime: dict[str, bytes], golden: bytes, **readme: Any) -> dict[str, bytes]:
    """All but the model's header, laid out as an Arduino library."""
    names = _names(job)
    sources = [path for path in runtime if path.endswith(".c")]
    return {
        **runtime,
        **shipped("c"),
        **shipped("c/extras", "extras/"),
        "extras/exported.h": render("exported.h", **names),
        "extras/golden.txt": golden,
        "examples/classify/classify.ino": render("classify.ino", **names),
        "CMakeLists.txt": render("CMakeLists.txt", runtime=sources, **names),
        "library.properties": render("library.properties", version=__version__, **names),
        "README.md": render("c_readme.md", **names, **readme),
    }


def check_fit(job: Job, flash: int, ram: int, advice: dict[str, str]) -> None:
    limits = {"flash": (flash, job.options.max_flash), "RAM": (ram, job.options.max_ram)}
    for memory, (needed, limit) in limits.items():
        if limit is not None and needed > limit:
            raise InputError(
                f"the model needs {needed:,} bytes of {memory}, and the limit is {limit:,}. "
                + advice[memory]
            )
