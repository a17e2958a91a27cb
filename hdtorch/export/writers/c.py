"""The C target: the runtime, the model's header, and programs that check them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import InputError
from hdtorch.export.device.daily_use import require_profile
from hdtorch.export.device.model import describe
from hdtorch.export.golden import short_signals
from hdtorch.export.golden_c import c_script
from hdtorch.export.job import Job, Output
from hdtorch.export.options import ExportOptions
from hdtorch.export.shipped import render, shipped
from hdtorch.export.writers.c_header import hd_header
from hdtorch.export.writers.c_layout import Header, members_of
from hdtorch.export.writers.c_runtime import runtime_files
from hdtorch.models import HDClassifier
from hdtorch.nn import FixedPoint
from hdtorch.nn.fixed_point import array_readings
from hdtorch.version import __version__

_TEMPLATES = {
    "README.md": "c_readme.md",
    "CMakeLists.txt": "CMakeLists.txt",
    "library.properties": "library.properties",
    "library.json": "library.json",
    "idf_component.yml": "idf_component.yml",
    "zephyr/module.yml": "zephyr_module.yml",
    "examples/classify/classify.ino": "classify.ino",
    "extras/exported.h": "exported.h",
}
_LATE_SECONDS = 0.2  # The sketch stops a hand whose next decision is so much overdue.
_LARGEST_AVR_RAM = 8192  # That of an Arduino Mega.
_ARDUINO_32_BITS = "esp32,mbed,mbed_giga,mbed_nano,nrf52,renesas_uno,rp2040,sam,samd,stm32,teensy"


def write(job: Job[HDClassifier]) -> Output:
    if job.room.profile:
        require_profile(job.model.pipeline)
    device = describe(job.model, job.room)
    header = hd_header(device, job.options)
    check_fit(header, job.options)
    signals = short_signals(job.model, job.recordings)
    return project(
        job,
        header,
        runtime=runtime_files(job.options, members_of(header.fields, header.arrays)),
        golden=c_script(job, signals).text(),
        codes=device.front_end.fixed_point,
        example=signals[0].signal,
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
) -> Output:
    """The whole folder, laid out as an Arduino library. The firmware runs on ``example``."""
    fits_avr = header.avr_ram_bytes <= _LARGEST_AVR_RAM
    values = job.names | {
        "header": header,
        "macros": {macro.name: macro.value for macro in header.macros},
        "codes": codes,
        "version": __version__,
        "patience_us": round(1e6 * (job.model.step_samples / job.model.rate + _LATE_SECONDS)),
        "runtime": [path for path in runtime if path.endswith(".c")],
        "architectures": "*" if fits_avr else _ARDUINO_32_BITS,
    }
    rendered = _TEMPLATES | {f"src/{job.options.name}.h": "model.h"}
    readings = array_readings(codes, example) if codes.adc else codes.array_codes(example)
    files = {
        **runtime,
        **shipped("c"),
        **shipped("c/extras", "extras/"),
        **shipped("firmware", "extras/firmware/"),
        **{path: render(template, **values) for path, template in rendered.items()},
        "extras/golden.txt": golden,
        "extras/firmware/samples.bin": readings.astype("<i4" if codes.adc else "<i2").tobytes(),
    }
    facts = {"flash_bytes": header.flash_bytes, "ram_bytes": header.ram_bytes}
    return Output(files, facts | {"workspace_bytes": header.workspace_bytes})
