"""Corrections to a step's counters that widen the margin between classes.

Each class c that is being learned has a real-valued mean m_c, whose signs are its prototype.
For a window x, as a vector of +1 and -1, one pass computes:

    p_c(x) = softmax over all prototypes of -hamming(x, prototype) / (temperature * dim)
    e_c(x) = t_c(x) - p_c(x), where the target t_c(x) is 1 for the window's class, and else 0
    v_c    = v_c / 2 + sum over x of e_c(x) * x / (windows per class)
    m_c    = m_c + rate * v_c

So a window pulls its own prototype towards it, and pushes away those that it is mistaken for.
The rate falls from 1 to 1/16 over the first 16 passes, however many follow. A ``Schedule`` has the
temperature, and may stretch all those numbers of passes.

Where classes lie close together, such a step overshoots and the means swing ever wider. The loss,
the sum of e_c(x) squared, guards against that. A pass that raises it halves all later rates and
clears v_c. It is not undone, because the way to a better fit can lead through a worse one, but it
is not the result either: that is the latest pass that fits about as well as the best. Beyond 16
passes, the result changes only for a loss that is 5 % lower, as less than that is chance.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.anchors import Anchors, bundled_stretches, latest_anchors
from hdtorch.nn.growing import GrowingModule
from hdtorch.nn.memory import PrototypeMemory
from hdtorch.nn.objective import CERTAIN, Objective, Rivals, objective_for
from hdtorch.nn.steps import Steps
from hdtorch.ops.algebra import softmax

TEMPERATURE = 0.025  # As a share of the dimension.
_MOMENTUM = 0.5
_SLOWING_PASSES = 16
_LATE_GAIN_PER_CENT = 5
_NOISE = 2 * CERTAIN**2  # In a loss, it is taken to be what one wrong window costs.


class Schedule(NamedTuple):
    """How a step is refined.

    Attributes:
        temperature: a high one lets all windows count, and a low one only those at a border.
        stretch: there are so many times the passes, and the rate falls over so many times as long.
    """

    temperature: float = TEMPERATURE
    stretch: float = 1


USUAL = Schedule()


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
        likelihoods = torch.tensor(_likelihoods(dim, TEMPERATURE))
        self.register_buffer("likelihoods", likelihoods, persistent=False)

    def refine(self, memory: PrototypeMemory, vectors: Tensor, labels: Tensor) -> None:
        """Correct the open counters of ``memory``, which has just learned these examples."""
        classes, counts = (each.cpu().numpy()[None] for each in (labels, memory.counts))
        steps = Steps(vectors[None], classes, memory.counters[None], counts)
        counters, anchors = refined([self], [memory], steps)
        memory.counters = counters[0]
        self.anchors, self.anchor_labels = anchors[0]

    def softmax(self, distances: Tensor) -> Tensor:
        """Each row's probabilities, as whole numbers up to 127."""
        return softmax(distances, self.likelihoods, CERTAIN)


def refined(
    refiners: Sequence[Refiner],
    memories: Sequence[PrototypeMemory],
    steps: Steps,
    schedule: Schedule = USUAL,
) -> tuple[Tensor, list[Anchors]]:
    """The steps' counters after refinement, and the anchors to keep. The refiners are alike."""
    counts = torch.from_numpy(steps.counts).to(steps.counters.device).unsqueeze(-1)
    means = steps.counters.float() / counts.clamp(min=1)
    likelihoods = torch.from_numpy(_likelihoods(refiners[0].dim, schedule.temperature))
    rivals = Rivals.of(memories, steps, likelihoods)
    anchors = [Anchors(each.anchors, each.anchor_labels) for each in refiners]
    objective = objective_for(means)(steps, means, rivals, anchors)
    means = _descend(objective, refiners[0].passes, schedule.stretch)

    new_anchors = bundled_stretches(steps, home=refiners[0].anchors.device)
    kept = list(map(latest_anchors, anchors, new_anchors, [each.steps_kept for each in refiners]))
    # Round away from zero: the signs are what was refined.
    return ((means.abs() * counts).ceil() * means.sign()).int(), kept


@lru_cache(maxsize=64)
def _likelihoods(dim: int, temperature: float) -> NDArray[np.int32]:
    """For each gap between two distances. The last is 0."""
    scale = temperature * dim
    gaps = range(math.ceil(10 * scale) + 1)
    return np.array([round(4096 * math.exp(-gap / scale)) for gap in gaps], np.int32)


class _Attempt(NamedTuple):
    """``(models, classes, dim)`` means, and each model's loss, shaped to broadcast to those."""

    means: Any
    loss: Any

    def is_worse_than(self, other: "_Attempt") -> Any:
        return self.loss > other.loss + _NOISE


@torch.inference_mode()  # It spares each of the many small steps some bookkeeping.
def _descend(objective: Objective, passes: int, stretch: float) -> Tensor:
    library = objective.library
    passes, slowing = math.ceil(stretch * passes), math.ceil(stretch * _SLOWING_PASSES)

    def either(condition: Any, first: _Attempt, second: _Attempt) -> _Attempt:
        """For each model one of the two, chosen without a read back from a GPU."""
        if library is np and condition.all():
            return first
        return _Attempt._make(map(partial(library.where, condition), first, second))

    current = best = result = _Attempt(objective.means, objective.loss())
    caution = library.ones_like(current.loss, dtype=library.float32)
    momentum, usual_momentum = 0 * caution, _MOMENTUM * caution
    for done in range(1, passes + 1):
        rate = max(slowing + 1 - done, 1) / slowing
        objective.move(momentum, caution * rate)
        previous, current = current, _Attempt(objective.means, objective.loss())
        best = either(current.loss <= best.loss, current, best)
        has_overshot = current.is_worse_than(previous)
        momentum = usual_momentum * ~has_overshot
        caution = library.where(has_overshot, caution / 2, caution)
        if done == min(passes, slowing):
            result = either(current.is_worse_than(best), best, current)
        elif done > slowing:
            is_a_gain = 100 * current.loss < (100 - _LATE_GAIN_PER_CENT) * result.loss
            result = either(is_a_gain, current, result)
    return result.means if library is torch else torch.from_numpy(result.means)
