"""The distances from test windows to thousands of versions of a memory's shared slot."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import embedding_bag

from hdtorch import nn, ops

_PROTOTYPES_AT_ONCE = 800
_EXACT_IN_FLOATS = 1 << 24


class SharedPrototypes(Protocol):
    def distances(self, vectors: Tensor, versions: NDArray[np.int64]) -> Iterator[Tensor]:
        """``(versions, classes, windows)``, for some of these versions at a time."""


class Whole(NamedTuple):
    """Each version has its own ``(versions, classes, words)`` prototypes."""

    prototypes: Tensor

    def distances(self, vectors: Tensor, versions: NDArray[np.int64]) -> Iterator[Tensor]:
        classes = self.prototypes.shape[1]
        for some in torch.from_numpy(versions).split(_PROTOTYPES_AT_ONCE // classes + 1):
            found = ops.hamming(self.prototypes[some].flatten(0, 1), vectors)
            yield found.unflatten(0, (-1, classes))


class Patchwork(NamedTuple):
    """Versions that are sewn from far fewer patches, each of which is zero outside its region.

    A vector's distances to n patches that make a whole add up to its distance to that whole, plus
    n - 1 times its own set bits.

    Attributes:
        patches: ``(patches, classes, words)``. The first is all zero.
        members: ``(versions, most)`` indices of patches.
        weights: 1 for each member, 1 - n for the first patch, and 0 for padding.
    """

    patches: Tensor
    members: Tensor
    weights: Tensor

    def distances(self, vectors: Tensor, versions: NDArray[np.int64]) -> Iterator[Tensor]:
        classes = self.patches.shape[1]
        table = ops.hamming(self.patches.flatten(0, 1), vectors).view(len(self.patches), -1).float()
        for some in torch.from_numpy(versions).split(_PROTOTYPES_AT_ONCE // classes + 1):
            members, weights = self.members[some], self.weights[some]
            sums = embedding_bag(members, table, mode="sum", per_sample_weights=weights)
            yield sums.int().unflatten(1, (classes, -1))


def merged(
    rule: nn.Merge, bits: Tensor, orders: list[list[int]], dim: int, seed: int
) -> SharedPrototypes:
    """Merges the ``(contexts, classes, words)`` in each order. An empty order means nothing."""
    longest, labels = max(map(len, orders)), range(bits.shape[1])
    masks = [torch.full_like(bits[0], -1)]
    for step in range(2, longest + 1):
        masks.append(
            torch.stack([rule.mask(dim, step, each, seed) for each in labels]).to(bits.device)
        )

    # A patch is what is left of one step's context after some number of steps.
    places: dict[tuple[int, int, int], int] = {}
    members = [
        [places.setdefault((len(order), *entry), len(places) + 1) for entry in enumerate(order)]
        for order in orders
    ]
    if len(places) >= len(orders) or 2 * longest * dim >= _EXACT_IN_FLOATS:
        return _whole(bits, orders, masks)
    patches = [torch.zeros_like(bits[0])]
    for length, step, context in places:
        patches.append(bits[context] & masks[step])
        for later in masks[step + 1 : length]:
            patches[-1] &= ~later
    padded = [[0, *own] + [0] * (longest - len(own)) for own in members]
    weights = [[1 - len(own)] + [1] * len(own) + [0] * (longest - len(own)) for own in members]
    return Patchwork(
        torch.stack(patches), bits.new_tensor(padded), bits.new_tensor(weights).float()
    )


def _whole(bits: Tensor, orders: list[list[int]], masks: list[Tensor]) -> Whole:
    prototypes = bits[[order[0] if order else 0 for order in orders]]
    for step, mask in enumerate(masks[1:], 1):
        longer = [index for index, order in enumerate(orders) if len(order) > step]
        new = bits[[orders[index][step] for index in longer]]
        prototypes[longer] = ops.merge(prototypes[longer], new, mask)
    return Whole(prototypes)
