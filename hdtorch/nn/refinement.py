"""Corrections to a step's counters that widen the margin between classes."""

import math

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.nn.growing import GrowingModule
from hdtorch.nn.memory import PrototypeMemory

TEMPERATURE = 0.025  # As a share of the dimension.
_RATE = 1.0
_MOMENTUM = 0.5
_ANCHORS_PER_CLASS = 8
_WEIGHT_UNIT = 127


class Refiner(GrowingModule):
    """Softmax-weighted corrections to real-valued sums, scored with their signs.

    Stored prototypes stay as they are, and compete. Earlier data is gone by then, so a few
    anchors stand in for it: each is the bundle of one stretch of a class's windows. They keep a
    new prototype from claiming what belonged to another class in an earlier context.

    The weights are integers, so the result is the same on every back end.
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
        learning = memory.counts.nonzero().flatten()
        counts = memory.counts[learning].unsqueeze(1)
        typical = len(vectors) / len(learning)
        repeats = max(round(typical / _ANCHORS_PER_CLASS), 1)
        queries = torch.cat([vectors, self.anchors])
        filled = memory.steps > 0
        # An anchor wants any prototype of its class. A new example wants the new one, which
        # would otherwise only ever be pushed once it had strayed.
        wrong = torch.cat([learning, filled.nonzero()[:, 0]]) != self.anchor_labels.unsqueeze(1)
        wanted = (
            _WEIGHT_UNIT * (learning == torch.cat([labels, self.anchor_labels])[:, None]).float()
        )
        to_stored = ops.hamming(queries, memory.stored[filled])

        means = memory.counters[learning] / counts
        velocity = torch.zeros_like(means)
        for done in range(self.passes):
            distances = torch.cat([ops.hamming(queries, ops.pack(means < 0)), to_stored], 1)
            own = distances[len(vectors) :].masked_fill(wrong, 2 * self.dim)
            wanted[len(vectors) :] = self._softmax(own)[:, : len(learning)]
            weights = (wanted - self._softmax(distances)[:, : len(learning)]).to(torch.int8)
            pull = ops.accumulate(vectors, weights[: len(vectors)], self.dim).float()
            pull += repeats * ops.accumulate(self.anchors, weights[len(vectors) :], self.dim)
            velocity = velocity * _MOMENTUM + pull / (_WEIGHT_UNIT * typical)
            means += velocity * (_RATE * (1 - done / self.passes))
        # Round away from zero: the signs are what was refined.
        memory.counters[learning] = ((means.abs() * counts).ceil() * means.sign()).int()
        self._keep_anchors(vectors, labels, learning.tolist())

    def _softmax(self, distances: Tensor) -> Tensor:
        gaps = (distances - distances.amin(1, keepdim=True)).clamp_(max=len(self.likelihoods) - 1)
        likelihoods = self.likelihoods.index_select(0, gaps.flatten()).view_as(gaps)
        totals = likelihoods.sum(1, keepdim=True, dtype=torch.int32)
        return ((likelihoods * _WEIGHT_UNIT) / totals).round_()

    def _keep_anchors(self, vectors: Tensor, labels: Tensor, classes: list[int]) -> None:
        for label in classes:
            own = vectors[labels == label]
            stretches = own.tensor_split(min(_ANCHORS_PER_CLASS, len(own)))
            new = [ops.bundle(part, self.dim, tie_break=part[0]) for part in stretches]
            same = self.anchor_labels == label
            kept = torch.cat([self.anchors[same], torch.stack(new)])
            kept = kept[-_ANCHORS_PER_CLASS * self.steps_kept :]
            self.anchors = torch.cat([self.anchors[~same], kept])
            self.anchor_labels = torch.cat(
                [self.anchor_labels[~same], self.anchor_labels.new_full((len(kept),), label)]
            )
