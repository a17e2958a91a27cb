"""BrainFlow writes no header. A row is a counter, the board's values, a time and a marker."""

import re
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from hdtorch.data.clocks.rates import is_unix_time
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.vendors.header import Head, Header, number

_MOST_ADDED = 4
_TELLING_WIDTH = 24  # A narrower table may have a board's width by chance.
_THOUSANDS_MARK = re.compile(r"[,. ](?=\d{3}[,. ])")  # As a spreadsheet shows so large a number.


class _Board(NamedTuple):
    """``steady`` is a column that does not move as a channel would: a status, or a resistance."""

    name: str
    channels: range | tuple[int, ...]
    accel: int | None
    steady: int | None


# By the number of columns, from `BoardShim.get_board_descr` of BrainFlow 5.24. Boards that have
# nothing but channels between the counter and the time need no entry.
_BOARDS = {
    15: _Board("Ganglion", range(1, 5), accel=5, steady=8),
    24: _Board("Cyton", range(1, 9), accel=9, steady=12),
    32: _Board("Cyton with Daisy", range(1, 17), accel=17, steady=20),
    29: _Board("Galea", (1, 2, 3, 4, 7, 8), accel=None, steady=None),
}


def channel_name(channel: int, unit: str = "uV") -> str:
    return f"EXG Channel {channel}" + (f" ({unit})" if unit else "")


def header(head: Head) -> Header | None:
    """A script may have added a column before the board's, and a few after them."""
    for before, after in product(range(2), range(_MOST_ADDED + 1)):
        if not any(_is_sample(row[before : len(row) - after]) for row in head.rows[-3:-1]):
            continue
        rows = [row[before : len(row) - after] for row in head.rows]
        if (found := _of_a_board(head, rows, is_whole=not (before or after))) is not None:
            kinds = {before + column: kind for column, kind in found.kinds.items()}
            return replace(found, names=[""] * before + found.names + [""] * after, kinds=kinds)
    return None


def _of_a_board(head: Head, all_rows: list[list[str]], is_whole: bool) -> Header | None:
    first = next(at for at, row in enumerate(all_rows) if _is_sample(row))
    rows = [row for row in all_rows[first:-1] if row]
    if len(rows) < 3 or not all(map(_is_sample, rows)):
        return None
    width = len(rows[0])
    has_header = any(
        len(row) >= width and not all(map(str.isdigit, row)) for row in all_rows[:first]
    )
    markers = [number(row[-1]) for row in rows]
    if has_header or any(len(row) != width for row in rows) or 4 * markers.count(0) < 3 * len(rows):
        return None
    if not _counts([number(row[0]) or 0 for row in rows]):
        return None
    kinds = {0: Kind.COUNTER, width - 2: Kind.TIME, width - 1: Kind.MARKER}
    names, board = [""] * width, _BOARDS.get(width)
    has_tabs = head.delimiter == "\t"  # As BrainFlow itself writes.
    status = None if board is None else board.steady
    is_steady = status is not None and len({row[status] for row in rows}) == 1
    if board is None or not (is_steady or (has_tabs and width >= _TELLING_WIDTH)):
        # With an index before it, a board's table has the width of none.
        counts_twice = _counts([number(row[1]) or 0 for row in rows]) and rows[0][1] != rows[-1][1]
        is_plain = has_tabs and is_whole and not counts_twice
        return Header("BrainFlow", first, names, kinds) if is_plain else None
    kinds = dict.fromkeys(range(width), Kind.OTHER) | kinds
    for channel, column in enumerate(board.channels):
        names[column], kinds[column] = channel_name(channel), Kind.EMG
    if board.accel is not None:
        kinds |= dict.fromkeys(range(board.accel, board.accel + 3), Kind.ACCEL)
    return Header(f"BrainFlow's {board.name}", first, names, kinds, sparse_accel=True)


def _counts(values: list[float]) -> bool:
    """A board may repeat a packet's number, step by two, or lose a few."""
    small_steps = sum(0 <= now - last <= 2 for last, now in pairwise(values))
    return small_steps >= 0.75 * (len(values) - 1)


def _is_sample(row: list[str]) -> bool:
    if len(row) < 4:
        return False
    counter, time = number(row[0]), number(_THOUSANDS_MARK.sub("", row[-2]))
    is_time = time is not None and is_unix_time(time)
    return is_time and counter is not None and counter.is_integer()
