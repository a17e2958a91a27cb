"""A table of events: the start, any end or duration, and the label of each trial, in seconds."""

import csv
import io
import math
import re
from pathlib import Path

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.options import NONE, ReadOptions
from hdtorch.data.readers.table import Mark
from hdtorch.errors import InputError, choose

_SYNONYMS = {
    "start": ("start", "onset", "begin"),
    "stop": ("stop", "end", "offset"),
    "duration": ("duration",),
    "file": ("file", "filename", "path"),
}
_LABELS = "label", "gesture", "class", "trial_type", "description", "value"
_SAYS_NOTHING = re.compile(
    r"stim(ulus)?|cue|event|marker|trigger|trial|response|n/a|bad[ _].*", re.I
)
_NOT_GIVEN = ("", "n/a")


class NoLabelsError(InputError):
    """A table of events has times, but no column of labels."""


def read_events(path: Path, options: ReadOptions) -> dict[str, list[Mark]]:
    with decoded(file_source(path).open(), options.encoding) as stream:
        return parse_events(stream.read(), str(path), options.cues)


def parse_events(text: str, source: str, label_column: str | None) -> dict[str, list[Mark]]:
    """Marks by the end of their file's path, or under "" if the table names no files."""
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    lines = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    header = [cell.strip().casefold() for cell in lines[0][1]] if lines else []
    columns = {
        role: header.index(name)
        for role, names in _SYNONYMS.items()
        for name in reversed(names)
        if name in header
    }
    needs = f"{source} needs the columns start and label, and may have stop or duration"
    if "start" not in columns:
        raise InputError(needs)
    if label_column not in (None, NONE):
        places = {name: place for place, name in enumerate(header)}
        columns["label"] = choose(f"column in {source}", str(label_column).casefold(), places)
    elif (found := _label_column(header, [row for _, row in lines[1:]])) is not None:
        columns["label"] = found
    else:
        raise NoLabelsError(f"{needs}; to take the labels from another column, give cues=COLUMN")
    marks: dict[str, list[Mark]] = {}
    for line, row in lines[1:]:
        try:
            cells = {role: row[column].strip() for role, column in columns.items()}
            if cells["start"] == "n/a":  # BIDS allows an event whose time is not known.
                continue
            start, duration = _times(cells)
        except (IndexError, ValueError) as error:
            raise InputError(f"{source}, line {line}: times must be numbers of seconds") from error
        label = cell_label(cells["label"], source)
        if label is None or not (math.isfinite(start) and 0 <= duration < math.inf):
            raise InputError(
                f"{source}, line {line}: an event has a label, and ends after it starts"
            )
        file = cells.get("file", "").replace("\\", "/")
        marks.setdefault(file, []).append(Mark(start, duration, None if label == "n/a" else label))
    return marks


def _label_column(header: list[str], rows: list[list[str]]) -> int | None:
    """The first of the usual ones that says more than what kind of event each is."""
    usual = [header.index(name) for name in _LABELS if name in header]
    for column in usual:
        if not all(_SAYS_NOTHING.fullmatch(row[column].strip()) for row in rows if row[column:]):
            return column
    return next(iter(usual), None)


def _times(cells: dict[str, str]) -> tuple[float, float]:
    """The start and the duration, which is 0 if none is given."""
    start, stop, duration = (
        cells.get(role, "").replace(",", ".") for role in ("start", "stop", "duration")
    )
    if stop not in _NOT_GIVEN:
        return float(start), float(stop) - float(start)
    return float(start), 0 if duration in _NOT_GIVEN else float(duration)
