"""What all Triton kernels share: how they start, and how they index."""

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
def load_signs(
    vectors: tl.tensor, rows: tl.tensor, count: int, width: int, elements: tl.tensor
) -> tl.tensor:
    """A ``(rows, elements)`` tile of +1 and -1."""
    words = elements[None, :] >> 5
    inside = (rows[:, None] < count) & (words < width)
    packed = tl.load(vectors + rows[:, None] * width + words, mask=inside, other=0)
    bits = (packed >> (elements[None, :] & 31).to(tl.int32)) & 1
    return 1 - 2 * bits


def has_tensor_cores(tensor: Tensor) -> bool:
    """Whether Triton uses them on its GPU. Before sm_80, ``tl.dot`` spills registers instead."""
    if os.environ.get("TRITON_INTERPRET") == "1":
        return True
    with _on_gpu_of(tensor):
        target = triton.runtime.driver.active.get_current_target()
    return target.backend != "cuda" or target.arch >= _FIRST_WITH_TENSOR_CORES
