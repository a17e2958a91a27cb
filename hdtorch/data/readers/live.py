"""Reading delimited text while it is still being written, as from a pipe or a serial port.

A live stream cannot be mended and read again, so it outlasts bad lines and gaps, and counts them.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import Rows
from hdtorch.data.clocks.watch import ClockWatch, Settled, unbroken
from hdtorch.data.readers.accelerometer import HeldAccel
from hdtorch.data.readers.bands import band_column, is_of_band
from hdtorch.data.readers.cells import as_floats, samples_of
from hdtorch.data.readers.columns import find_roles, names_of_emg
from hdtorch.data.readers.contents import unfold
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.formats.text import BlockParser, read_head, start_table
from hdtorch.data.readers.kinds import Kind, kinds_of
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.suspects import Looks, judge
from hdtorch.data.readers.timing import dials_of
from hdtorch.errors import InputError, listing

STANDARD_INPUT = "standard input"
HEAD_ROWS = 25
_EVEN_SHARE = 0.8
_MOST_BAD_LINES = 1000  # In a row.


class Piece(NamedTuple):
    """Successive samples, and about how many were ``lost`` before them. A gap loses one or more."""

    samples: NDArray[np.float32]
    accel: NDArray[np.float32] | None
    lost: int


class LiveText:
    """Turns lines into ``Piece``s, as they come.

    Args:
        head: the first lines, which show how the text is written.
        source: what messages call the text.
        channels: how many are expected, if that is known.
        may_be_garbled: whether a line that holds no whole sample, or whose clock is out of line
            with those on both sides, is a lost sample.

    Attributes:
        table: its notes, and the rate if the stream states it.
        named: the channels' names.
        mishaps: how often each has happened so far, by its noun and the rest of its sentence.
    """

    def __init__(
        self,
        head: list[str],
        source: str,
        options: ReadOptions,
        channels: int | None,
        may_be_garbled: bool = False,
    ) -> None:
        self._options, self._may_be_garbled = options, may_be_garbled
        self._is_strict = options.gaps == "error" and "gaps" in options.model_fields_set
        self.mishaps: Counter[tuple[str, str]] = Counter()
        self._lines = self._others_lines = self._dropped = self._bad_in_a_row = 0
        self._last_line: int | None = None

        self.table, dialect = start_table(head, source, options)
        self._parser = BlockParser(self.table, dialect, options)
        self._accel = HeldAccel(self.table.sparse_accel)
        self._first = self._frame(head[dialect.skip :])
        if len(self._first) == 0:
            raise InputError(f"{source} has no samples")
        if may_be_garbled:
            self._keep_uneven_columns()
        self._band_column = band_column(self.table, self._first, options)
        self._roles = find_roles(self.table, self._first, options)
        self._watch = ClockWatch(dials_of(self.table, self._roles))
        self.named = names_of_emg(self.table, self._roles, options)
        rates = {self.table.rates[c] for c in self._roles.emg if c in self.table.rates}
        if len(rates) > 1:
            raise InputError(
                f"{source} has EMG at {min(rates):g} and {max(rates):g} Hz; give the file"
            )
        self.table.rate = max(rates, default=self.table.rate)
        if self._roles.guessed and channels and len(self.named.columns) > channels:
            self._leave_out_suspects()

    def first_pieces(self) -> Iterator[Piece]:
        """Those of the head. Take them once, before any others."""
        return self._pieces(self._first)

    def pieces(self, lines: list[str]) -> Iterator[Piece]:
        """Rows that follow a jump of the clock wait for later ones."""
        return self._pieces(self._frame(lines))

    @property
    def rough_rate(self) -> float | None:
        """The rate that any time column gives so far, be it a host's or a rounded one."""
        rate = None if self._watch.reading is None else self._watch.reading.rates.only
        return rate and rate * self._options.samples_per_row

    @property
    def clock_rate(self) -> float | None:
        """The rate that a steady time column gives, once enough of it has come."""
        reading = self._watch.reading
        return None if reading is None or reading.rates.is_rough else self.rough_rate

    def _keep_uneven_columns(self) -> None:
        """An envelope may rise all through the few first rows, but not evenly as an index does."""
        for column, kind in enumerate(kinds_of(self.table.names)):
            steps = np.diff(self.table.numbers(self._first[column]))
            if kind in (Kind.UNKNOWN, Kind.EMG) and np.isfinite(steps).any():
                usual = np.nanmedian(steps)
                if np.mean(abs(steps - usual) <= max(abs(usual) / 10, 1)) < _EVEN_SHARE:
                    self.table.kinds.setdefault(column, kind)

    def _leave_out_suspects(self) -> None:
        """A few rows tell little, so this is done only when there are too many channels."""
        rows = as_floats(self.table, self._first[self._roles.emg])
        verdicts = judge([np.tile(rows, (4, 1))])
        kept = [at for at, looks in enumerate(verdicts) if looks == Looks.EMG]
        if kept and not self.named.names:
            self.named = self.named.taken(kept)
            self._roles.emg[:] = self.named.columns
            self.table.notes.append(f"columns {listing(self._roles.emg)} were taken as EMG")

    def _frame(self, lines: list[str]) -> pd.DataFrame:
        """The rows of these lines, without any that cannot be parsed."""
        first_line = self._parser.line
        try:
            frame = self._parser.parse("".join(lines))
        except InputError:
            if self._is_strict:
                raise
        else:
            self._count_bad(self._parser.strange_lines)
            self._parser.strange_lines = 0
            return frame
        self._parser.line = first_line
        if len(lines) > 1:
            return pd.concat([self._frame([line]) for line in lines])
        self._parser.line += 1
        self._count_bad(1)
        return self._parser.parse("")

    def _count_bad(self, lines: int) -> None:
        self.mishaps["line", "held no whole sample"] += lines
        self._bad_in_a_row += lines
        if self._bad_in_a_row > _MOST_BAD_LINES:
            raise InputError(
                f"{self.table.source}, line {self._parser.line - 1}: there are no samples any more"
            )

    def _of_one_band(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self._band_column is None:
            return frame
        is_ours = is_of_band(self.table, frame[self._band_column], self._options).to_numpy()
        passed = self._others_lines + np.cumsum(~is_ours)
        self._others_lines += int(np.sum(~is_ours))
        return frame.set_axis(frame.index - passed)[is_ours]  # So that they do not look garbled.

    def _pieces(self, frame: pd.DataFrame, is_last: bool = False) -> Iterator[Piece]:
        table, count = self.table, self._options.samples_per_row
        self._lines += len(frame)
        frame = self._of_one_band(frame)
        if self._is_strict:
            rows = samples_of(table, frame, self._roles.emg)
        else:
            rows = as_floats(table, frame[self._roles.emg])
        is_whole = np.isfinite(rows).all(axis=1)
        if not is_whole.all():
            self._count_bad(int((~is_whole).sum()))
            rows, frame = rows[is_whole], frame[is_whole]
        if len(rows):
            self._bad_in_a_row = 0
        if self._roles.accel:
            rows = np.hstack([rows, self._accel.filled(as_floats(table, frame[self._roles.accel]))])
        ticks = {column: table.ticks(frame[column]) for column in self._roles.clocks}
        settled = self._watch.add(ticks, [rows, frame.index.to_numpy(np.int64)], is_last)
        rows, lost = self._without_garbled(settled)
        if self._is_strict and settled.lost.any():
            line = settled.arrays[1][np.argmax(settled.lost > 0)]
            raise InputError(f"{table.source}, line {line}: the clock jumps, so there is a gap")
        is_ignored = self._options.gaps == "ignore"
        outcome = "went ignored" if is_ignored else "restarted the window"
        self.mishaps["gap", outcome] += int(np.count_nonzero(lost))
        lost = np.zeros_like(lost) if is_ignored else lost
        for span in unbroken(lost):
            emg, accel = np.split(rows[span], [len(self._roles.emg)], axis=1)
            motion = accel.repeat(count, axis=0) if self._roles.accel else None
            yield Piece(unfold(table.source, emg, count), motion, int(lost[span.start]) * count)

    def _without_garbled(self, settled: Settled) -> tuple[NDArray[np.float32], Rows]:
        """The rows, and how many were lost before each."""
        (rows, lines), lost, reading = settled.arrays, settled.lost, self._watch.reading
        if not self._may_be_garbled or len(rows) == 0:
            return rows, lost
        # A steady clock shows a bad line by itself, which must not count twice.
        if reading is None or not reading.clocks[reading.telling].is_steady:
            lost = np.maximum(lost, np.diff(lines, prepend=self._last_line or lines[0] - 1) - 1)
        self._last_line = lines[-1]
        all_numbers = self._dropped + np.cumsum(lost + 1)
        numbers = np.append(0, np.delete(all_numbers, settled.strays))
        self._dropped = int(all_numbers[-1] - numbers[-1])  # The next row is to tell of them.
        return np.delete(rows, settled.strays, axis=0), np.diff(numbers) - 1


class PipedText(LiveText):
    """Standard input, which gives a ``Piece`` each time that about ``segment`` samples are in."""

    def __init__(
        self, stream: IO[bytes], options: ReadOptions, segment: int, channels: int
    ) -> None:
        self._text = decoded(stream, options.encoding)
        self._rows_at_once = max(segment // options.samples_per_row, 1)
        head = read_head(self._text, STANDARD_INPUT, HEAD_ROWS)
        super().__init__(head, STANDARD_INPUT, options, channels)

    def __iter__(self) -> Iterator[Piece]:
        yield from self.first_pieces()
        while lines := list(
            islice(self._text, self._rows_at_once - self._lines % self._rows_at_once)
        ):
            yield from self.pieces(lines)
        yield from self._pieces(self._frame([]), is_last=True)
