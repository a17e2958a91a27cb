"""The associative memory: prototypes for each class, in separate slots and one shared slot."""

import copy
from typing import Any

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.errors import InputError, require_range, unknown
from hdtorch.nn.growing import GrowingModule, keep_rows, with_rows
from hdtorch.nn.superposition import ExampleAccumulation, Merge, Prototype, Superposition
from hdtorch.ops.algebra import count_saturating
from hdtorch.ops.bits import bipolar, check_packed, truncate
from hdtorch.ops.seeding import Purpose, key_for, vectors_for

MAX_CLASSES = 4096
MAX_SLOTS = 255
MAX_ELEMENTS = 1 << 30
COUNTER_RANGE = (-128, 127)
SUM_LIMIT = 32767
SHARED = -1


def choose_slot(held: list[int], arrival: int, eviction: str, seed: int, protected: int = 0) -> int:
    """Algorithm 1's slot for a new context: a free one, one to vacate, or ``SHARED``.

    ``held`` gives the order of arrival of the context in each separate slot, or -1. The first
    ``protected`` of them are never vacated.
    """
    if -1 in held:
        return held.index(-1)
    evictable = list(range(protected, len(held)))
    if eviction == "oldest":
        return min(evictable, key=held.__getitem__, default=SHARED)
    choices = [*evictable, SHARED]
    return choices[key_for(seed, Purpose.EVICTION, arrival) % len(choices)]


