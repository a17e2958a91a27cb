"""A log in which the rows of several bands take turns."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.columns import find_column
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import NONE, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError, listing, unknown

_NAMES_A_BAND = re.compile(
    r"((arm)?band|device|dev|sensor|myo|board|node|arm|side|hand|source|mac|address|serial|port)"
    r"([ _]?(id|idx|index|name|no|nr|num|number|address))?|id"
)
_MOST_BANDS, _MOST_NAMED = 6, 100
_LEAST_TURNS = 3  # Of each band. Fewer may be recordings, one after another.
_LONGEST_TURN = 100  # In rows. A band's packets are shorter, and a trial is longer.


def of_one_band(table: Table, options: ReadOptions) -> Iterator[pd.DataFrame]:
    """The table's chunks, with the rows of the chosen band alone."""
    head = next((chunk for chunk in table.chunks if len(chunk)), None)
    if head is None:
        return
    column = band_column(table, head, options)
    for chunk in chain([head], table.chunks):
        yield chunk if column is None else chunk[is_of_band(table, chunk[column], options)]


def band_column(table: Table, head: pd.DataFrame, options: ReadOptions) -> int | None:
    """The column by which to choose rows. If a choice is needed and none is made, it refuses."""
    given = [options.label_column, options.time_column, *(options.emg_columns or ())]
    columns = (each for each in given if each is not None and each != NONE)
    taken = {find_column(table.names, each, table.source) for each in columns}
    named = [
        column
        for column, name in enumerate(table.names)
        if _NAMES_A_BAND.fullmatch(name.casefold()) and column not in taken
    ]
    if not named or options.band == NONE:
        return None
    bands = {column: _bands(table, head[column]) for column in named}
    if options.band is not None:
        column = next((each for each in named if str(options.band) in bands[each]), None)
        if column is None:
            raise unknown(f"band in {table.source}", options.band, bands[named[0]])
        table.kinds[column] = Kind.OTHER
        return column
    for column in named:
        turns = np.count_nonzero(np.diff(pd.factorize(head[column])[0])) + 1
        take_turns = turns >= max(_LEAST_TURNS * len(bands[column]), len(head) / _LONGEST_TURN)
        if 1 < len(bands[column]) <= _MOST_BANDS and take_turns:
            raise InputError(
                f"{table.source}: by {table.column_name(column)}, the rows of the bands "
                f"{listing(bands[column])} take turns; choose one, as in band={bands[column][0]}, "
                f"or give band={NONE} if they are no bands"
            )
    return None


def _bands(table: Table, cells: pd.Series) -> list[str]:
    return [str(cell_label(cell, table.source)) for cell in cells.dropna().unique()[:_MOST_NAMED]]


def is_of_band(table: Table, cells: pd.Series, options: ReadOptions) -> pd.Series:
    spellings = cells.unique()
    return cells.isin(
        [c for c in spellings if str(cell_label(c, table.source)) == str(options.band)]
    )
