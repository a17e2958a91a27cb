"""The errors that refinement lowers, and a step down them, for several models at once.

``hdtorch.nn.refinement`` has the equations. A stored prototype stays as it is, and competes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.anchors import ANCHORS_PER_CLASS, Anchors
from hdtorch.nn.memory import PrototypeMemory
from hdtorch.nn.stacking import filled_up, padded
from hdtorch.nn.steps import NO_CLASS, Steps, members_of
from hdtorch.ops.algebra import softmax
from hdtorch.ops.dispatch import backend_for, is_plain

CERTAIN = 127  # A probability of 1, so that an error fits in a signed byte.


class Rivals(NamedTuple):
    """The prototypes that share a window: one for each class, and then the stored ones.

    Attributes:
        stored: ``(models, prototypes, words)``.
        owners: ``(models, 1, all)``, the class of each, or ``NO_CLASS`` if a model lacks it.
        is_vacant: where that is so.
    """

    dim: int
    likelihoods: Tensor
    stored: Tensor
    owners: NDArray[np.int64]
    is_vacant: Tensor

    @classmethod
    def of(cls, memories: Sequence[PrototypeMemory], steps: Steps, likelihoods: Tensor) -> "Rivals":
        device = steps.vectors.device
        stored, stored_classes = zip(*map(_stored_prototypes, memories), strict=True)
        new_classes = np.where(steps.counts > 0, np.arange(steps.counts.shape[1]), NO_CLASS)
        owners = np.hstack([new_classes, filled_up(stored_classes, NO_CLASS)])[:, None]
        is_vacant = _on(device, owners == NO_CLASS)
        return cls(
            memories[0].dim, likelihoods.to(device), padded(stored).to(device), owners, is_vacant
        )

    def distances(self, vectors: Tensor, means: Tensor) -> Tensor:
        """``(models, vectors, all)``, where the new prototypes are the signs of these means."""
        prototypes = torch.cat([ops.pack(means < 0), self.stored], 1)
        return self.without(ops.hamming(vectors, prototypes), self.is_vacant)

    def without(self, distances: Tensor, is_left_out: Tensor) -> Tensor:
        return distances.masked_fill(is_left_out, 2 * self.dim + 1)

    def shares(self, distances: Tensor) -> Tensor:
        return softmax(distances, self.likelihoods, CERTAIN)


class _AnchorErrors:
    """An anchor is content with any prototype of its class, so its target is shared among them."""

    def __init__(self, anchors: Sequence[Anchors], rivals: Rivals, per_class: NDArray[Any]) -> None:
        device, self._rivals = rivals.stored.device, rivals
        self._vectors = padded([each.vectors for each in anchors]).to(device)
        labels = filled_up([each.labels.cpu().numpy() for each in anchors], NO_CLASS)[..., None]
        self._is_foreign = _on(device, rivals.owners != labels)
        self._is_padding = _on(device, labels == NO_CLASS)
        weights = np.rint(per_class / ANCHORS_PER_CLASS).clip(min=1)  # The windows behind each.
        self._weights = _on(device, weights.astype(np.int32)[:, None, None])

    def loss(self, means: Tensor) -> Tensor:
        rivals, distances = self._rivals, self._rivals.distances(self._vectors, means)
        targets = rivals.shares(rivals.without(distances, self._is_foreign))
        errors = targets.masked_fill_(self._is_foreign, 0) - rivals.shares(distances)
        self._errors = errors[..., : means.shape[1]].masked_fill(self._is_padding, 0)
        return self._weights * _squares(self._errors)

    def sums(self) -> Tensor:
        return self._weights * ops.accumulate(self._vectors, self._errors, self._rivals.dim)


class Objective:
    """It holds the ``means``, ``(models, classes, dim)``, and moves them.

    A window's target is the new prototype of its class, even if a stored one is right about it;
    otherwise nothing would pull the new one.
    """

    def __init__(
        self, steps: Steps, means: Tensor, rivals: Rivals, anchors: Sequence[Anchors]
    ) -> None:
        self.means, self._steps, self._rivals = means, steps, rivals
        per_class = (steps.labels != NO_CLASS).sum(1) / np.count_nonzero(steps.counts, axis=1)
        has_anchors = any(len(each.labels) for each in anchors)
        self._anchors = _AnchorErrors(anchors, rivals, per_class) if has_anchors else None
        self._divisors = _on(means.device, (CERTAIN * per_class).astype(np.float32)[:, None, None])
        self._velocity, self._sums = torch.zeros_like(means), torch.zeros_like(steps.counters)
        self._of_anchors = torch.zeros_like(steps.counters)
        self._errors = means.new_zeros(*steps.labels.shape, means.shape[1], dtype=torch.int8)
        self._changes = torch.zeros_like(self._errors)
        self._prepare()

    def loss(self) -> Tensor:
        """``(models, 1, 1)``, of the present means. Call it once before each ``move``."""
        loss = self._judge_windows()
        return loss if self._anchors is None else loss + self._anchors.loss(self.means)

    def move(self, momentum: Tensor, rate: Tensor) -> None:
        """Replace the means. Both factors are ``(models, 1, 1)``."""
        if self._anchors is not None:
            self._of_anchors = self._anchors.sums()
        # Most errors stay as they were, and a weight of zero costs next to nothing.
        changes = ops.accumulate(self._steps.vectors, self._changes, self._rivals.dim)
        self.means = self._moved_means(changes, momentum, rate)

    def _prepare(self) -> None:
        labels, device = self._steps.labels, self.means.device
        self._targets = CERTAIN * members_of(labels, self.means.shape[1], device)
        self._is_padding = _on(device, labels[..., None] == NO_CLASS)

    def _judge_windows(self) -> Tensor:
        shares = self._rivals.shares(self._rivals.distances(self._steps.vectors, self.means))
        errors = (self._targets - shares[..., : self.means.shape[1]]).masked_fill_(
            self._is_padding, 0
        )
        self._changes, self._errors = errors - self._errors, errors
        return _squares(errors)

    def _moved_means(self, changes: Tensor, momentum: Tensor, rate: Tensor) -> Tensor:
        self._sums += changes
        pull = (self._sums.float() + self._of_anchors) / self._divisors
        self._velocity = self._velocity * momentum + pull
        return self._velocity * rate + self.means


class _CpuObjective(Objective):
    """The same bits, from kernels that do only what has changed since the last pass."""

    def _prepare(self) -> None:
        distances = self._rivals.distances(self._steps.vectors, self.means)
        self._distances = distances.mT.contiguous().numpy()
        self._words = self._steps.vectors.mT.contiguous().numpy()
        self._labels = self._steps.labels.astype(np.int32)

    def _judge_windows(self) -> Tensor:
        from hdtorch.ops.cpu.refine import judge_windows  # It loads Numba.

        arrays = (
            self._rivals.likelihoods.numpy(),
            CERTAIN,
            self._errors.numpy(),
            self._changes.numpy(),
        )
        return torch.from_numpy(judge_windows(self._distances, self._labels, *arrays))

    def _moved_means(self, changes: Tensor, momentum: Tensor, rate: Tensor) -> Tensor:
        from hdtorch.ops.cpu.refine import moved_means

        factors = self._divisors, momentum, rate
        tensors = self._sums, changes, self._of_anchors, *factors, self._velocity, self.means
        arrays = [each.numpy() for each in tensors]
        return torch.from_numpy(moved_means(*arrays, self._words, self._distances))


def objective_for(means: Tensor) -> type[Objective]:
    has_kernels = is_plain(means) and backend_for(means.device)[0] == "cpu"
    return _CpuObjective if has_kernels else Objective


def _stored_prototypes(memory: PrototypeMemory) -> tuple[Tensor, NDArray[np.int64]]:
    """``(prototypes, words)``, and the class of each."""
    steps = memory.steps.cpu().numpy()
    filled = np.flatnonzero(steps)
    return memory.stored.flatten(0, 1)[torch.from_numpy(filled)], filled // steps.shape[1]


def _squares(errors: Tensor) -> Tensor:
    return errors.short().square_().sum((1, 2), keepdim=True)


def _on(device: torch.device, values: NDArray[Any]) -> Tensor:
    return torch.from_numpy(values).to(device)
