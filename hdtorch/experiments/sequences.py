"""Many sequences of contexts at once, with the results that ``update`` gives step by step.

Windows are encoded once, and each context's candidate prototypes are computed once. After any
step, a memory is a set of separate contexts and one shared prototype. Thousands of orders and
budgets lead to far fewer of those, so each is built and searched only once, in batches.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import nn, ops
from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.models.base import label_indices
from hdtorch.models.pipeline import Pipeline
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import SHARED, choose_slot
from hdtorch.ops.bits import bipolar
from hdtorch.ops.seeding import Purpose, key_for, vectors_for

_FAR = torch.iinfo(torch.int32).max
_BATCH_ELEMENTS = 1 << 22


class Arrangement(NamedTuple):
    """Where contexts are, by their indices.

    Attributes:
        shared: in the order of superposition, each with whether it had a separate slot before.
    """

    separate: frozenset[int]
    shared: tuple[tuple[int, bool], ...]


def arrangements(
    order: Sequence[int], slots: int, eviction: str, seed: int
) -> Iterator[Arrangement]:
    """Algorithm 1, on names alone: the memory after each step."""
    held: list[int] = [-1] * slots
    shared: tuple[tuple[int, bool], ...] = ()
    for arrival, context in enumerate(order):
        slot = choose_slot(held, arrival, eviction, seed)
        if slot == SHARED:
            shared += ((context, False),)
        else:
            shared += ((order[held[slot]], True),) if held[slot] >= 0 else ()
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
        pipeline, own = self.pipeline, recordings.select(context=context)
        windows = pipeline.windows(own)
        labels = windows.spread(label_indices(pipeline.blueprint.labels, own)).to(pipeline.device)
        accel = pipeline.joined_accel(list(own))
        return pipeline.context(pipeline.encode(windows), accel, context_key(context))[0], labels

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
        shared = _numbered([self._identity(rule, memory.shared) for memory in memories])
        separate = _numbered([memory.separate for memory in memories])
        prototypes = self._superimposed(rule, list(shared.numbers))
        members = torch.tensor(
            [[c in own for c in range(len(self.tests))] for own in separate.numbers]
        )
        seen = [memory.separate | {context for context, _ in memory.shared} for memory in memories]
        empty = torch.tensor([not entries for entries in shared.numbers], device=prototypes.device)

        scores = np.full((len(memories), len(self.tests)), np.nan)
        for context, (vectors, labels) in enumerate(self.tests):
            rows = np.flatnonzero([context in own for own in seen])
            if len(rows) == 0:
                continue
            pairs = np.column_stack([shared.indices[rows], separate.indices[rows]])
            pairs, back = np.unique(pairs, axis=0, return_inverse=True)
            needed, places = np.unique(pairs[:, 0], return_inverse=True)
            of_shared = self._ranks(vectors, prototypes[needed]).masked_fill_(
                empty[needed, None], _FAR
            )
            absent = ~members.to(vectors.device).unsqueeze(-1)
            of_separate = self._ranks(vectors, self.bits).masked_fill(absent, _FAR).amin(1)
            right = [
                (of_shared[first].minimum(of_separate[second]) % self.classes == labels).sum(1)
                for first, second in zip(
                    *(_batches(each, len(labels)) for each in (places, pairs[:, 1])), strict=True
                )
            ]
            scores[rows, context] = torch.cat(right).cpu().numpy()[back.ravel()] / len(labels)
        return scores

    def _ranks(self, vectors: Tensor, prototypes: Tensor) -> Tensor:
        """``(sets, windows)``: the distance above the class, so that a minimum breaks ties low."""
        classes = torch.arange(self.classes, dtype=torch.int32, device=vectors.device)
        parts = prototypes.split(max(256 // self.classes, 1))  # So many stay in the cache.
        distances = (
            ops.hamming(vectors, part.flatten(0, 1)).unflatten(1, part.shape[:2]) for part in parts
        )
        return torch.cat([(each * self.classes + classes).amin(-1).T for each in distances])

    @staticmethod
    def _identity(rule: nn.Superposition, entries: tuple[tuple[int, bool], ...]) -> tuple:
        """No more of a shared prototype's history than its bits depend on."""
        if type(rule) is not nn.ExampleAccumulation:
            entries = tuple((context, True) for context, _ in entries)
        return entries if isinstance(rule, nn.Merge) else tuple(sorted(entries))

    def _superimposed(self, rule: nn.Superposition, histories: list[tuple]) -> Tensor:
        """``(histories, classes, words)``."""
        return (
            self._merged(rule, histories)
            if isinstance(rule, nn.Merge)
            else self._summed(rule, histories)
        )

    def _merged(self, rule: nn.Merge, histories: list[tuple]) -> Tensor:
        seed, merged = (
            self.pipeline.settings.seed,
            self.bits[[h[0][0] if h else 0 for h in histories]],
        )
        for step in range(1, max(map(len, histories))):
            masks = [rule.mask(self.dim, step + 1, label, seed) for label in range(self.classes)]
            longer = [index for index, history in enumerate(histories) if len(history) > step]
            new = self.bits[[histories[index][step][0] for index in longer]]
            merged[longer] = ops.merge(merged[longer], new, torch.stack(masks).to(new.device))
        return merged

    def _summed(self, rule: nn.Superposition, histories: list[tuple]) -> Tensor:
        votes = bipolar(self.bits, self.dim)
        if type(rule) is nn.ExampleAccumulation:
            votes = votes * self.counts.unsqueeze(-1)
        ties = [
            key_for(self.pipeline.settings.seed, Purpose.SHARED_TIE, c) for c in range(self.classes)
        ]
        tie_breaks = bipolar(vectors_for(ties, self.dim), self.dim).to(votes.device)
        terms = 2 * torch.stack(
            [self.sums, votes], 1
        )  # Doubled, so that a tie-break can only break ties.
        return torch.stack(
            [
                ops.pack(sum((terms[c, int(by_bits)] for c, by_bits in own), tie_breaks) < 0)
                for own in histories
            ]
        )


class _Numbered(NamedTuple):
    numbers: dict
    indices: NDArray[np.int64]


def _numbered(values: list) -> _Numbered:
    numbers: dict = {}
    return _Numbered(
        numbers, np.array([numbers.setdefault(value, len(numbers)) for value in values])
    )


def _batches(indices: NDArray[np.int64], row_elements: int) -> tuple[Tensor, ...]:
    return torch.from_numpy(indices.copy()).split(max(_BATCH_ELEMENTS // row_elements, 1))
