"""Compiles every Triton kernel for a real GPU, through its own wrapper, and prints what came of it.

A stand-in for the driver names the GPU, and launches stop once they have compiled. It is a program
of its own because a process that interprets kernels cannot compile them.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import triton
from triton.backends.compiler import GPUTarget
from triton.runtime.jit import JITFunction

from hdtorch import ops
from hdtorch.ops.checks import calls

PTXAS = Path(triton.__file__).parent / "backends/nvidia/bin/ptxas"


class Driver:
    def __init__(self, architecture):
        is_amd = architecture.startswith("gfx")
        self.target = (
            GPUTarget("hip", architecture, 64)
            if is_amd
            else GPUTarget("cuda", int(architecture), 32)
        )

    def get_current_target(self):
        return self.target

    def get_current_device(self):
        return self.target.arch  # Triton keeps compiled kernels by device.

    def get_current_stream(self, device):
        return 0


def resources(compiled):
    metadata = compiled.metadata
    found = {"shared": metadata.shared, "threads": metadata.num_warps * metadata.target.warp_size}
    if "amdgcn" in compiled.asm:
        return found | {
            "spilled": int(re.search(r"vgpr_spill_count: *(\d+)", compiled.asm["amdgcn"])[1])
        }
    ptx = compiled.asm["ptx"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        target = re.search(r"\.target (\w+)", ptx)[1]
        command = PTXAS, "-v", f"--gpu-name={target}", "kernel.ptx"
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    return found | {
        "registers": int(re.search(r"Used (\d+) registers", log)[1]),
        "spilled": int(re.search(r"(\d+) bytes spill stores", log)[1]),
        "instructions": sorted(set(re.findall(r"mma|popc|tf32|fma\.|div\.(?:full|approx)", ptx))),
    }


def compile_all(architecture):
    triton.runtime.driver.set_active(Driver(architecture))
    launch, found = JITFunction.run, {}

    def only_compile(kernel, *arguments, warmup, **options):
        found[name] = resources(launch(kernel, *arguments, warmup=True, **options))

    with ops.use_backend("cuda"), patch.object(JITFunction, "run", only_compile):
        for name, call in calls().items():  # noqa: B007
            call.on("cpu")()
    return found


if __name__ == "__main__":
    print(json.dumps({each: compile_all(each) for each in sys.argv[1:]}))
