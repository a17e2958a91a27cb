"""Corrections to a step's counters that widen the margin between classes.

Each class c that is being learned has a real-valued mean m_c, whose signs are its prototype.
For a window x, as a vector of +1 and -1, one pass computes:

    p_c(x) = softmax over all prototypes of -hamming(x, prototype) / (TEMPERATURE * dim)
    e_c(x) = t_c(x) - p_c(x), where the target t_c(x) is 1 for the window's class, and else 0
    v_c    = v_c / 2 + sum over x of e_c(x) * x / (windows per class)
    m_c    = m_c + rate * v_c

So a window pulls its own prototype towards it, and pushes away those that it is mistaken for.
The rate falls from 1 to 1/16 over the first 16 passes, however many follow.

Where classes lie close together, such a step overshoots and the means swing ever wider. The loss,
the sum of e_c(x) squared, guards against that. A pass that raises it halves all later rates and
clears v_c. It is not undone, because the way to a better fit can lead through a worse one, but it
is not the result either: that is the latest pass that fits about as well as the best. Beyond 16
passes, the result changes only for a loss that is 5 % lower, as less than that is chance.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.anchors import ANCHORS_PER_CLASS, bundled_stretches, latest_anchors
from hdtorch.nn.growing import GrowingModule
from hdtorch.nn.memory import PrototypeMemory
from hdtorch.nn.stacking import filled_up, padded
from hdtorch.nn.steps import NO_CLASS, Steps, members_of
from hdtorch.ops.algebra import softmax

TEMPERATURE = 0.025  # As a share of the dimension.
_MOMENTUM = 0.5
_SLOWING_PASSES = 16
_LEAST_LATE_GAIN = 0.05
CERTAIN = 127  # A probability of 1, so that an error fits in a signed byte.
_NOISE = 2 * CERTAIN**2  # In a loss, it is taken to be what one wrong window costs.


class Refiner(GrowingModule):
    """Refines each step's prototypes. Stored prototypes stay as they are, and compete.

    Earlier data is gone by then, so a few anchors stand in for it: each is the bundle of one
    stretch of a class's windows. They keep a new prototype from claiming what belonged to another
    class in an earlier context.

    The errors are integers, so the result is the same on every back end, and in any batch.
    """

    growing = ("anchors", "anchor_labels")
    anchors: Tensor
    anchor_labels: Tensor
    likelihoods: Tensor

    def __init__(self, dim: int, passes: int, steps_kept: int) -> None:
        super().__init__()
        self.dim, self.passes, self.steps_kept = dim, passes, steps_kept
        self.register_buffer("anchors", torch.zeros(0, ops.words(dim), dtype=torch.int32))
        self.register_buffer("anchor_labels", torch.zeros(0, dtype=torch.int64))
        self.register_buffer("likelihoods", torch.tensor(_likelihoods(dim)), persistent=False)

    def refine(self, memory: PrototypeMemory, vectors: Tensor, labels: Tensor) -> None:
        """Correct the open counters of ``memory``, which has just learned these examples."""
        classes, counts = (each.cpu().numpy()[None] for each in (labels, memory.counts))
        steps = Steps(vectors[None], classes, memory.counters[None], counts)
        memory.counters = refined([self], [memory], steps)[0]

    def softmax(self, distances: Tensor) -> Tensor:
        """Each row's probabilities, as whole numbers up to 127."""
        return softmax(distances, self.likelihoods, CERTAIN)


def refined(
    refiners: Sequence[Refiner], memories: Sequence[PrototypeMemory], steps: Steps
) -> Tensor:
    """The steps' counters after refinement. The refiners are alike, and each keeps its anchors."""
    counts = torch.from_numpy(steps.counts).to(steps.counters.device).unsqueeze(-1)
    means = steps.counters.float() / counts.clamp(min=1)
    means = _descend(_Objective(refiners, memories, steps), means, refiners[0].passes)

    home = refiners[0].anchors.device
    new_anchors = bundled_stretches(steps.vectors, steps.labels, *means.shape[1:], home)
    for refiner, new in zip(refiners, new_anchors, strict=True):
        old = refiner.anchors, refiner.anchor_labels
        refiner.anchors, refiner.anchor_labels = latest_anchors(old, new, refiner.steps_kept)
    # Round away from zero: the signs are what was refined.
    return ((means.abs() * counts).ceil() * means.sign()).int()


@lru_cache(maxsize=64)
def _likelihoods(dim: int) -> NDArray[np.int32]:
    """For each gap between two distances. The last is 0."""
    scale = TEMPERATURE * dim
    gaps = range(math.ceil(10 * scale) + 1)
    return np.array([round(4096 * math.exp(-gap / scale)) for gap in gaps], np.int32)


class _Attempt(NamedTuple):
    """``(models, classes, dim)`` means, and each model's loss, shaped to broadcast to those."""

    means: Tensor
    loss: Tensor

    def is_worse_than(self, other: "_Attempt") -> Tensor:
        return self.loss > other.loss + _NOISE

    def where(self, condition: Tensor, otherwise: "_Attempt") -> "_Attempt":
        """For each model one of the two, chosen without a read back to the host."""
        means = torch.where(condition, self.means, otherwise.means)
        return _Attempt(means, torch.where(condition, self.loss, otherwise.loss))


