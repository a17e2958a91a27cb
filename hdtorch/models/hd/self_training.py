"""Moving prototypes towards unlabelled moments, with whole-numbered weights and sums.

Each round shares every moment x among the prototypes, by a softmax w of its distances. A bit of a
taught prototype p is then flipped where the moments that went to it disagree clearly enough:

    flip bit j  if  -p_j * sum over x of w(x) x_j  >  hold * sum over x of w(x)

Every round starts from the taught bits, so nothing drifts. The hold is a half. A prototype that has
moved is nearer to all of the new wearing, and would capture the gestures that were not seen. So in
the end the hold rises with their share, and nothing moves once a quarter of the classes are unseen.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.refinement import CERTAIN
from hdtorch.ops.bits import bipolar

_ROUNDS = 6
_WHOLE = 64  # Holds are in 64ths.
_HOLD, _HOLD_IF_ALL_UNSEEN = 32, 160
_LEAST_MOMENTS = 3


class SelfTraining(NamedTuple):
    """``flips`` is shaped like the memory's prototypes. The others have a flag for each class."""

    flips: Tensor
    seen: Tensor
    doubted: Tensor


def self_train(
    pipeline: Pipeline, vectors: Tensor, active: Tensor, rest: int | None
) -> SelfTraining:
    """``vectors`` are the moments. Those that are not ``active`` can only be ``rest``."""
    memory, dim = pipeline.memory, pipeline.settings.dim
    filled = memory.steps > 0
    taught, owners = memory.stored[filled], filled.nonzero()[:, 0]
    barred = active.new_zeros(len(active), len(owners))
    if rest is not None:
        barred = ~active.unsqueeze(1) & (owners != rest)

    flips = torch.zeros_like(taught)
    for _ in range(_ROUNDS):
        distances = ops.hamming(vectors, taught ^ flips).masked_fill(barred, 2 * dim)
        weights = pipeline.refiner.softmax(distances + (distances >> 1)).to(torch.int8)
        sums, totals = ops.accumulate(vectors, weights, dim), weights.sum(0)
        disagreement = -_WHOLE * sums.long() * bipolar(taught, dim)
        centres = ops.pack(sums < 0)
        met = (totals >= _LEAST_MOMENTS * CERTAIN) & ~_is_foreign(centres, taught)
        flips = ops.pack((disagreement > _HOLD * totals[:, None]) & met[:, None])

    seen = _any_of_each_class(met, owners, memory.classes)
    hold = _HOLD + (_HOLD_IF_ALL_UNSEEN - _HOLD) * int((~seen).sum()) // memory.classes
    all_flips = torch.zeros_like(memory.stored)
    all_flips[filled] = ops.pack((disagreement > hold * totals[:, None]) & met[:, None])
    as_taught = owners[ops.nearest(centres, taught)[1]] == owners
    doubted = seen & ~_any_of_each_class(met & as_taught, owners, memory.classes)
    return SelfTraining(all_flips, seen, doubted)


def _is_foreign(centres: Tensor, taught: Tensor) -> Tensor:
    """Whether a prototype's moments lie further from it than every other prototype does."""
    return ops.hamming(centres, taught).diagonal() > ops.hamming(taught, taught).amax(1)


def _any_of_each_class(flags: Tensor, owners: Tensor, classes: int) -> Tensor:
    return torch.bincount(owners[flags], minlength=classes) > 0
