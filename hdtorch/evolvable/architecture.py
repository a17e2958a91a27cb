"""What tells one kind of evolved circuit from another."""

from abc import ABC, abstractmethod
from typing import ClassVar

from hdtorch.ops.cpu.launch import Array

EMPTY = -1


class Architecture(ABC):
    """Circuits are ``(circuits, elements, fields)`` integers, padded with ``EMPTY`` elements.

    ``levels`` are ``(examples, features)``, each below ``level_count``.
    """

    level_count: ClassVar[int]
    fields: ClassVar[int]
    levels_per_octave: int | None = None

    @abstractmethod
    def evolve(self, levels: Array, wanted: Array, dice: Array, start: Array) -> Array:
        """Circuits that match their ``(circuits, examples)`` wanted examples, and no others.

        Each has its own ``dice``, and goes on from its ``start`` unless that is empty.
        """

    @abstractmethod
    def matches(self, levels: Array, circuits: Array) -> Array:
        """``(circuits, examples)`` truth values."""

    @abstractmethod
    def is_valid(self, circuits: Array, features: int) -> bool:
        """Whether circuits from a file read only inputs that exist."""

    @abstractmethod
    def size_bits(self, circuits: Array, features: int) -> int:
        """The bits that describe the circuits."""
