"""What a device forgets, done to the quantized model so that golden vectors can follow it.

A context that has gone stays in the memory's list as ``DROPPED``, since a random eviction depends
on how many contexts have ever arrived.
"""

from hdtorch.export.device.learned import DROPPED
from hdtorch.models.hd.forgetting import drop_name
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.memory import editing, slots_of
from hdtorch.nn.slots import SHARED


def forget_context(pipeline: Pipeline, key: int) -> None:
    with editing(pipeline.memory) as slots:
        if (slot := slots.slot_of(key)) != SHARED:
            slots.free(slot)
        slots.contexts[slots.contexts.index(key)] = DROPPED
    drop_name(pipeline, key)


def forget_gesture(pipeline: Pipeline, index: int) -> None:
    with editing(pipeline.memory) as slots:
        slots.empty_class(index)
    profile = pipeline.profile
    for table in (profile.counts, profile.sums, profile.peaks):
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
    memory, slot_of = pipeline.memory, slots_of(pipeline.memory).slot_of
    keys = [each for each in memory.contexts.tolist() if each != DROPPED]
    if key in keys or len(keys) < contexts:
        return

    def reluctance(each: int) -> tuple[bool, bool]:
        return slot_of(each) in range(memory.protected_slots), slot_of(each) != SHARED

    oldest = min(keys[protected:], key=reluctance)
    if slot_of(oldest) != SHARED:
        with editing(memory) as slots:
            slots.vacate(slot_of(oldest))
    forget_context(pipeline, oldest)
