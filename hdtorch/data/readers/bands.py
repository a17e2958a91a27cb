"""A log in which the rows of several bands take turns."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError, listing, unknown

_NAMES_A_BAND = re.compile(
    r"((arm)?band|device|dev|sensor|myo|board|node|arm|side|hand|source|mac|address|serial|port)"
    r"([ _]?(id|idx|index|name|no|nr|num|number|address))?|id"
)
_MOST_BANDS = 16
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
    for column, name in enumerate(table.names):
        if not _NAMES_A_BAND.fullmatch(name.casefold()):
            continue
        codes, cells = pd.factorize(head[column])
        turns = np.count_nonzero(np.diff(codes)) + 1
        take_turns = turns >= max(_LEAST_TURNS * len(cells), len(codes) / _LONGEST_TURN)
        if not (1 < len(cells) <= _MOST_BANDS and take_turns):
            continue
        bands = [str(cell_label(cell, table.source)) for cell in cells]
        if options.band is None:
            raise InputError(
                f"{table.source}: by {table.column_name(column)}, the rows of the bands "
                f"{listing(bands)} take turns; choose one, as in band={bands[0]}"
            )
        if str(options.band) not in bands:
            raise unknown(f"band in {table.source}", options.band, bands)
        table.kinds[column] = Kind.OTHER
        return column
    return None


def is_of_band(table: Table, cells: pd.Series, options: ReadOptions) -> pd.Series:
    spellings = cells.unique()
    return cells.isin(
        [c for c in spellings if str(cell_label(c, table.source)) == str(options.band)]
    )
