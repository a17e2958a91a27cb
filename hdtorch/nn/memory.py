"""The associative memory: prototypes for each class, in separate slots and one shared slot."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import is_
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.errors import InputError, require_range, unknown
from hdtorch.nn.growing import GrowingModule, with_buffers, with_rows
from hdtorch.nn.open_step import arrival_of, slots_after_commit
from hdtorch.nn.relaxation import check_signs, float_type, without_autocast
from hdtorch.nn.seeds import Seed
from hdtorch.nn.slots import FREE, MAX_SLOTS, SHARED, Eviction, Rules, Slots
from hdtorch.nn.superposition import ExampleAccumulation, Prototype, Superposition, is_built_in
from hdtorch.ops.algebra import count_saturating
from hdtorch.ops.bits import bipolar, check_packed, truncate
from hdtorch.ops.dispatch import is_plain
from hdtorch.ops.seeding import Purpose, derive, key_for, vectors_for
from hdtorch.ops.tracing import has_values, is_traced

MAX_CLASSES = 4096
MAX_CONTEXT = 2**31 - 1
MAX_ELEMENTS = 1 << 30
COUNTER_RANGE = (-128, 127)
_SLOT_TABLES = ("stored", "flips", "steps", "examples", "sums")


class PrototypeMemory(GrowingModule):
    """Learns by counting, and answers with the Hamming distance to each class.

    ``learn`` adds examples to open counters; batches add up exactly. The counters become one
    step's candidate prototypes at ``commit``, or when another context begins. A new context gets
    a separate slot while one is free. After that, it or one of the separate contexts is
    superimposed on the shared slot. Answers always include the open counters. They follow from
    the buffers alone, which learning replaces and never writes to. So ``torch.vmap``,
    ``torch.compile`` and ``torch.export`` work at any time, though ``commit`` makes their graphs
    smaller. With a superposition of your own, they need ``commit`` first.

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
    growing = (*_PER_CLASS, "counters", "counts", "open_key", "contexts", "flips")
    added_later = ("flips", "open_key")

    stored: Tensor  # (classes, slots, words); the last slot is the shared one.
    steps: Tensor  # (classes, slots): the steps in each prototype, 0 if it is empty.
    examples: Tensor  # (classes, slots)
    sums: Tensor  # (classes, dim or 0), of the shared slot.
    counters: Tensor  # (classes or 0, dim), of the open step.
    counts: Tensor  # (classes or 0,)
    open_key: Tensor  # (1 or 0,): its context. `learn` asks `open_context`, and so never waits.
    open_arrival: Tensor  # (2 or 0,): that context's index in `contexts`, and their number.
    flips: Tensor  # (classes or 0, slots, words): the bits in which answers depart from `stored`.
    contexts: Tensor  # The keys of all contexts, in order of arrival.
    held: Tensor  # (separate_slots,): an index into `contexts`, or FREE.
    seed_tensor: Tensor
    eviction_seed_tensor: Tensor
    seed = Seed()
    eviction_seed = Seed()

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
        self._last_committed: _Committed | None = None
        slots, words = separate_slots + 1, ops.words(dim)
        _check_size(classes, dim, slots)
        shapes = {
            "stored": (classes, slots, words),
            "flips": (0, slots, words),
            "steps": (classes, slots),
            "examples": (classes, slots),
            "sums": (classes, dim if self.superposition.keeps_sums else 0),
            "counters": (0, dim),
            "counts": (0,),
            "open_key": (0,),
            "contexts": (0,),
        }
        for name, shape in shapes.items():
            self._buffers[name] = torch.zeros(shape, dtype=torch.int32)  # Sweeps build thousands.
        self.register_buffer("open_arrival", torch.zeros(0, dtype=torch.int64), persistent=False)
        self.register_buffer("held", torch.full((separate_slots,), FREE, dtype=torch.int32))

    @property
    def classes(self) -> int:
        """The number of gestures that there is room for."""
        return len(self.stored)

    @property
    def prototypes(self) -> Tensor:
        """``(classes, slots, words)``, the shared slot last. Empty places are zero."""
        return _all_slots(self)[0].clone()

    def add_classes(self, count: int) -> None:
        """Make room for new gestures, after the present ones.

        Args:
            count: how many to add.
        """
        classes = self.classes + count
        require_range("the number of classes", classes, self.classes, MAX_CLASSES)
        _check_size(classes, self.dim, self.stored.shape[1])
        open_step = ("counters", "counts") if len(self.counts) else ()
        flips = ("flips",) if len(self.flips) else ()
        for name in (*self._PER_CLASS, *open_step, *flips):
            setattr(self, name, with_rows(self.get_buffer(name), classes))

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
        if len(self.counts) == 0:
            self.open_context, self.open_key = context, self.counts.new_full((1,), context)
            self.open_arrival = arrival_of(self.open_key, self.contexts)
            self.counters = with_rows(self.counters, self.classes)
            self.counts = with_rows(self.counts, self.classes)
        members = labels.unsqueeze(1) == torch.arange(self.classes, device=labels.device)
        self.counts = self.counts + members.sum(0, dtype=torch.int32)
        if self.saturate:
            self.counters = count_saturating(vectors, labels, self.counters, *COUNTER_RANGE)
        else:
            self.counters = self.counters + ops.accumulate(vectors, members, self.dim)

    def set_counters(self, labels: Tensor, counters: Tensor) -> None:
        """Replace the open counters of some classes, as refinement does.

        Args:
            labels: ``(count,)`` class indices.
            counters: their ``(count, dim)`` new counters.
        """
        replaced = self.counters.clone()
        replaced[labels] = counters
        self.counters = replaced

    def flip(self, bits: Tensor) -> None:
        """Answer with some bits flipped, in place of any that were flipped before.

        What was learned is kept, and further learning goes on from it. A class's flips end as soon
        as it is learned again.

        Args:
            bits: ``(classes, slots, words)``, as ``prototypes``.
        """
        if bits.shape != self.stored.shape or bits.dtype != self.stored.dtype:
            raise InputError(f"the bits must be packed, and shaped {tuple(self.stored.shape)}")
        self.flips = truncate(bits, self.dim).clone()

    def unflip(self) -> None:
        """Answer with the prototypes as they were learned."""
        self.flips = self.flips[:0].clone()

    def commit(self) -> None:
        """End the step: store the open counters' prototypes, and clear the counters."""
        if len(self.counts) == 0:
            return
        *counts, context = torch.cat([self.counts, self.open_key]).tolist()
        store_step(self, self.counters, counts, context)
        self.counters, self.counts = self.counters[:0].clone(), self.counts[:0].clone()
        self.open_key, self.open_arrival = self.open_key[:0].clone(), self.open_arrival[:0].clone()
        self._last_committed = None

    def candidate(self, label: int, sums: Tensor) -> Tensor:
        """Take the majority of a class's counters, with the tie bits of the open context.

        Args:
            label: the index of the class.
            sums: its ``(dim,)`` counters.

        Returns:
            A ``(words,)`` prototype.
        """
        return _majorities(sums.unsqueeze(0), [label], self.open_context, self.seed)[0]

    def forward(self, vectors: Tensor) -> Tensor:
        return nearest_of_each_class(vectors, *searched_slots(self), self.dim)

    def relaxed(self, signs: Tensor) -> Tensor:
        """Give the same distances as calling the memory does, as floats with a gradient.

        The gradient reaches the signs, and the prototypes stay as they were counted.

        Args:
            signs: ``(..., dim)`` floats of +1 and -1, as an encoder's ``relaxed`` gives them.

        Returns:
            ``(..., classes)`` distances, in ``float32`` unless the signs are ``float64``.

        >>> memory = PrototypeMemory(classes=1, dim=3)
        >>> memory.learn(ops.pack(torch.tensor([[0, 0, 1]])), torch.tensor([0]))
        >>> signs = torch.ones(3, requires_grad=True)
        >>> memory.relaxed(signs).backward()
        >>> signs.grad
        tensor([-0.5000, -0.5000,  0.5000])
        """
        check_signs(signs, self.dim)
        prototypes, is_empty = searched_slots(self)
        signs = signs.to(float_type(signs))
        with without_autocast(signs):
            agreement = signs @ bipolar(prototypes.flatten(0, 1), self.dim).to(signs.dtype).T
        distances = ((self.dim - agreement) / 2).unflatten(-1, is_empty.shape)
        return torch.where(is_empty, self.dim + 1, distances).amin(-1)

    def extra_repr(self) -> str:
        sizes = f"classes={self.classes}, dim={self.dim}, separate_slots={len(self.held)}"
        return f"{sizes}, superposition={type(self.superposition).__name__}"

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
            and len(self.open_key) == min(len(self.counts), 1)
            and len(self.flips) in (0, classes)
            and torch.equal(truncate(self.flips, self.dim), self.flips)
            and all(FREE <= index < len(self.contexts) for index in self.held.tolist())
            and self.steps.min() >= 0
            and self.examples.min() >= 0
            and torch.equal(truncate(self.stored, self.dim), self.stored)
        )
        if not consistent:
            raise InputError("its memory's tensors do not fit together")

    def _check(self, vectors: Tensor, labels: Tensor, context: int) -> None:
        check_packed(vectors, self.stored.shape[-1])
        require_range("context", context, 0, MAX_CONTEXT)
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

    def _load_from_state_dict(self, *arguments: Any) -> None:
        self.seed, self.eviction_seed = self.seed, self.eviction_seed  # `to_empty` loses them.
        super()._load_from_state_dict(*arguments)

    def get_extra_state(self) -> Tensor:
        return torch.tensor(self.open_context)

    def set_extra_state(self, state: Any) -> None:
        self.open_context = int(state)
        self.open_key = self.counts.new_full((min(len(self.counts), 1),), self.open_context)
        self.open_arrival = arrival_of(self.open_key, self.contexts)


