"""What each kernel does under ``torch.vmap``: the whole batch in one call."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.utils._pytree import tree_map

from hdtorch.ops import algebra

Dims = Sequence[int | None]
_operators = torch.ops.hdtorch


def _in_front(size: int, dims: Dims, arguments: Sequence[Any]) -> list[Any]:
    """Each tensor with the batch as its first dimension. One that has none is repeated."""

    def moved(argument: Any, dim: int | None) -> Any:
        if not isinstance(argument, Tensor):
            return argument
        return argument.expand(size, *argument.shape) if dim is None else argument.movedim(dim, 0)

    return list(map(moved, arguments, dims))


def _as_models(operator: Callable[..., Any], info: Any, dims: Dims, *arguments: Any) -> Any:
    return operator(*_in_front(info.batch_size, dims, arguments)), 0


def _as_rows(
    operator: Callable[..., Any], info: Any, dims: Dims, rows: Tensor, *tables: Any
) -> Any:
    """Tables that the batch shares are not repeated: it then only makes for more rows."""
    if dims[0] is None or any(dim is not None for dim in dims[1:]):
        return _as_models(operator, info, dims, rows, *tables)
    rows = rows.movedim(dims[0], -3)
    place, sizes = rows.ndim - 3, rows.shape[-3:-1]
    result = operator(rows.flatten(-3, -2), *tables)
    return tree_map(lambda each: each.unflatten(place, sizes), result), place


def _end_to_end(operator: Callable[..., Any], info: Any, dims: Dims, *arguments: Any) -> Any:
    """For a kernel whose tensors all begin with a dimension that it treats alike."""
    arguments_in_front = _in_front(info.batch_size, dims, arguments)
    joined = (
        each.flatten(0, 1) if isinstance(each, Tensor) else each for each in arguments_in_front
    )
    return operator(*joined).unflatten(0, arguments_in_front[0].shape[:2]), 0


def _log_sums(info: Any, dims: Dims, features: Tensor, *others: Any) -> Any:
    floor, starts, ngram = _in_front(info.batch_size, dims[1:], others)
    if dims[0] is not None:
        features = features.movedim(dims[0], 0)
        firsts = features.shape[1] * torch.arange(info.batch_size, device=starts.device)
        is_there = (starts >= 0) & (starts <= features.shape[1] - ngram)
        starts = torch.where(is_there, starts + firsts.view(-1, *[1] * (starts.ndim - 1)), -1)
        features = features.flatten(0, 1)
    return _operators.log_sums(features, floor, starts, ngram), 0


def _segment_features(
    info: Any, dims: Dims, samples: Tensor, lengths: list[int], *others: Any
) -> Any:
    (samples,) = _in_front(info.batch_size, dims, [samples])
    features = _operators.segment_features(
        samples.flatten(0, 1), lengths * info.batch_size, *others
    )
    return features.unflatten(0, (info.batch_size, len(features) // info.batch_size)), 0


def register_rules() -> None:
    rules: dict[str, Callable[..., Any]] = {
        "accumulate": partial(_as_models, _operators.accumulate),
        "count_saturating": partial(_as_models, algebra.count_saturating),
        "log_sums": _log_sums,
        "segment_features": _segment_features,
    }
    for name in ("ngram", "segment_sum"):
        rules[name] = partial(_end_to_end, getattr(_operators, name))
    for name in ("hamming", "nearest", "project", "resolvent", "softmax", "whiten"):
        rules[name] = partial(_as_rows, getattr(_operators, name))
    for name, rule in rules.items():
        torch.library.register_vmap(f"hdtorch::{name}", rule)
