"""What all Triton kernels share: how they start, and how they index.

Triton holds an argument that is annotated ``int`` in 32 bits. So whatever grows with the data is
a ``tl.int64``. Models that each have a table of their own get equally many programs, in a row.
"""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

# Triton 3.1 and 3.2 kill the process when they pipeline a loop that multiplies by `load_signs`.
UNPIPELINED = {"num_stages": 1}
_FIRST_WITH_TENSOR_CORES = 80
_USUAL_WARP = 32
_ROUNDER = tl.constexpr(1.5 * 2**23)  # A float32 of this size has no fraction.


def launch(kernel: Any, programs: int, first: Tensor, /, *others: Any, **constants: Any) -> None:
    """Run on the GPU that holds ``first``. The grid is flat, as only its first axis is long."""
    if programs:
        with _on_gpu_of(first):
            kernel[(programs,)](first, *others, **constants)


def _on_gpu_of(tensor: Tensor) -> AbstractContextManager[Any]:
    return torch.cuda.device(tensor.device) if tensor.is_cuda else nullcontext()


@triton.jit
def block(index: tl.tensor, size: tl.constexpr) -> tl.tensor:
    """The positions in a block, in 64 bits, so that offsets into large tensors do not wrap."""
    return index.to(tl.int64) * size + tl.arange(0, size)


@triton.jit
def model_and_program(programs: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """This program's model, and its place among the so many ``programs`` of that model."""
    return tl.program_id(0).to(tl.int64) // programs, tl.program_id(0) % programs


@triton.jit
def load_signs(
    vectors: tl.tensor, rows: tl.tensor, count: tl.tensor, width: int, elements: tl.tensor
) -> tl.tensor:
    """A ``(rows, elements)`` tile of +1 and -1."""
    words = elements[None, :] >> 5
    inside = (rows[:, None] < count) & (words < width)
    packed = tl.load(vectors + rows[:, None] * width + words, mask=inside, other=0)
    bits = (packed >> (elements[None, :] & 31).to(tl.int32)) & 1
    return 1 - 2 * bits


@triton.jit
def rounded(values: tl.tensor) -> tl.tensor:
    """Small floats as the nearest integers. A half goes to the even one."""
    return ((values + _ROUNDER) - _ROUNDER).to(tl.int32)


def has_tensor_cores(tensor: Tensor) -> bool:
    """Whether Triton uses them on its GPU. Before sm_80, ``tl.dot`` spills registers instead."""
    target = _target(tensor)
    return target is None or target.backend != "cuda" or target.arch >= _FIRST_WITH_TENSOR_CORES


def warp_size(tensor: Tensor) -> int:
    """The threads in a warp of its GPU, which are 64 on some of AMD's."""
    target = _target(tensor)
    return _USUAL_WARP if target is None else int(target.warp_size)


def _target(tensor: Tensor) -> Any:
    """``None`` in Triton's interpreter."""
    if os.environ.get("TRITON_INTERPRET") == "1":
        return None
    with _on_gpu_of(tensor):
        return triton.runtime.driver.active.get_current_target()
