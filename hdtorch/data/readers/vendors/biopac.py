"""AcqKnowledge's text: the interval, each channel's name and unit, headings, and counts."""

import re
from itertools import pairwise

from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.vendors.header import Head, Header, not_in_volts, rate_of_interval

_INTERVAL = re.compile(r"([\d.,]+) (\w+)/sample")
_CHANNELS = re.compile(r"(\d{1,4}) channels?")


def header(head: Head) -> Header | None:
    lines = [line.strip(' \t\n,;"') for line in head.lines]
    for at, (line, following) in enumerate(pairwise(lines[:9])):
        if (interval := _INTERVAL.fullmatch(line)) and (counted := _CHANNELS.fullmatch(following)):
            rate = rate_of_interval(*interval.groups())
            return _of_channels(head, lines, at + 2, int(counted[1]), rate)
    return None


def _of_channels(
    head: Head, lines: list[str], first: int, count: int, rate: float | None
) -> Header | None:
    headings_at = head.filled_row(first + 2 * count)
    if headings_at >= len(lines) or (times := len(head.rows[headings_at]) - count) not in (0, 1):
        return None
    described = lines[first : first + 2 * count]
    units = dict(enumerate(described[1::2], times))
    kinds = dict.fromkeys(range(times), Kind.OTHER) | not_in_volts(units)
    counts = head.row(headings_at + 1, times + count)
    has_counts = not any(counts[:times]) and all(cell.isdigit() for cell in counts[times:])
    names = [""] * times + described[::2]
    return Header(
        "Biopac's AcqKnowledge", headings_at + 1 + has_counts, names, kinds, rate, units=units
    )
