"""Which samples have which label, by a file's marks or its column of labels."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.arrays import runs
from hdtorch.data.names import Name, Selection
from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.contents import Contents
from hdtorch.data.readers.options import NONE, ReadOptions
from hdtorch.data.readers.table import Mark, Table
from hdtorch.errors import InputError

_MARKER_ROWS, MARKER_MS = 2, 100  # A marker is no longer than one of these.
_BAD = re.compile(r"(BAD|EDGE)([ _].*)?")  # MNE marks so what is not to be used.
_BOUNDS = re.compile(r"recording (starts|ends)", re.I)  # Standard texts of EDF+.


class Span(NamedTuple):
    """The samples from ``start`` up to ``stop``."""

    label: Name | None
    start: int
    stop: int


def labelled_spans(
    table: Table,
    contents: Contents,
    path_label: Name | None,
    options: ReadOptions,
    wanted: Selection,
) -> list[Span]:
    # The path's label yields only to labels that the user asked for.
    asked = options.label_column, options.events, None if options.cues == NONE else options.cues
    if path_label is not None and asked == (None, None, None):
        return [Span(path_label, 0, len(contents.signal))]
    if options.label_column is None and options.cues != NONE:
        if table.doubt_of_marks:
            raise InputError(table.doubt_of_marks)
        if spans := list(_of_marks(table, contents, options, wanted)):
            _note_unlabelled(table, spans, len(contents.signal), options)
            return spans
    if contents.labels is not None:
        return list(_of_a_column(table, contents, contents.labels, options))
    return [Span(None, 0, len(contents.signal))]


def bad_spans(table: Table, rate: float) -> Iterator[tuple[Name | None, slice]]:
    for start, duration, label in filter(is_bad, table.marks):
        yield label, slice(round(max(start, 0) * rate), round(max(start + duration, 0) * rate))


def is_bad(mark: Mark) -> bool:
    return _BAD.fullmatch(str(mark.label)) is not None


def until_the_next(marks: Sequence[Mark]) -> Iterator[tuple[float, float, Name]]:
    """The start, stop and label of each. One of no duration lasts until the next, or for ever.

    A mere instant within a longer one is no trial.
    """
    starts = [*sorted(mark.start for mark in marks), math.inf]
    timed = [(start, start + duration) for start, duration, _ in marks if duration > 0]
    for start, duration, label in marks:
        stop = start + duration if duration > 0 else starts[bisect_right(starts, start)]
        is_within = duration <= 0 and any(first <= start < last for first, last in timed)
        if label is not None and stop > 0 and not (is_within or _BOUNDS.fullmatch(str(label))):
            yield max(start, 0), stop, label


def _cues(marks: list[Mark], options: ReadOptions, wanted: Selection) -> list[Mark]:
    """The marks that start or end a trial, in the order that they were given in."""
    moment = min(MARKER_MS, options.min_trial_ms) / 1000
    marks = [
        mark._replace(label=None) if is_bad(mark) else mark
        for mark in marks
        if not (is_bad(mark) and mark.duration > 0)
    ]
    if all(mark.duration < moment for mark in marks):
        marks = [mark._replace(duration=0) for mark in marks]
    cues: list[Mark] = []
    latest = -math.inf  # When the last cue was last given.
    for mark in sorted(marks, key=lambda mark: mark.start):
        if cues and mark.duration == cues[-1].duration == 0 and mark.label is not None:
            if mark.label == cues[-1].label and mark.start - latest < options.min_trial_ms / 1000:
                latest = mark.start
                continue  # Some programs keep sending the present cue.
            if mark.start - latest < moment and not wanted.accepts({"label": mark.label}):
                continue
        cues.append(mark)
        latest = mark.start
    kept = set(cues)
    return [mark for mark in marks if mark in kept]


def _note_unlabelled(table: Table, spans: list[Span], samples: int, options: ReadOptions) -> None:
    first = min(spans, key=lambda span: span.start)
    if 2 * first.start > samples and options.rest_label is None:
        table.notes.append(
            f"most of it comes before its first mark, {first.label}, and was left out; "
            f"cues={NONE} ignores the marks"
        )


def _of_marks(
    table: Table, contents: Contents, options: ReadOptions, wanted: Selection
) -> Iterator[Span]:
    samples, rate = len(contents.signal), contents.rate
    for start, stop, label in until_the_next(_cues(table.marks, options, wanted)):
        span = Span(label, round(start * rate), round(min(stop * rate, samples)))
        if stop == math.inf and samples <= span.start <= samples + rate:
            continue  # A marker of the recording's end.
        if samples + rate < stop * rate < math.inf or span.start >= samples:
            raise InputError(
                f"{table.source} lasts {samples / rate:g} s, but has an event from "
                f"{start:g} to {stop:g} s; events are in seconds from its first sample"
            )
        yield span


def _of_a_column(
    table: Table, contents: Contents, cells: pd.Series, options: ReadOptions
) -> Iterator[Span]:
    codes, labels = named_rows(table, cells)
    spans = [Span(labels[codes[run.start]], run.start, run.stop) for run in runs(codes)]
    pulse = min(MARKER_MS, options.min_trial_ms) * contents.rate / 1000
    for span in _from_markers(table, spans, max(_MARKER_ROWS * options.samples_per_row, pulse)):
        if span.label is not None:
            yield span
        elif options.rest_label is None:
            table.notes.append(f"samples {span.start} to {span.stop - 1} have no label")


def named_rows(table: Table, cells: pd.Series) -> tuple[NDArray[np.int64], list[Name | None]]:
    """For each row, the place of its name in the list."""
    codes, spellings = pd.factorize(cells, use_na_sentinel=False)
    names = [cell_label(cell, table.source) for cell in spellings]
    places: dict[Name | None, int] = {}
    firsts = [places.setdefault(name, place) for place, name in enumerate(names)]
    return np.array(firsts)[codes], names


def _from_markers(table: Table, spans: list[Span], longest: float) -> list[Span]:
    """If labels are short pulses among zeros or blanks, each lasts until the next."""
    marked = [span for span in spans if span.label not in (0, None)]
    samples, lengths = spans[-1].stop, [span.stop - span.start for span in marked]
    if not marked or max(lengths) > longest or 4 * sum(lengths) > samples:
        return spans
    table.notes.append(
        f"each of its {len(marked)} markers starts a trial that lasts until the next"
    )
    starts = [0, *(span.start for span in marked), samples]
    labels = [None, *(span.label for span in marked)]
    return [
        Span(label, start, stop)
        for label, (start, stop) in zip(labels, pairwise(starts), strict=True)
        if stop > start
    ]
