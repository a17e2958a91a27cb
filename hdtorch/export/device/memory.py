"""The prototypes, and the rules by which a device goes on learning."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch import nn
from hdtorch.export.device.learned import Capacity, DumpTables, learned_words, spare_contexts
from hdtorch.export.device.tables import (
    Integers,
    Packed,
    Table,
    integers,
    number_table,
    vector_table,
)
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.slots import SHARED, Eviction
from hdtorch.ops.seeding import Purpose, key_for

SHARE_BY_STEP, SHARE_BY_MASK = -1, -2


@dataclass(frozen=True)
class Memory:
    """What was learned, and how more is.

    Attributes:
        prototypes: ``(classes, slots, words)``, without the spare classes.
        steps: ``(classes, slots)``, the steps in each prototype, or 0 if it is empty.
        context_keys: the keys of the ``known`` contexts, and then of the spare ones.
        random_slots: by order of arrival, the slot that random eviction gives a context.
        learned: all that was learned, as the words of a state dump, as ``dump_tables`` has them.
        keeps_sums: whether the shared slot adds up counters, and does not merge.
        merge_share: the bits that a merge takes, in 65,536ths, or a ``SHARE_BY_`` constant.
        masks: ``(classes, words)``, the bits that the next merge takes, if the model merges.
        candidate_key, shared_key, merge_key, eviction_key: the hash keys of the random choices.
    """

    dim: int
    capacity: Capacity
    prototypes: Packed
    steps: Integers
    known: int
    context_keys: list[int]
    random_slots: list[int]
    dump_tables: DumpTables
    learned: NDArray[np.int32]
    keeps_sums: bool
    merge_share: int
    masks: Packed | None
    candidate_key: int
    shared_key: int
    merge_key: int
    eviction_key: int

    def tables(self) -> dict[str, Table]:
        order = "by class, then by slot; the shared slot last"
        tables = {
            "prototypes": vector_table(self.prototypes, self.dim, order),
            "filled": number_table(self.steps > 0, 1, "by class: which slots hold a prototype"),
        }
        if self.masks is not None:
            meaning = "by class: bits that the next merge takes"
            tables["masks"] = vector_table(self.masks, self.dim, meaning)
        return tables


def describe_memory(pipeline: Pipeline, capacity: Capacity) -> Memory:
    memory = pipeline.memory
    return Memory(
        dim=memory.dim,
        capacity=capacity,
        prototypes=memory.stored.numpy(),
        steps=integers(memory.steps),
        known=len(memory.contexts),
        context_keys=[*memory.contexts.tolist(), *spare_contexts(pipeline, capacity)],
        random_slots=_random_slots(memory, capacity),
        dump_tables=DumpTables.of(pipeline, capacity),
        learned=learned_words(pipeline, capacity),
        keeps_sums=memory.superposition.keeps_sums,
        merge_share=_merge_share(memory.superposition),
        masks=_next_masks(memory),
        candidate_key=key_for(memory.seed, Purpose.CANDIDATE_TIE),
        shared_key=key_for(memory.seed, Purpose.SHARED_TIE),
        merge_key=key_for(memory.seed, Purpose.MERGE),
        eviction_key=key_for(memory.eviction_seed, Purpose.EVICTION),
    )


def _merge_share(rule: nn.Superposition) -> int:
    if isinstance(rule, nn.MaskMerge):
        return SHARE_BY_MASK
    if isinstance(rule, nn.Merge) and rule.weight is not None:
        return rule.share(1)
    return SHARE_BY_STEP


def _next_masks(memory: nn.PrototypeMemory) -> Packed | None:
    rule = memory.superposition
    if not isinstance(rule, nn.Merge):
        return None
    masks = []
    for label, steps in enumerate(memory.steps[:, SHARED].tolist()):
        next_merge = max(steps, 1) + 1  # The first step is copied, not merged.
        masks.append(rule.mask(memory.dim, next_merge, label, memory.seed))
    return torch.stack(masks).numpy()


def _random_slots(memory: nn.PrototypeMemory, capacity: Capacity) -> list[int]:
    all_held = list(range(len(memory.held)))
    eviction = Eviction("random", memory.eviction_seed, memory.protected_slots)
    slots = (eviction.slot_for(arrival, all_held) for arrival in range(capacity.contexts))
    return [capacity.slots - 1 if slot == SHARED else slot for slot in slots]
