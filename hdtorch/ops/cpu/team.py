"""Running jobs that release the GIL side by side, on torch's own OpenMP threads where it can.

Those threads spin for a while after each torch operation, so any other pool would have to fight
them for the cores. Numba's pools also abort after a fork, or when two Python threads share them.
"""

import ctypes
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import torch

_Member = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
try:
    _parallel = ctypes.CDLL(torch._C.__file__).GOMP_parallel
    _parallel.argtypes = _Member, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint
    _parallel.restype = None
    _use_openmp = True
except (AttributeError, OSError):
    _use_openmp = False


def _after_fork() -> None:
    """OpenMP would wait for ever for the parent's threads, in torch's operations as in ours."""
    global _use_openmp
    if _use_openmp:
        _use_openmp = False
        torch.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def run_together(jobs: list[Callable[[], None]], threads: int) -> None:
    waiting, errors = iter(jobs), []

    def work(_: object = None) -> None:
        try:
            for job in waiting:
                job()
        except BaseException as error:
            errors.append(error)

    if _use_openmp:
        _parallel(_Member(work), None, threads, 0)
    else:
        with ThreadPoolExecutor(threads) as pool:
            pool.map(work, range(threads))
    if errors:
        raise errors[0]