class _Objective:
    """The errors and the loss of the steps' prototypes, among those that are stored already.

    A new window's target is the new prototype of its class, even if a stored one is right about
    it; otherwise nothing would pull the new one. An anchor is content with any prototype of its
    class, so its target is shared among them.
    """

    def __init__(
        self, refiners: Sequence[Refiner], memories: Sequence[PrototypeMemory], steps: Steps
    ) -> None:
        self._device = device = steps.vectors.device
        (models, self._windows), classes = steps.labels.shape, steps.counts.shape[1]
        self._dim, self._likelihoods = refiners[0].dim, refiners[0].likelihoods.to(device)
        self._vectors, self._anchors = (
            steps.vectors,
            padded([each.anchors for each in refiners]).to(device),
        )
        self._queries = (
            torch.cat([self._vectors, self._anchors], 1) if self._anchors.numel() else self._vectors
        )
        anchor_labels = filled_up([each.anchor_labels.cpu().numpy() for each in refiners], NO_CLASS)

        stored, stored_classes = zip(*map(_stored_prototypes, memories), strict=True)
        self._stored_distances = ops.hamming(self._queries, padded(stored).to(device))
        new_classes = np.where(steps.counts > 0, np.arange(classes), NO_CLASS)
        owners = np.hstack([new_classes, filled_up(stored_classes, NO_CLASS)])[:, None]
        self._is_vacant = self._flags(owners == NO_CLASS)
        self._is_foreign = self._moved(owners != anchor_labels[..., None])
        self._is_padding = self._flags(
            np.hstack([steps.labels, anchor_labels])[..., None] == NO_CLASS
        )
        self._targets = CERTAIN * members_of(steps.labels, classes, device)

        per_class = (steps.labels != NO_CLASS).sum(1) / np.count_nonzero(steps.counts, axis=1)
        anchor_weights = np.rint(per_class / ANCHORS_PER_CLASS).clip(min=1).astype(np.int32)
        self._anchor_weights = self._moved(anchor_weights).view(models, 1, 1)
        self._divisors = self._moved((CERTAIN * per_class).astype(np.float32)).view(models, 1, 1)
        self._errors = self._pulled_errors = torch.zeros_like(self._targets)
        self._sums = torch.zeros_like(steps.counters)

    def attempt(self, means: Tensor) -> _Attempt:
        windows, classes, out_of_reach = self._windows, means.shape[1], 2 * self._dim + 1
        distances = ops.hamming(self._queries, ops.pack(means < 0))
        if self._stored_distances.numel():
            distances = torch.cat([distances, self._stored_distances], -1)
        if self._is_vacant is not None:
            distances.masked_fill_(self._is_vacant, out_of_reach)
        targets = self._targets
        if self._anchors.numel():
            within_class = distances[:, windows:].masked_fill(self._is_foreign, out_of_reach)
            shares = self._softmax(within_class).masked_fill_(self._is_foreign, 0)
            targets = torch.cat([targets, shares[..., :classes]], 1)
        self._errors = targets - self._softmax(distances)[..., :classes]
        if self._is_padding is not None:
            self._errors.masked_fill_(self._is_padding, 0)
        squares = self._errors.short().square_()
        loss = squares[:, :windows].sum((1, 2), keepdim=True)
        if self._anchors.numel():
            loss += self._anchor_weights * squares[:, windows:].sum((1, 2), keepdim=True)
        return _Attempt(means, loss)

    def pull(self) -> Tensor:
        """The direction in which the last attempt's means should move."""
        # Most errors stay as they were, and a weight of zero costs next to nothing.
        errors = self._errors[:, : self._windows]
        self._sums += ops.accumulate(self._vectors, errors - self._pulled_errors, self._dim)
        self._pulled_errors, total = errors, self._sums.float()
        if self._anchors.numel():
            of_anchors = ops.accumulate(self._anchors, self._errors[:, self._windows :], self._dim)
            total += self._anchor_weights * of_anchors
        return total.div_(self._divisors)

    def _softmax(self, distances: Tensor) -> Tensor:
        return softmax(distances, self._likelihoods, CERTAIN)

    def _moved(self, values: NDArray[Any]) -> Tensor:
        return torch.from_numpy(values).to(self._device)

    def _flags(self, flags: NDArray[np.bool_]) -> Tensor | None:
        return self._moved(flags) if flags.any() else None


def _stored_prototypes(memory: PrototypeMemory) -> tuple[Tensor, NDArray[np.int64]]:
    """``(prototypes, words)``, and the class of each."""
    steps = memory.steps.cpu().numpy()
    filled = np.flatnonzero(steps)
    return memory.stored.flatten(0, 1)[torch.from_numpy(filled)], filled // steps.shape[1]


@torch.inference_mode()  # It spares each of the many small steps some bookkeeping.
def _descend(objective: "_Objective", means: Tensor, passes: int) -> Tensor:
    current = best = result = objective.attempt(means)
    velocity, caution = torch.zeros_like(means), means.new_ones(len(means), 1, 1)
    has_overshot = torch.zeros_like(caution, dtype=torch.bool)
    for done in range(1, passes + 1):
        rate = max(_SLOWING_PASSES + 1 - done, 1) / _SLOWING_PASSES
        velocity = velocity.mul_(~has_overshot * _MOMENTUM).add_(objective.pull())
        step = velocity * (caution * rate)
        previous, current = current, objective.attempt(step.add_(current.means))
        best = current.where(current.loss <= best.loss, best)
        has_overshot = current.is_worse_than(previous)
        caution = torch.where(has_overshot, caution / 2, caution)
        if done == min(passes, _SLOWING_PASSES):
            result = best.where(current.is_worse_than(best), current)
        elif done > _SLOWING_PASSES:
            is_a_gain = current.loss < (1 - _LEAST_LATE_GAIN) * result.loss.double()
            result = current.where(is_a_gain, result)
    return result.means
