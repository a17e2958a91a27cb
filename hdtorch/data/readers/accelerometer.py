"""The accelerometer of a file or a live signal, with a reading for every row."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.cells import samples_of
from hdtorch.data.readers.columns import Roles
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError


def read_accel(
    table: Table, side: pd.DataFrame, roles: Roles, options: ReadOptions, rate: float
) -> NDArray[np.float32] | None:
    """A slower accelerometer fills the top of its columns, or only every so many rows."""
    if not roles.accel:
        return None
    accel = samples_of(table, side, roles.accel, allow_missing=True)
    is_reading = np.isfinite(accel).all(axis=1)
    rows = np.flatnonzero(is_reading & accel.any(axis=1) if table.sparse_accel else is_reading)
    if len(rows) == 0 or not accel[rows].any():
        table.notes.append("the accelerometer columns are empty or zero, and were left out")
        return None
    accel_rate = options.accel_rate or table.rates.get(roles.accel[0])
    everywhere = np.arange(len(accel))
    if (
        rows[-1] == len(rows) - 1
        and not table.sparse_accel
        and (accel_rate or len(rows) < len(accel))
    ):
        ratio = accel_rate / rate if accel_rate else len(rows) / len(accel)
        if ratio * len(accel) > len(rows) + 2 and options.accel_rate:
            raise InputError(f"{table.source}: at accel_rate, the accelerometer ends too early")
        if len(rows) < len(accel) and not accel_rate:
            table.notes.append(f"the accelerometer was taken to run at {ratio * rate:.4g} Hz")
        return accel[np.minimum((everywhere * ratio).astype(np.int64), rows[-1])]
    spacing = np.diff(rows, prepend=-1, append=len(accel))
    if (
        spacing.max() > 2 * np.median(spacing) - 1
        and options.gaps == "error"
        and not table.sparse_accel
    ):
        line = side.index[min(np.append(-1, rows)[spacing.argmax()] + 1, len(side) - 1)]
        raise InputError(
            f"{table.source}, {table.row_word} {line}: accelerometer readings are missing; "
            "mend the file, or set gaps=split to hold the last reading"
        )
    return accel[rows[np.maximum(np.searchsorted(rows, everywhere, side="right") - 1, 0)]]


class HeldAccel:
    """Gives each row of a live signal the latest reading. If ``sparse``, zeros are no reading."""

    def __init__(self, sparse: bool) -> None:
        self._sparse, self._latest = sparse, np.zeros((1, 3), np.float32)

    def filled(self, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        readings = np.vstack([self._latest, rows])
        is_reading = np.isfinite(readings).all(axis=1)
        if self._sparse:
            is_reading &= readings.any(axis=1)
        held = readings[np.maximum.accumulate(np.arange(len(readings)) * is_reading)]
        self._latest = held[-1:]
        return held[1:]
