"""Compiles every Triton kernel for real GPUs, and prints which instructions its PTX holds.

It is a program of its own because a process that interprets kernels cannot compile them.
"""

import json
import re
import sys
from importlib import import_module

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

VARIANTS = [
    ("project", ["*u8", "*i32", "*i32"], {"BYTES": 1}),
    ("project", ["*i32", "*i32", "*i32"], {"BYTES": 3}),
    ("ngram", ["*i32", "*i32", "*i32"], {"BIND": True}),
    ("accumulate", ["*i32", "*i8", "*i32"], {}),
    ("hamming", ["*i32", "*i32", "*i32", "*i32"], {"NEAREST": False}),
    ("hamming", ["*i32", "*i32", "*i32", "*i64"], {"NEAREST": True}),
    ("segment_sum", ["*fp32", "*fp32"], {"DIFFERENCE": 2, "ABSOLUTE": True}),
]


def instructions(name, pointers, constants, architecture):
    module = import_module(f"hdtorch.ops.cuda.{name}")
    kernel, constants = getattr(module, f"{name}_kernel"), constants | module.TILE
    signature = {key: "constexpr" if key in constants else "i32" for key in kernel.arg_names}
    signature |= dict(zip(kernel.arg_names, pointers, strict=False))
    if triton.__version__.startswith(("3.1.", "3.2.")):  # These take constants apart.
        signature = {key: kind for key, kind in signature.items() if key not in constants}
    source = ASTSource(kernel, signature, constants)
    target = GPUTarget("cuda", architecture, 32)
    ptx = triton.compile(source, target, getattr(module, "OPTIONS", None)).asm["ptx"]
    return sorted(set(re.findall(r"mma|popc|tf32|[.][su]64", ptx)))


if __name__ == "__main__":
    print(json.dumps([(each[0], instructions(*each, int(sys.argv[1]))) for each in VARIANTS]))
