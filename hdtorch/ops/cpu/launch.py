"""Compiles kernels once, and spreads them over as many threads as torch is set to use."""

import sys
import zlib
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numba
import torch
from numba.core import event
from numba.extending import overload
from numpy.typing import NDArray

from hdtorch.ops.cpu.team import run_together

Array = NDArray[Any]

# About 0.1 ms of vector instructions: below that, waking a thread costs more than it saves.
_WORK_PER_THREAD = 300_000
_WORK_PER_JOB, _JOBS_PER_THREAD = 10 * _WORK_PER_THREAD, 8
_SOURCES = zlib.crc32(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))
)
_INLINED = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


class _CompilingNotice(event.Listener):
    """Tells a terminal, once, what it is waiting for."""

    is_due = True

    def on_start(self, started: event.Event) -> None:
        is_ours = started.data["dispatcher"].__module__.startswith("hdtorch.")
        if self.is_due and is_ours and sys.stderr is not None and sys.stderr.isatty():
            self.is_due = False
            print(
                "hdtorch is compiling kernels for this processor, which takes some seconds. "
                "They are kept for next time.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompilingNotice())


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # Numba's cache notices changes only in a kernel's own file, and kernels call one another.
    function.__qualname__ += f"_{_SOURCES:08x}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small step of a kernel. It allocates nothing, so it can skip counting references."""
    return kernel(function, _nrt=False, forceinline=True)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A ``helper`` that Python cannot call. A way in would double its time to compile."""
    return kernel(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def by_type(for_floats: Callable[..., Any], for_integers: Callable[..., Any]) -> Callable[..., Any]:
    """A step of a kernel that is one of two functions, by the type of its first array."""

    def either(*arguments: Any) -> Any:
        raise TypeError("only a kernel can call this")

    @overload(either, jit_options=_INLINED, strict=False)
    def choose(*types: Any) -> Callable[..., Any]:
        return for_floats if isinstance(types[0].dtype, numba.types.Float) else for_integers

    return either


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
