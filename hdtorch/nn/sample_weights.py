"""Weights of examples, for calibrating and refining, which know only whole examples."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.ops.bits import bipolar

Weights = NDArray[np.float64]
_MOST_WEIGHT = 1e200  # Any sum of them stays finite.
_MEAN_COPIES = 16
_ELEMENTS_OF_COPIES = 1 << 24
_CHUNK_ELEMENTS = 1 << 21


def checked_weights(sample_weight: ArrayLike, examples: int) -> Weights:
    """One weight for each example. A single number stands for all."""
    try:
        weights = np.asarray(sample_weight, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold numbers: {error}") from error
    if weights.shape not in ((), (examples,)):
        raise InputError(f"sample_weight must be shaped ({examples},), not {weights.shape}")
    if not ((weights >= 0) & (weights <= _MOST_WEIGHT)).all():
        raise InputError(f"each sample_weight must be a number from 0 to {_MOST_WEIGHT}")
    if not weights.any():
        raise InputError("every sample_weight is zero, which leaves nothing to learn")
    return np.broadcast_to(weights, examples)


def copies_for(weights: Weights, labels: NDArray[Any], width: int) -> tuple[Tensor, float]:
    """How often to repeat each example of ``width`` numbers, and the weight of one copy.

    The copies are exact if the weights are whole, or whole multiples of the least, and if there is
    room. Otherwise they are rounded, to 16 for the mean weight. No weight may be zero.
    """
    most = max(_MEAN_COPIES * len(weights), _ELEMENTS_OF_COPIES // width)
    for unit in (1.0, float(weights.min())):
        if weights.sum() <= most * unit:
            copies = (weights / unit).round()
            if np.allclose(copies * unit, weights, rtol=1e-9, atol=0):
                return torch.from_numpy(copies).long(), unit
    shares = weights / weights.max()
    shares *= _MEAN_COPIES / shares.mean()
    copies = np.empty(len(weights))
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        # Rounding the running sum lets many light examples add up to a copy.
        copies[rows] = np.diff(shares[rows].cumsum().round(), prepend=0)
        if not copies[rows].any():  # However light a class is, it gets a prototype.
            copies[rows[weights[rows].argmax()]] = 1
    return torch.from_numpy(copies).long(), float(weights.mean()) / _MEAN_COPIES


def add_weighted(sums: Tensor, vectors: Tensor, labels: Tensor, weights: Weights) -> Tensor:
    """``(classes, dim)`` sums in ``float64``, once each vector was added to those of its class."""
    sums, dim = sums.clone(), sums.shape[1]
    parts = (
        each.split(_CHUNK_ELEMENTS // dim) for each in (vectors, labels, torch.tensor(weights))
    )
    for some_vectors, their_labels, their_weights in zip(*parts, strict=True):
        sums.index_add_(0, their_labels, bipolar(some_vectors, dim) * their_weights.unsqueeze(1))
    return sums
