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
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.growing import GrowingModule
from hdtorch.nn.memory import PrototypeMemory
from hdtorch.ops.algebra import softmax
from hdtorch.ops.arithmetic import divided

TEMPERATURE = 0.025  # As a share of the dimension.
_MOMENTUM = 0.5
_SLOWING_PASSES = 16
_LEAST_LATE_GAIN = 0.05
_ANCHORS_PER_CLASS = 8
_ANCHORS_AT_ONCE = 512
CERTAIN = 127  # A probability of 1, so that an error fits in a signed byte.


class _Attempt(NamedTuple):
    """``means`` is ``(classes, dim)``, and ``errors`` is ``(windows + anchors, classes)``."""

    means: Tensor
    errors: Tensor
    loss: Tensor

    def is_worse_than(self, other: "_Attempt") -> Tensor:
        """By more than noise, which is taken to be what one wrong window costs."""
        return self.loss > other.loss + 2 * CERTAIN**2

    def where(self, condition: Tensor, otherwise: "_Attempt") -> "_Attempt":
        """The means and the loss of one of the two, chosen without a read back to the host."""
        means = torch.where(condition, self.means, otherwise.means)
        return self._replace(means=means, loss=torch.where(condition, self.loss, otherwise.loss))


class _Objective:
    """The errors and the loss of one step's prototypes, among those that are stored already.

    A new window's target is the new prototype of its class, even if a stored one is right about
    it; otherwise nothing would pull the new one. An anchor is content with any prototype of its
    class, so its target is shared among them.
    """

    def __init__(
        self, refiner: "Refiner", memory: PrototypeMemory, vectors: Tensor, labels: Tensor
    ) -> None:
        self.refiner, self.vectors = refiner, vectors
        self.classes = memory.counts.nonzero().flatten()
        self.windows_per_class = len(vectors) / len(self.classes)
        self.anchor_weight = max(round(self.windows_per_class / _ANCHORS_PER_CLASS), 1)
        self.queries = torch.cat([vectors, refiner.anchors])
        filled = memory.steps > 0
        self.stored_distances = ops.hamming(self.queries, memory.stored[filled])
        prototype_classes = torch.cat([self.classes, filled.nonzero()[:, 0]])
        self.foreign_to_anchor = prototype_classes != refiner.anchor_labels.unsqueeze(1)
        self.window_targets = CERTAIN * (self.classes == labels.unsqueeze(1)).float()

    def attempt(self, means: Tensor) -> _Attempt:
        windows, classes = len(self.vectors), len(self.classes)
        distances = ops.hamming(self.queries, ops.pack(means < 0))
        if self.stored_distances.numel():
            distances = torch.cat([distances, self.stored_distances], 1)
        targets, has_anchors = self.window_targets, len(self.queries) > windows
        if has_anchors:
            out_of_reach = 2 * self.refiner.dim
            within_class = distances[windows:].masked_fill(self.foreign_to_anchor, out_of_reach)
            targets = torch.cat([targets, self.refiner.softmax(within_class)[:, :classes]])
        errors = (targets - self.refiner.softmax(distances)[:, :classes].float()).short()
        squares = errors.square()
        loss = squares[:windows].sum()
        if has_anchors:
            loss += self.anchor_weight * squares[windows:].sum()
        return _Attempt(means, errors.to(torch.int8), loss)

    def pull(self, errors: Tensor) -> Tensor:
        """``(classes, dim)``: the direction in which the means should move."""
        windows, dim = len(self.vectors), self.refiner.dim
        total = ops.accumulate(self.vectors, errors[:windows], dim).float()
        if len(self.refiner.anchors):
            total += self.anchor_weight * ops.accumulate(
                self.refiner.anchors, errors[windows:], dim
            )
        return divided(total, CERTAIN * self.windows_per_class)


