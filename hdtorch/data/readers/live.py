"""Reading delimited text while it is still being written, as from a pipe or a serial port.

A live stream cannot be mended and read again, so it outlasts bad lines and gaps, and counts them.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.accelerometer import HeldAccel
from hdtorch.data.readers.cells import as_floats, samples_of
from hdtorch.data.readers.clock import Clock, most_telling
from hdtorch.data.readers.columns import find_roles, names_of_emg
from hdtorch.data.readers.contents import unfold
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.formats.text import BlockParser, read_head, start_table
from hdtorch.data.readers.kinds import Kind, kinds_of
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.suspects import Looks, judge
from hdtorch.errors import InputError, listing

STANDARD_INPUT = "standard input"
HEAD_ROWS = 25
_KEPT_TICKS = 1024
_RATE_TICKS = 25
_SILENT_STEPS = 200  # A host that is later than this has lost samples, or has paused.
_EVEN_SHARE = 0.8
_MOST_JITTER = 0.75  # Of a steady clock's step.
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
        clock_rate: the rate that a steady time column gives, once enough of it has come.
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
        self.clock_rate: float | None = None
        self._rows = self._bad_in_a_row = 0
        self._last_line: int | None = None
        self._steady: tuple[int, float] | None = None  # A steady clock's column, and its step.
        self._doubted: pd.DataFrame | None = None
        self._ticks: dict[int, NDArray[np.float64]] = {}

        self.table, dialect = start_table(head, source, options)
        self._parser = BlockParser(self.table, dialect, options)
        self._accel = HeldAccel(self.table.sparse_accel)
        self._first = self._frame(head[dialect.skip :])
        if len(self._first) == 0:
            raise InputError(f"{source} has no samples")
        if may_be_garbled:
            self._keep_uneven_columns()
        self._roles = find_roles(self.table, self._first, options)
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
        frame = self._frame(lines)
        return self._pieces(self._without_strays(frame) if self._may_be_garbled else frame)

    def _without_strays(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A garbled tick would pass for a huge gap. A last row that jumps waits for the next."""
        if self._doubted is not None:
            frame, self._doubted = pd.concat([self._doubted, frame]), None
        if self._steady is None or len(frame) == 0:
            return frame
        column, step = self._steady
        steps = np.diff(self.table.ticks(frame[column]), prepend=self._ticks[column][-1])
        jumps = ~(abs(steps - step) < _MOST_JITTER * step)
        if jumps[-1]:
            self._doubted = frame[-1:]
        return frame[~(jumps & np.append(jumps[1:], True))]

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

    def _pieces(self, frame: pd.DataFrame) -> Iterator[Piece]:
        table, count = self.table, self._options.samples_per_row
        if self._is_strict:
            rows = samples_of(table, frame, self._roles.emg)
        else:
            rows = as_floats(table, frame[self._roles.emg])
        is_whole = np.isfinite(rows).all(axis=1)
        if not is_whole.all():
            self._count_bad(int((~is_whole).sum()))
            rows, frame = rows[is_whole], frame[is_whole]
        if len(rows) == 0:
            return
        self._rows, self._bad_in_a_row = self._rows + len(rows), 0
        losses, accel = self._losses(frame), None
        if self._roles.accel:
            accel = self._accel.filled(as_floats(table, frame[self._roles.accel]))
        for start, stop in pairwise(sorted({0, *losses, len(rows)})):
            motion = None if accel is None else accel[start:stop].repeat(count, axis=0)
            samples = unfold(table.source, rows[start:stop], count)
            yield Piece(samples, motion, losses.get(start, 0) * count)

    def _losses(self, frame: pd.DataFrame) -> dict[int, int]:
        """By the frame's row, how many rows were lost before it."""
        clock = self._most_telling_clock(frame)
        losses = {} if clock is None else self._losses_by_clock(clock, frame)
        # A steady clock shows a bad line by itself, which must not count twice.
        if self._may_be_garbled and (clock is None or not clock.is_steady):
            losses |= self._losses_by_line(frame)
        if self._options.gaps == "ignore":
            self.mishaps["gap", "went ignored"] += len(losses)
            return {}
        self.mishaps["gap", "restarted the window"] += len(losses)
        return losses

    def _losses_by_line(self, frame: pd.DataFrame) -> dict[int, int]:
        lines = frame.index.to_numpy()
        skipped = np.diff(lines, prepend=self._last_line or lines[0] - 1) - 1
        self._last_line = lines[-1]
        return {int(row): int(skipped[row]) for row in np.flatnonzero(skipped)}

    def _most_telling_clock(self, frame: pd.DataFrame) -> Clock | None:
        clocks = {}
        for column, kind in self._roles.clocks.items():
            earlier = self._ticks.get(column, np.zeros(0))[-_KEPT_TICKS:]
            self._ticks[column] = np.append(earlier, self.table.ticks(frame[column]))
            clocks[column] = clock = Clock.of(self._ticks[column], kind)
            is_refinable = self.clock_rate is None or len(earlier) < _KEPT_TICKS
            if is_refinable and clock.is_steady and len(clock.ticks) >= _RATE_TICKS:
                rate = clock.rate(self.table.names[column])
                self.clock_rate = rate * self._options.samples_per_row if rate else self.clock_rate
        if not clocks:
            return None
        column = most_telling(clocks)
        self._steady = (column, clocks[column].step) if clocks[column].is_steady else None
        return clocks[column]

    def _losses_by_clock(self, clock: Clock, frame: pd.DataFrame) -> dict[int, int]:
        first = len(clock.ticks) - len(frame)
        gaps = clock.gaps[clock.gaps >= first]
        if not clock.counts_samples:
            gaps = self._sure_gaps(clock, first)
        rows = (gaps - first).clip(min=0).tolist()
        if rows and self._is_strict:
            raise InputError(
                f"{self.table.source}, line {frame.index[rows[0]]}: the clock jumps, so there is "
                "a gap"
            )
        return dict(zip(rows, clock.lost_before(gaps).clip(min=1).tolist(), strict=True))

    def _sure_gaps(self, clock: Clock, first: int) -> NDArray[np.int64]:
        """Those of a time, from the row ``first`` on. A short jump may yet be made up for."""
        gaps = clock.gaps
        is_long = abs(clock.ticks[gaps] - clock.ticks[gaps - 1]) > _SILENT_STEPS * clock.step
        is_sure = is_long & (gaps >= first)
        if clock.is_steady:  # Two more rows tell, so the last ones wait for the next block.
            is_sure |= ~is_long & (first - 2 <= gaps) & (gaps < len(clock.ticks) - 2)
        else:
            self.mishaps["stamp", "came late"] += int((~is_long & (gaps >= first)).sum())
        return gaps[is_sure]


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
            islice(self._text, self._rows_at_once - self._rows % self._rows_at_once)
        ):
            yield from self.pieces(lines)
