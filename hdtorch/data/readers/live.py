"""Reading delimited text while it is still being written, such as from a pipe.

A live stream cannot be mended and read again, so it outlasts bad lines and gaps, and counts them.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.cells import as_floats, samples_of
from hdtorch.data.readers.clock import Clock, most_telling
from hdtorch.data.readers.columns import find_roles, names_of_emg
from hdtorch.data.readers.contents import unfold
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.formats.text import BlockParser, read_head, start_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.suspects import Looks, judge
from hdtorch.errors import InputError, listing

SOURCE = "standard input"
_HEAD_ROWS = 25
_KEPT_TICKS = 1024
_RATE_TICKS = 25
_SILENT_STEPS = 200  # A host that is later than this has lost samples, or has paused.
_MOST_BAD_LINES = 1000  # In a row.


class Piece(NamedTuple):
    """Successive samples. ``after_gap`` says that they do not follow on from the last."""

    samples: NDArray[np.float32]
    accel: NDArray[np.float32] | None
    after_gap: bool


class LiveText:
    """Gives ``Piece``s, each time that about ``segment`` samples are complete.

    Attributes:
        table: its notes, and the rate if the stream states it.
        named: the channels' names.
        mishaps: how often each has happened so far, by its noun and the rest of its sentence.
        clock_rate: the rate that a steady time column gives, once enough of it has come.
    """

    def __init__(
        self, stream: IO[bytes], options: ReadOptions, segment: int, channels: int
    ) -> None:
        self._text, self._options = decoded(stream, options.encoding), options
        self._rows_at_once = max(segment // options.samples_per_row, 1)
        self._is_strict = options.gaps == "error" and "gaps" in options.model_fields_set
        self.mishaps: Counter[tuple[str, str]] = Counter()
        self.clock_rate: float | None = None
        self._rows = self._bad_in_a_row = 0
        self._ticks: dict[int, NDArray[np.float64]] = {}
        self._reading = np.zeros((1, 3), np.float32)

        head = read_head(self._text, SOURCE, _HEAD_ROWS)
        self.table, dialect = start_table(head, SOURCE, options)
        self._parser = BlockParser(self.table, dialect, options)
        self._first = self._frame(head[dialect.skip :])
        if len(self._first) == 0:
            raise InputError(f"{SOURCE} has no samples")
        self._roles = find_roles(self.table, self._first, options)
        self.named = names_of_emg(self.table, self._roles, options)
        rates = {self.table.rates[c] for c in self._roles.emg if c in self.table.rates}
        if len(rates) > 1:
            raise InputError(
                f"{SOURCE} has EMG at {min(rates):g} and {max(rates):g} Hz; give the file"
            )
        self.table.rate = max(rates, default=self.table.rate)
        if self._roles.guessed and len(self.named.columns) > channels:
            self._leave_out_suspects()

    def __iter__(self) -> Iterator[Piece]:
        yield from self._pieces(self._first)
        while lines := list(
            islice(self._text, self._rows_at_once - self._rows % self._rows_at_once)
        ):
            yield from self._pieces(self._frame(lines))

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
                f"{SOURCE}, line {self._parser.line - 1}: there are no samples any more"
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
        gaps, accel = self._gaps(frame), self._accel(frame)
        for start, stop in pairwise(sorted({0, *gaps, len(rows)})):
            motion = None if accel is None else accel[start:stop].repeat(count, axis=0)
            yield Piece(unfold(SOURCE, rows[start:stop], count), motion, start in gaps)

    def _gaps(self, frame: pd.DataFrame) -> list[int]:
        """The frame's rows before which samples were lost."""
        clocks = {}
        for column, kind in self._roles.clocks.items():
            earlier = self._ticks.get(column, np.zeros(0))[-_KEPT_TICKS:]
            self._ticks[column] = np.append(earlier, self.table.ticks(frame[column]))
            clocks[column] = clock = Clock.of(self._ticks[column], kind)
            if self.clock_rate is None and clock.is_steady and len(clock.ticks) >= _RATE_TICKS:
                rate = clock.rate(self.table.names[column])
                self.clock_rate = rate and rate * self._options.samples_per_row
        if not clocks:
            return []
        clock = clocks[most_telling(clocks)]
        first = len(clock.ticks) - len(frame)
        new = clock.gaps[clock.gaps >= first]
        if not clock.counts_samples:
            new = self._sure_gaps(clock, first)
        if len(new) and self._is_strict:
            line = frame.index[new[0] - first]
            raise InputError(f"{SOURCE}, line {line}: the clock jumps, so there is a gap")
        if self._options.gaps == "ignore":
            self.mishaps["gap", "went ignored"] += len(new)
            return []
        self.mishaps["gap", "restarted the window"] += len(new)
        return (new - first).tolist()

    def _sure_gaps(self, clock: Clock, first: int) -> NDArray[np.int64]:
        """Those of a time, from the row ``first`` on. A short jump may yet be made up for."""
        gaps = clock.gaps
        is_long = abs(clock.ticks[gaps] - clock.ticks[gaps - 1]) > _SILENT_STEPS * clock.step
        is_sure = is_long & (gaps >= first)
        if clock.is_steady:  # Two more rows tell, so the last ones wait for the next block.
            is_sure |= ~is_long & (first - 2 <= gaps) & (gaps < len(clock.ticks) - 2)
        else:
            self.mishaps["stamp", "came late"] += int((~is_long & (gaps >= first)).sum())
        return np.unique(gaps[is_sure].clip(min=first))

    def _accel(self, frame: pd.DataFrame) -> NDArray[np.float32] | None:
        """A row without a reading gets the last one."""
        if not self._roles.accel:
            return None
        readings = np.vstack([self._reading, as_floats(self.table, frame[self._roles.accel])])
        is_reading = np.isfinite(readings).all(axis=1)
        if self.table.sparse_accel:
            is_reading &= readings.any(axis=1)
        held = readings[np.maximum.accumulate(np.arange(len(readings)) * is_reading)]
        self._reading = held[-1:]
        return held[1:]
