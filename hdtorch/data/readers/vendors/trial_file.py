"""hdtorch's own CSV, in which ``record`` and the live page keep each trial.

Comment lines say all about the trial, so a file can be copied, renamed or deleted by itself.
Users' text is percent-encoded there, which lets no name break a line or become a formula.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Self
from urllib.parse import quote, unquote

from hdtorch.data.names import FIELDS, Name, parse_name
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.vendors.header import Head, Header
from hdtorch.errors import InputError

VERSION = 1
_MARK = "# hdtorch trial:"
ACCEL_COLUMNS = ["accel x", "accel y", "accel z"]


@dataclass(frozen=True)
class TrialHeader:
    """What a trial's file says of its samples.

    Attributes:
        source: what they came from.
        channels: each one's name with any unit after it, or ``""``.
        fields: the subject, context, label and trial, as far as they are known.
        gaps: the rows, from 0, before which samples were lost.
    """

    source: str
    rate: float
    channels: list[str]
    has_accel: bool
    fields: dict[str, Name]
    layout: list[list[int]] | None = None
    gaps: list[int] = field(default_factory=list)

    def text(self) -> str:
        entries = {
            "source": _encoded(self.source),
            "rate": repr(float(self.rate)),
            **{name: _encoded(value) for name, value in self.fields.items()},
            "channels": "|".join(map(_encoded, self.channels)),
            "accelerometer": "yes" if self.has_accel else "no",
            "layout": "/".join(" ".join(map(str, place)) for place in self.layout or ()),
            "gaps": " ".join(map(str, self.gaps)),
        }
        lines = [f"{_MARK} {VERSION}", *(f"# {key}: {value}" for key, value in entries.items())]
        return "".join(f"{line.rstrip()}\n" for line in lines)

    @classmethod
    def parse(cls, lines: Iterable[str], source: str) -> Self | None:
        """``None`` if the lines are those of some other file."""
        comments = list(takewhile(lambda line: line.startswith("#"), lines))
        if not comments or not comments[0].startswith(_MARK):
            return None
        # A spreadsheet pads each line with separators.
        pairs = (line.strip("#,;\t\r\n ").partition(":") for line in comments)
        entries = {key: value.strip() for key, _, value in pairs}
        if entries["hdtorch trial"] != str(VERSION):
            raise InputError(f"{source} was recorded by a later hdtorch; upgrade to read it")
        try:
            places = filter(None, entries["layout"].split("/"))
            return cls(
                unquote(entries["source"]),
                float(entries["rate"]),
                [unquote(name) for name in entries["channels"].split("|")],
                entries["accelerometer"] == "yes",
                {name: parse_name(unquote(entries[name])) for name in FIELDS if name in entries},
                [[int(channel) for channel in place.split()] for place in places] or None,
                [int(row) for row in entries["gaps"].split()],
            )
        except (KeyError, ValueError) as error:
            raise InputError(f"{source}: its comment lines are damaged ({error})") from error


def header(head: Head) -> Header | None:
    trial = TrialHeader.parse(head.lines, head.source)
    if trial is None:
        return None
    accel = ACCEL_COLUMNS if trial.has_accel else []
    kinds = [Kind.EMG] * len(trial.channels) + [Kind.ACCEL] * len(accel)
    headings = head.find(lambda row: not row[0].startswith("#")) or 0
    return Header(
        f"a trial that hdtorch recorded from {trial.source}",
        headings + 1,
        trial.channels + accel,
        dict(enumerate(kinds)),
        trial.rate,
        fields=trial.fields,
        layout=trial.layout,
        trial_starts=trial.gaps,
    )


def _encoded(value: object) -> str:
    return quote(str(value), safe="():/", errors="replace")