class Refiner(GrowingModule):
    """Refines each step's prototypes. Stored prototypes stay as they are, and compete.

    Earlier data is gone by then, so a few anchors stand in for it: each is the bundle of one
    stretch of a class's windows. They keep a new prototype from claiming what belonged to another
    class in an earlier context.

    The errors are integers, so the result is the same on every back end.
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
        scale = TEMPERATURE * dim
        table = [round(4096 * math.exp(-gap / scale)) for gap in range(math.ceil(10 * scale) + 1)]
        self.register_buffer("likelihoods", torch.tensor(table).int(), persistent=False)

    def refine(self, memory: PrototypeMemory, vectors: Tensor, labels: Tensor) -> None:
        """Correct the open counters of ``memory``, which has just learned these examples."""
        objective = _Objective(self, memory, vectors, labels)
        counts = memory.counts[objective.classes].unsqueeze(1)
        means = self._descend(objective, memory.counters[objective.classes].float() / counts)
        # Round away from zero: the signs are what was refined.
        counters = (means.abs() * counts).ceil() * means.sign()
        memory.set_counters(objective.classes, counters.int())
        self._keep_anchors(vectors, labels)

    def softmax(self, distances: Tensor) -> Tensor:
        """Each row's probabilities, as whole numbers up to 127."""
        return softmax(distances, self.likelihoods, CERTAIN)

    @torch.inference_mode()  # It spares each of the many small steps some bookkeeping.
    def _descend(self, objective: _Objective, means: Tensor) -> Tensor:
        current = best = result = objective.attempt(means)
        velocity, caution = torch.zeros_like(means), means.new_ones(())
        for done in range(1, self.passes + 1):
            rate = max(_SLOWING_PASSES + 1 - done, 1) / _SLOWING_PASSES
            velocity = velocity * _MOMENTUM + objective.pull(current.errors)
            step = velocity * (caution * rate)
            previous, current = current, objective.attempt(current.means + step)
            best = current.where(current.loss <= best.loss, best)
            has_overshot = current.is_worse_than(previous)
            velocity = velocity.masked_fill_(has_overshot, 0)
            caution = torch.where(has_overshot, caution / 2, caution)
            if done == min(self.passes, _SLOWING_PASSES):
                result = best.where(current.is_worse_than(best), current)
            elif done > _SLOWING_PASSES:
                is_a_gain = current.loss < (1 - _LEAST_LATE_GAIN) * result.loss.double()
                result = current.where(is_a_gain, result)
        return result.means

    def _keep_anchors(self, vectors: Tensor, labels: Tensor) -> None:
        new_labels, old_labels = labels.cpu().numpy(), self.anchor_labels.cpu().numpy()
        classes = np.unique(new_labels)
        by_class = [np.flatnonzero(new_labels == label) for label in classes]
        stretches = [
            stretch
            for rows in by_class
            for stretch in np.array_split(rows, min(_ANCHORS_PER_CLASS, len(rows)))
        ]
        bundles = [
            self._bundles(vectors, stretches[first : first + _ANCHORS_AT_ONCE])
            for first in range(0, len(stretches), _ANCHORS_AT_ONCE)
        ]
        all_labels = np.append(old_labels, [new_labels[stretch[0]] for stretch in stretches])
        # Each class that was learned goes last, with its latest anchors.
        most = _ANCHORS_PER_CLASS * self.steps_kept
        latest = [np.flatnonzero(all_labels == label)[-most:] for label in classes]
        kept = np.concatenate([np.flatnonzero(~np.isin(all_labels, classes)), *latest])
        self.anchors = torch.cat([self.anchors, *bundles])[torch.from_numpy(kept)]
        self.anchor_labels = torch.from_numpy(all_labels[kept]).to(vectors.device)

    def _bundles(self, vectors: Tensor, stretches: list[NDArray[np.int64]]) -> Tensor:
        """The majority of each stretch of vectors. Its first one breaks ties."""
        rows = torch.from_numpy(np.concatenate(stretches)).to(vectors.device)
        lengths = torch.tensor([len(stretch) for stretch in stretches])
        owners = torch.repeat_interleave(lengths).to(vectors.device)
        members = owners.unsqueeze(1) == torch.arange(len(stretches), device=vectors.device)
        firsts = [int(stretch[0]) for stretch in stretches]
        return ops.threshold(ops.accumulate(vectors[rows], members, self.dim), vectors[firsts])
