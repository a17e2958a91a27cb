"""How a new context's prototype joins the stored one (Zhou et al. 2021, Table I).

The rules here also take many classes at once: ``label`` and ``steps`` are then ``(classes,)``
tensors, and ``bits`` and ``sums`` have a row for each class.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeGuard

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.errors import require_range
from hdtorch.ops.bits import bipolar, truncate
from hdtorch.ops.dispatch import is_plain
from hdtorch.ops.seeding import Purpose, key_for, mask_for, vectors_for

WHOLE_SHARE = 1 << 16
Integers: TypeAlias = Any  # An int. Only the rules in this file are ever given a tensor.


class Prototype(NamedTuple):
    """What a memory holds of one class in one slot.

    Attributes:
        bits: the ``(words,)`` hypervector.
        sums: the ``(dim,)`` counters behind it. Stored ones are empty unless the rule keeps them.
        steps: how many incremental steps went into it.

    >>> sums = torch.tensor([3, -1, 2])
    >>> Prototype(ops.pack(sums < 0), sums, steps=1).bits
    tensor([2], dtype=torch.int32)
    """

    bits: Tensor
    sums: Tensor
    steps: Integers


class Superposition(ABC):
    """The base of the rules by which a new prototype joins the shared slot.

    Subclass it and define ``add``. Set ``keeps_sums`` if that needs the stored sums.

    >>> class KeepTheLatest(Superposition):
    ...     def add(self, stored, new, label, seed):
    ...         return Prototype(new.bits, stored.sums, stored.steps + 1)
    >>> import hdtorch
    >>> hdtorch.HDClassifier(superposition=KeepTheLatest()).settings.superposition
    'custom'
    """

    keeps_sums: ClassVar[bool] = False

    @abstractmethod
    def add(self, stored: Prototype, new: Prototype, label: int, seed: int) -> Prototype:
        """Superimpose a new prototype on a stored one.

        Args:
            stored: what the slot holds. Its ``steps`` are 0 while it is empty.
            new: the prototype of one step.
            label: the index of their class.
            seed: the memory's seed, for any random choice.

        Returns:
            What the slot is to hold.
        """


def is_built_in(rule: Superposition) -> TypeGuard["ExampleAccumulation | Merge"]:
    """Whether a rule takes many classes at once. A user's subclass of a built-in one does not."""
    return type(rule) in (ExampleAccumulation, PrototypeAccumulation, Merge, MaskMerge)


class ExampleAccumulation(Superposition):
    """Adds up every example, which equals training on all the data at once.

    >>> old, new = torch.tensor([9, -1]), torch.tensor([-2, -2])
    >>> stored, step = Prototype(ops.pack(old < 0), old, 1), Prototype(ops.pack(new < 0), new, 1)
    >>> ExampleAccumulation().add(stored, step, label=0, seed=0).sums
    tensor([ 7, -3])
    """

    keeps_sums = True

    def add(self, stored: Prototype, new: Prototype, label: Integers, seed: Integers) -> Prototype:
        sums = stored.sums + new.sums
        tie_break = vectors_for(key_for(seed, Purpose.SHARED_TIE, label), sums.shape[-1])
        return Prototype(ops.threshold(sums, tie_break.to(sums.device)), sums, stored.steps + 1)


class PrototypeAccumulation(ExampleAccumulation):
    """Adds up binary prototypes, so that each context has one vote.

    >>> old, new = torch.tensor([2, -2]), torch.tensor([-50, -50])
    >>> stored, step = Prototype(ops.pack(old < 0), old, 2), Prototype(ops.pack(new < 0), new, 1)
    >>> PrototypeAccumulation().add(stored, step, label=0, seed=0).sums
    tensor([ 1, -3])
    """

    def add(self, stored: Prototype, new: Prototype, label: Integers, seed: Integers) -> Prototype:
        votes = bipolar(new.bits, new.sums.shape[-1])
        return super().add(stored, Prototype(new.bits, votes, new.steps), label, seed)


class Merge(Superposition):
    """Takes a random share of the bits from the new prototype, and keeps no counters.

    Args:
        weight: that share, from 0 to 1. By default it is 1/i at step i, which weighs all contexts
            alike.

    >>> Merge().share(step=4) / 65536
    0.25
    """

    def __init__(self, weight: float | None = None) -> None:
        require_range("the merge weight", weight or 0, 0, 1)
        self.weight = weight

    def share(self, step: Integers) -> Integers:
        """Find the share of the bits that a step replaces.

        Args:
            step: the step's number, from 1.

        Returns:
            The share, in 65,536ths.
        """
        return WHOLE_SHARE // step if self.weight is None else round(WHOLE_SHARE * self.weight)

    def mask(self, dim: int, step: Integers, label: Integers, seed: Integers) -> Tensor:
        """Draw the bits that a step replaces.

        Args:
            dim: the bits in a prototype.
            step: the step's number, from 1.
            label: the index of the class.
            seed: the memory's seed.

        Returns:
            A ``(words,)`` mask.
        """
        return mask_for(key_for(seed, Purpose.MERGE, label, step), dim, self.share(step))

    def add(self, stored: Prototype, new: Prototype, label: Integers, seed: Integers) -> Prototype:
        step = stored.steps + 1
        is_filled = torch.as_tensor(stored.steps, dtype=torch.bool)
        if is_plain(is_filled) and not is_filled.any():  # Drawing masks is most of the work.
            return Prototype(new.bits, stored.sums, step)
        mask = self.mask(new.sums.shape[-1], step, label, seed).to(new.bits.device)
        merged = ops.merge(stored.bits, new.bits, mask)
        bits = torch.where(is_filled.to(merged.device).unsqueeze(-1), merged, new.bits)
        return Prototype(bits, stored.sums, step)


class MaskMerge(Merge):
    """Takes the bits under one fixed mask from the new prototype, as Moin's device does.

    A second update therefore replaces the first.

    Args:
        bits: the packed mask; by default every even element.

    >>> ops.unpack(MaskMerge().mask(dim=4, step=2, label=0, seed=0), dim=4)
    tensor([ True, False,  True, False])
    """

    def __init__(self, bits: Tensor | None = None) -> None:
        super().__init__()
        self.bits = bits

    def mask(self, dim: int, step: Integers, label: Integers, seed: Integers) -> Tensor:
        if self.bits is not None:
            return self.bits
        return truncate(torch.full((ops.words(dim),), 0x5555_5555, dtype=torch.int32), dim)
