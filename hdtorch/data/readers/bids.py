"""EMG-BIDS: recordings with their subject in the name, and tables of events and channels."""

import csv
import io
import re
from pathlib import PurePosixPath

from hdtorch.data.names import Name, parse_name
from hdtorch.data.readers.events import parse_events
from hdtorch.data.readers.files import Source, sources
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.kinds import Kind, split_unit
from hdtorch.data.readers.table import Table
from hdtorch.files import PathLike

_RECORDING = re.compile(r"sub-[^_]+(_[^_]+)*_emg\.[eb]df")
_COPIES = {"derivatives", "sourcedata"}
_KINDS = {"EMG": Kind.EMG, "ACCEL": Kind.ACCEL, "TRIG": Kind.MARKER}


def is_recording(name: str) -> bool:
    path = PurePosixPath(name)
    return _RECORDING.fullmatch(path.name) is not None and not _is_copy(path)


def fields_of(name: str) -> dict[str, Name]:
    """The subject; and as the context the session, or else the task."""
    entities = _entities(name)
    fields = {"subject": entities["sub"], "context": entities.get("ses") or entities.get("task")}
    return {field: parse_name(text, padded=True) for field, text in fields.items() if text}


class Sidecars:
    """The tables under a path. One applies to every recording that has all of its entities."""

    def __init__(self, path: PathLike, encoding: str | None) -> None:
        self._texts: dict[str, str] = {}
        for source in sources(path):
            is_table = source.full_name.endswith(("_events.tsv", "_channels.tsv"))
            if is_table and not _is_copy(PurePosixPath(source.full_name)):
                with decoded(source.open(), encoding) as stream:
                    self._texts[source.full_name] = stream.read()

    def describe(self, table: Table, source: Source) -> None:
        """Give a recording's table its events, and the kinds of its channels."""
        if (name := self._nearest(source, "_events.tsv")) is not None:
            table.events = parse_events(self._texts[name], PurePosixPath(name).name).get("", [])
        if (name := self._nearest(source, "_channels.tsv")) is not None:
            rows = list(csv.DictReader(io.StringIO(self._texts[name]), delimiter="\t"))
            kinds = {row.get("name"): _KINDS.get(row.get("type") or "", Kind.OTHER) for row in rows}
            for column, column_name in enumerate(table.names):
                if (
                    kind := kinds.get(column_name, kinds.get(split_unit(column_name)[0]))
                ) is not None:
                    table.kinds[column] = kind
            if bad := [row["name"] for row in rows if row.get("status") == "bad"]:
                table.notes.append(
                    f"its channels {', '.join(bad)} are marked as bad, and were kept"
                )

    def _nearest(self, source: Source, ending: str) -> str | None:
        own, folder = _entities(source.full_name).items(), PurePosixPath(source.full_name).parent
        applying = [
            name
            for name in self._texts
            if name.endswith(ending)
            and _entities(name).items() <= own
            and folder.is_relative_to(PurePosixPath(name).parent)
        ]
        return max(applying, key=lambda name: (name.count("/"), name.count("_")), default=None)


def _entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_.]+)", PurePosixPath(name).name))


def _is_copy(path: PurePosixPath) -> bool:
    """Whether it lies in a folder of a data set that holds other forms of its recordings."""
    above_subject = [part for part in path.parent.parts if not re.match("(sub|ses)-|emg$", part)]
    return not _COPIES.isdisjoint(above_subject[-2:])
