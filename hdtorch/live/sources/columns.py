"""Which of a device's columns are EMG. The rules are those for a file's columns."""

from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.accelerometer import HeldAccel
from hdtorch.data.readers.columns import find_roles, names_of_emg
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import Column, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError
from hdtorch.live.sources.interface import Chunk, band_of
from hdtorch.live.sources.losses import Losses, PacketCounter, cut_at
from hdtorch.validation import OneOrMore, Strict


class ColumnOptions(Strict):
    """As in ``ReadOptions``, which checks them."""

    rate: float | None = None
    emg_columns: Annotated[tuple[Column, ...], OneOrMore] | None = None
    accel_columns: tuple[Column, ...] | None = None

    def for_reading(self) -> ReadOptions:
        return ReadOptions.parse({name: getattr(self, name) for name in ColumnOptions.model_fields})


class Columns:
    """Takes rows of all columns apart. ``table`` has their names and kinds, and any rate."""

    def __init__(self, table: Table, options: ColumnOptions, expected_rate: float | None) -> None:
        reading = options.for_reading()
        rate = agreed_rate(table.source, table.rate, reading.rate, expected_rate)
        self._roles = find_roles(table, pd.DataFrame(np.zeros((1, len(table.names)))), reading)
        named = names_of_emg(table, self._roles, reading)
        self.band = band_of(named, len(self._roles.emg), rate, bool(self._roles.accel))
        counters = (column for column, kind in self._roles.clocks.items() if kind == Kind.COUNTER)
        self.counter_column = next(counters, None)
        self._counter, self._accel = PacketCounter(), HeldAccel(table.sparse_accel)

    def chunks(self, rows: NDArray[np.float64], losses: Losses) -> list[Chunk]:
        """A counter, if there is one, knows better than the given ``losses``."""
        if self.counter_column is not None:
            losses = self._counter.losses(rows[:, self.counter_column].astype(np.float64))
        accel = None
        if self._roles.accel:
            accel = self._accel.filled(rows[:, self._roles.accel].astype(np.float32))
        return cut_at(losses, rows[:, self._roles.emg].astype(np.float32), accel)


def agreed_rate(
    source: str, stated: float | None, given: float | None, expected: float | None
) -> float:
    if stated and given and not same_rate(stated, given):
        raise InputError(f"{source} is at {stated:g} Hz, not at {given:g} Hz; leave out the rate")
    rate = stated or given or expected
    if not rate:
        raise InputError(f"{source} does not state its sampling rate; give rate (--rate HZ)")
    return rate
