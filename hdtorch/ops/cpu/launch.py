"""Compiles kernels once, and spreads them over as many threads as torch is set to use."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.ops.cpu.team import run_together

Array = NDArray[Any]

# About 0.1 ms of vector instructions: below that, waking a thread costs more than it saves.
_WORK_PER_THREAD = 300_000


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small step of a kernel. It allocates nothing, so it can skip counting references."""
    return kernel(function, _nrt=False, forceinline=True)


def as_array(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.numpy())


def launch(function: Callable[..., None], tasks: int, task_work: int, *arguments: Any) -> None:
    """Call ``function(start, stop, *arguments)`` on ranges that cover ``tasks``."""
    threads = min(torch.get_num_threads(), tasks, tasks * task_work // _WORK_PER_THREAD)
    if threads <= 1:
        return function(0, tasks, *arguments)
    ranges = pairwise([tasks * thread // threads for thread in range(threads + 1)])
    run_together([partial(function, start, stop, *arguments) for start, stop in ranges])
