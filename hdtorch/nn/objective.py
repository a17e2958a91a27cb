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

    Attributes:
        library: what the means, losses and factors are arrays of.
    """

    library: Any = torch
    means: Any

    def __init__(
        self, steps: Steps, means: Tensor, rivals: Rivals, anchors: Sequence[Anchors]
    ) -> None:
        self._steps, self._rivals = steps, rivals
        per_class = (steps.labels != NO_CLASS).sum(1) / np.count_nonzero(steps.counts, axis=1)
        has_anchors = any(len(each.labels) for each in anchors)
        self._anchors = _AnchorErrors(anchors, rivals, per_class) if has_anchors else None
        self._start(means, divisors=(CERTAIN * per_class).astype(np.float32)[:, None, None])

    def _start(self, means: Tensor, divisors: NDArray[np.float32]) -> None:
        labels, device = self._steps.labels, means.device
        self.means, self._divisors = means, _on(device, divisors)
        self._velocity, self._sums = torch.zeros_like(means), torch.zeros_like(self._steps.counters)
        self._targets = CERTAIN * members_of(labels, means.shape[1], device)
        self._errors = torch.zeros_like(self._targets)
        self._is_padding = _on(device, labels[..., None] == NO_CLASS)

    def loss(self) -> Any:
        """``(models, 1, 1)``, of the present means. Call it once before each ``move``."""
        shares = self._rivals.shares(self._rivals.distances(self._steps.vectors, self.means))
        errors = self._targets - shares[..., : self.means.shape[1]]
        errors.masked_fill_(self._is_padding, 0)
        # Most errors stay as they were, and a weight of zero costs next to nothing.
        self._changes, self._errors = errors - self._errors, errors
        loss = _squares(errors)
        return loss if self._anchors is None else loss + self._anchors.loss(self.means)

    def move(self, momentum: Any, rate: Any) -> None:
        """Replace the means. Both factors are ``(models, 1, 1)``."""
        self._sums += ops.accumulate(self._steps.vectors, self._changes, self._rivals.dim)
        pull = self._sums.float()
        if self._anchors is not None:
            pull += self._anchors.sums()
        self._velocity = self._velocity * momentum + pull / self._divisors
        self.means = self._velocity * rate + self.means


class _CpuObjective(Objective):
    """The same bits, from kernels that do only what has changed since the last pass."""

    library = np  # Its many small steps take a third of the time of torch's.

    def loss(self) -> Any:
        loss = self._passes.judge()
        if self._anchors is not None:
            loss += self._anchors.loss(torch.from_numpy(self.means)).numpy()
        return loss

    def move(self, momentum: Any, rate: Any) -> None:
        of_anchors = None if self._anchors is None else self._anchors.sums().numpy()
        self.means = self._passes.move(self.means, of_anchors, momentum, rate)

    def _start(self, means: Tensor, divisors: NDArray[np.float32]) -> None:
        from hdtorch.ops.cpu.refine import Passes  # It loads Numba.

        (vectors, labels, *_), rivals = self._steps, self._rivals
        distances, self.means = rivals.distances(vectors, means), means.numpy()
        self._passes = Passes(
            vectors, labels, distances, means.shape, divisors, rivals.likelihoods, CERTAIN
        )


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
