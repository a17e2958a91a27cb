"""EMG-BIDS: recordings with their subject in the name, and tables of events and channels."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from hdtorch.data.names import Name, parse_name
from hdtorch.data.readers.events import NoLabelsError, parse_events
from hdtorch.data.readers.files import Source, file_source, is_archive, sources
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import NONE, ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.readers.units import split_unit
from hdtorch.errors import InputError, listing
from hdtorch.files import PathLike

_RECORDING = re.compile(r"sub-[^_]+(_[^_]+)*_emg\.[eb]df")
_WITHIN_A_SUBJECT = re.compile("(sub|ses)-|emg$")
_COPIES = {"derivatives", "sourcedata"}
_KINDS = {"EMG": Kind.EMG, "ACCEL": Kind.ACCEL, "TRIG": Kind.MARKER}


def is_recording(name: str) -> bool:
    path = PurePosixPath(name)
    return _RECORDING.fullmatch(path.name) is not None and not _is_copy(path)


def is_sidecar(name: str) -> bool:
    return name.endswith(("_events.tsv", "_channels.tsv")) and not _is_copy(PurePosixPath(name))


def fields_of(name: str) -> dict[str, Name]:
    """The subject; and as the context the session, or else the task."""
    entities = _entities(name)
    fields = {"subject": entities["sub"], "context": entities.get("ses") or entities.get("task")}
    return {field: parse_name(text, padded=True) for field, text in fields.items() if text}


def band_of(name: str) -> str | None:
    """Bands that are worn at once each have a file, with a ``recording`` of its own."""
    return _entities(name).get("recording") if is_recording(name) else None


def is_of_another_band(name: str, options: ReadOptions) -> bool:
    return options.band not in (None, NONE) and band_of(name) not in (None, str(options.band))


def refuse_two_bands(names: list[str]) -> None:
    """Files that differ only in their ``recording`` would pass for trials of one band."""
    bands: dict[str, list[str]] = {}
    for name in names:
        if (band := band_of(name)) is not None:
            bands.setdefault(name.replace(f"_recording-{band}", ""), []).append(band)
    for name, found in bands.items():
        if len(found) > 1:
            raise InputError(
                f"{PurePosixPath(name).name} was recorded by the bands {listing(found)} at once; "
                f"choose one, as in band={found[0]}"
            )


class Sidecars:
    """The tables in a recording's folder and above. One applies if it has no other entities."""

    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self._options = options
        self._texts: dict[str, str] = {}
        self._searched: set[Path] = set()
        if is_archive(Path(path)):
            self._read(sources(path))

    def describe(self, table: Table, source: Source) -> None:
        """Give a recording's table its events, and the kinds of its channels."""
        if source.path is not None:
            self._search_above(Path(source.full_name))
        if (name := self._nearest(source, "_events.tsv")) is not None:
            try:
                marks = parse_events(
                    self._texts[name], PurePosixPath(name).name, self._options.cues
                )
                table.marks = marks.get("", table.marks)
            except NoLabelsError as error:
                table.notes.append(f"its events were not used, as {error}")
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

    def _search_above(self, recording: Path) -> None:
        """Up to the data set's root, which holds the subjects' folders."""
        for folder in recording.parents:
            if folder not in self._searched:
                self._searched.add(folder)
                self._read(map(file_source, sorted(folder.glob("[!.]*.tsv"))))
            if not _WITHIN_A_SUBJECT.match(folder.name):
                return

    def _read(self, files: Iterable[Source]) -> None:
        for file in files:
            if is_sidecar(file.full_name):
                with decoded(file.open(), self._options.encoding) as stream:
                    self._texts[file.full_name] = stream.read()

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
    above_subject = [part for part in path.parent.parts if not _WITHIN_A_SUBJECT.match(part)]
    return not _COPIES.isdisjoint(above_subject[-2:])
