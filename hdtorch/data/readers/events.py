"""A table of events: the start, the end or duration, and the label of each trial, in seconds."""

import csv
import io
from pathlib import Path

from hdtorch.data.readers.contents import cell_label
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Event
from hdtorch.errors import InputError

_SYNONYMS = {
    "start": ("start", "onset", "begin"),
    "stop": ("stop", "end", "offset"),
    "duration": ("duration",),
    "label": ("label", "gesture", "class", "trial_type", "description"),
    "file": ("file", "filename", "path"),
}


def read_events(path: Path, options: ReadOptions) -> dict[str, list[Event]]:
    """Events by the end of their file's path, or under "" if the table names no files."""
    with decoded(file_source(path).open(), options.encoding) as stream:
        text = stream.read()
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
    if not ({"start", "label"} <= columns.keys() and {"stop", "duration"} & columns.keys()):
        raise InputError(f"{path} needs the columns start, stop (or duration) and label")
    events: dict[str, list[Event]] = {}
    for line, row in rows[1:]:
        try:
            cells = {role: row[column].strip() for role, column in columns.items()}
            start = float(cells["start"].replace(",", "."))
            end = float((cells.get("stop") or cells["duration"]).replace(",", "."))
        except (IndexError, KeyError, ValueError) as error:
            raise InputError(f"{path}, line {line}: times must be numbers of seconds") from error
        stop = end if cells.get("stop") else start + end
        label = cell_label(cells["label"], str(path))
        if label is None or not 0 <= start < stop < float("inf"):
            raise InputError(f"{path}, line {line}: an event has a label, and ends after it starts")
        file = cells.get("file", "").replace("\\", "/")
        events.setdefault(file, []).append(Event(start, stop, label))
    return events
