"""The answers of several memories at once."""

from collections.abc import Hashable, Sequence

from torch import Tensor

from hdtorch.nn.memory import (
    PrototypeMemory,
    committed,
    nearest_of_each_class,
    without_vacant_slots,
)
from hdtorch.nn.stacking import padded

_FEW_CLASSES = 16


def memory_kind(memory: PrototypeMemory) -> Hashable:
    """Equal for memories that can go together. All are padded to the most classes of any."""
    classes, slots, _ = memory.stored.shape
    return memory.dim, slots, (classes // _FEW_CLASSES).bit_length(), memory.stored.device


def distances_together(
    memories: Sequence[PrototypeMemory], vectors: Sequence[Tensor]
) -> list[Tensor]:
    """What each memory answers to its ``(windows, words)``, on the host.

    The memories are of one kind.
    """
    memories, device = list(map(committed, memories)), vectors[0].device
    prototypes = padded([each._flipped() for each in memories])
    is_empty = padded([each.steps for each in memories]) == 0
    prototypes, is_empty = (each.to(device) for each in without_vacant_slots(prototypes, is_empty))
    distances = nearest_of_each_class(padded(vectors), prototypes, is_empty, memories[0].dim).cpu()
    return [
        found[: len(own), : memory.classes]
        for found, own, memory in zip(distances, vectors, memories, strict=True)
    ]