class PrototypeMemory(GrowingModule):
    """Learns by counting, and answers with the Hamming distance to each class.

    ``learn`` adds examples to open counters; batches add up exactly. The counters become one
    step's candidate prototypes at ``commit``, or when another context begins. A new context gets
    a separate slot while one is free. After that, it or one of the separate contexts is
    superimposed on the shared slot. Answers always include the open counters.

    Args:
        classes: the number of gestures.
        dim: the bits in a hypervector.
        superposition: how the shared slot takes in a step; ``ExampleAccumulation()`` by default.
        separate_slots: the contexts that keep prototypes of their own.
        protected_slots: how many of those, from the first on, are never evicted.
        eviction: which context is superimposed: ``"random"`` or ``"oldest"``.
        eviction_seed: varies that choice alone; by default it is ``seed``.
        saturate: count as a device does, in 8 bits, with 16-bit sums.
        seed: ties and merge masks follow from it.

    Shape:
        ``(..., words)`` to ``(..., classes)``. A class not yet learned is at ``dim + 1``.

    >>> memory, vectors = PrototypeMemory(classes=2, dim=1000), ops.random(2, 1000)
    >>> memory.learn(vectors, torch.tensor([0, 1]))
    >>> memory(vectors).argmin(-1)
    tensor([0, 1])

    Zhou et al. 2021, Algorithm 1.
    """

    _PER_CLASS = ("stored", "steps", "examples", "sums")
    growing = (*_PER_CLASS, "counters", "counts", "contexts", "flips")
    added_later = ("flips",)

    stored: Tensor  # (classes, slots, words); the last slot is the shared one.
    steps: Tensor  # (classes, slots): the steps in each prototype, 0 if it is empty.
    examples: Tensor  # (classes, slots)
    sums: Tensor  # (classes, dim or 0), of the shared slot.
    counters: Tensor  # (classes or 0, dim), of the open step.
    counts: Tensor  # (classes or 0,)
    flips: Tensor  # (classes or 0, slots, words): the bits in which answers depart from `stored`.
    contexts: Tensor  # The keys of all contexts, in order of arrival.
    held: Tensor  # (separate_slots,): an index into `contexts`, or -1.

    def __init__(
        self,
        classes: int,
        dim: int,
        *,
        superposition: Superposition | None = None,
        separate_slots: int = 0,
        protected_slots: int = 0,
        eviction: str = "random",
        eviction_seed: int | None = None,
        saturate: bool = False,
        seed: int = 0,
    ) -> None:
        super().__init__()
        require_range("separate_slots", separate_slots, 0, MAX_SLOTS)
        require_range("protected_slots", protected_slots, 0, MAX_SLOTS)
        if eviction not in ("random", "oldest"):
            raise unknown("eviction", eviction, ["random", "oldest"])
        self.dim, self.seed, self.eviction, self.saturate = dim, seed, eviction, saturate
        self.eviction_seed = seed if eviction_seed is None else eviction_seed
        self.protected_slots = protected_slots
        self.superposition = superposition or ExampleAccumulation()
        self.open_context = 0
        self._searched: tuple[Tensor, Tensor] | None = None
        slots = separate_slots + 1
        shapes = {
            "stored": (slots, ops.words(dim)),
            "flips": (slots, ops.words(dim)),
            "steps": (slots,),
            "examples": (slots,),
            "sums": (dim if self.superposition.keeps_sums else 0,),
            "counters": (dim,),
            "counts": (),
            "contexts": (),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(0, *shape, dtype=torch.int32))
        self.register_buffer("held", torch.full((separate_slots,), -1, dtype=torch.int32))
        self.add_classes(classes)

    @property
    def classes(self) -> int:
        """The number of gestures that there is room for."""
        return len(self.stored)

    @property
    def prototypes(self) -> Tensor:
        """``(classes, slots, words)``, the shared slot last. Empty places are zero."""
        return self._settled()._flipped()

    def add_classes(self, count: int) -> None:
        """Make room for new gestures, after the present ones.

        Args:
            count: how many to add.
        """
        classes = self.classes + count
        require_range("the number of classes", classes, max(self.classes, 1), MAX_CLASSES)
        size = classes * self.dim * max(self.stored.shape[1] // 8, 1)
        require_range("classes times dim", size, 1, MAX_ELEMENTS)
        open_step = ("counters", "counts") if len(self.counts) else ()
        flips = ("flips",) if len(self.flips) else ()
        for name in (*self._PER_CLASS, *open_step, *flips):
            setattr(self, name, with_rows(self.get_buffer(name), classes))
        self._searched = None

    def learn(self, vectors: Tensor, labels: Tensor, context: int = 0) -> None:
        """Add examples to the open counters.

        Args:
            vectors: ``(examples, words)``.
            labels: ``(examples,)`` class indices.
            context: the number of their context. Another one than before ends the open step.
        """
        labels = torch.as_tensor(labels, device=vectors.device)
        self._check(vectors, labels, context)
        if context != self.open_context:
            self.commit()
        self.open_context, self._searched = context, None
        if len(self.counts) == 0:
            self.counters = with_rows(self.counters, self.classes)
            self.counts = with_rows(self.counts, self.classes)
        members = labels.unsqueeze(1) == torch.arange(self.classes, device=labels.device)
        self.counts += members.sum(0, dtype=torch.int32)
        if self.saturate:
            self.counters = count_saturating(vectors, labels, self.counters, *COUNTER_RANGE)
        else:
            self.counters += ops.accumulate(vectors, members, self.dim)

    def set_counters(self, labels: Tensor, counters: Tensor) -> None:
        """Replace the open counters of some classes, as refinement does.

        Args:
            labels: ``(count,)`` class indices.
            counters: their ``(count, dim)`` new counters.
        """
        self.counters[labels] = counters
        self._searched = None

    def flip(self, bits: Tensor) -> None:
        """Answer with some bits flipped, in place of any that were flipped before.

        What was learned is kept, and further learning goes on from it. A class's flips end as soon
        as it is learned again.

        Args:
            bits: ``(classes, slots, words)``, as ``prototypes``.
        """
        if bits.shape != self.stored.shape or bits.dtype != self.stored.dtype:
            raise InputError(f"the bits must be packed, and shaped {tuple(self.stored.shape)}")
        self.flips, self._searched = truncate(bits, self.dim).clone(), None

    def unflip(self) -> None:
        """Answer with the prototypes as they were learned."""
        self.flips, self._searched = self.flips[:0].clone(), None

    def commit(self) -> None:
        """End the step: store the open counters' prototypes, and clear the counters."""
        if len(self.counts) == 0:
            return
        device = self.stored.device
        # Each of its many small steps would be a launch. A user's rule may need the device.
        is_built_in = type(self.superposition).__module__ == Superposition.__module__
        if device.type == "cpu" or not is_built_in:
            return self._commit()
        try:
            self.cpu()._commit()
        finally:
            self.to(device)

    def _commit(self) -> None:
        counts = self.counts.tolist()
        slot = self._place(self.open_context) if any(counts) else SHARED
        for label, count in enumerate(counts):
            if count:
                self.flips[label : label + 1] = 0
                sums = self.counters[label]
                self._add(label, slot, Prototype(self.candidate(label, sums), sums, 1), count)
        self.counters, self.counts = self.counters[:0].clone(), self.counts[:0].clone()
        self._searched = None

    def candidate(self, label: int, sums: Tensor) -> Tensor:
        """Take the majority of a class's counters, with the tie bits of the open context.

        Args:
            label: the index of the class.
            sums: its ``(dim,)`` counters.

        Returns:
            A ``(words,)`` prototype.
        """
        key = key_for(self.seed, Purpose.CANDIDATE_TIE, label, self.open_context)
        return ops.threshold(sums, vectors_for(key, self.dim).to(sums.device))

    def forward(self, vectors: Tensor) -> Tensor:
        table, empty = search_table(self)
        distances = ops.hamming(vectors, table).unflatten(-1, empty.shape)
        distances.masked_fill_(empty, self.dim + 1)
        return distances.amin(-1) if empty.shape[1] > 1 else distances.squeeze(-1)

    def check_state(self, classes: int) -> None:
        """Refuse state from outside that no learning could have led to.

        Args:
            classes: the number of gestures that it should have.
        """
        rows = {len(self.get_buffer(name)) for name in self._PER_CLASS}
        open_rows = {len(self.counters), len(self.counts)}
        consistent = (
            rows == {classes}
            and open_rows in ({0}, {classes})
            and len(self.flips) in (0, classes)
            and torch.equal(truncate(self.flips, self.dim), self.flips)
            and all(-1 <= index < len(self.contexts) for index in self.held.tolist())
            and self.steps.min() >= 0
            and self.examples.min() >= 0
            and torch.equal(truncate(self.stored, self.dim), self.stored)
        )
        if not consistent:
            raise InputError("its memory's tensors do not fit together")

    def _check(self, vectors: Tensor, labels: Tensor, context: int) -> None:
        check_packed(vectors, self.stored.shape[-1])
        require_range("context", context, 0, 2**31 - 1)
        if vectors.ndim != 2 or labels.shape != vectors.shape[:1] or labels.is_floating_point():
            raise InputError(
                f"learn takes (examples, words) and one integer label each, not "
                f"{tuple(vectors.shape)} and {labels.dtype} {tuple(labels.shape)}"
            )
        # On an accelerator this check would stall every batch; there, such examples are ignored.
        if labels.is_cpu and len(labels) and not 0 <= labels.min() <= labels.max() < self.classes:
            raise InputError(f"labels must be class indices from 0 to {self.classes - 1}")

    def _flipped(self) -> Tensor:
        return self.stored ^ self.flips if len(self.flips) else self.stored

    def _settled(self) -> "PrototypeMemory":
        """This memory as it would be after ``commit``."""
        if len(self.counts) == 0:
            return self
        settled = copy.deepcopy(self)
        settled.commit()
        return settled

    def _place(self, context: int) -> int:
        """The slot of a context, which is made room for if the context is new."""
        known, held = self.contexts.tolist(), self.held.tolist()
        if context in known:
            arrival = known.index(context)
            return held.index(arrival) if arrival in held else SHARED
        self.contexts = self.contexts.new_tensor([*known, context])
        slot = choose_slot(
            held, len(known), self.eviction, self.eviction_seed, self.protected_slots
        )
        if slot != SHARED:
            self._superimpose(slot)
            self.held[slot] = len(known)
        return slot

    def _superimpose(self, slot: int) -> None:
        for label in self.steps[:, slot].nonzero().flatten().tolist():
            # A separate slot keeps bits alone, so they stand in for each of its examples.
            bits, count = self.stored[label, slot], int(self.examples[label, slot])
            weight = min(count, SUM_LIMIT) if self.saturate else count
            self._add(label, SHARED, Prototype(bits, weight * bipolar(bits, self.dim), 1), count)
        self.stored[:, slot] = self.steps[:, slot] = self.examples[:, slot] = 0
        self.flips[:, [slot, SHARED]] = 0

    def _add(self, label: int, slot: int, new: Prototype, count: int) -> None:
        stored = Prototype(self.stored[label, slot], self.sums[label], int(self.steps[label, slot]))
        rule = self.superposition if slot == SHARED else Merge()
        bits, sums, steps = rule.add(stored, new, label, self.seed)
        self.stored[label, slot], self.steps[label, slot] = bits, steps
        self.sums[label] = sums.clamp(-SUM_LIMIT, SUM_LIMIT) if self.saturate else sums
        self.examples[label, slot] += count

    def get_extra_state(self) -> Tensor:
        return torch.tensor(self.open_context)

    def set_extra_state(self, state: Any) -> None:
        self.open_context, self._searched = int(state), None


def search_table(memory: PrototypeMemory) -> tuple[Tensor, Tensor]:
    """The prototypes to search, and which of them are empty. Unused slots are left out."""
    if torch.compiler.is_compiling() or memory.stored.is_meta:  # Shapes cannot depend on values.
        settled = memory._settled()
        return settled._flipped().flatten(0, 1), settled.steps == 0
    if memory._searched is None or memory._searched[0].device != memory.stored.device:
        settled = memory._settled()
        used = settled.steps.any(0)
        used[SHARED] |= ~used.any()
        table = settled._flipped()[:, used].flatten(0, 1)
        memory._searched = table, settled.steps[:, used] == 0
    return memory._searched


def clear_rows(memory: PrototypeMemory, classes: int | slice, slots: int | slice) -> None:
    """Empty some prototypes, as a device does when it forgets."""
    for name in ("stored", "steps", "examples", *(["flips"] if len(memory.flips) else [])):
        memory.get_buffer(name)[classes, slots] = 0
    memory._searched = None


def drop_class(memory: PrototypeMemory, index: int) -> None:
    """Take a class out of a memory with no open step. The later ones move up."""
    names = [*memory._PER_CLASS, *(["flips"] if len(memory.flips) else [])]
    keep_rows(memory, names, torch.arange(memory.classes) != index)
    memory._searched = None


def slot_of(memory: PrototypeMemory, context: int) -> int:
    """The slot that holds a known context. The shared one is the last."""
    arrival = memory.contexts.tolist().index(context)
    return [*memory.held.tolist(), arrival].index(arrival)


def drop_context(memory: PrototypeMemory, context: int) -> None:
    """Take a context out of the list of arrivals, and free its slot."""
    arrival = memory.contexts.tolist().index(context)
    keep_rows(memory, ["contexts"], memory.contexts != context)
    memory.held[memory.held == arrival] = -1
    memory.held[memory.held > arrival] -= 1


def overwrite_rows(memory: PrototypeMemory, bits: Tensor) -> None:
    """Give every filled prototype the same packed ``bits``, as a device's row writes can."""
    memory.stored[memory.steps > 0] = bits
    memory._searched = None


def vacate(memory: PrototypeMemory, slot: int) -> None:
    """Superimpose a separate slot on the shared one, and leave it free."""
    memory._superimpose(slot)
    memory.held[slot], memory._searched = -1, None
