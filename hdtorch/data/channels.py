"""The names and units of channels, and matching one set of them to another."""

import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hdtorch.errors import InputError, listing

T = TypeVar("T")
Say = Callable[[str], None]

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}


class Named(NamedTuple):
    """What a file calls its channels.

    Attributes:
        names: one for each channel, or none if any lacks a name of its own.
        units: one of ``VOLTS`` or ``""`` for each channel, or none.
        columns: where the channels were in the file, from 0.
        in_given_order: whether the user chose the order, which matching then leaves alone.
    """

    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    columns: tuple[int, ...] = ()
    in_given_order: bool = False

    @property
    def tells_anything(self) -> bool:
        """Whether there are names or units to match by."""
        return bool(self.names or self.units)

    def taken(self, order: list[int]) -> "Named":
        def chosen(field: tuple[T, ...]) -> tuple[T, ...]:
            return tuple(field[at] for at in order) if field else ()

        names, units, columns = chosen(self.names), chosen(self.units), chosen(self.columns)
        return Named(names, units, columns, self.in_given_order)


class Matching(NamedTuple):
    """The channels to take, in order, and what to multiply them with. ``None`` changes nothing."""

    order: list[int] | None
    factors: NDArray[np.float32] | None

    @property
    def changes(self) -> bool:
        return self.order is not None or self.factors is not None

    def __call__(self, signal: NDArray[np.float32]) -> NDArray[np.float32]:
        if self.order is not None:
            signal = signal.take(self.order, axis=1)
        return signal if self.factors is None else signal * self.factors


def match(
    found: Named, wanted: Named, source: str, other: str, say: Say = warnings.warn
) -> Matching:
    """How to bring the channels of ``source`` into the order and the units of ``other``."""
    order = _order(found, wanted, source, other, say)
    units = found.units if order is None else found.taken(order).units
    if len(units) != len(wanted.units):
        return Matching(order, None)
    pairs = zip(units, wanted.units, strict=True)
    factors = [VOLTS[own] / VOLTS[target] if own and target else 1 for own, target in pairs]
    return Matching(order, np.array(factors, np.float32) if set(factors) - {1} else None)


def _order(found: Named, wanted: Named, source: str, other: str, say: Say) -> list[int] | None:
    names, targets = ([name.casefold() for name in each.names] for each in (found, wanted))
    if found.in_given_order or not names or not targets or names == targets:
        return None
    if set(targets) <= set(names):
        if unused := [name for name in found.names if name.casefold() not in targets]:
            say(f"{source}: the channels {listing(unused)} are not in {other}, and were left out")
        return [names.index(target) for target in targets]
    if len(names) != len(targets):
        return None  # The caller refuses it for its number of channels.
    moved = [name for name in names if name in targets and names.index(name) != targets.index(name)]
    # Counting from 0 in one and from 1 in the other moves every shared name by the same step.
    if len({names.index(name) - targets.index(name) for name in set(names) & set(targets)}) > 1:
        raise InputError(
            f"{source} has the channels {listing(found.names)}, and {other} has "
            f"{listing(wanted.names)}, so {moved[0]} is out of place; give emg_columns in order"
        )
    say(
        f"{source} calls its channels {listing(found.names, 3)}, and {other} "
        f"{listing(wanted.names, 3)}; they were matched by their order"
    )
    return None
