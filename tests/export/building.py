"""Building exports for the host. Each file of the runtime is compiled just once."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from tests.support import require_tools, run

STRICT = ("-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror")
SANITIZED = (
    "cc",
    "-std=c99",
    "-g",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    *STRICT,
)
QUICK = ("cc", "-std=c99", "-O1", "-fPIC", *STRICT)
CORTEX_M4 = ("arm-none-eabi-gcc", "-std=c99", "-O2", "-mcpu=cortex-m4", "-mthumb")
CORTEX_M4 += ("-ffunction-sections", "-fdata-sections", *STRICT)
BARE_METAL = ("-nostartfiles", "-Textras/firmware/mps2.ld", "--specs=nano.specs")
BARE_METAL += ("-Wl,--gc-sections", "-Iextras/firmware", "extras/firmware/startup.c")
QEMU = ("qemu-system-arm", "-machine", "mps2-an386", "-nographic", "-monitor", "none")
QEMU += ("-serial", "none", "-nic", "none", "-semihosting-config", "enable=on,target=native")
_OBJECTS = {}


@cache
def _compiled(compiler, files):
    """``files`` has the name and the content of each source file and header."""
    require_tools(compiler[0])
    folder = Path(tempfile.mkdtemp(prefix="hdtorch-runtime-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files:
        (folder / name).write_bytes(content)
    sources = [(name, content) for name, content in files if name.endswith(".c")]
    # Only that file depends on which others there are.
    if new := [
        each for each in sources if each[0] == "hd_absent.c" or (compiler, each) not in _OBJECTS
    ]:
        run(*compiler, "-c", *(name for name, _ in new), cwd=folder)
        _OBJECTS.update({(compiler, each): (folder / each[0]).with_suffix(".o") for each in new})
    return [_OBJECTS[compiler, each] for each in sources]


def runtime(folder, compiler):
    """The object files of the runtime that the export in this folder holds."""
    paths = sorted([*folder.glob("src/hd_*"), *folder.glob("src/hdtorch.h")])
    return _compiled(compiler, tuple((path.name, path.read_bytes()) for path in paths))


def build(folder, source, *flags, compiler=SANITIZED):
    """Link one source file with the export in this folder, and give the program."""
    program, objects = folder / f"{Path(source).stem}.{compiler[0]}", runtime(folder, compiler)
    inputs = "-Isrc", "-Iextras", *flags, source, *objects, "-lm"
    run(*compiler, *inputs, "-o", program, cwd=folder)
    return program


def replays(folder, *arguments, compiler=SANITIZED):
    """Whether the golden vectors pass. If they do not, it fails with what the program printed."""
    program = build(folder, "extras/replay.c", compiler=compiler)
    return "PASS" in run(program, "extras/golden.txt", *arguments, cwd=folder).stdout


def on_cortex_m4(folder, source, *flags, shift=0):
    """What a program prints in QEMU, where an instruction takes 2 ** shift nanoseconds."""
    require_tools("qemu-system-arm")
    program = build(folder, source, *BARE_METAL, *flags, compiler=CORTEX_M4)
    done = run(
        *QEMU, "-icount", f"shift={shift}", "-kernel", program, cwd=folder / "extras/firmware"
    )
    return done.stdout + done.stderr


def sizes(program, tool="arm-none-eabi-size"):
    """Text and initialized data lie in flash; data and zeroed data in RAM."""
    text, data, zeroed = map(int, run(tool, program).stdout.split()[6:9])
    return text + data, data + zeroed
