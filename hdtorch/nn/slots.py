"""Which context has which slot of a memory, and all that moves prototypes between slots.

This is Algorithm 1 of Zhou et al. 2021.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hdtorch.nn.superposition import Integers, Merge, Prototype, Superposition, is_built_in
from hdtorch.ops.bits import bipolar
from hdtorch.ops.seeding import Purpose, key_for

MAX_SLOTS = 255
SUM_LIMIT = 32767
SHARED = -1  # The last slot.
FREE = -1  # In place of a context.


class Eviction(NamedTuple):
    """``rule`` is ``"oldest"`` or ``"random"``. The first ``protected`` slots are never vacated."""

    rule: str
    seed: Integers
    protected: int = 0

    def slot_for(self, arrival: int, held: list[int]) -> int:
        """Where a new context goes: to a free slot, to one that is vacated, or to ``SHARED``."""
        if FREE in held:
            return held.index(FREE)
        evictable = list(range(self.protected, len(held)))
        if self.rule == "oldest":
            return min(evictable, key=held.__getitem__, default=SHARED)
        choices = [*evictable, SHARED]
        return choices[key_for(self.seed, Purpose.EVICTION, arrival) % len(choices)]


class Rules(NamedTuple):
    """A memory's settings."""

    dim: int
    seed: Integers
    saturate: bool
    superposition: Superposition
    eviction: Eviction


@dataclass
class Slots:
    """A working copy of a memory's tables. The tensors are as in ``PrototypeMemory``.

    Attributes:
        contexts: the keys of all contexts, in order of arrival.
        held: for each separate slot, an index into those, or ``FREE``.
    """

    rules: Rules
    stored: Tensor
    flips: Tensor
    steps: Tensor
    examples: Tensor
    sums: Tensor
    contexts: list[int]
    held: list[int]

    def slot_of(self, context: int) -> int:
        arrival = self.contexts.index(context)
        return self.held.index(arrival) if arrival in self.held else SHARED

    def place(self, context: int) -> int:
        """The slot of a context, which is made room for if the context is new."""
        if context not in self.contexts:
            slot = self.rules.eviction.slot_for(len(self.contexts), self.held)
            if slot != SHARED:
                # A free slot is empty already, but for any flips.
                if self.held[slot] != FREE or self.flips.numel():
                    self.vacate(slot)
                self.held[slot] = len(self.contexts)
            self.contexts.append(context)
        return self.slot_of(context)

    def add(self, labels: list[int], slot: int, new: Prototype, examples: Tensor) -> None:
        """Superimpose one step's prototypes on what a slot has of their classes.

        ``labels`` are in rising order, and ``new`` and ``examples`` have a row for each.
        """
        rows = slice(None) if len(labels) == self.stored.shape[0] else labels  # A view is faster.
        self.examples[rows, slot] += examples
        if slot != SHARED and not any(self.steps[:, slot].tolist()):  # Nothing to merge with.
            self.stored[rows, slot], self.steps[rows, slot] = new.bits, 1
            return
        rule = self.rules.superposition if slot == SHARED else Merge()
        stored = Prototype(self.stored[rows, slot], self.sums[rows], self.steps[rows, slot])
        if is_built_in(rule):
            bits, sums, steps = rule.add(
                stored, new, stored.steps.new_tensor(labels), self.rules.seed
            )
        else:
            bits, sums, steps = _class_by_class(rule, stored, new, labels, self.rules.seed)
        self.stored[rows, slot], self.steps[rows, slot] = bits, steps
        if rule.keeps_sums:
            self.sums[rows] = sums.clamp(-SUM_LIMIT, SUM_LIMIT) if self.rules.saturate else sums

    def vacate(self, slot: int) -> None:
        """Move a separate slot's prototypes into the shared one, but for any without examples."""
        if labels := self.examples[:, slot].nonzero().flatten().tolist():
            bits, examples = self.stored[labels, slot], self.examples[labels, slot]
            self.add(labels, SHARED, evicted(bits, examples, self.rules), examples)
        self.flips[:, SHARED] = 0
        self.free(slot)

    def free(self, slot: int) -> None:
        """Empty a separate slot."""
        for table in self._by_slot():
            table[:, slot] = 0
        self.held[slot] = FREE

    def drop_context(self, context: int) -> None:
        """Take a context out of the order of arrival. It must hold no separate slot."""
        arrival = self.contexts.index(context)
        del self.contexts[arrival]
        self.held = [each - 1 if each > arrival else each for each in self.held]

    def empty_class(self, label: int) -> None:
        for table in (*self._by_slot(), self.sums):
            table[label : label + 1] = 0

    def drop_class(self, label: int) -> None:
        """The later classes move up."""
        self.stored, self.flips, self.steps, self.examples, self.sums = (
            torch.cat([table[:label], table[label + 1 :]])
            for table in (*self._by_slot(), self.sums)
        )

    def resize(self, separate_slots: int) -> None:
        """Add free slots at the end, or take the last free ones away."""
        free = [slot for slot, arrival in enumerate(self.held) if arrival == FREE]
        surplus = free[::-1][: max(len(self.held) - separate_slots, 0)]
        kept = [slot for slot in range(len(self.held)) if slot not in surplus]
        added = separate_slots - len(kept)

        def resized(table: Tensor) -> Tensor:
            shared = table[:, SHARED:]
            return torch.cat([table[:, kept], *[torch.zeros_like(shared)] * added, shared], 1)

        self.stored, self.flips, self.steps, self.examples = map(resized, self._by_slot())
        self.held = [self.held[slot] for slot in kept] + [FREE] * added

    def _by_slot(self) -> tuple[Tensor, ...]:
        return self.stored, self.flips, self.steps, self.examples


def evicted(bits: Tensor, examples: Tensor, rules: Rules) -> Prototype:
    """A separate slot keeps bits alone, so they stand in for each of its examples."""
    weights = examples.clamp(max=SUM_LIMIT) if rules.saturate else examples
    return Prototype(bits, weights.unsqueeze(-1) * bipolar(bits, rules.dim), 1)


def _class_by_class(
    rule: Superposition, stored: Prototype, new: Prototype, labels: list[int], seed: int
) -> Prototype:
    """A user's rule gets one class at a time, plain integers, and tensors that it may change."""
    bits, sums, steps = (each.clone() for each in stored)
    for row, label in enumerate(labels):
        old = Prototype(bits[row], sums[row], int(steps[row]))
        step = Prototype(new.bits[row], new.sums[row].clone(), new.steps)
        bits[row], sums[row], steps[row] = rule.add(old, step, label, seed)
    return Prototype(bits, sums, steps)
