"""Working out, from its first lines, how a text file is written."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass, replace
from statistics import mode
from typing import IO

from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.units import IN_A_CELL, is_unit
from hdtorch.data.readers.vendors import esp32, recognise
from hdtorch.data.readers.vendors.header import Head, Header, with_units
from hdtorch.errors import InputError

COMMENT_MARKS = ("#", "%", "//")
_DELIMITERS = (",", ";", "\t", "|", " ")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.I)
_QUANTITY = re.compile(rf"(?:{_NUMBER.pattern})(?:{IN_A_CELL})?", re.I)
_ENDS_IN_A_UNIT = re.compile(rf'\d{IN_A_CELL}(?=[\s,;|"]|$)')
# At the start of a cell, so that a label such as "grip (2)" keeps them.
_BRACKETS = re.compile(
    r"(?:^|(?<=[\[(,;\t:>])|(?<=[\d,;:>] ))"
    r'("?)[\[(]( *[-+.\d][-+.\deE,; \t]*+)[\])]\1',
    re.M,
)
_PRINTED = re.compile(r"np\.[a-z]+\d+\(([^()\n]{1,40})\)|^b'([^'\\\n]*+)(?:\\[rn])*'$", re.M)
_GREETING = re.compile(r"(ready|start(ed|ing)?|ok|initiali[sz](ed|ing)|connected|done)\W*", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b)[^\d\n]{0,12}([\d.,e+]*\d)\s*(k?)", re.I
)
_SPREADSHEET_ERROR = re.compile(r"#(N/?A|NV|[A-Z/0]{3,6}[!?])\"?([,;\t]|$)")
_PROPER_NAME = re.compile(r"[^\W\d_a-z][^\W\d_A-Z]+")  # Or a word that begins a title.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Dialect:
    """``delimiter`` " " stands for any run of white space; ``skip`` lines come before the data."""

    delimiter: str
    decimal: str
    skip: int
    names: list[str]
    rate: float | None
    names_are_sure: bool = True
    vendor: Header | None = None
    has_brackets: bool = False


def decoded(stream: IO[bytes], encoding: str | None) -> io.TextIOWrapper:
    """Text with any line end. Bytes of an unknown code page survive as surrogates."""
    buffered = stream if isinstance(stream, io.BufferedReader) else io.BufferedReader(stream)  # type: ignore[type-var]
    start = buffered.peek(64)[:64]
    marked = [name for mark, name in _MARKS if start.startswith(mark)]
    if marked:
        encoding = marked[0]
    elif encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    wide = (encoding or "").startswith(("utf-16", "utf-32"))
    return io.TextIOWrapper(buffered, encoding or "utf-8", "replace" if wide else "surrogateescape")


def split_line(line: str, delimiter: str) -> list[str]:
    """A line's cells, without the empty ones that trailing separators leave."""
    line = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip("\n")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def count_numbers(cells: list[str], number: re.Pattern[str] = _NUMBER) -> int:
    return sum(number.fullmatch(cell) is not None for cell in cells)


def without_brackets(text: str) -> str:
    """Without those around lists of numbers, nor what else Python prints around them."""
    text = _PRINTED.sub(lambda match: match[1] or match[2] or "", text)
    for _ in range(2):  # A list may be within a list.
        text = _BRACKETS.sub(lambda match: match[2].strip(" ,"), text)
    return text


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def find_dialect(lines: list[str], source: str, decimal: str | None) -> Dialect:
    """``lines`` reach well into the data, or to the end of the file."""
    lines = esp32.without_boot_text(lines)
    sample = _last_rows(lines)
    if 2 * sum(without_brackets(line) != line for line in sample) > len(sample):
        bare = list(map(without_brackets, lines))
        return replace(_of_plain_lines(bare, source, decimal), has_brackets=True)
    return _of_plain_lines(lines, source, decimal)


def _last_rows(lines: list[str]) -> list[str]:
    """A few lines of data. The very last may be cut off."""
    filled = [line for line in lines if line.strip(" \t\n,;\x1a\0") and not is_comment(line)]
    return filled[-7:-1] if len(filled) > 2 else filled[-1:]


def _of_plain_lines(lines: list[str], source: str, decimal: str | None) -> Dialect:
    sample = _last_rows(lines)
    has_units = all(_ENDS_IN_A_UNIT.search(line) for line in sample)
    number = _QUANTITY if has_units else _NUMBER
    delimiter = max(_DELIMITERS, key=lambda each: _fit(sample, each, number))
    head = Head(source, lines, [_plain_cells(line, delimiter) for line in lines], delimiter)
    if (vendor := recognise(head)) is not None:
        return _of_vendor(head, vendor, decimal)
    rows = [split_line(line, delimiter) for line in sample]
    numbers = max((count_numbers(row, number) for row in rows), default=0)
    if numbers == 0:
        raise InputError(f"{source} has no rows of numbers in its first {len(lines)} lines")
    width = mode(len(row) for row in rows if 2 * count_numbers(row, number) > numbers)

    above: list[list[str]] = []
    for line in lines:
        cells = split_line(line, delimiter)
        stated_rate = _RATE.search(line) is not None
        if 2 * count_numbers(cells, number) > numbers and not (is_comment(line) or stated_rate):
            break
        above.append(cells)
    else:
        raise InputError(f"{source} has no rows of numbers in its first {len(lines)} lines")
    # Data frames are often saved with their column numbers as the header.
    counted = [cell for cell in cells if cell]
    if len(counted) > 2 and counted in (_counting(0, len(counted)), _counting(1, len(counted))):
        above.append([])
    # A slower sensor's columns may be filled at the top only.
    width = max(width, len(cells)) if any(len(row) == len(cells) for row in above) else width
    width = _with_sparse_columns(width, above[-1] if above else [], sample, delimiter)
    names, is_last = _header(above, width)
    preamble, data = lines[: len(above)], lines[len(above) :]
    may_be_prose = delimiter == " " or any(map(is_comment, preamble[-1:]))
    are_sure = is_last and not (may_be_prose and any(map(_PROPER_NAME.fullmatch, names)))
    mark = decimal or _decimal_mark(data, delimiter, source, len(above))
    return Dialect(delimiter, mark, len(above), names, _stated_rate(preamble), are_sure)


