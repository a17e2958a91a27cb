"""The operations that have kernels. Each checks its input, flattens it and calls the back end."""

import math

import torch
from torch import Tensor

from hdtorch.errors import InputError, require_range
from hdtorch.ops.bits import check_packed, threshold, words
from hdtorch.ops.dispatch import kernels
from hdtorch.ops.seeding import Purpose, key_for, vectors_for

MAX_INPUTS = 1 << 14


def _flat(tensor: Tensor, keep: int = 1) -> Tensor:
    """Fold all but the last ``keep`` dimensions into one, even if it is empty."""
    return tensor.reshape(math.prod(tensor.shape[:-keep]), *tensor.shape[-keep:])


def _check_table(name: str, table: Tensor, width: int) -> None:
    check_packed(table, width)
    if table.ndim != 2:
        raise InputError(f"{name} must be shaped (count, words), not {tuple(table.shape)}")


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    """The sign of the sum of ``items``, weighted by ``features``. A zero sum gives +1.

    Integer features are added in 32 bits. Each row of float features is first rounded to fixed
    point, at up to 22 bits below its largest value, so the result is the same on every back end.

    Args:
        features: ``(..., inputs)``.
        items: ``(inputs, words)``.

    Returns:
        ``(..., words)``.
    """
    _check_table("items", items, words(dim))
    require_range("the number of items", len(items), 1, MAX_INPUTS)
    if features.ndim == 0 or features.shape[-1] != len(items):
        raise InputError(
            f"expected features shaped (..., {len(items)}), got {tuple(features.shape)}"
        )
    if features.is_floating_point():
        features = features.detach().float()
    elif features.dtype not in (torch.uint8, torch.int8):
        features = features.int()
    return kernels.project(_flat(features), items, dim).view(*features.shape[:-1], words(dim))


def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None = None) -> Tensor:
    """Bind each run of ``n`` vectors, rotating the one that is ``k`` steps old by ``k``.

    Args:
        vectors: ``(..., steps, words)``.
        context: bound into each result in the same pass; broadcasts to the result's shape.

    Returns:
        ``(..., steps - n + 1, words)``.
    """
    check_packed(vectors, words(dim))
    if vectors.ndim < 2 or not 1 <= n <= vectors.shape[-2]:
        raise InputError(f"{n}-grams need (..., at least {n} steps, words), got {vectors.shape}")
    shape = (*vectors.shape[:-2], vectors.shape[-2] - n + 1, words(dim))
    if context is not None:
        check_packed(context, words(dim))
        context = _flat(context.expand(shape), 2)
    return kernels.ngram(_flat(vectors, 2), dim, n, context).view(shape)


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    """Weighted sums of vectors, taken as +1 and -1. One-hot weights bundle by class.

    Args:
        vectors: ``(count, words)``.
        weights: ``(count, sums)``, ``bool`` or ``int8``. Zeros cost next to nothing.

    Returns:
        ``(sums, dim)`` counters, ``int32``.
    """
    _check_table("vectors", vectors, words(dim))
    if weights.dtype not in (torch.bool, torch.int8) or weights.shape[:-1] != (len(vectors),):
        raise InputError(
            f"weights must be bool or int8, shaped ({len(vectors)}, sums), "
            f"not {weights.dtype} {tuple(weights.shape)}"
        )
    return kernels.accumulate(vectors, weights.view(torch.int8), dim)


def bundle(vectors: Tensor, dim: int, tie_break: Tensor | None = None, *, seed: int = 0) -> Tensor:
    """The majority of ``(count, words)`` vectors.

    A tied element takes its bit from ``tie_break``, or else from a vector that follows from
    ``seed``. Give each bundle its own: shared tie bits make bundles alike.
    """
    everyone = torch.ones(len(vectors), 1, dtype=torch.int8, device=vectors.device)
    if tie_break is None:
        tie_break = vectors_for(key_for(seed, Purpose.BUNDLE_TIE), dim).to(vectors.device)
    return threshold(accumulate(vectors, everyone, dim)[0], tie_break)


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    """The ``(..., count)`` distances from ``(..., words)`` queries to ``(count, words)``."""
    check_packed(queries)
    _check_table("prototypes", prototypes, queries.shape[-1])
    return kernels.hamming(_flat(queries), prototypes).view(*queries.shape[:-1], len(prototypes))


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    """Each query's distance to its nearest prototype, and its index: the lowest, on a tie."""
    check_packed(queries)
    _check_table("prototypes", prototypes, queries.shape[-1])
    if len(prototypes) == 0:
        raise InputError("there are no prototypes to search")
    distances, indices = kernels.nearest(_flat(queries), prototypes)
    return distances.view(queries.shape[:-1]), indices.view(queries.shape[:-1])


def segment_sum(segments: Tensor, difference: int = 0, absolute: bool = False) -> Tensor:
    """Add up ``(..., samples, channels)`` over the samples, strictly in order.

    ``torch.sum`` picks its order by shape and device, which would let a float feature depend on
    the batch it came in. ``difference`` (0 to 2) and ``absolute`` are applied before adding.
    """
    return segment_sums(segments, [difference], absolute).squeeze(-2)


def segment_sums(segments: Tensor, differences: list[int], absolute: bool) -> Tensor:
    """``segment_sum`` for several differences in one pass: ``(..., differences, channels)``."""
    for difference in differences:
        require_range("difference", difference, 0, 2)
    segments = segments.detach().float() if segments.is_floating_point() else segments.int()
    sums = kernels.segment_sum(_flat(segments, 2), differences, absolute)
    return sums.view(*segments.shape[:-2], *sums.shape[1:])
