"""Reading a folder, an archive or a file into ``Recordings``."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from hdtorch.data.names import Name, Selection, distinct, natural_key
from hdtorch.data.readers import bids
from hdtorch.data.readers.agreement import Expected, File, agree
from hdtorch.data.readers.contents import Contents, read_contents
from hdtorch.data.readers.cutting import cut_trials
from hdtorch.data.readers.events import read_events
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.finding import matching_files
from hdtorch.data.readers.formats import open_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Mark, Table
from hdtorch.data.recordings import Recording, Recordings, number_trials
from hdtorch.errors import InputError, listing
from hdtorch.files import PathLike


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
    expected: Expected | None = None,
) -> Recordings:
    options = ReadOptions.parse(dict(settings))
    skipped: list[str] = []
    try:
        files = _read_files(path, pattern, where, options, expected, skipped)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error
    if not files:
        of_band = f" of the band {options.band}" if options.band else ""
        raise InputError(f"{path} holds no recordings{of_band}")
    agree(files, options, expected)
    trials = {file.table.source: _trials(file, options, where) for file in files}
    if _exercises_clash(files, trials, options):
        for file in files:
            trials[file.table.source] = _by_exercise(file, trials[file.table.source])
    recordings, first = list(in_natural_order(trials)), files[0].contents
    notes = [*_alike_labels(path, recordings), *_notes(files), *skipped]
    if layout is None and options.emg_columns is None:
        layout = next((file.table.layout for file in files if file.table.layout), None)
    return Recordings(recordings, first.rate, layout, notes, named=first.named).select(**where)


def read_uncut(source: Source, options: ReadOptions, expected: Expected | None) -> Recordings:
    """One file as one unlabelled recording, as a device would meet it."""
    sidecars = bids.Sidecars(source.name, options)
    table, contents = _read_file(source, options, sidecars, expected, None)
    table.marks, file = [], File(table, contents, {"label": ""})
    agree([file], options, expected)
    parts = _trials(file, options.changed(label_column=None, events=None, cues=None), {})
    unlabelled = [replace(part, label=None) for part in parts]
    return Recordings(unlabelled, contents.rate, notes=_notes([file]), named=contents.named)


def summarized(notes: Iterable[str]) -> list[str]:
    """Each note once, with the first of the files that it is about."""
    files: dict[str, list[str]] = {}
    for note in notes:
        name, _, text = note.partition(": ")
        files.setdefault(text, []).append(name)
    return [f"{listing(names, 3)}: {text}" for text, names in files.items()]


def _read_files(
    path: PathLike,
    pattern: str | None,
    where: Mapping[str, Any],
    options: ReadOptions,
    expected: Expected | None,
    skipped: list[str],
) -> list[File]:
    events = {} if options.events is None else read_events(options.events, options)
    files: list[File] = []
    names, sidecars = [], None
    for source, fields in matching_files(path, pattern, where, skipped, bool(options.dtype)):
        if options.events and source.path and source.path.samefile(options.events):
            continue
        if bids.is_of_another_band(source.full_name, options):
            skipped.append(f"{source.name}: skipped, as it is of another band")
            continue
        if bids.is_recording(source.full_name):
            sidecars = sidecars or bids.Sidecars(path, options)
        others_rate = files[0].contents.rate if files else None
        table, contents = _read_file(source, options, sidecars, expected, others_rate)
        if options.events:
            table.marks, table.doubt_of_marks = _marks_of(source, events, options.events), None
        files.append(File(table, contents, table.fields | fields))
        names += [] if pattern or options.band else [source.full_name]
    bids.refuse_two_bands(names)
    return files


def _read_file(
    source: Source,
    options: ReadOptions,
    sidecars: bids.Sidecars | None,
    expected: Expected | None,
    other_files_rate: float | None,
) -> tuple[Table, Contents]:
    with open_table(source, options) as table:
        if sidecars is not None and bids.is_recording(source.full_name):
            sidecars.describe(table, source)
        usual_rate = None if expected is None else expected.rate
        contents = read_contents(table, options, usual_rate, other_files_rate)
    table.chunks = iter(())  # They may hold the whole file a second time.
    return table, contents


def _trials(file: File, options: ReadOptions, where: Mapping[str, Any]) -> list[Recording]:
    whole = Recording(file.contents.signal, accel=file.contents.accel, source=file.table.source)
    whole = replace(whole, **file.fields)  # type: ignore[arg-type]
    return cut_trials(file.table, file.contents, whole, options, Selection(where))


def _notes(files: list[File]) -> list[str]:
    return [f"{file.table.source}: {note}" for file in files for note in file.table.notes]


def _exercises_clash(
    files: list[File], trials: Mapping[str, list[Recording]], options: ReadOptions
) -> bool:
    """Whether two of NinaPro's exercises use one number, for what are different movements."""
    if options.by_exercise is not None:
        return options.by_exercise
    exercises: dict[Name | None, set[int]] = {}
    for file in files:
        if file.table.exercise is not None and "label" not in file.fields:
            for label in {each.label for each in trials[file.table.source]} - {0, None}:
                exercises.setdefault(label, set()).add(file.table.exercise)
    return any(len(each) > 1 for each in exercises.values())


def _by_exercise(file: File, trials: list[Recording]) -> list[Recording]:
    if file.table.exercise is None:
        return trials
    file.table.notes.append(
        "exercises number their movements from 1, so labels are as in E2-1; to have the same "
        "from one exercise alone, give by_exercise=true"
    )
    return [
        each
        if each.label in (0, None)
        else replace(each, label=f"E{file.table.exercise}-{each.label}")
        for each in trials
    ]


def _alike_labels(path: PathLike, recordings: list[Recording]) -> Iterator[str]:
    spellings: dict[str, Name] = {}
    for label in distinct(recording.label for recording in recordings):
        if (other := spellings.setdefault(str(label).casefold(), label)) != label:
            yield f"{path}: the labels {other} and {label} differ only in case, and count as two"


def _marks_of(source: Source, events: Mapping[str, list[Mark]], table: Path) -> list[Mark]:
    for file, found in events.items():
        if not file or f"/{source.full_name}".casefold().endswith(f"/{file}".casefold()):
            return found
    raise InputError(f"{table} has no events for {source.name}")
