"""Compiles kernels once, and spreads them over as many threads as torch is set to use.

Numba's own thread pools either abort after a fork or when two Python threads share them, so
kernels release the GIL and run on ordinary threads.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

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


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, thread_name_prefix="hdtorch")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def launch(function: Callable[..., None], tasks: int, task_work: int, *arguments: Any) -> None:
    """Call ``function(start, stop, *arguments)`` on ranges that cover ``tasks``."""
    available = torch.get_num_threads()
    threads = max(min(available, tasks, tasks * task_work // _WORK_PER_THREAD), 1)
    bounds = [tasks * thread // threads for thread in range(threads + 1)]
    helpers = [
        _pool(available - 1).submit(function, bounds[thread], bounds[thread + 1], *arguments)
        for thread in range(1, threads)
    ]
    function(0, bounds[1], *arguments)
    for helper in helpers:
        helper.result()
