"""The two halves of a pass of refinement, with the bits of ``hdtorch.nn.objective``.

A pass flips few of a prototype's bits. So its distances are kept, and corrected for each flip.
Windows lie side by side: ``distances`` is ``(models, prototypes, windows)``.
"""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from hdtorch.ops.cpu.accumulate import weighted_sums
from hdtorch.ops.cpu.arrays import as_array, zeros
from hdtorch.ops.cpu.lanes import BYTES, below_zero, load, load_some, splat, store
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch

_BLOCK = 256
_LANES = BYTES // 4


class Passes:
    """The running state of several models' refinement.

    Args:
        vectors: ``(models, windows, words)``, with their ``labels``, which are negative as padding.
        distances: ``(models, windows, prototypes)``, to the classes and then to any others.
        shape: that of the means.
    """

    def __init__(
        self,
        vectors: Tensor,
        labels: Array,
        distances: Tensor,
        shape: Sequence[int],
        divisors: Array,
        likelihoods: Tensor,
        certain: int,
    ) -> None:
        self._vectors, self._labels = as_array(vectors), labels.astype(np.int32)
        self._words, self._distances = as_array(vectors.mT.contiguous()), as_array(distances.mT)
        self._divisors, self._softmax = divisors, (as_array(likelihoods), certain)
        self._sums, self._no_sums = np.zeros((2, *shape), np.int32)
        self._velocities = np.zeros(shape, np.float32)
        self._errors, self._changes = np.zeros((2, *labels.shape, shape[1]), np.int8)

    def judge(self) -> Array:
        """Find the errors at the present distances, and give each model's loss."""
        models, prototypes, windows = self._distances.shape
        losses = np.empty((models, -(-windows // _BLOCK)), np.int64)
        arrays = self._distances, self._labels, *self._softmax, self._errors, self._changes, losses
        launch(_judge, losses.size, 8 * prototypes * _BLOCK, *arrays)
        return losses.sum(1).reshape(models, 1, 1)

    def move(self, means: Array, of_anchors: Array | None, momenta: Array, rates: Array) -> Array:
        """Give the next means, and bring the distances up to date."""
        (models, classes, dim), windows = means.shape, self._labels.shape[1]
        changes, new_means = weighted_sums(self._vectors, self._changes), np.empty_like(means)
        sums = self._sums, changes, self._no_sums if of_anchors is None else of_anchors
        steps = self._divisors, momenta, rates, self._velocities, means, new_means
        launch(
            _move,
            models * classes,
            4 * dim + 8 * windows,
            *sums,
            *steps,
            self._words,
            self._distances,
        )
        return new_means


@kernel
def _move(
    start: int,
    stop: int,
    sums: Array,
    changes: Array,
    of_anchors: Array,
    divisors: Array,
    momenta: Array,
    rates: Array,
    velocities: Array,
    means: Array,
    new_means: Array,
    words: Array,
    distances: Array,
) -> None:
    """A task is one class of one model. ``words`` is ``(models, words, windows)``."""
    classes, dim = means.shape[1], means.shape[2]
    for task in range(start, stop):
        model, label = task // classes, task % classes
        divisor, momentum, rate = divisors[model, 0, 0], momenta[model, 0, 0], rates[model, 0, 0]
        total, change, anchored = (
            sums[model, label],
            changes[model, label],
            of_anchors[model, label],
        )
        velocity, old, new = velocities[model, label], means[model, label], new_means[model, label]
        for at in range(dim):
            total[at] += change[at]
        for at in range(dim):
            pull = (np.float32(total[at]) + np.float32(anchored[at])) / divisor
            velocity[at] = velocity[at] * momentum + pull
        for at in range(dim):
            new[at] = velocity[at] * rate + old[at]
        for word in range(words.shape[1]):
            count = dim - 32 * word
            now = _negative_bits(new[32 * word :], count)
            flips = now ^ _negative_bits(old[32 * word :], count)
            for bit in range(32 if flips else 0):
                if flips >> bit & 1:
                    _flip(words[model, word], bit, now >> bit & 1, distances[model, label])


@inlined
def _negative_bits(values: Array, count: int) -> int:
    """Which of the first 32 are below zero, of the ``count`` that there are."""
    bits = 0
    for first in range(0, 32, _LANES):
        bits |= below_zero(load_some(values, first, count - first)) << first
    return bits


@inlined
def _flip(words: Array, bit: int, now: int, distances: Array) -> None:
    """A distance grows if its window has the other bit than the prototype has ``now``."""
    one, place, own = splat(words, 1), splat(words, bit), splat(words, now)
    whole = len(words) - len(words) % _LANES
    for at in range(0, whole, _LANES):
        differs = (load(words, at) >> place ^ own) & one
        store(distances, at, load(distances, at) + differs + differs - one)
    for at in range(whole, len(words)):
        distances[at] += 2 * ((words[at] >> bit ^ now) & 1) - 1


@kernel
def _judge(
    start: int,
    stop: int,
    distances: Array,
    labels: Array,
    likelihoods: Array,
    certain: int,
    errors: Array,
    changes: Array,
    losses: Array,
) -> None:
    """A task is one ``_BLOCK`` of one model's windows, and has one of the ``losses``.

    ``errors`` and how they have changed are ``(models, windows, classes)``.
    """
    prototypes, windows, last = distances.shape[1], distances.shape[2], len(likelihoods) - 1
    least, totals = zeros(_BLOCK, np.int32), zeros(_BLOCK, np.int32)
    weights, found = zeros((prototypes, _BLOCK), np.int32), zeros(_BLOCK, np.int32)
    for task in range(start, stop):
        model, block = task // losses.shape[1], task % losses.shape[1]
        first, count = block * _BLOCK, min(_BLOCK, windows - block * _BLOCK)
        for at in range(count):
            least[at], totals[at] = distances[model, 0, first + at], 0
        for prototype in range(prototypes):
            own = distances[model, prototype, first:]
            for at in range(count):
                least[at] = min(least[at], own[at])
        for prototype in range(prototypes):
            own, weight = distances[model, prototype, first:], weights[prototype]
            for at in range(count):
                weight[at] = likelihoods[np.uint32(min(own[at] - least[at], last))]
                totals[at] += weight[at]
        loss, own_labels = 0, labels[model, first:]
        old, changed = errors[model, first:], changes[model, first:]
        for label in range(errors.shape[2]):
            weight = weights[label]
            for at in range(count):
                share = np.float32(np.int32(weight[at] * certain)) / np.float32(totals[at])
                error = certain * (own_labels[at] == label) - np.int32(np.rint(share))
                found[at] = error if own_labels[at] >= 0 else 0
            for at in range(count):
                loss += found[at] * found[at]
                changed[at, label], old[at, label] = found[at] - old[at, label], found[at]
        losses[model, block] = loss
