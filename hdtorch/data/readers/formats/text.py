"""Delimited text. The dialect comes from the first lines, and Arrow or pandas parses the rest."""

import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice, takewhile
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from hdtorch.data.readers.columns import find_label
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.binary import EXAMPLE
from hdtorch.data.readers.formats.dialect import (
    COMMENT_MARKS,
    Dialect,
    count_numbers,
    decoded,
    find_dialect,
    is_comment,
    split_line,
    without_brackets,
)
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError
from hdtorch.text import counted

_BLOCK_CHARACTERS = 1 << 22
_MOST_THREADS = 8
_LONGEST_LINE = 1 << 20
_LONGEST_PREAMBLE = 1000
_SAMPLE_ROWS = 40
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")
SUFFIXES = (".csv", ".tsv", ".txt")


def read_text(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    text = decoded(stream, options.encoding)
    head = read_head(text, source.name, _SAMPLE_ROWS)
    if source.suffix not in SUFFIXES and not re.search(r"[0-9].*\n", "".join(head)[:10_000]):
        raise _not_text(source.name)
    table, dialect = start_table(head, source.name, options)
    parser, rest = BlockParser(table, dialect, options), "".join(head[dialect.skip :])
    table.chunks = parser.frames(_blocks(rest, text))
    return table


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source} is a binary file in an unsupported format, and not delimited text; export it "
        f"as CSV, EDF, C3D, XDF, HDF5 or MATLAB. If it is raw, say what it holds, as in {EXAMPLE}"
    )


def read_head(text: IO[str], source: str, rows: int) -> list[str]:
    """The preamble, and about ``rows`` lines of data."""
    head: list[str] = []
    for line in islice(iter(lambda: text.readline(_LONGEST_LINE), ""), _LONGEST_PREAMBLE):
        if len(_CONTROL.findall(line.strip("\0")[:1000])) > 2 and len(head) < 10:
            raise _not_text(source)
        if len(line) == _LONGEST_LINE or "\0" in line.strip("\0"):
            raise InputError(f"{source}, line {len(head) + 1}: this is not delimited text")
        head.append(line)
        # Far down, a line that starts with a word is taken for data, with its label first.
        is_emgworks = head[0].startswith("Label:")  # It describes each channel at length.
        is_early = len(head) <= 200 or is_emgworks
        in_preamble = is_early and re.search(r"[^\W\d_eE]{2}", line[:12])
        if line.strip() and not is_comment(line) and not in_preamble:
            rows -= 1
        if rows == 0:
            break
    return head


def start_table(head: list[str], source: str, options: ReadOptions) -> tuple[Table, Dialect]:
    dialect = find_dialect(head, source, options.decimal)
    table = Table(source, dialect.names, iter(()), "line", dialect.rate, decimal=dialect.decimal)
    table.names_are_sure = dialect.names_are_sure
    if (vendor := dialect.vendor) is not None:
        table.kinds, table.rates = vendor.kinds, vendor.rates
        table.sparse_accel, table.trial_starts = vendor.sparse_accel, vendor.trial_starts
        table.fields, table.layout = vendor.fields, vendor.layout
        table.marks, table.units = vendor.marks, vendor.units
        table.notes.append(f"it was read as {vendor.device}")
    elif dialect.skip > any(dialect.names):
        table.notes.append(f"the samples start at line {dialect.skip + 1}")
    return table, dialect


def _blocks(start: str, text: IO[str]) -> Iterator[str]:
    """Whole lines, many at a time."""
    while block := start + text.read(_BLOCK_CHARACTERS) + text.readline(_LONGEST_LINE):
        start = ""
        yield block


