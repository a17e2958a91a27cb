"""Which of a device's columns are EMG. The rules are those for a file's columns."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import Ticks
from hdtorch.data.clocks.dials import Dial
from hdtorch.data.clocks.stamps import Expectation
from hdtorch.data.clocks.watch import ClockWatch, unbroken
from hdtorch.data.readers.accelerometer import HeldAccel
from hdtorch.data.readers.columns import find_roles, names_of_emg
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import Column, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError
from hdtorch.live.sources.interface import Chunk, band_of
from hdtorch.validation import OneOrMore, Strict

_STAMPS = -1  # They are in no column.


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
        rate = chosen_rate(table, reading.rate, expected_rate)
        self._roles = find_roles(table, pd.DataFrame(np.zeros((1, len(table.names)))), reading)
        named = names_of_emg(table, self._roles, reading)
        self.band = band_of(named, len(self._roles.emg), rate, bool(self._roles.accel))
        counters = (column for column, kind in self._roles.clocks.items() if kind == Kind.COUNTER)
        self._counter, self._accel = next(counters, None), HeldAccel(table.sparse_accel)
        stamps = Dial("time", 1, Expectation(1 / rate, is_live=True))
        counts = {} if self._counter is None else {self._counter: Dial("count")}
        self._watch = ClockWatch({_STAMPS: stamps} | counts)

    def chunks(self, rows: NDArray[Any], stamps: Ticks) -> list[Chunk]:
        """A counter, if there is one, knows the losses better than the stamps in seconds."""
        counts = {} if self._counter is None else {self._counter: rows[:, self._counter]}
        (rows,), lost, _ = self._watch.add({_STAMPS: stamps} | counts, [rows])
        emg = rows[:, self._roles.emg].astype(np.float32)
        accel = None
        if self._roles.accel:
            accel = self._accel.filled(rows[:, self._roles.accel].astype(np.float32))
        return [
            Chunk(
                emg[span], accel=None if accel is None else accel[span], lost=int(lost[span.start])
            )
            for span in unbroken(lost)
        ]


def chosen_rate(table: Table, given: float | None, expected: float | None) -> float:
    """The user's wins, since programs and boards often state a rate that they do not keep."""
    if table.rate and given and not same_rate(table.rate, given):
        table.notes.append(f"it states {table.rate:g} Hz, and is taken to be at {given:g} Hz")
    rate = given or table.rate or expected
    if not rate:
        raise InputError(f"{table.source} does not state its sampling rate; give rate (--rate HZ)")
    return rate
