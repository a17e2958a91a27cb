"""Reading a folder, an archive or a file into ``Recordings``."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from hdtorch.data.names import Name, Selection, distinct, natural_key
from hdtorch.data.readers.contents import Contents, read_contents
from hdtorch.data.readers.cutting import cut_trials
from hdtorch.data.readers.events import read_events
from hdtorch.data.readers.files import Source, is_archive, sources
from hdtorch.data.readers.formats import SUFFIXES, open_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.pattern import Pattern
from hdtorch.data.readers.table import Event
from hdtorch.data.recordings import Recording, Recordings, number_trials, same_rate
from hdtorch.errors import InputError, listing
from hdtorch.files import PathLike


class _File(NamedTuple):
    name: str
    contents: Contents


def matching_files(
    path: PathLike, pattern: str | None, where: Mapping[str, Any], notes: list[str]
) -> Iterator[tuple[Source, dict[str, Name]]]:
    """The wanted files, with the fields from their paths. Others are explained in ``notes``."""
    matcher, selection = Pattern(pattern or "*"), Selection(where)
    single = Path(path).is_file() and not is_archive(Path(path))
    seen: list[dict[str, Name]] = []
    example = "no files"
    for source in sources(path):
        fields = matcher.match(source.full_name)
        example = f"for example {source.name}"
        if fields is None:
            notes.append(f"{source.name}: skipped, as it does not match the pattern")
        elif not (pattern or single or _is_data(source)):
            notes.append(f"{source.name}: skipped, as it is in no known format")
        else:
            seen.append(fields)
            if selection.accepts(fields):
                yield source, fields
    if not seen:
        wanted = f"matches {pattern!r}" if pattern else "is in a known format"
        raise InputError(f"no file in {path} {wanted}; it holds {example}")
    if not any(selection.accepts(fields) for fields in seen):
        shown = sorted(selection.wanted.keys() & matcher.fields)
        choices = "; ".join(f"{f} {listing(distinct(each[f] for each in seen))}" for f in shown)
        raise InputError(f"no recording in {path} has {selection}; there are: {choices}")


def in_natural_order(files: Mapping[str, list[Recording]]) -> Iterator[Recording]:
    """The same order from a folder as from an archive."""
    names = sorted(files, key=natural_key)
    return number_trials(recording for name in names for recording in files[name])


def read_recordings(
    path: PathLike,
    pattern: str | None,
    layout: ArrayLike | None,
    where: Mapping[str, Any],
    settings: Mapping[str, Any],
    usual_rate: float | None = None,
) -> Recordings:
    options = ReadOptions.parse(dict(settings))
    notes: list[str] = []
    files: dict[str, list[Recording]] = {}
    first: _File | None = None
    try:
        events = {} if options.events is None else read_events(options.events, options)
        for source, fields in matching_files(path, pattern, where, notes):
            if options.events and source.path and source.path.samefile(options.events):
                continue
            with open_table(source, options) as table:
                contents = read_contents(table, options, usual_rate)
            first = first or _File(source.name, contents)
            _agree(_File(source.name, contents), first)
            if options.events:
                table.events = _events_of(source, events, options.events)
            whole = Recording(contents.signal, accel=contents.accel, source=source.name)
            files[source.name] = cut_trials(table, contents, replace(whole, **fields), options)  # type: ignore[arg-type]
            notes += [f"{source.name}: {note}" for note in table.notes]
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error
    if first is None:
        raise InputError(f"{path} holds no recordings")
    recordings = list(in_natural_order(files))
    notes = [*_alike_labels(path, recordings), *notes]
    return Recordings(recordings, first.contents.rate, layout, notes).select(**where)


def read_uncut(source: Source, options: ReadOptions, usual_rate: float) -> Recordings:
    """One file as one unlabelled recording, as a device would meet it."""
    with open_table(source, options) as table:
        contents = read_contents(table, options, usual_rate)
    whole = Recording(contents.signal, label="", accel=contents.accel, source=source.name)
    parts = cut_trials(table, contents, whole, options.changed(label_column=None, events=None))
    notes = [f"{source.name}: {note}" for note in table.notes]
    return Recordings([replace(part, label=None) for part in parts], contents.rate, notes=notes)


def summarized(notes: Iterable[str]) -> list[str]:
    """Each note once, with the first of the files that it is about."""
    files: dict[str, list[str]] = {}
    for note in notes:
        name, _, text = note.partition(": ")
        files.setdefault(text, []).append(name)
    return [f"{listing(names, 3)}: {text}" for text, names in files.items()]


def _alike_labels(path: PathLike, recordings: list[Recording]) -> Iterator[str]:
    spellings: dict[str, Name] = {}
    for label in distinct(recording.label for recording in recordings):
        if (other := spellings.setdefault(str(label).casefold(), label)) != label:
            yield f"{path}: the labels {other} and {label} differ only in case, and count as two"


def _is_data(source: Source) -> bool:
    is_prose = Path(source.full_name).stem.casefold() in ("readme", "license", "notes")
    return source.suffix in SUFFIXES and not is_prose


def _agree(file: _File, first_file: _File) -> None:
    """Check the rate against the first file's, and put named channels in the same order."""
    (name, contents), (first_name, first) = file, first_file
    if not same_rate(contents.rate, first.rate):
        raise InputError(
            f"{name} is at {contents.rate:g} Hz, but {first_name} is at {first.rate:g} Hz"
        )
    found, wanted = contents.channel_names, first.channel_names
    if found != wanted and sorted(found) == sorted(set(wanted)):
        contents.signal = contents.signal.take([found.index(name) for name in wanted], axis=1)


def _events_of(source: Source, events: Mapping[str, list[Event]], table: Path) -> list[Event]:
    for file, found in events.items():
        if not file or f"/{source.full_name}".casefold().endswith(f"/{file}".casefold()):
            return found
    raise InputError(f"{table} has no events for {source.name}")
