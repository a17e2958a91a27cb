"""LabChart's text. Each block has a header of its own, and a comment ends its sample's line."""

import re

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.table import Mark
from hdtorch.data.readers.vendors.header import Head, Header, not_in_volts, rate_of_interval
from hdtorch.errors import InputError

_FACT = re.compile(r'"?([A-Za-z]+)="?(.*)')
_COMMENT = re.compile(r'"?#(?:\*|\d+) ')  # On all channels, or on one.


def header(head: Head) -> Header | None:
    facts, first = {}, 0
    for first, line in enumerate(head.lines):  # noqa: B007
        if fact := _FACT.match(line):
            facts[fact[1]] = _cells(fact[2], head.delimiter)
        elif facts and line.strip():
            break
    if not (facts.get("Interval") and facts.get("ChannelTitle")):
        return None
    value, _, unit = facts["Interval"][0].partition(" ")
    if (rate := rate_of_interval(value, unit or "s")) is None:
        raise InputError(
            f"{head.source}: LabChart's interval {facts['Interval'][0]!r:.40} is unknown"
        )
    names, units = facts["ChannelTitle"], dict(enumerate(_units(facts)))
    blocks = _Blocks(head, facts, rate)
    return Header(
        "LabChart",
        first,
        names,
        not_in_volts(units),
        rate,
        rewrite=blocks.rewrite,
        trial_starts=blocks.starts,
        marks=blocks.marks,
        units=units,
    )


def _units(facts: dict[str, list[str]]) -> list[str]:
    """That of a channel's range, unless its values were converted to another."""
    count = len(facts["ChannelTitle"])
    ranges, names = ((facts.get(key, []) + [""] * count)[:count] for key in ("Range", "UnitName"))
    return [
        name.strip("*") or span.partition(" ")[2] for span, name in zip(ranges, names, strict=True)
    ]


def _cells(text: str, delimiter: str) -> list[str]:
    # A header has tabs even if the samples have spaces.
    cells = text.split("\t" if "\t" in text else delimiter.strip() or None)
    return [cell for cell in (each.strip(' "\n') for each in cells) if cell]


class _Blocks:
    """Takes the samples out of the lines, and notes where blocks and comments are."""

    def __init__(self, head: Head, facts: dict[str, list[str]], rate: float) -> None:
        self._source, self._delimiter, self._rate = head.source, head.delimiter, rate
        self._first, self._latest, self._rows = facts, dict(facts), 0
        self._width, self._was_short = 0, False
        self.starts: list[int] = []
        self.marks: list[Mark] = []

    def rewrite(self, line: str) -> str | None:
        if fact := _FACT.match(line):
            self._latest[fact[1]] = _cells(fact[2], self._delimiter)
            if fact[1] == "Interval":
                self.starts.append(self._rows)
                self.marks.append(Mark(self._rows / self._rate, 0, None))
            return ""
        if self.starts[-1:] == [self._rows]:
            self._check_block()
        values, *comments = _COMMENT.split(line)
        for comment in comments:
            label = cell_label(comment.strip(f' \t"{self._delimiter}'), self._source)
            self.marks.append(Mark(self._rows / self._rate, 0, label))
        cells, count = _cells(values, self._delimiter), len(self._first["ChannelTitle"])
        self._width = self._width or max(len(cells), count)
        if len(cells) > self._width or self._was_short:
            raise InputError(
                f"{self._source}: near its sample {self._rows}, a line has not the {self._width} "
                "values of the others; export all channels at one rate"
            )
        if len(cells) < self._width:  # Only the last may be, if it is cut off.
            self._was_short = True
            return None
        self._rows += 1
        return ",".join(cell.replace(",", ".") for cell in cells[-count:])  # After any time.

    def _check_block(self) -> None:
        first, latest = (
            (f["Interval"], f["ChannelTitle"], _units(f)) for f in (self._first, self._latest)
        )
        if first != latest:
            raise InputError(
                f"{self._source}: its block {len(self.starts) + 1} has another rate, other "
                "channels or other units than the first; export the blocks apart"
            )
