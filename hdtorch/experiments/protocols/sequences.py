"""Many sequences of contexts at once, with the results that ``update`` gives step by step.

Windows are encoded once, and each context's candidate prototypes are computed once. After any
step, a memory is a set of separate contexts and one shared prototype. Thousands of orders and
budgets lead to far fewer of those, so each is built and searched only once, in batches.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import nn, ops
from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.models.contract.labels import label_indices
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import SHARED, choose_slot
from hdtorch.ops.bits import bipolar
from hdtorch.ops.seeding import Purpose, key_for, vectors_for

_FAR = torch.iinfo(torch.int32).max
_BATCH_ELEMENTS = 1 << 22

Value = TypeVar("Value")

# The contexts in a shared slot, in order, each with whether it had a separate slot before.
History = tuple[tuple[int, bool], ...]


class Arrangement(NamedTuple):
    """Where contexts are, by their indices."""

    separate: frozenset[int]
    shared: History


def arrangements(
    order: Sequence[int], slots: int, eviction: str, seed: int
) -> Iterator[Arrangement]:
    """Algorithm 1, on names alone: the memory after each step."""
    held: list[int] = [-1] * slots
    shared: History = ()
    for arrival, context in enumerate(order):
        slot = choose_slot(held, arrival, eviction, seed)
        if slot == SHARED:
            shared += ((context, False),)
        else:
            if held[slot] >= 0:
                shared += ((order[held[slot]], True),)
            held[slot] = arrival
        yield Arrangement(frozenset(order[each] for each in held if each >= 0), shared)


class EncodedFold:
    """A fold's candidate prototypes and test vectors, for one calibrated, empty pipeline."""

    def __init__(
        self, pipeline: Pipeline, train: Recordings, test: Recordings, contexts: Sequence[Name]
    ) -> None:
        self.pipeline, self.dim = pipeline, pipeline.settings.dim
        self.classes = len(pipeline.blueprint.labels)
        sums, counts, bits = zip(*(self._candidates(train, each) for each in contexts), strict=True)
        self.sums, self.counts, self.bits = map(torch.stack, (sums, counts, bits))
        self.tests = [self._bound(test, context) for context in contexts]

    def _bound(self, recordings: Recordings, context: Name) -> tuple[Tensor, Tensor]:
        """A context's vectors, bound to it, and their classes."""
        pipeline, recordings = self.pipeline, recordings.select(context=context)
        windows, accel = pipeline.windows(recordings), pipeline.joined_accel(recordings)
        labels = windows.spread(label_indices(pipeline.blueprint.labels, recordings))
        (bound,) = pipeline.context(pipeline.encode(windows), accel, context_key(context))
        return bound, labels.to(pipeline.device)

    def _candidates(self, train: Recordings, context: Name) -> tuple[Tensor, Tensor, Tensor]:
        memory = nn.PrototypeMemory(
            self.classes, self.dim, superposition=nn.Merge(), seed=self.pipeline.settings.seed
        )
        memory.to(self.pipeline.device).learn(*self._bound(train, context), context_key(context))
        return memory.counters, memory.counts, memory.prototypes[:, SHARED]

    def scores(
        self, rule: nn.Superposition, memories: Sequence[Arrangement]
    ) -> NDArray[np.float64]:
        """``(memories, contexts)`` accuracies; NaN for a context that a memory has not seen."""
        histories, history_of = _distinct([_essence(rule, each.shared) for each in memories])
        separate_sets, set_of = _distinct([each.separate for each in memories])
        if isinstance(rule, nn.Merge):
            prototypes = self._merged(rule, histories)
        else:
            prototypes = self._summed(rule, histories)
        contexts, device = range(len(self.tests)), prototypes.device
        absent = [[context not in members for context in contexts] for members in separate_sets]
        not_separate = torch.tensor(absent, device=device).unsqueeze(-1)
        nothing_shared = torch.tensor([not history for history in histories], device=device)
        seen = [memory.separate | {context for context, _ in memory.shared} for memory in memories]

        scores = np.full((len(memories), len(contexts)), np.nan)
        for context, (vectors, labels) in enumerate(self.tests):
            rows = np.flatnonzero([context in each for each in seen])
            if len(rows) == 0:
                continue
            pairs = np.column_stack([history_of[rows], set_of[rows]])
            pairs, pair_of_row = np.unique(pairs, axis=0, return_inverse=True)
            needed, shared_of_pair = np.unique(pairs[:, 0], return_inverse=True)
            in_shared = self._ranks(vectors, prototypes[needed])
            in_shared.masked_fill_(nothing_shared[needed, None], _FAR)
            in_separate = self._ranks(vectors, self.bits).masked_fill(not_separate, _FAR).amin(1)
            right = []
            for batch in _batches(np.column_stack([shared_of_pair, pairs[:, 1]]), len(labels)):
                nearest = torch.minimum(in_shared[batch[:, 0]], in_separate[batch[:, 1]])
                right.append((nearest % self.classes == labels).sum(1))
            accuracies = torch.cat(right).cpu().numpy() / len(labels)
            scores[rows, context] = accuracies[pair_of_row.ravel()]
        return scores

    def _ranks(self, vectors: Tensor, prototypes: Tensor) -> Tensor:
        """``(sets, windows)``: the distance above the class, so that a minimum breaks ties low."""
        classes = torch.arange(self.classes, dtype=torch.int32, device=vectors.device)
        parts = prototypes.split(max(256 // self.classes, 1))  # So many stay in the cache.
        distances = (
            ops.hamming(vectors, part.flatten(0, 1)).unflatten(1, part.shape[:2]) for part in parts
        )
        return torch.cat([(each * self.classes + classes).amin(-1).T for each in distances])

    def _merged(self, rule: nn.Merge, histories: list[History]) -> Tensor:
        """``(histories, classes, words)``. Those of an empty history mean nothing."""
        seed = self.pipeline.settings.seed
        orders = [[context for context, _ in history] for history in histories]
        merged = self.bits[[order[0] if order else 0 for order in orders]]
        for step in range(1, max(map(len, orders))):
            masks = [rule.mask(self.dim, step + 1, label, seed) for label in range(self.classes)]
            longer = [index for index, order in enumerate(orders) if len(order) > step]
            new = self.bits[[orders[index][step] for index in longer]]
            merged[longer] = ops.merge(merged[longer], new, torch.stack(masks).to(new.device))
        return merged

    def _summed(self, rule: nn.Superposition, histories: list[History]) -> Tensor:
        """``(histories, classes, words)``."""
        seed, votes = self.pipeline.settings.seed, bipolar(self.bits, self.dim)
        if type(rule) is nn.ExampleAccumulation:
            votes = votes * self.counts.unsqueeze(-1)
        ties = [key_for(seed, Purpose.SHARED_TIE, label) for label in range(self.classes)]
        tie_breaks = bipolar(vectors_for(ties, self.dim), self.dim).to(votes.device)
        sums, votes = 2 * self.sums, 2 * votes  # Doubled, so that a tie-break only breaks ties.
        prototypes = []
        for history in histories:
            terms = (votes[context] if as_bits else sums[context] for context, as_bits in history)
            prototypes.append(ops.pack(sum(terms, tie_breaks) < 0))
        return torch.stack(prototypes)


def _essence(rule: nn.Superposition, history: History) -> History:
    """No more of a shared prototype's history than its bits depend on."""
    if type(rule) is not nn.ExampleAccumulation:
        history = tuple((context, True) for context, _ in history)
    return history if isinstance(rule, nn.Merge) else tuple(sorted(history))


def _distinct(values: list[Value]) -> tuple[list[Value], NDArray[np.int64]]:
    """Each value once, and where in that list each of the given ones is."""
    places: dict[Value, int] = {}
    indices = [places.setdefault(value, len(places)) for value in values]
    return list(places), np.array(indices)


def _batches(indices: NDArray[np.int64], row_elements: int) -> tuple[Tensor, ...]:
    return torch.from_numpy(indices.copy()).split(max(_BATCH_ELEMENTS // row_elements, 1))
