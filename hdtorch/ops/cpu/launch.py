"""Compiles kernels once, and spreads them over as many threads as torch is set to use."""

import zlib
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from numba.extending import overload
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.ops.cpu.lanes import WIDE_BYTES, aligned_offset
from hdtorch.ops.cpu.team import run_together

Array = NDArray[Any]

# About 0.1 ms of vector instructions: below that, waking a thread costs more than it saves.
_WORK_PER_THREAD = 300_000
_WORK_PER_JOB, _JOBS_PER_THREAD = 10 * _WORK_PER_THREAD, 8
_SOURCES = zlib.crc32(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))
)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # Numba's cache notices changes only in a kernel's own file, and kernels call one another.
    function.__qualname__ += f"_{_SOURCES:08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small step of a kernel. It allocates nothing, so it can skip counting references."""
    return kernel(function, _nrt=False, forceinline=True)


def by_type(for_floats: Callable[..., Any], for_integers: Callable[..., Any]) -> Callable[..., Any]:
    """A step of a kernel that is one of two functions, by the type of its first array."""

    def step(*arguments: Any) -> Any:
        raise TypeError("only a kernel can call this")

    @overload(step, jit_options={"error_model": "numpy", "forceinline": True}, strict=False)
    def choose(*types: Any) -> Callable[..., Any]:
        return for_floats if isinstance(types[0].dtype, numba.types.Float) else for_integers

    return step


@kernel
def aligned_zeros(length: int, dtype: Any) -> Array:
    """They begin a cache line, so that no wide vector straddles two."""
    block = np.zeros(length + WIDE_BYTES, dtype)
    return block[aligned_offset(block) :][:length]


def as_array(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.numpy())


def launch(function: Callable[..., None], tasks: int, task_work: int, *arguments: Any) -> None:
    """Call ``function(start, stop, *arguments)`` on ranges that cover ``tasks``."""
    work = tasks * task_work
    threads = min(tasks, work // _WORK_PER_THREAD)
    if threads > 1:
        threads = min(threads, torch.get_num_threads())
    if threads <= 1:
        return function(0, tasks, *arguments)
    # Long work is cut finer, so that a thread which is held up does not hold up all.
    jobs = min(tasks, threads * min(work // (_WORK_PER_JOB * threads) + 1, _JOBS_PER_THREAD))
    ranges = pairwise([tasks * job // jobs for job in range(jobs + 1)])
    run_together([partial(function, start, stop, *arguments) for start, stop in ranges], threads)
