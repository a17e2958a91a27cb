"""Picking a back end from the tensors' device, and falling back where Triton cannot build."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import torch
from torch import Tensor

from hdtorch.errors import InputError, unknown

BACKENDS = ("reference", "cpu", "cuda")
_forced: ContextVar[str | None] = ContextVar("hdtorch_backend", default=None)
_triton_failures: list[str] = []


@contextmanager
def use_backend(name: str) -> Iterator[None]:
    """Run a ``with`` block on one back end, whatever device the tensors are on.

    Args:
        name: ``"reference"`` for plain torch, ``"cpu"`` for Numba or ``"cuda"`` for Triton.

    Returns:
        A context manager.

    >>> from hdtorch import ops
    >>> vectors = ops.random(2, dim=1000)
    >>> with use_backend("reference"):
    ...     plain = ops.hamming(vectors, vectors)
    >>> torch.equal(plain, ops.hamming(vectors, vectors))
    True
    """
    if name not in BACKENDS:
        raise unknown("back end", name, BACKENDS)
    token = _forced.set(name)
    try:
        yield
    finally:
        _forced.reset(token)


def choose_device(name: str) -> torch.device:
    """``"auto"`` is CUDA if there is a GPU, and otherwise the CPU."""
    present = {"cpu": True, "cuda": torch.cuda.is_available(), "mps": torch.mps.is_available()}
    if name == "auto":
        return torch.device("cuda" if present["cuda"] else "cpu")
    if not re.fullmatch(r"cpu|mps|cuda(:[0-9]+)?", name):
        raise unknown("device", name, ["auto", *present])
    if not present[name.partition(":")[0]]:
        raise InputError(f"torch finds no {name} device here; choose cpu")
    return torch.device(name)


def backend_for(device: torch.device) -> tuple[str, str]:
    """The back end that tensors on this device go to, and why."""
    if (forced := _forced.get()) is not None:
        return forced, "use_backend asks for it"
    if device.type == "cpu":
        return "cpu", "Numba compiles the kernels for this processor"
    if device.type != "cuda":
        return "reference", f"there are no kernels for {device.type}, so plain torch is used"
    if not _has_triton():
        return "reference", "Triton is missing: in the checkout, run pip install '.[gpu]'"
    if _triton_failures:
        return "reference", f"Triton cannot build its kernels here: {_triton_failures[0]}"
    return "cuda", "Triton compiles the kernels for this GPU"


def run(kernel: str, first: Tensor, *others: Any) -> Any:
    """Run a kernel on the back end of its first tensor."""
    forced = _forced.get()
    name = forced or ("cpu" if first.is_cpu else backend_for(first.device)[0])
    if name != "cuda" or forced:
        return _kernel(name, kernel)(first, *others)
    try:
        return _kernel(name, kernel)(first, *others)
    except torch.OutOfMemoryError:
        raise
    except Exception as error:  # What fails to build raises all sorts, as without a C compiler.
        result = _kernel("reference", kernel)(first, *others)  # Bad input fails here as well.
        _triton_failures.append(f"{type(error).__name__}: {error}".splitlines()[0])
        warnings.warn(
            f"{backend_for(first.device)[1]}. Plain torch is used instead, which is slower",
            stacklevel=2,
        )
        return result


def take_triton_failure() -> str | None:
    """Why ``run`` gave Triton up, if it did. Triton is then tried again."""
    return _triton_failures.pop() if _triton_failures else None


def is_plain(tensor: Tensor) -> bool:
    """Whether nothing traces or watches operators, so that a kernel can be called directly.

    A streamed decision would otherwise spend much of its time in torch's dispatcher.
    """
    if torch.compiler.is_compiling() or type(tensor) is not Tensor or not tensor.is_cpu:
        return False
    return not (
        torch._C._len_torch_dispatch_stack()
        or torch._C._are_functorch_transforms_active()
        or torch._C._is_tracing()
    )


@cache
def _has_triton() -> bool:
    return find_spec("triton") is not None


@cache
def _kernel(backend: str, name: str) -> Callable[..., Any]:
    return getattr(import_module(f"hdtorch.ops.{backend}"), name)
