"""Registers the kernels with ``torch.library``, and picks a back end from the tensors' device."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import torch
from torch import Tensor

from hdtorch.errors import InputError, unknown

BACKENDS = ("reference", "cpu", "cuda")
_forced: ContextVar[str | None] = ContextVar("hdtorch_backend", default=None)
_library = torch.library.Library("hdtorch", "DEF")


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


@cache
def _backend(device_type: str, forced: str | None) -> ModuleType:
    has_kernels = device_type == "cpu" or (device_type == "cuda" and find_spec("triton"))
    return import_module(f"hdtorch.ops.{forced or (device_type if has_kernels else 'reference')}")


def _register(schema: str) -> Callable[[Callable[..., Any]], None]:
    """Define a kernel. The decorated function gives its output's shape, for tracing."""
    name = schema.partition("(")[0]

    def run(first: Tensor, *others: Any) -> Any:
        return getattr(_backend(first.device.type, _forced.get()), name)(first, *others)

    def register(shape_of: Callable[..., Any]) -> None:
        _library.define(schema)
        _library.impl(name, run, "CompositeExplicitAutograd")
        torch.library.register_fake(f"hdtorch::{name}", shape_of, lib=_library)

    return register


@_register("project(Tensor features, Tensor items, int dim) -> Tensor")
def _project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    return items.new_empty(features.shape[0], items.shape[1])


@_register("ngram(Tensor vectors, int dim, int n, Tensor? context) -> Tensor")
def _ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None) -> Tensor:
    return vectors.new_empty(vectors.shape[0], vectors.shape[1] - n + 1, vectors.shape[2])


@_register("accumulate(Tensor vectors, Tensor weights, int dim) -> Tensor")
def _accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    return vectors.new_empty(weights.shape[1], dim)


@_register("hamming(Tensor queries, Tensor prototypes) -> Tensor")
def _hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    return queries.new_empty(queries.shape[0], prototypes.shape[0])


@_register("nearest(Tensor queries, Tensor prototypes) -> (Tensor, Tensor)")
def _nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    count = queries.shape[0]
    return queries.new_empty(count), queries.new_empty(count, dtype=torch.int64)


@_register("segment_sum(Tensor segments, int[] differences, bool absolute) -> Tensor")
def _segment_sum(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    return segments.new_empty(segments.shape[0], len(differences), segments.shape[2])


@_register("ring_products(Tensor segments, int steps) -> Tensor")
def _ring_products(segments: Tensor, steps: int) -> Tensor:
    return segments.new_empty(segments.shape[0], 2, steps, segments.shape[2])


@_register("resolvent(Tensor entries, Tensor whitener) -> Tensor")
def _resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    return entries.new_empty(entries.shape, dtype=torch.int32)


kernels = torch.ops.hdtorch
