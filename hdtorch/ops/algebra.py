"""The operations that have kernels. Each checks its input, flattens it and calls the back end."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from hdtorch.errors import InputError, listing, require_range
from hdtorch.ops import kernels
from hdtorch.ops.bits import check_packed, threshold, words
from hdtorch.ops.plan import FeaturePlan
from hdtorch.ops.resolvent import MAX_SIZE
from hdtorch.ops.seeding import Purpose, key_for, vectors_for

MAX_INPUTS = 1 << 14


def _flat(tensor: Tensor, keep: int = 1, models: int = 0) -> Tensor:
    """Fold all but the first ``models`` and the last ``keep`` dimensions into one."""
    if tensor.ndim == models + 1 + keep:
        return tensor
    shape = tensor.shape
    return tensor.reshape(*shape[:models], math.prod(shape[models:-keep]), *shape[-keep:])


def _unflat(rows: Tensor, like: Tensor) -> Tensor:
    """Give ``rows`` the leading dimensions that ``like`` had before it was folded."""
    return rows if like.ndim == rows.ndim else rows.view(*like.shape[:-1], rows.shape[-1])


def _rows_for(name: str, table: Tensor, rows: Tensor) -> Tensor:
    """``rows``, folded for a ``(count, columns)`` table, or for one table of each of the models."""
    models = table.ndim - 2
    if not 0 <= models < rows.ndim or table.shape[:models] != rows.shape[:models]:
        raise InputError(
            f"{name} must be shaped (count, words), after any leading dimensions that they share "
            f"with the input {tuple(rows.shape)}, not {tuple(table.shape)}"
        )
    return _flat(rows, models=models)


def _check_sets(vectors: Tensor, dim: int) -> None:
    check_packed(vectors, words(dim))
    if vectors.ndim < 2:
        raise InputError(f"vectors must be shaped (..., count, words), not {tuple(vectors.shape)}")


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    """The sign of the sum of ``items``, weighted by ``features``. A zero sum gives +1.

    Integer features are added in 32 bits. Each row of float features is first rounded to fixed
    point, at up to 22 bits below its largest value, so the result is the same on every back end.

    Args:
        features: ``(..., inputs)``.
        items: ``(inputs, words)``; or ``(models, inputs, words)``, for ``(models, ..., inputs)``.
        dim: the elements in a hypervector.

    Returns:
        ``(..., words)``.

    >>> from hdtorch import ops
    >>> items = ops.pack(torch.tensor([[0, 1, 1], [1, 0, 1]]))
    >>> ops.unpack(project(torch.tensor([3, 1]), items, dim=3), dim=3)
    tensor([False,  True,  True])
    """
    check_packed(items, words(dim))
    inputs = items.shape[-2] if items.ndim > 1 else 1
    require_range("the number of items", inputs, 1, MAX_INPUTS)
    if features.ndim == 0 or features.shape[-1] != inputs:
        raise InputError(f"expected features shaped (..., {inputs}), got {tuple(features.shape)}")
    if features.is_floating_point():
        features = features.detach().float()
    elif features.dtype not in (torch.uint8, torch.int8):
        features = features.int()
    return _unflat(kernels.project(_rows_for("items", items, features), items, dim), features)


def ngram(vectors: Tensor, dim: int, n: int, context: Tensor | None = None) -> Tensor:
    """Bind each run of ``n`` vectors, rotating the one that is ``k`` steps old by ``k``.

    Args:
        vectors: ``(..., steps, words)``.
        dim: the elements in each.
        n: the length of a run.
        context: a vector to bind into each result. It broadcasts to the result's shape.

    Returns:
        ``(..., steps - n + 1, words)``.

    >>> from hdtorch import ops
    >>> ngram(ops.random(80, dim=1000), dim=1000, n=5).shape
    torch.Size([76, 32])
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
        vectors: ``(..., count, words)``.
        weights: ``(..., count, sums)``, ``bool`` or ``int8``. Zeros cost next to nothing.
        dim: the elements in a hypervector.

    Returns:
        ``(..., sums, dim)`` counters, ``int32``.

    >>> from hdtorch import ops
    >>> vectors = ops.pack(torch.tensor([[0, 1, 1], [0, 0, 1]]))
    >>> accumulate(vectors, torch.ones(2, 1, dtype=torch.bool), dim=3)
    tensor([[ 2,  0, -2]], dtype=torch.int32)
    """
    _check_sets(vectors, dim)
    if weights.dtype not in (torch.bool, torch.int8) or weights.shape[:-1] != vectors.shape[:-1]:
        raise InputError(
            f"weights must be bool or int8, shaped ({listing(vectors.shape[:-1])}, sums), "
            f"not {weights.dtype} {tuple(weights.shape)}"
        )
    return kernels.accumulate(vectors, weights.view(torch.int8), dim)


def bundle(vectors: Tensor, dim: int, tie_break: Tensor | None = None, *, seed: int = 0) -> Tensor:
    """Take the majority of vectors, element by element.

    Give each bundle tie bits of its own, as shared ones make bundles alike.

    Args:
        vectors: ``(..., count, words)``.
        dim: the elements in each.
        tie_break: ``(..., words)``, from which a tied element takes its bit.
        seed: the tie bits follow from it, unless they are given. They are then the same throughout
            a batch, so that each bundle is as it would be by itself.

    Returns:
        ``(..., words)``.

    >>> from hdtorch import ops
    >>> ops.unpack(bundle(ops.pack(torch.tensor([[1, 0], [1, 1], [0, 0]])), dim=2), dim=2)
    tensor([ True, False])
    """
    _check_sets(vectors, dim)
    everyone = torch.ones(*vectors.shape[:-1], 1, dtype=torch.int8, device=vectors.device)
    if tie_break is None:
        tie_break = vectors_for(key_for(seed, Purpose.BUNDLE_TIE), dim).to(vectors.device)
    return threshold(accumulate(vectors, everyone, dim)[..., 0, :], tie_break)


def hamming(queries: Tensor, prototypes: Tensor) -> Tensor:
    """Count the elements in which each query differs from each prototype.

    Args:
        queries: ``(..., words)``.
        prototypes: ``(count, words)``; or ``(models, count, words)``, for ``(models, ..., words)``.

    Returns:
        ``(..., count)`` distances, ``int32``.

    >>> from hdtorch import ops
    >>> vectors = ops.pack(torch.tensor([[0, 0, 0], [0, 1, 1]]))
    >>> hamming(vectors[0], vectors)
    tensor([0, 2], dtype=torch.int32)
    """
    check_packed(queries)
    check_packed(prototypes, queries.shape[-1])
    rows = _rows_for("prototypes", prototypes, queries)
    return _unflat(kernels.hamming(rows, prototypes), queries)


def nearest(queries: Tensor, prototypes: Tensor) -> tuple[Tensor, Tensor]:
    """Find each query's nearest prototype. A tie goes to the lowest index.

    Args:
        queries: ``(..., words)``.
        prototypes: ``(count, words)``; or ``(models, count, words)``, for ``(models, ..., words)``.

    Returns:
        The ``(...)`` distances, and the ``(...)`` indices of the prototypes.

    >>> from hdtorch import ops
    >>> prototypes = ops.random(5, dim=1000)
    >>> nearest(prototypes[3], prototypes)
    (tensor(0, dtype=torch.int32), tensor(3))
    """
    check_packed(queries)
    check_packed(prototypes, queries.shape[-1])
    rows = _rows_for("prototypes", prototypes, queries)
    if prototypes.shape[-2] == 0:
        raise InputError("there are no prototypes to search")
    distances, indices = kernels.nearest(rows, prototypes)
    return distances.view(queries.shape[:-1]), indices.view(queries.shape[:-1])


def segment_sum(segments: Tensor, difference: int = 0, absolute: bool = False) -> Tensor:
    """Add up ``(..., samples, channels)`` over the samples, strictly in order.

    ``torch.sum`` picks its order by shape and device, which would let a float feature depend on
    the batch it came in. ``difference`` (0 to 2) and ``absolute`` are applied before adding.
    """
    require_range("difference", difference, 0, 2)
    segments = segments.detach().float() if segments.is_floating_point() else segments.int()
    sums = kernels.segment_sum(_flat(segments, 2), [difference], absolute)
    return sums.view(*segments.shape[:-2], segments.shape[-1])


def segment_features(
    samples: Tensor, lengths: Sequence[int], lead: int, plan: FeaturePlan
) -> Tensor:
    """The ``(segments, rows, channels)`` of a ragged batch, as ``ops.segments`` defines them."""
    if samples.shape != (sum(lengths), len(plan.neighbours)) or min(lengths, default=lead) < lead:
        raise InputError(
            f"expected {sum(lengths)} samples of {len(plan.neighbours)} channels, "
            f"got {tuple(samples.shape)}"
        )
    return kernels.segment_features(samples.detach().float(), lengths, lead, plan)


def log_sums(features: Tensor, floor: Tensor, starts: Tensor, ngram: int) -> Tensor:
    """Add up the fixed-point logarithms of ``feature + floor`` over windows.

    ``features`` is ``(segments, inputs)``, of which those count that ``floor`` has an entry for.
    The result has a row for each window of ``ngram`` segments from one of the ``starts`` on.
    ``floor`` and ``starts`` may have leading dimensions of models, which share the features.
    """
    if features.ndim != 2 or features.shape[1] < floor.shape[-1]:
        raise InputError(
            f"expected (segments, {floor.shape[-1]}) features, got {tuple(features.shape)}"
        )
    if starts.shape[:-1] != floor.shape[:-1]:
        raise InputError(f"the starts {tuple(starts.shape)} are not of {tuple(floor.shape)} floors")
    if features.dtype not in (torch.float32, torch.int32, torch.int64) or features.requires_grad:
        features = features.detach().float()
    return kernels.log_sums(features, floor.float(), starts, ngram)


def whiten(
    values: Tensor, centre: Tensor, matrix: Tensor, shift: Tensor, offsets: Tensor
) -> Tensor:
    """``((values - centre) @ matrix) >> shift`` as signed bytes, followed by the ``offsets``.

    All five may have leading dimensions of models.
    """
    models, inputs = matrix.shape[:-2], matrix.shape[-2]
    fits = values.ndim == matrix.ndim and values.shape[-1] == centre.shape[-1] == inputs
    if not (
        fits
        and models == values.shape[:-2] == centre.shape[:-1] == shift.shape == offsets.shape[:-1]
    ):
        expected = listing([*models, "rows", inputs])
        raise InputError(f"expected ({expected}) values, got {tuple(values.shape)}")
    return kernels.whiten(values.int(), centre, matrix, shift, offsets)


def softmax(distances: Tensor, likelihoods: Tensor, certain: int) -> Tensor:
    """Share ``certain``, which is at most 127, among each row's columns, as ``int8``.

    ``likelihoods`` has a weight for each gap to the row's least distance. The last holds beyond.
    """
    if distances.ndim < 2 or distances.shape[-1] == 0:
        raise InputError(f"distances are (..., prototypes), not {tuple(distances.shape)}")
    return _unflat(kernels.softmax(_flat(distances.int()), likelihoods, certain), distances)


def count_saturating(
    vectors: Tensor, labels: Tensor, counters: Tensor, low: int, high: int
) -> Tensor:
    """``(..., classes, dim)`` counters, once each vector in turn has been added to its label's.

    They stay within ``low`` and ``high``. A label that is no class is passed over.
    """
    *models, classes, dim = counters.shape
    _check_sets(vectors, dim)
    if labels.shape != vectors.shape[:-1] or list(labels.shape[:-1]) != models:
        raise InputError(f"expected {tuple(vectors.shape[:-1])} labels, got {tuple(labels.shape)}")
    if models:  # Their classes follow one another, as if they were those of one model.
        firsts = classes * torch.arange(math.prod(models), device=labels.device).view(*models, 1)
        labels = torch.where((labels >= 0) & (labels < classes), labels + firsts, -1).flatten()
    counted = kernels.count_saturating(_flat(vectors), labels.long(), _flat(counters), low, high)
    return counted.view(counters.shape)


def resolvent(entries: Tensor, whitener: Tensor) -> Tensor:
    """The resolvents of ``(..., entries)`` lower triangles, as ``ops.resolvent`` defines them."""
    size = whitener.shape[-1]
    require_range("the size of a covariance matrix", size, 1, MAX_SIZE)
    if entries.shape[-1] != size * (size + 1) // 2 or whitener.shape[-2:] != (size, size):
        raise InputError(f"{entries.shape[-1]} entries are no triangle of a matrix of size {size}")
    rows = _rows_for("whiteners", whitener, entries.long())
    return kernels.resolvent(rows, whitener).view(entries.shape)
