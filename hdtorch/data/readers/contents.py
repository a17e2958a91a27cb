"""From a file's table to checked arrays: the signal, and what goes with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.channels import Named
from hdtorch.data.readers.accelerometer import read_accel
from hdtorch.data.readers.bands import of_one_band
from hdtorch.data.readers.cells import samples_and_flaws
from hdtorch.data.readers.columns import Roles, find_roles, names_of_emg
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Mark, Table
from hdtorch.data.readers.timing import agreed_rate, read_timing, resampled
from hdtorch.errors import InputError, listing


@dataclass
class Contents:
    """One file. ``stretches`` numbers its unbroken parts.

    The channels are ``guessed`` if nothing but their being numbers says that they are EMG. The
    ``flaws`` of their cells, by column, are then errors only once they have proved to be.
    """

    signal: NDArray[np.float32]
    named: Named
    guessed: bool
    flaws: dict[int, str]
    may_lack_values: bool
    rate: float
    stretches: NDArray[np.int64]
    accel: NDArray[np.float32] | None
    labels: pd.Series | None
    subjects: pd.Series | None
    trials: NDArray[np.float64] | None

    def flawed_channels(self) -> list[int]:
        if not (self.flaws or self.may_lack_values):
            return []
        return [int(at) for at in np.flatnonzero(~np.isfinite(self.signal).all(axis=0))]

    def keep(self, channels: list[int]) -> None:
        self.signal, self.named = self.signal.take(channels, axis=1), self.named.taken(channels)


def read_contents(
    table: Table,
    options: ReadOptions,
    usual_rate: float | None = None,
    other_files_rate: float | None = None,
) -> Contents:
    """``usual_rate`` applies if neither the options nor the file give one."""
    chunks = (chunk for chunk in of_one_band(table, options) if len(chunk))
    head = next(chunks, None)
    if head is None:
        raise InputError(f"{table.source} has no samples")
    roles = find_roles(table, head, options)
    may_be_missing = options.gaps != "error" or bool(table.rates)
    signal, side, flaws = _read_rows(table, roles, chain([head], chunks), may_be_missing)
    is_guess = roles.guessed and options.samples_per_row == 1
    if flaws and (table.rates or not is_guess):
        raise InputError(next(iter(flaws.values())))
    if table.rates:
        signal = _at_one_rate(table, roles, signal, side.index, options)
        side = side[: len(signal)]

    cuts, clock = read_timing(table, side, roles, options)
    starts = np.zeros(len(signal), bool)
    starts[cuts] = starts[[row for row in table.trial_starts if row < len(starts)]] = True
    rate = agreed_rate(table, options, clock, usual_rate, other_files_rate)
    if table.rate and table.rate != rate:  # Its marks go by the rate that it states.
        scale = table.rate / rate
        table.marks = [Mark(scale * at, scale * length, name) for at, length, name in table.marks]
    _note_markers(table, side, roles)
    contents = Contents(
        signal,
        names_of_emg(table, roles, options),
        is_guess,
        flaws,
        may_be_missing,
        rate,
        starts.cumsum(),
        read_accel(table, side, roles, options, rate / options.samples_per_row),
        None if roles.label is None else side[roles.label],
        None if roles.subject is None else side[roles.subject],
        None if roles.trial is None else table.numbers(side[roles.trial]),
    )
    return _unfolded(table, contents, options.samples_per_row)


def _read_rows(
    table: Table, roles: Roles, chunks: Iterator[pd.DataFrame], may_be_missing: bool
) -> tuple[NDArray[np.float32], pd.DataFrame, dict[int, str]]:
    """The EMG, the other columns that have a role, and the flaws of the EMG's cells."""
    wanted = *roles.accel, roles.label, roles.trial, roles.subject, *roles.clocks, *roles.markers
    others = [column for column in wanted if column is not None]
    signal, rest = np.empty((0, len(roles.emg)), np.float32), []
    flaws: dict[int, str] = {}
    for chunk in chunks:
        block, found = samples_and_flaws(table, chunk, roles.emg, may_be_missing)
        flaws |= {column: flaw for column, flaw in found.items() if column not in flaws}
        # Grown in place: joining the blocks at the end would need twice the memory.
        signal.resize((len(signal) + len(block), len(roles.emg)), refcheck=False)
        signal[-len(block) :] = block
        rest.append(chunk.take(others, axis=1))
    return signal, pd.concat(rest) if len(rest) > 1 else rest[0], flaws


def unfold(source: str, rows: NDArray[np.float32], samples_per_row: int) -> NDArray[np.float32]:
    """Rows that hold one sample's channels, then the next one's, as ``(samples, channels)``."""
    if rows.shape[1] % samples_per_row:
        raise InputError(
            f"{source}: its {rows.shape[1]} columns of EMG are not {samples_per_row} whole "
            "samples; if one is the class, give label_column"
        )
    return rows.reshape(-1, rows.shape[1] // samples_per_row)


def _unfolded(table: Table, contents: Contents, count: int) -> Contents:
    if count > 1:
        contents.signal = unfold(table.source, contents.signal, count)
        contents.stretches = contents.stretches.repeat(count)
        contents.accel = None if contents.accel is None else contents.accel.repeat(count, axis=0)
        contents.labels = None if contents.labels is None else contents.labels.repeat(count)
        contents.subjects = None if contents.subjects is None else contents.subjects.repeat(count)
        contents.trials = None if contents.trials is None else contents.trials.repeat(count)
    return contents


def _at_one_rate(
    table: Table, roles: Roles, signal: NDArray[np.float32], rows: pd.Index, options: ReadOptions
) -> NDArray[np.float32]:
    """Each column has its own rate and length. They are resampled to the highest, and cut alike."""
    rates = [table.rates.get(column) or table.rate or 0 for column in roles.emg]
    table.rate, columns = max(rates) or None, []
    for column, values, rate in zip(roles.emg, signal.T, rates, strict=True):
        values = values[: np.flatnonzero(np.isfinite(values)).max(initial=-1) + 1]
        missing = np.flatnonzero(~np.isfinite(values))
        if len(values) == 0 or (len(missing) and (options.gaps == "error" or rate != max(rates))):
            raise InputError(
                f"{table.source}, {table.row_word} {rows[missing[0] if len(missing) else 0]}, "
                f"{table.column_name(column)}: the value is missing (NaN); mend the file, leave "
                "the column out with emg_columns, or set gaps=split"
            )
        columns.append(resampled(table.source, values, rate or max(rates), max(rates)))
    if slower := sorted({rate for rate in rates if 0 < rate < max(rates)}):
        named = listing(f"{rate:g}" for rate in slower)
        table.notes.append(f"its EMG at {named} Hz was resampled to {max(rates):g} Hz")
    length = min(len(signal), *map(len, columns))
    if length < 0.99 * len(signal):
        table.notes.append(f"it was cut after {length} samples, where its shortest channel ends")
    return np.column_stack([values[:length] for values in columns]).astype(np.float32)


def _note_markers(table: Table, side: pd.DataFrame, roles: Roles) -> None:
    for column in roles.markers if roles.label is None else ():
        cells = side[column].dropna()
        if (~cells.isin([0, "0", "0.0", ""])).any():
            table.notes.append(
                f"{table.column_name(column)} has markers; to use them, give label_column={column}"
            )
