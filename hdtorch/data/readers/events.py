"""A table of events: the start, any end or duration, and the label of each trial, in seconds."""

import csv
import io
import math
from pathlib import Path

from hdtorch.data.names import Name
from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Event, until_the_next
from hdtorch.errors import InputError

_SYNONYMS = {
    "start": ("start", "onset", "begin"),
    "stop": ("stop", "end", "offset"),
    "duration": ("duration",),
    "label": ("label", "gesture", "class", "trial_type", "description", "value"),
    "file": ("file", "filename", "path"),
}
_NOT_GIVEN = ("", "n/a")


def read_events(path: Path, options: ReadOptions) -> dict[str, list[Event]]:
    with decoded(file_source(path).open(), options.encoding) as stream:
        return parse_events(stream.read(), str(path))


def parse_events(text: str, source: str) -> dict[str, list[Event]]:
    """Events by the end of their file's path, or under "" if the table names no files."""
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    rows = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    header = [cell.strip().casefold() for cell in rows[0][1]] if rows else []
    columns = {
        role: header.index(name)
        for role, names in _SYNONYMS.items()
        for name in reversed(names)
        if name in header
    }
    if not {"start", "label"} <= columns.keys():
        raise InputError(
            f"{source} needs the columns start and label, and may have stop or duration"
        )
    marks: dict[str, list[tuple[float, float, Name | None]]] = {}
    for line, row in rows[1:]:
        try:
            cells = {role: row[column].strip() for role, column in columns.items()}
            start, duration = _times(cells)
        except (IndexError, ValueError) as error:
            raise InputError(f"{source}, line {line}: times must be numbers of seconds") from error
        label = cell_label(cells["label"], source)
        if label is None or not (math.isfinite(start) and 0 <= duration < math.inf):
            raise InputError(
                f"{source}, line {line}: an event has a label, and ends after it starts"
            )
        file = cells.get("file", "").replace("\\", "/")
        marks.setdefault(file, []).append((start, duration, None if label == "n/a" else label))
    return {file: until_the_next(own) for file, own in marks.items()}


def _times(cells: dict[str, str]) -> tuple[float, float]:
    """The start and the duration, which is 0 if none is given."""
    start, stop, duration = (
        cells.get(role, "").replace(",", ".") for role in ("start", "stop", "duration")
    )
    if stop not in _NOT_GIVEN:
        return float(start), float(stop) - float(start)
    return float(start), 0 if duration in _NOT_GIVEN else float(duration)
