"""Guesses: a context's prototypes for gestures that its lesson did not show.

A guess is a prototype that counts no examples. It stands in until its gesture is shown there, and
goes when its context is evicted.
"""

import torch
from torch import Tensor

from hdtorch.nn.memory import PrototypeMemory, editing, slots_of
from hdtorch.nn.slots import SHARED


def has_room_for_guesses(memory: PrototypeMemory, key: int) -> bool:
    """Whether the context is new, and gets a slot of its own. A shared one could not drop them."""
    slots = slots_of(memory)
    return key not in slots.contexts and slots.place(key) != SHARED


def store_guesses(memory: PrototypeMemory, key: int, classes: list[int], bits: Tensor) -> None:
    """``bits`` has a row for each of these classes. What ``adapt`` did to them stays."""
    with editing(memory) as slots:
        slot = slots.slot_of(key)
        slots.stored[classes, slot], slots.steps[classes, slot] = bits.to(slots.stored.device), 1


def drop_guesses(memory: PrototypeMemory, key: int, classes: list[int]) -> None:
    """Those of a context, for classes that are about to be learned in it."""
    if key not in memory.contexts.tolist() or not are_guesses(memory).any():
        return
    with editing(memory) as slots:
        slot = slots.slot_of(key)
        guessed = [each for each in classes if slots.examples[each, slot] == 0]
        slots.steps[guessed, slot] = slots.stored[guessed, slot] = 0


def take_guesses_as_taught(memory: PrototypeMemory) -> None:
    memory.examples = torch.where(are_guesses(memory), 1, memory.examples)


def are_guesses(memory: PrototypeMemory) -> Tensor:
    """``(classes, slots)``."""
    return (memory.steps > 0) & (memory.examples == 0)
