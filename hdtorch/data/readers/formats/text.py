"""Delimited text. The dialect comes from the first lines, and Arrow or pandas parses the rest."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from hdtorch.data.readers.columns import find_label
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.dialect import (
    COMMENT_MARKS,
    Dialect,
    count_numbers,
    decoded,
    find_dialect,
    is_comment,
    split_line,
)
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError

_BLOCK_CHARACTERS = 1 << 22
_LONGEST_LINE = 1 << 20
_LONGEST_PREAMBLE = 1000
_SAMPLE_ROWS = 40


def read_text(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    text = decoded(stream, options.encoding)
    head = read_head(text, source.name, _SAMPLE_ROWS)
    table, dialect = start_table(head, source.name, options)
    rest = "".join(head[dialect.skip :])
    table.chunks = parse_blocks(table, dialect, _blocks(rest, text), options)
    return table


def read_head(text: IO[str], source: str, rows: int) -> list[str]:
    """The preamble, and about ``rows`` lines of data."""
    head: list[str] = []
    for line in islice(iter(lambda: text.readline(_LONGEST_LINE), ""), _LONGEST_PREAMBLE):
        if len(line) == _LONGEST_LINE or "\0" in line.strip("\0"):
            raise InputError(f"{source}, line {len(head) + 1}: this is not delimited text")
        head.append(line)
        # Far down, a line that starts with a word is taken for data, with its label first.
        in_preamble = len(head) <= 200 and re.search(r"[^\W\d_eE]{2}", line[:12])
        if line.strip() and not is_comment(line) and not in_preamble:
            rows -= 1
        if rows == 0:
            break
    return head


def start_table(head: list[str], source: str, options: ReadOptions) -> tuple[Table, Dialect]:
    dialect = find_dialect(head, source, options.decimal)
    table = Table(source, dialect.names, iter(()), "line", dialect.rate, decimal=dialect.decimal)
    header_lines = 1 if any(dialect.names) else 0
    if dialect.skip > header_lines:
        table.notes.append(f"the samples start at line {dialect.skip + 1}")
    return table, dialect


def _blocks(start: str, text: IO[str]) -> Iterator[str]:
    """Whole lines, many at a time."""
    while block := start + text.read(_BLOCK_CHARACTERS) + text.readline(_LONGEST_LINE):
        start = ""
        yield block


def parse_blocks(
    table: Table, dialect: Dialect, blocks: Iterator[str], options: ReadOptions
) -> Iterator[pd.DataFrame]:
    """Frames indexed by line number, without empty rows, comments and a cut-off last line."""
    label = find_label(dialect.names, options, table.source)
    first_line, previous = dialect.skip + 1, ""
    for block in blocks:
        if not block.endswith("\n"):
            block = _without_cut_line(block, previous, table, dialect)
        if block.strip():
            yield _parse(block, first_line, table, dialect, label, options.decimal is not None)
        first_line += block.count("\n")
        previous = block[block.rfind("\n", 0, -1) + 1 :]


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
    if (frame := _read_clean(block, len(dialect.names), dialect, label, grouped)) is not None:
        return frame.set_axis(pd.RangeIndex(first_line, first_line + len(frame)))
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


def _read_clean(
    block: str, width: int, dialect: Dialect, label: int | None, grouped: bool
) -> pd.DataFrame | None:
    """Arrow is several times as fast, but takes only full rows of plain numbers and a label."""
    if (
        grouped
        or '"' in block
        or "\0" in block
        or (label == 0 and any(m in block for m in COMMENT_MARKS))
    ):
        return None
    types = {
        str(column): pa.string() if column == label else pa.float64() for column in range(width)
    }
    try:
        table = csv.read_csv(
            pa.py_buffer(block.encode()),
            csv.ReadOptions(column_names=list(types), block_size=_BLOCK_CHARACTERS // 4),
            csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=[], decimal_point=dialect.decimal),
        )
    except ValueError:
        return None
    return table.to_pandas().set_axis(pd.RangeIndex(width), axis=1)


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
