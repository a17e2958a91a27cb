"""Moving prototypes towards unlabelled windows, with integer weights and sums.

Each round shares every window x among the prototypes, by a softmax w of its distances. A bit of a
taught prototype p is then flipped where the windows that went to it disagree clearly enough:

    flip bit j  if  -p_j * sum over x of w(x) x_j  >  hold * sum over x of w(x)

Every round starts from the taught bits, so nothing drifts. A prototype that has moved is nearer to
all of the new wearing, and would capture the gestures that were not seen. So in the end the hold
rises with their share.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.thresholds import part
from hdtorch.nn.objective import CERTAIN
from hdtorch.ops.bits import bipolar

_HOLD_UNIT = 64


class SelfTraining(NamedTuple):
    """``flips`` is shaped like the memory's prototypes. The others have a flag for each class."""

    flips: Tensor
    seen: Tensor
    doubted: Tensor


def self_train(pipeline: Pipeline, vectors: Tensor, active: int) -> SelfTraining:
    """The first ``active`` of the vectors may be any gesture, and the others only rest."""
    memory, dim, filled = pipeline.memory, pipeline.settings.dim, pipeline.memory.steps > 0
    taught, owners = memory.stored[filled], filled.nonzero()[:, 0]
    barred = filled.new_zeros(len(vectors), len(owners))
    if (rest := rest_index(pipeline)) is not None:
        barred[active:] = owners != rest

    flips = torch.zeros_like(taught)
    hold = round(thresholds.for_encoder(pipeline.settings.encoder).hold * _HOLD_UNIT)
    for _ in range(thresholds.ROUNDS):
        distances = ops.hamming(vectors, taught ^ flips).masked_fill(barred, 2 * dim)
        weights = pipeline.refiner.softmax(part(thresholds.STRETCH, of=distances))
        sums, totals = ops.accumulate(vectors, weights, dim), weights.sum(0)
        disagreement = -_HOLD_UNIT * sums.long() * bipolar(taught, dim)
        centres = ops.pack(sums < 0)
        met = (totals >= thresholds.LEAST_WINDOWS * CERTAIN) & _are_within_reach(centres, taught)
        flips = ops.pack((disagreement > hold * totals[:, None]) & met[:, None])

    seen = _any_of_each_class(met, owners, memory.classes)
    rise = round(thresholds.HOLD_IF_ALL_UNSEEN * _HOLD_UNIT) - hold
    hold += rise * int((~seen).sum()) // memory.classes
    all_flips = torch.zeros_like(memory.stored)
    all_flips[filled] = ops.pack((disagreement > hold * totals[:, None]) & met[:, None])
    as_taught = owners[ops.nearest(centres, taught)[1]] == owners
    doubted = seen & ~_any_of_each_class(met & as_taught, owners, memory.classes)
    return SelfTraining(all_flips, seen, doubted)


def _are_within_reach(centres: Tensor, taught: Tensor) -> Tensor:
    """Whether a prototype's windows lie no further from it than the farthest other prototype."""
    return ops.hamming(centres, taught).diagonal() <= ops.hamming(taught, taught).amax(1)


def _any_of_each_class(flags: Tensor, owners: Tensor, classes: int) -> Tensor:
    return torch.bincount(owners[flags], minlength=classes) > 0
