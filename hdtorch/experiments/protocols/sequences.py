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
from hdtorch.experiments.protocols.shared_slots import SharedPrototypes, Whole, merged
from hdtorch.models.contract.labels import label_indices
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.context import context_key
from hdtorch.nn.slots import FREE, SHARED, Eviction
from hdtorch.ops.bits import bipolar
from hdtorch.ops.seeding import Purpose, key_for, vectors_for

_FAR = torch.iinfo(torch.int32).max
_BATCH_ELEMENTS = 1 << 19

Value = TypeVar("Value")

# The contexts in a shared slot, in order, each with whether it had a separate slot before.
History = tuple[tuple[int, bool], ...]
# For a side of a fold and a context: its recordings, their vectors and their classes.
Encodings = dict[tuple[Recordings, Name], tuple[Tensor | None, Tensor, Tensor]]


class Arrangement(NamedTuple):
    """Where contexts are, by their indices."""

    separate: frozenset[int]
    shared: History


def arrangements(
    order: Sequence[int], slots: int, eviction: str, seed: int, protected: int = 0
) -> Iterator[Arrangement]:
    """Algorithm 1, on names alone: the memory after each step."""
    held: list[int] = [FREE] * slots
    shared: History = ()
    for arrival, context in enumerate(order):
        slot = Eviction(eviction, seed, protected).slot_for(arrival, held)
        if slot == SHARED:
            shared += ((context, False),)
        else:
            if held[slot] >= 0:
                shared += ((order[held[slot]], True),)
            held[slot] = arrival
        yield Arrangement(frozenset(order[each] for each in held if each >= 0), shared)


class EncodedFold:
    """A fold's candidate prototypes and test vectors, for one calibrated, empty pipeline.

    ``encoded`` is filled with the vectors before binding. Pipelines that encode alike may share it.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        train: Recordings,
        test: Recordings,
        contexts: Sequence[Name],
        encoded: Encodings,
    ) -> None:
        self.pipeline, self.dim, self._encoded = pipeline, pipeline.settings.dim, encoded
        self.classes = len(pipeline.blueprint.labels)
        sums, counts, bits = zip(*(self._candidates(train, each) for each in contexts), strict=True)
        self.sums, self.counts, self.bits = map(torch.stack, (sums, counts, bits))
        self.tests = [self._bound(test, context) for context in contexts]

    def _bound(self, recordings: Recordings, context: Name) -> tuple[Tensor, Tensor]:
        """A context's vectors, bound to it, and their classes."""
        pipeline, key = self.pipeline, (recordings, context)
        if key not in self._encoded:
            own = recordings.select(context=context)
            windows = pipeline.windows(own)
            labels = windows.spread(label_indices(pipeline.blueprint.labels, own))
            self._encoded[key] = windows.accel(), pipeline.encode(windows), labels
        accel, vectors, labels = self._encoded[key]
        (bound,) = pipeline.context(vectors, accel, context_key(context))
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
        shared: SharedPrototypes
        if isinstance(rule, nn.Merge):
            orders = [[context for context, _ in history] for history in histories]
            shared = merged(rule, self.bits, orders, self.dim, self.pipeline.settings.seed)
        else:
            shared = Whole(self._summed(rule, histories))
        contexts, device = np.arange(len(self.tests)), self.bits.device
        is_separate = np.array(
            [[at in each for at in range(len(contexts))] for each in separate_sets]
        )
        is_shared = np.zeros((len(histories), len(contexts)), bool)
        for row, history in zip(is_shared, histories, strict=True):
            row[[context for context, _ in history]] = True
        not_separate = torch.from_numpy(~is_separate).to(device).unsqueeze(-1)
        nothing_shared = torch.from_numpy(~is_shared.any(1)).to(device)
        pairs, pair_of = np.unique(history_of * len(separate_sets) + set_of, return_inverse=True)
        pairs = np.column_stack(np.divmod(pairs, len(separate_sets)))

        scores = np.full((len(pairs), len(contexts)), np.nan)
        for context, (vectors, labels) in enumerate(self.tests):
            rows = np.flatnonzero(
                is_shared[pairs[:, 0], context] | is_separate[pairs[:, 1], context]
            )
            if len(rows) == 0:
                continue
            needed, shared_of_pair = np.unique(pairs[rows, 0], return_inverse=True)
            in_shared = self._ranks(shared.distances(vectors, needed), labels)
            in_shared.masked_fill_(nothing_shared[needed, None], _FAR)
            by_context = self._ranks(Whole(self.bits).distances(vectors, contexts), labels)
            in_separate = by_context.masked_fill(not_separate, _FAR).amin(1)
            wrong = []
            for batch in _batches(np.column_stack([shared_of_pair, pairs[rows, 1]]), len(labels)):
                shared_rows, separate_rows = batch.to(device).unbind(1)
                nearest = in_shared.index_select(0, shared_rows).minimum(
                    in_separate.index_select(0, separate_rows)
                )
                wrong.append((nearest & 1).sum(1, dtype=torch.int32))
            scores[rows, context] = (len(labels) - torch.cat(wrong).cpu().numpy()) / len(labels)
        return scores[pair_of]

    def _ranks(self, distances: Iterator[Tensor], labels: Tensor) -> Tensor:
        """``(sets, windows)`` numbers whose minimum is the nearest class, or of equals the lowest.

        They are odd where that class is wrong.
        """
        classes = torch.arange(self.classes, device=labels.device).unsqueeze(1)
        low_part, unit = (2 * classes + (classes != labels)).int(), 2 * self.classes
        return torch.cat([low_part.add(each, alpha=unit).amin(1) for each in distances])

    def _summed(self, rule: nn.Superposition, histories: list[History]) -> Tensor:
        """``(histories, classes, words)``."""
        seed, votes = self.pipeline.settings.seed, bipolar(self.bits, self.dim)
        if type(rule) is nn.ExampleAccumulation:
            votes = votes * self.counts.unsqueeze(-1)
        ties = [key_for(seed, Purpose.SHARED_TIE, label) for label in range(self.classes)]
        tie_breaks = bipolar(vectors_for(ties, self.dim), self.dim).to(votes.device)
        sums, votes = 2 * self.sums, 2 * votes  # Doubled, so that a tie-break only breaks ties.
        # In their sorted order, a history mostly begins as the one before, and shares those sums.
        totals = tie_breaks.repeat(max(map(len, histories)) + 1, 1, 1)
        prototypes: dict[History, Tensor] = {}
        summed: list[tuple[int, bool]] = []
        for history in sorted(histories):
            while summed != list(history[: len(summed)]):
                summed.pop()
            for context, as_bits in history[len(summed) :]:
                term = votes[context] if as_bits else sums[context]
                torch.add(totals[len(summed)], term, out=totals[len(summed) + 1])
                summed.append((context, as_bits))
            prototypes[history] = ops.pack(totals[len(history)] < 0)
        return torch.stack([prototypes[history] for history in histories])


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
