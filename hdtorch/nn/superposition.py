"""How a new context's prototype joins the stored one (Zhou et al. 2021, Table I)."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.errors import require_range
from hdtorch.ops.bits import bipolar, truncate
from hdtorch.ops.seeding import Purpose, key_for, mask_for, vectors_for

WHOLE_SHARE = 1 << 16


class Prototype(NamedTuple):
    """One class's packed ``bits``, its ``(dim,)`` ``sums``, and the ``steps`` that went into it."""

    bits: Tensor
    sums: Tensor
    steps: int


class Superposition(ABC):
    """The base of superpositions. Set ``keeps_sums`` if ``add`` needs the stored sums."""

    keeps_sums: ClassVar[bool] = False

    @abstractmethod
    def add(self, stored: Prototype, new: Prototype, label: int, seed: int) -> Prototype:
        """Return ``stored`` with ``new`` added. ``stored.steps`` is 0 while it is empty."""


class ExampleAccumulation(Superposition):
    """Adds up every example, which equals training on all the data at once."""

    keeps_sums = True

    def add(self, stored: Prototype, new: Prototype, label: int, seed: int) -> Prototype:
        sums = stored.sums + new.sums
        tie_break = vectors_for(key_for(seed, Purpose.SHARED_TIE, label), len(sums))
        return Prototype(ops.threshold(sums, tie_break.to(sums.device)), sums, stored.steps + 1)


class PrototypeAccumulation(ExampleAccumulation):
    """Adds up binary prototypes, so that each context has one vote."""

    def add(self, stored: Prototype, new: Prototype, label: int, seed: int) -> Prototype:
        return super().add(stored, new._replace(sums=bipolar(new.bits, len(new.sums))), label, seed)


class Merge(Superposition):
    """Takes a random share of the bits from the new prototype, and keeps no counters.

    Args:
        weight: that share. By default 1/i at step i, which weighs all contexts alike.
    """

    def __init__(self, weight: float | None = None) -> None:
        require_range("the merge weight", weight or 0, 0, 1)
        self.weight = weight

    def share(self, step: int) -> int:
        """The weight at a step, in 65,536ths."""
        return WHOLE_SHARE // step if self.weight is None else round(WHOLE_SHARE * self.weight)

    def mask(self, dim: int, step: int, label: int, seed: int) -> Tensor:
        return mask_for(key_for(seed, Purpose.MERGE, label, step), dim, self.share(step))

    def add(self, stored: Prototype, new: Prototype, label: int, seed: int) -> Prototype:
        step, bits = stored.steps + 1, new.bits
        if step > 1:
            mask = self.mask(len(new.sums), step, label, seed)
            bits = ops.merge(stored.bits, bits, mask.to(bits.device))
        return Prototype(bits, stored.sums, step)


class MaskMerge(Merge):
    """Takes the bits under one fixed mask from the new prototype, as Moin's device does.

    A second update therefore replaces the first.

    Args:
        bits: the packed mask; by default every even element.
    """

    def __init__(self, bits: Tensor | None = None) -> None:
        super().__init__()
        self.bits = bits

    def mask(self, dim: int, step: int, label: int, seed: int) -> Tensor:
        if self.bits is not None:
            return self.bits
        return truncate(torch.full((ops.words(dim),), 0x5555_5555, dtype=torch.int32), dim)
