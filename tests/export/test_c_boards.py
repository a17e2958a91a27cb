"""Other processors, and the build systems that firmware engineers use. No board takes part."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from hdtorch import HDClassifier, Recordings, export
from tests.export.building import STRICT, build
from tests.export.cases import case
from tests.support import ROOT, real, require, require_tools, run

AVR = ROOT / "tests/export/avr"
ARDUINO = Path("/usr/share/arduino")


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    require_tools("cc", "avr-gcc")
    require(Path("/usr/include/simavr").exists(), "the package libsimavr-dev")
    program = tmp_path_factory.mktemp("avr") / "board"
    run("cc", "-O1", AVR / "board.c", "-o", program, "-lsimavr", "-lelf")
    return program


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "tools"),
    [
        ("test-m0", ["arm-none-eabi-gcc", "qemu-system-arm"]),
        ("test-riscv", ["riscv64-unknown-elf-gcc", "qemu-system-riscv32"]),
    ],
)
def test_the_golden_vectors_on_other_cores(goal, tools, tmp_path):
    require_tools("make", *tools)
    model, data = case("electrode_shift", "precise", dim=256, steady=True)
    export.write(model, tmp_path, data=data, adapt=True, optimize="speed")
    done = run("make", goal, cwd=tmp_path / "extras/firmware")
    assert "PASS" in done.stdout + done.stderr and "[-W" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "chosen", "options"),
    [
        ("default", {"dim": 64, "adapt_moments": 16}, {"adapt": True, "optimize": "size"}),
        (
            "default",
            {"dim": 256, "steady": True},
            {"learning": False, "details": True, "optimize": "speed"},
        ),
        ("precise", {"dim": 64, "notch": 50}, {"optimize": "size", "items": "generated"}),
        ("zhou2021", {"dim": 100, "feature_bits": 6}, {"adc_scale": 0.3}),
    ],
)
def test_the_golden_vectors_on_an_avr(preset, chosen, options, board, tmp_path):
    model, data = case("electrode_shift", preset, **chosen)
    export.write(model, tmp_path, data=data, **options)
    compiler = ("avr-gcc", "-std=gnu11", "-Os", "-mmcu=atmega1284p", "-Wall", "-Wextra", "-Werror")
    program = build(
        tmp_path, "extras/replay.c", "-w", "-include", AVR / "files.h", compiler=compiler
    )
    assert "PASS" in run(board, "atmega1284p", program, tmp_path / "extras/golden.txt").stdout


@cache
def at_an_analog_pin(name, channels):
    """Real recordings, as a 10-bit ADC's readings: to train on, and to test on."""
    data = real(name, subject=1, context={"electrode_shift": "training"}.get(name, "40P"))
    signals = [each.signal[:, :: 8 // channels] for each in data]
    scale = 400 / max(np.abs(each).max() for each in signals)
    readings = [np.rint(512 + scale * each) for each in signals]
    whole = Recordings.from_arrays(readings, [each.label for each in data], rate=data.rate)
    return whole, np.vstack(
        [each[: int(data.rate) // 2] for each in readings[:: len(data) // 3][:3]]
    )


def build_sketch(folder, board_name):
    require_tools("arduino-builder")
    (folder / "build").mkdir()
    paths = (
        "-hardware",
        ARDUINO / "hardware",
        "-hardware",
        f"{ARDUINO}-builder",
        "-tools",
        "/usr/bin",
    )
    paths += "-libraries", folder / "libraries", "-build-path", folder / "build"
    # Debian's core needs this constant, which its compiler lacks.
    flags = "-fqbn", f"arduino:avr:{board_name}", "-prefs=compiler.cpp.extra_flags=-DDECIMAL_DIG=9"
    sketch = folder / "libraries/model/examples/classify/classify.ino"
    return run("arduino-builder", "-compile", *paths, *flags, sketch, check=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board_name", "part", "source", "dim", "learning"),
    [
        ("uno", "atmega328p", ("electrode_shift", 4), 512, False),
        ("mega:cpu=atmega2560", "atmega2560", ("contraction_intensity", 8), 1024, True),
    ],
)
def test_the_sketch_keeps_up_and_decides_as_torch(
    board_name, part, source, dim, learning, board, tmp_path
):
    train, readings = at_an_analog_pin(*source)
    model = HDClassifier(dim=dim).fit(train)
    export.write(model, tmp_path / "libraries/model", learning=learning)
    built = build_sketch(tmp_path, board_name)
    assert built.returncode == 0, built.stderr
    readings.astype("<u2").tofile(tmp_path / "readings")
    lines = run(
        board, part, tmp_path / "build/classify.ino.elf", tmp_path / "readings"
    ).stdout.splitlines()
    printed = [line for line in lines if line and not line.startswith("Loaded")]
    expected = [str(label) for label in export.quantize(model).predict(readings)]
    assert printed[: len(expected)] == expected and len(set(expected)) > 1


def test_a_model_that_no_avr_has_room_for_says_so(tmp_path):
    export.write(case("contraction_intensity", "default")[0], tmp_path)
    assert "avr" not in (properties := (tmp_path / "library.properties").read_text())
    assert "architectures=*" not in properties and "\nurl=https://" in properties
    require_tools("avr-gcc")
    done = run(
        "avr-gcc", "-mmcu=atmega2560", "-fsyntax-only", "-xc", tmp_path / "src/model.h", check=False
    )
    assert "needs more RAM than the part has" in done.stderr


@pytest.mark.parametrize(("preset", "dim"), [("default", {"dim": 64}), ("fur", {})])
def test_the_sketch_scales_its_readings_on_any_other_board(preset, dim, tmp_path):
    require_tools("g++")
    model, _ = case("multiday", preset, **dim)
    export.write(model, tmp_path)
    (tmp_path / "main.cpp").write_text(
        "#include <stdint.h>\n#include <stdio.h>\nint analogRead(int); uint32_t micros();\n"
        "static struct { void begin(long) {} void println(const char *) {} } Serial;\n"
        '#include "examples/classify/classify.ino"\n'
        'int main() { printf("%d %d", to_code(0), to_code(1)); }\n'
    )
    run(
        "g++",
        *STRICT,
        "-Isrc",
        "-ffunction-sections",
        "-fdata-sections",
        "-Wl,--gc-sections",
        "main.cpp",
        cwd=tmp_path,
    )
    header = (tmp_path / "src/model.h").read_text()
    exponent = int(header.partition("INPUT_EXPONENT (")[2].partition(")")[0])
    assert exponent != 0 and run(tmp_path / "a.out").stdout == f"0 {min(2**exponent, 32767)}"


STAND_INS = {
    "ESP-IDF": """
        set(ESP_PLATFORM 1)
        function(idf_component_register)
          cmake_parse_arguments(GIVEN "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
          add_library(taken ${GIVEN_SRCS})
          target_include_directories(taken PUBLIC ${GIVEN_INCLUDE_DIRS})
        endfunction()
    """,
    "Zephyr": """
        set(ZEPHYR_CURRENT_MODULE_DIR model)
        add_library(taken INTERFACE)
        function(zephyr_include_directories)
          target_include_directories(taken INTERFACE ${ARGN})
        endfunction()
        macro(zephyr_library_named name)
          add_library(${name} STATIC "")
          target_link_libraries(taken INTERFACE ${name})
          set(ZEPHYR_CURRENT_LIBRARY ${name})
        endmacro()
        function(zephyr_library_sources)
          target_sources(${ZEPHYR_CURRENT_LIBRARY} PRIVATE ${ARGN})
        endfunction()
    """,
}


@pytest.mark.parametrize("system", STAND_INS)
def test_the_component_builds_under_a_stand_in(system, tmp_path):
    require_tools("cmake", "make")
    export.write(case("multiday", "fur")[0], tmp_path / "model")
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.13)\nproject(firmware C)\n{STAND_INS[system]}\n"
        "add_subdirectory(model)\nadd_executable(replay model/extras/replay.c)\n"
        "target_link_libraries(replay taken)\n"
    )
    run("cmake", "-B", "build", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert "PASS" in run(tmp_path / "build/replay", cwd=tmp_path / "model").stdout


def test_cmake_make_and_the_manifests(tmp_path):
    require_tools("cmake", "ctest", "make")
    model, data = case("electrode_shift", "default", dim=64)
    export.write(model, tmp_path, data=data, name="no")
    run("cmake", "-B", "build", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert "100% tests passed" in run("ctest", cwd=tmp_path / "build").stdout
    assert "PASS" in run("make", "test", "CFLAGS=-O0", cwd=tmp_path).stdout
    assert json.loads((tmp_path / "library.json").read_text())["headers"] == "no.h"
    module, component = (
        yaml.safe_load((tmp_path / name).read_text())
        for name in ("zephyr/module.yml", "idf_component.yml")
    )
    assert module == {"name": "no", "build": {"cmake": "."}} and component["license"] == "MIT"
    assert (tmp_path / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
