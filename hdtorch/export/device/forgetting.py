"""What a device forgets, done to the quantized model so that golden vectors can follow it.

A context that has gone stays in the memory's list as ``DROPPED``, since a random eviction depends
on how many contexts have ever arrived.
"""

import torch

from hdtorch.export.device.learned import DROPPED
from hdtorch.models.hd.forgetting import drop_name
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.memory import clear_rows, slot_of, vacate

_ALL = slice(None)


def forget_context(pipeline: Pipeline, key: int) -> None:
    memory, slot = pipeline.memory, slot_of(pipeline.memory, key)
    if slot < len(memory.held):
        clear_rows(memory, _ALL, slot)
        memory.held[slot] = -1
    _drop(pipeline, key)


def forget_gesture(pipeline: Pipeline, index: int) -> None:
    clear_rows(pipeline.memory, index, _ALL)
    profile = pipeline.profile
    for table in (pipeline.memory.sums, profile.counts, profile.sums, profile.peaks):
        table[index : index + 1] = 0


def forget_all(pipeline: Pipeline) -> None:
    memory = pipeline.memory
    for key in set(memory.contexts.tolist()) - {DROPPED}:
        forget_context(pipeline, key)
    for index in range(memory.classes):
        forget_gesture(pipeline, index)
    memory.contexts = memory.contexts[:0]
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)


def make_room(pipeline: Pipeline, key: int, contexts: int, protected: int) -> None:
    """If the key is new and all ``contexts`` numbers are taken, free an unprotected one."""
    memory = pipeline.memory
    keys = [each for each in memory.contexts.tolist() if each != DROPPED]
    if key in keys or len(keys) < contexts:
        return

    def reluctance(each: int) -> tuple[bool, bool]:
        slot = slot_of(memory, each)
        return slot < memory.protected_slots, slot < len(memory.held)

    oldest = min(keys[protected:], key=reluctance)
    if (slot := slot_of(memory, oldest)) < len(memory.held):
        vacate(memory, slot)
    _drop(pipeline, oldest)


def _drop(pipeline: Pipeline, key: int) -> None:
    memory = pipeline.memory
    memory.contexts = torch.where(memory.contexts == key, DROPPED, memory.contexts)
    drop_name(pipeline, key)
