"""A table from signals that each have a name, a unit and a rate of their own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table, array_chunks
from hdtorch.data.readers.timing import resampled
from hdtorch.data.readers.units import is_unit
from hdtorch.errors import InputError


class Signal(NamedTuple):
    """``kind`` is what the file says that it holds, beyond its name."""

    name: str
    rate: float
    values: NDArray[Any]
    unit: str = ""
    kind: Kind | None = None


def signals_table(source: str, signals: list[Signal], options: ReadOptions) -> Table:
    """At the highest rate of the EMG. Of other rates, only EMG, accelerometers and labels stay."""
    if not signals:
        raise InputError(f"{source} has no signals")
    chosen = {str(column).casefold() for column in options.emg_columns or ()}
    held = {
        str(column).casefold() for column in (*(options.accel_columns or ()), options.label_column)
    }
    emg = [each for each in signals if each.name.casefold() in chosen]
    emg = emg or [each for each in signals if (each.kind or kind_of(each.name)) == Kind.EMG]
    fastest = max(emg or signals, key=lambda signal: signal.rate)
    rate, length = float(fastest.rate), len(fastest.values)
    if not 1 <= rate <= 1e6:
        raise InputError(f"{source} states a sampling rate of {rate:g} Hz")
    table = Table(source, [], iter(()), "sample", rate)
    columns: list[NDArray[Any]] = []
    for signal in signals:
        name, values = signal.name, signal.values
        if signal.rate != rate:
            if any(signal is each for each in emg):
                values = resampled(source, values, signal.rate, rate)[:length]
                table.notes.append(f"its EMG at {signal.rate:g} Hz was resampled to {rate:g} Hz")
            elif signal.kind == Kind.ACCEL or "acc" in name.casefold() or name.casefold() in held:
                values = values[np.arange(length) * len(values) // length]
            else:
                table.notes.append(f"the signal {name} is at {signal.rate:g} Hz, and was left out")
                continue
        if signal.kind is not None:
            table.kinds[len(columns)] = signal.kind
        # A label's name stays bare, so that it is still known by it.
        shows_unit = (
            signal.unit and is_unit(signal.unit) and kind_of(name) in (Kind.EMG, Kind.UNKNOWN)
        )
        if not shows_unit:
            table.units[len(columns)] = signal.unit
        table.names.append(f"{name} ({signal.unit})" if shows_unit else name)
        columns.append(values[:, None])
    table.notes = list(dict.fromkeys(table.notes))
    shortest = min(map(len, columns))
    table.chunks = array_chunks([column[:shortest] for column in columns])
    return table