def _check_size(classes: int, dim: int, slots: int) -> None:
    require_range("the number of classes", classes, 1, MAX_CLASSES)
    require_range("classes times dim", classes * dim * max(slots // 8, 1), 1, MAX_ELEMENTS)


def _majorities(sums: Tensor, labels: list[int], context: int, seed: int) -> Tensor:
    # For a few classes, Python's integers are faster than arrays.
    start = key_for(seed, Purpose.CANDIDATE_TIE)
    keys = [derive(derive(start, label), context) for label in labels]
    return ops.threshold(sums, vectors_for(keys, sums.shape[-1]).to(sums.device))


def store_step(memory: PrototypeMemory, counters: Tensor, counts: list[int], context: int) -> None:
    """Store a step that was counted elsewhere, as ``learn`` and ``commit`` would have.

    Args:
        memory: it takes no notice of an open step of its own, so it should have none.
        counters: ``(classes, dim)``, ``int32``.
        counts: the examples of each class, which are 0 if it is not in the step.
        context: the number of the step's context.
    """
    require_range("context", context, 0, MAX_CONTEXT)
    if labels := [label for label, count in enumerate(counts) if count]:
        with editing(memory) as slots:
            sums = counters.to(slots.sums.device)
            if len(labels) < len(counts):
                sums = sums[labels]
            candidates = Prototype(_majorities(sums, labels, context, slots.rules.seed), sums, 1)
            slot = slots.place(context)
            if slots.flips.numel():
                slots.flips[labels] = 0
            slots.add(labels, slot, candidates, sums.new_tensor([counts[each] for each in labels]))
    memory.open_context = context


class _Committed(NamedTuple):
    """What some buffers come to after ``commit``, with how often each had been written to."""

    buffers: list[Tensor]
    writes: list[int]
    memory: PrototypeMemory


def committed(memory: PrototypeMemory) -> PrototypeMemory:
    """The memory as it would be after ``commit``, only to be read.

    That takes longer than a search, so the result is kept for as long as the buffers are the same.
    """
    if len(memory.counts) == 0:
        return memory
    buffers, last = list(memory.buffers()), memory._last_committed
    writes = [0 if each.is_inference() else each._version for each in buffers]
    if last is None or writes != last.writes or not all(map(is_, buffers, last.buffers)):
        twin = with_buffers(memory)
        twin.commit()
        last = memory._last_committed = _Committed(buffers, writes, twin)
    return last.memory


def _all_slots(memory: PrototypeMemory) -> tuple[Tensor, Tensor]:
    """The ``(classes, slots, words)`` prototypes that answer, and which of them are empty."""
    if len(memory.counts) and (is_traced() or memory.counts.is_meta):
        buffers: dict[str, Any] = memory._buffers
        if is_built_in(memory.superposition):
            rules = _rules(memory, memory.seed_tensor, memory.eviction_seed_tensor)
            return slots_after_commit(buffers, rules)
        if not all(has_values(each) for each in buffers.values()):
            raise InputError(
                f"{type(memory.superposition).__name__} cannot end an open step in a graph or "
                "under vmap; call commit before you compile, export or stack the memory"
            )
    memory = committed(memory)
    return memory._flipped(), memory.steps == 0


def searched_slots(memory: PrototypeMemory) -> tuple[Tensor, Tensor]:
    return without_vacant_slots(*_all_slots(memory))


def without_vacant_slots(prototypes: Tensor, is_empty: Tensor) -> tuple[Tensor, Tensor]:
    """Leave out the slots that are empty in every class, where that is cheap."""
    # A GPU would wait, and no shape in a graph may vary.
    if not (is_plain(is_empty) and is_plain(prototypes)):
        return prototypes, is_empty
    flags = is_empty.numpy()
    in_use = np.flatnonzero(~flags.reshape(-1, flags.shape[-1]).all(0)).tolist() or [SHARED]
    searched = prototypes.numpy().take(in_use, -2)
    return torch.from_numpy(searched), torch.from_numpy(flags.take(in_use, -1))


def nearest_of_each_class(
    vectors: Tensor, prototypes: Tensor, is_empty: Tensor, dim: int
) -> Tensor:
    """The distances to ``(classes, slots, words)``, or to such a table for each of the models."""
    distances = ops.hamming(vectors, prototypes.flatten(-3, -2)).unflatten(-1, is_empty.shape[-2:])
    for_each_window = is_empty if is_empty.ndim == 2 else is_empty.unsqueeze(1)
    distances = distances.masked_fill_(for_each_window, dim + 1)
    return distances.amin(-1) if is_empty.shape[-1] > 1 else distances.squeeze(-1)


def _rules(memory: PrototypeMemory, seed: int | Tensor, eviction_seed: int | Tensor) -> Rules:
    eviction = Eviction(memory.eviction, eviction_seed, memory.protected_slots)
    return Rules(memory.dim, seed, memory.saturate, memory.superposition, eviction)


def slots_of(memory: PrototypeMemory) -> Slots:
    """A working copy. It is on the host, since each of its small steps would be a launch."""
    buffers: dict[str, Any] = memory._buffers  # A module's own look-up is slow.
    tables = [buffers[name] for name in _SLOT_TABLES]
    if not tables[0].is_cpu and is_built_in(memory.superposition):  # A user's may need the device.
        tables = [each.cpu() for each in tables]
    rules = _rules(memory, buffers["seed_tensor"].item(), buffers["eviction_seed_tensor"].item())
    stored, flips, steps, examples, sums = (each.clone() for each in tables)
    contexts, held = buffers["contexts"].tolist(), buffers["held"].tolist()
    return Slots(rules, stored, flips, steps, examples, sums, contexts, held)


@contextmanager
def editing(memory: PrototypeMemory) -> Iterator[Slots]:
    """The memory takes on what the block does to its slots, unless the block fails."""
    slots, held = slots_of(memory), memory.held
    yield slots
    tables = {name: getattr(slots, name) for name in _SLOT_TABLES}
    if not held.is_cpu:
        tables = {name: table.to(held.device) for name, table in tables.items()}
    contexts, held = held.new_tensor(slots.contexts), held.new_tensor(slots.held)
    memory._buffers.update(tables, contexts=contexts, held=held)
    if memory.open_key.numel():
        memory.open_arrival = arrival_of(memory.open_key, contexts)
