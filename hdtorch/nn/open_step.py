"""What a memory with an open step answers from, in tensors alone.

``Slots`` decides on the host, which neither a graph nor ``vmap`` can follow. Here no branch and no
shape depends on a value. The tests hold the two equal.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from hdtorch.nn.slots import FREE, SHARED, Eviction, Rules, evicted
from hdtorch.nn.superposition import Merge, Prototype, is_built_in
from hdtorch.ops.bits import threshold
from hdtorch.ops.seeding import Purpose, key_for, vectors_for


def arrival_of(open_key: Tensor, contexts: Tensor) -> Tensor:
    """The open context's index among the known ones, and their number. Both are equal if it is new.

    A graph reads these two, as it would be compiled anew for each length of ``contexts``.
    """
    if len(open_key) == 0:
        return open_key.long()
    index = _index_of(open_key, contexts)
    return torch.cat([index, torch.full_like(index, len(contexts))])


def slots_after_commit(buffers: Mapping[str, Tensor], rules: Rules) -> tuple[Tensor, Tensor]:
    """The ``(classes, slots, words)`` prototypes, flips included, and which of them are empty.

    ``buffers`` are a ``PrototypeMemory``'s. ``rules`` has its seeds as tensors.
    """
    stored, steps, counters = buffers["stored"], buffers["steps"], buffers["counters"]
    labels = torch.arange(stored.shape[0], device=stored.device)
    slots = torch.arange(stored.shape[1], device=stored.device)
    is_taught = buffers["counts"] > 0

    slot, is_new = _placement(buffers, rules.eviction)
    is_target, is_shared = slots == slot, slots == slots[SHARED]
    is_separate = slot != slots[SHARED]
    vacates = is_new & is_separate & is_taught.any()
    old_bits, old_steps, old_examples = (
        table.index_select(1, slot).squeeze(1) for table in (stored, steps, buffers["examples"])
    )
    ties = key_for(rules.seed, Purpose.CANDIDATE_TIE, labels, buffers["open_key"])
    candidate = Prototype(threshold(counters, vectors_for(ties, rules.dim)), counters, 1)

    # The shared slot takes in what was in a vacated slot, or the step itself, and never both.
    moved = evicted(old_bits, old_examples, rules)
    incoming = Prototype(
        torch.where(vacates, moved.bits, candidate.bits),
        torch.where(vacates, moved.sums, candidate.sums),
        1,
    )
    shared = Prototype(stored[:, SHARED], buffers["sums"], steps[:, SHARED])
    assert is_built_in(rules.superposition)
    shared_bits = rules.superposition.add(shared, incoming, labels, rules.seed).bits
    in_shared = ((vacates & (old_examples > 0)) | (~is_separate & is_taught))[:, None] & is_shared

    own = Prototype(old_bits, buffers["sums"], torch.where(vacates, 0, old_steps))
    own_bits = Merge().add(own, candidate, labels, rules.seed).bits
    in_own = (is_separate & is_taught)[:, None] & is_target

    is_emptied = vacates & is_target
    prototypes = torch.where(is_emptied[:, None], 0, stored)
    prototypes = torch.where(in_shared[..., None], shared_bits[:, None], prototypes)
    prototypes = torch.where(in_own[..., None], own_bits[:, None], prototypes)
    if buffers["flips"].shape[0]:
        flips_end = is_taught[:, None] | is_emptied | (vacates & is_shared)
        prototypes = prototypes ^ torch.where(flips_end[..., None], 0, buffers["flips"])
    return prototypes, ((steps == 0) | is_emptied) & ~(in_shared | in_own)


def _placement(buffers: Mapping[str, Tensor], eviction: Eviction) -> tuple[Tensor, Tensor]:
    """The open context's slot, and whether the context is new, both ``(1,)``.

    This is ``Slots.place``, with the shared slot as the one after the separate ones.
    """
    held, arrival = buffers["held"], buffers["open_arrival"][:1]
    is_new = arrival == buffers["open_arrival"][1:]

    separate = held.shape[0]
    protected = min(eviction.protected, separate)
    if protected == separate:
        vacated = torch.full_like(arrival, separate)
    elif eviction.rule == "oldest":
        vacated = protected + held[protected:].argmin(0, keepdim=True)
    else:
        draw = key_for(eviction.seed, Purpose.EVICTION, arrival)
        vacated = protected + draw % (separate - protected + 1)
    free = _index_of(held.new_full((1,), FREE), held)
    new_slot = torch.where(free < separate, free, vacated)
    return torch.where(is_new, new_slot, _index_of(arrival.int(), held)), is_new


def _index_of(value: Tensor, values: Tensor) -> Tensor:
    """Where a ``(1,)`` value first occurs, or the number of values if it does not."""
    return (torch.cat([values, value]) == value).int().argmax(0, keepdim=True)