def _with_sparse_columns(width: int, names: list[str], sample: list[str], delimiter: str) -> int:
    """A named last column, as of markers, may be empty in all the first rows."""
    has_cells = all(line.count(delimiter) + 1 == len(names) for line in sample)
    adds_emg = Kind.EMG in map(kind_of, names[width:])
    return max(width, len(names)) if has_cells and delimiter != " " and not adds_emg else width


def _plain_cells(line: str, delimiter: str) -> list[str]:
    """With no-break spaces and full-width signs as the ordinary ones."""
    cells = split_line(line, delimiter)
    if line.isascii():
        return cells
    return [unicodedata.normalize("NFKC", cell) for cell in _repaired(cells, "")]


def _of_vendor(head: Head, vendor: Header, decimal: str | None) -> Dialect:
    if vendor.rewrite is not None:
        return Dialect(",", ".", vendor.skip, vendor.names, vendor.rate, vendor=vendor)
    data = head.lines[vendor.skip :]
    # A vendor's points are decimal marks. Commas may be a spreadsheet's thousands separators.
    has_commas = head.delimiter != "," and any(re.search(r"\d,\d", line) for line in data)
    has_commas |= any(re.search(r'"[-+]?\d+,\d+"', line) for line in data)
    mark = decimal or "."
    if has_commas and not decimal:
        mark = _decimal_mark(data, head.delimiter, head.source, vendor.skip)
    return Dialect(head.delimiter, mark, vendor.skip, vendor.names, vendor.rate, vendor=vendor)


def _counting(first: int, count: int) -> list[str]:
    return [str(number) for number in range(first, first + count)]


def _fit(lines: list[str], delimiter: str, number: re.Pattern[str]) -> int:
    """How well a delimiter explains lines: numbers count for it, and stray separators against."""
    if delimiter != "," and not any(delimiter in line for line in lines):
        return -(1 << 30)
    cells = [cell for line in lines for cell in split_line(line, delimiter)]
    numbers = [cell for cell in cells if number.fullmatch(cell) and cell.count(",") <= 1]
    unsplit = sum(";" in cell or "\t" in cell for cell in cells)
    return len(numbers) - 4 * unsplit


def _header(above: list[list[str]], width: int) -> tuple[list[str], bool]:
    """The last row of names that fits, with any units; and whether it is right above the data."""
    rows = [_repaired(row) for row in above if any(row)]
    # A comment mark before names that are separated by spaces is a cell of its own.
    rows = [row[1:] if row[0] == "" and len(row) == width + 1 else row for row in rows]
    units, is_last = [""] * width, True
    for row in reversed(rows):
        if len(row) <= width and all(map(is_unit, row)):
            bare = [cell[1:-1] if cell[:1] in ("[", "(") else cell for cell in row]
            units = bare + [""] * (width - len(row))
        elif len(row) >= width and (len(row) == width or row is rows[-1]) and _is_names(row, width):
            names = row if len(row) == width else row[:width]
            return with_units(names, units), is_last
        else:
            is_last = False
    return [""] * width, False


def _is_names(row: list[str], width: int) -> bool:
    if _GREETING.fullmatch(row[-1]) and len(row) <= 3:
        return False
    return len(row) <= width + 3 and 2 * count_numbers(row) <= len(row)


def _repaired(row: list[str], marks: str = "#%/ ") -> list[str]:
    """Without a comment mark, and with stray bytes read as Windows-1252, which only names see."""
    if row:
        row = [row[0].lstrip(marks) if row != ["#"] else "", *row[1:]]
    return [
        re.sub("[\udc80-\udcff]", lambda byte: _western(ord(byte[0]) - 0xDC00), cell)
        for cell in row
    ]


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", errors="replace")


def _decimal_mark(lines: list[str], delimiter: str, source: str, skipped: int) -> str:
    if delimiter == "," and not any('"' in line for line in lines):
        return "."
    if delimiter in " \t" and not any("," in line for line in lines):
        return "."
    cells = [
        (number, cell)
        for number, line in enumerate(lines, skipped + 1)
        for cell in split_line(line, delimiter)
        if _NUMBER.fullmatch(cell)
    ]
    marked = [(number, cell) for number, cell in cells if "," in cell or "." in cell]
    clear = [cell for _, cell in marked if not _GROUPED.fullmatch(cell)]
    if marked and not clear and (delimiter != "," or "," in marked[0][1]):
        raise InputError(
            f"{source}, line {marked[0][0]}: {marked[0][1]!r} may have a decimal mark or a "
            "thousands separator; give the decimal mark, as decimal=, or decimal=."
        )
    commas = sum(cell.rfind(",") > cell.rfind(".") for cell in clear)
    return "," if 2 * commas > len(clear) else "."


def _stated_rate(lines: list[str]) -> float | None:
    """The highest rate in the preamble: an accelerometer's may be there too."""
    rates = []
    for number, kilo in _RATE.findall("".join(lines)):
        if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d{1,3})?", number, re.I):
            ambiguous = not kilo and _GROUPED.fullmatch(number)
            if not ambiguous:
                rates.append(float(number.replace(",", ".")) * (1000 if kilo else 1))
    return max((rate for rate in rates if 1 <= rate <= 1e6), default=None)
