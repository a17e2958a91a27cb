"""OpenBCI files that do not name their columns: those of the older GUI, and of the SD card.

A row is a counter, 4, 8 or 16 channels, and three values of the accelerometer. Later versions of
the GUI write a header, and need no reader of their own.
"""

import re
from itertools import pairwise
from statistics import mode

from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.vendors.header import Head, Header, as_rate, number

_HEX_ROW = re.compile(r"[0-9A-F]{2}((?:,[0-9A-F]{6}){8}){1,2}((?:,[0-9A-F]{4}){3})?,?")
_UNUSED_SPACE = re.compile("^[\0\udcff]", re.M)


def gui_without_names(head: Head) -> Header | None:
    comments = "".join(line for line in head.lines if line.lstrip('"').startswith("%"))
    first = head.find(lambda row: len(row) > 4 and number(row[0]) is not None)
    if "OpenBCI Raw" not in comments or first is None:
        return None
    if any("Sample Index" in row for row in head.rows[:first]):
        return None
    width = mode(len(row) for row in head.rows[first:] if row)
    stated = re.search(r"Number of channels\s*=\s*(\d{1,2})", comments)
    channels = int(stated[1]) if stated else max(n for n in (4, 8, 16) if n < width or n == 4)
    rate = re.search(r"Sample Rate\s*=\s*([\d.]+)", comments)
    names, kinds = _columns(channels, width, " (uV)")
    return Header("OpenBCI", first, names, kinds, rate and as_rate(rate[1]), sparse_accel=True)


def sd_card(head: Head) -> Header | None:
    """Hexadecimal codes, as the board writes them. The gain that scales them is not saved."""
    rows = [line.strip() for line in head.lines if _HEX_ROW.fullmatch(line.strip())]
    if 2 * len(rows) <= len(head.lines) or not re.search("[A-F]", "".join(rows)):
        return None
    channels = len(re.findall(",[0-9A-F]{6}", rows[0]))
    names, kinds = _columns(channels, channels + 4, "")

    def rewrite(line: str) -> str | None:
        if not _HEX_ROW.fullmatch(line.strip()):
            # The footer has a comment before each of its numbers.
            return "" if re.fullmatch(r"%.*|[0-9A-F]{1,8}(, ?[0-9A-F]{8})?", line.strip()) else None
        counter, *codes = line.strip().rstrip(",").split(",")
        values = [int.from_bytes(bytes.fromhex(code), signed=True) for code in codes]
        return ",".join(map(str, [int(counter, 16), *values, 0, 0, 0][: channels + 4]))

    return Header(
        "OpenBCI's SD card", 0, names, kinds, sparse_accel=True, rewrite=rewrite, end=_UNUSED_SPACE
    )


def converted_sd_card(head: Head) -> Header | None:
    """The same in decimals. Only the rows with a reading of the accelerometer have its columns."""
    first = head.find(lambda row: len(row) >= 9 and None not in map(number, row))
    rows = [row for row in head.rows[first or 0 : -1] if row]
    widths = {len(row) for row in rows}
    if first is None or widths not in ({9, 12}, {17, 20}):
        return None
    if any(len(row) >= 9 for row in head.rows[:first]):  # It has a header.
        return None
    counts = [number(row[0]) or 0 for row in rows]
    step = mode((now - last) % 256 for last, now in pairwise(counts))
    if step not in (1, 2):
        return None
    names, kinds = _columns(min(widths) - 1, max(widths), "")
    return Header("OpenBCI's SD card", first, names, kinds, sparse_accel=True)


def _columns(channels: int, width: int, unit: str) -> tuple[list[str], dict[int, Kind]]:
    """With the names of the later GUI, so that a model serves both."""
    names = ["Sample Index", *(f"EXG Channel {channel}{unit}" for channel in range(channels))]
    if width >= channels + 4:
        names += [f"Accel Channel {axis}" for axis in range(3)]
    kinds = dict.fromkeys(range(len(names), width), Kind.OTHER)
    return (names + [""] * width)[:width], kinds