def _ahead(
    parse: Callable[[str], pd.DataFrame | None], blocks: Iterator[str]
) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """Each block with its result, in order. Only a few are held at once."""
    first, second = next(blocks, ""), next(blocks, None)
    if second is None:  # Most files are one block, and not worth a thread.
        yield first, parse(first)
        return
    threads = min(pa.cpu_count(), _MOST_THREADS)
    waiting: deque[tuple[str, Future[pd.DataFrame | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in chain([first, second], blocks):
            waiting.append((block, pool.submit(parse, block)))
            if len(waiting) > threads:
                oldest, parsed = waiting.popleft()
                yield oldest, parsed.result()
        for block, parsed in waiting:
            yield block, parsed.result()


class BlockParser:
    """Turns successive blocks of lines into frames that are indexed by line number.

    They are without empty rows, comments and a cut-off last line.

    Attributes:
        line: the number of the next line.
    """

    def __init__(self, table: Table, dialect: Dialect, options: ReadOptions) -> None:
        self._table, self._dialect, self._grouped = table, dialect, options.decimal is not None
        self._label = find_label(dialect.names, options, table.source)
        self.line, self.strange_lines = dialect.skip + 1, 0
        self._previous, self._has_ended = "", False

    def frames(self, blocks: Iterator[str]) -> Iterator[pd.DataFrame]:
        """Clean blocks are parsed ahead, by threads."""
        for block, clean in _ahead(self._clean, map(self._as_plain_text, self._until_end(blocks))):
            yield self._numbered(block, clean)
        if self.strange_lines:
            self._table.notes.append(
                f"it has {counted(self.strange_lines, 'line')} without a whole sample, left out"
            )

    def parse(self, block: str) -> pd.DataFrame:
        block = self._as_plain_text(block)
        return self._numbered(block, self._clean(block))

    def _until_end(self, blocks: Iterator[str]) -> Iterator[str]:
        return takewhile(lambda _: not self._has_ended, blocks)

    def _clean(self, block: str) -> pd.DataFrame | None:
        if self._grouped or not block.endswith("\n"):
            return None
        return _read_clean(block, self._dialect, self._label)

    def _numbered(self, block: str, clean: pd.DataFrame | None) -> pd.DataFrame:
        table, dialect = self._table, self._dialect
        if block and not block.endswith("\n"):
            block = _without_cut_line(block, self._previous, table, dialect)
            clean = self._clean(block.removesuffix("\n") + "\n")
        if block.isspace() or not block:
            frame = pd.DataFrame(columns=pd.RangeIndex(len(dialect.names)), dtype=float)
            self.line += block.count("\n")
        elif clean is not None:
            frame = clean.set_axis(pd.RangeIndex(self.line, self.line + len(clean)))
            self.line += len(clean)
        else:
            frame = _parse(block, self.line, table, dialect, self._label, self._grouped)
            self.line += block.count("\n")
        self._previous = block[block.rfind("\n", 0, -1) + 1 :]
        return frame

    def _as_plain_text(self, block: str) -> str:
        """Without brackets, nor what a vendor adds to its numbers and to its samples' end."""
        if self._dialect.has_brackets:
            block = without_brackets(block)
        vendor = self._dialect.vendor
        if vendor is None:
            return block
        if self._has_ended:
            return ""
        if vendor.end is not None and (end := vendor.end.search(block)):
            block, self._has_ended = block[: end.start()], True
        if vendor.rewrite is None:
            return block
        lines = [vendor.rewrite(line) if line.strip() else "" for line in block.split("\n")]
        self.strange_lines += lines.count(None)
        return "\n".join(line or "" for line in lines)


def _without_cut_line(block: str, previous: str, table: Table, dialect: Dialect) -> str:
    whole, _, last = block.rstrip("\x1a\0").rpartition("\n")
    cells = split_line(last, dialect.delimiter)
    before = split_line(whole.rpartition("\n")[2] or previous, dialect.delimiter)
    if not cells or len(cells) < len(before) or count_numbers(cells) < count_numbers(before):
        if cells and not is_comment(last):
            table.notes.append("its last line is cut off, and was left out")
        return whole + "\n"
    return f"{whole}\n{last}" if whole or block.startswith("\n") else last


def _parse(
    block: str, first_line: int, table: Table, dialect: Dialect, label: int | None, grouped: bool
) -> pd.DataFrame:
    if "#" in block or "%" in block or "//" in block:
        block = "\n".join("" if is_comment(line) else line for line in block.split("\n"))
    if "\0" in block:  # pandas would end the number there without a word.
        line = first_line + block.count("\n", 0, block.index("\0"))
        raise InputError(f"{table.source}, line {line}: there are zero bytes in the text")
    width = len(dialect.names)
    try:
        frame = _read_csv(block, width, dialect, label, grouped)
    except pd.errors.ParserError:
        frame = _read_csv(
            _trimmed(block, first_line, table, dialect), width, dialect, label, grouped
        )
    frame.index = pd.RangeIndex(first_line - 1, first_line - 1 + len(frame))
    empty = frame.isna().to_numpy()
    if not empty[1:, width].all():
        _trimmed(block, first_line, table, dialect)
    kept = ~empty.all(axis=1)
    kept[0] = False
    return frame.iloc[1:, :width] if kept[1:].all() else frame.iloc[kept, :width]


def _read_clean(block: str, dialect: Dialect, label: int | None) -> pd.DataFrame | None:
    """Arrow is fast, but takes only full rows of plain numbers and a label."""
    may_have_comments = label == 0 and any(mark in block for mark in COMMENT_MARKS)
    if '"' in block or "\0" in block or may_have_comments:
        return None
    columns = pd.RangeIndex(len(dialect.names))
    types = {str(column): pa.string() if column == label else pa.float64() for column in columns}
    try:
        content = block.encode()
        table = csv.read_csv(
            pa.py_buffer(content),
            csv.ReadOptions(column_names=list(types), block_size=len(content), use_threads=False),
            csv.ParseOptions(
                delimiter=dialect.delimiter, quote_char=False, ignore_empty_lines=False
            ),
            csv.ConvertOptions(column_types=types, null_values=[], decimal_point=dialect.decimal),
        )
    except ValueError:
        return None
    if label is None:
        values = np.array([column.to_numpy() for column in table.columns])
        return pd.DataFrame(values.T, copy=False)
    return table.to_pandas(use_threads=False).set_axis(columns, axis=1)


def _read_csv(
    block: str, width: int, dialect: Dialect, label: int | None, grouped: bool
) -> pd.DataFrame:
    """One row and one column more than the data: pandas takes the width from the first row."""
    first_row = dialect.delimiter.join("0" * (width + 1)) + "\n"
    if not block.isascii():  # pandas cannot hold the stray bytes of an unknown code page.
        block = re.sub("[\udc80-\udcff]", "\N{REPLACEMENT CHARACTER}", block)
    return pd.read_csv(
        io.BytesIO((first_row + block).encode()),
        sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
        decimal=dialect.decimal,
        thousands={".": ",", ",": "."}[dialect.decimal] if grouped else None,
        header=None,
        dtype=None if label is None else {label: object},
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
    )


def _trimmed(block: str, first_line: int, table: Table, dialect: Dialect) -> str:
    """The block without trailing separators. A line with too many values is an error."""
    lines = block.split("\n")
    mark = r"\s" if dialect.delimiter == " " else re.escape(dialect.delimiter)
    cell = rf'(?> *"(?:[^"]|"")*+"[^"{mark}]*|[^"{mark}]*)'
    closed = re.compile(rf"{cell}(?:[{mark}]{cell})*+")
    for number, line in enumerate(lines, first_line):
        if '"' in line and not closed.fullmatch(line):
            raise InputError(
                f"{table.source}, line {number}: a quotation mark is stray or not closed"
            )
        if (count := len(split_line(line, dialect.delimiter))) > len(dialect.names):
            raise InputError(
                f"{table.source}, line {number}: there are {count} values, "
                f"where other lines have {len(dialect.names)}"
            )
    return "\n".join(line.rstrip(dialect.delimiter + " ") for line in lines)
