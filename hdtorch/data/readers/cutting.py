"""Cutting a file into trials: at gaps, at events and where the label changes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from hdtorch.data.arrays import runs
from hdtorch.data.names import Name, parse_name
from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.contents import Contents
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import Recording, cut
from hdtorch.errors import InputError

_MARKER_ROWS, _MARKER_MS = 2, 100  # A marker is no longer than one of these.

Span = tuple[Name | None, slice]


def cut_trials(
    table: Table, contents: Contents, whole: Recording, options: ReadOptions
) -> list[Recording]:
    """Parts of ``whole``, which holds the fields from the file's path."""
    pieces = []
    spans = list(_labelled_spans(table, contents, whole.label, options))
    for label, span in _with_rests(spans, len(contents.signal), options):
        stretches = contents.stretches[span]
        for part in runs(stretches):
            if stretches[part.start] >= 0:
                pieces.append((label, slice(span.start + part.start, span.start + part.stop)))
    trim = round(options.trim_ms * contents.rate / 1000)
    # A whole file is the user's own choice of trial; only leftovers of cutting are dropped.
    shortest = max(options.min_trial_ms * contents.rate / 1000, 1) if len(pieces) > 1 else 1
    trials = []
    for label, span in pieces:
        kept = slice(span.start + trim, span.stop - trim)
        if kept.stop - kept.start < shortest:
            continue
        source = whole.source if len(pieces) == 1 else f"{whole.source} from sample {span.start}"
        trial = whole.trial if whole.trial is not None else _trial_at(contents, span.start)
        trials.append(replace(cut(whole, kept), label=label, trial=trial, source=source))
    if not trials:
        raise InputError(
            f"{whole.source}: no labelled stretch is long enough for a trial; "
            "check the label column, trim_ms and min_trial_ms"
            + ("; or join its stretches with gaps=ignore" if options.gaps == "split" else "")
        )
    if len(trials) < len(pieces):
        kept_share = sum(len(each.signal) for each in trials) / len(contents.signal)
        table.notes.append(
            f"{len(pieces) - len(trials)} of its stretches were too short, and left out; "
            f"{100 * kept_share:.0f} % of its samples are left"
        )
    return trials


def _labelled_spans(
    table: Table, contents: Contents, path_label: Name | None, options: ReadOptions
) -> Iterator[Span]:
    samples = len(contents.signal)
    # The path's label yields only to labels that the user asked for.
    asked = options.label_column is not None or options.events is not None
    if path_label is not None and not asked:
        yield path_label, slice(0, samples)
    elif table.events and options.label_column is None:
        for start, stop, event_label in table.events:
            span = slice(round(start * contents.rate), round(min(stop * contents.rate, samples)))
            if stop == math.inf and samples <= span.start <= samples + contents.rate:
                continue  # A marker of the recording's end.
            if samples + contents.rate < stop * contents.rate < math.inf or span.start >= samples:
                raise InputError(
                    f"{table.source} lasts {samples / contents.rate:g} s, but has an event from "
                    f"{start:g} to {stop:g} s; events are given in seconds"
                )
            yield event_label, span
    elif contents.labels is not None:
        codes, cells = pd.factorize(contents.labels, use_na_sentinel=False)
        labels = [cell_label(cell, table.source) for cell in cells]
        codes = np.array([labels.index(label) for label in labels])[codes]
        spans = [(labels[codes[span.start]], span) for span in runs(codes)]
        pulse = min(_MARKER_MS, options.min_trial_ms) * contents.rate / 1000
        longest_marker = max(_MARKER_ROWS * options.samples_per_row, pulse)
        for label, span in _from_markers(table, spans, longest_marker):
            if label is not None:
                yield label, span
            elif options.rest_label is None:
                table.notes.append(f"samples {span.start} to {span.stop - 1} have no label")
    else:
        yield None, slice(0, samples)


def _from_markers(table: Table, spans: list[Span], longest: float) -> list[Span]:
    """If labels are short pulses among zeros or blanks, each lasts until the next."""
    marked = [(label, span) for label, span in spans if label not in (0, None)]
    samples, lengths = spans[-1][1].stop, [span.stop - span.start for _, span in marked]
    if not marked or max(lengths) > longest or 4 * sum(lengths) > samples:
        return spans
    table.notes.append(
        f"each of its {len(marked)} markers starts a trial that lasts until the next"
    )
    starts = [0, *(span.start for _, span in marked), samples]
    labels = [None, *(label for label, _ in marked)]
    return [
        (label, slice(start, stop))
        for label, (start, stop) in zip(labels, pairwise(starts), strict=True)
        if stop > start
    ]


def _with_rests(spans: list[Span], samples: int, options: ReadOptions) -> list[Span]:
    """What lies between the labelled spans gets ``rest_label``, if there is one."""
    if options.rest_label is None:
        return spans
    is_labelled = np.zeros(samples, bool)
    for _, span in spans:
        is_labelled[span] = True
    label = parse_name(str(options.rest_label))
    rests = [(label, span) for span in runs(is_labelled) if not is_labelled[span.start]]
    return sorted([*spans, *rests], key=lambda each: each[1].start)


def _trial_at(contents: Contents, sample: int) -> int | None:
    """The trial column's value. NinaPro gives rest a 0: it joins the trial that follows."""
    if contents.trials is None or not np.isfinite(contents.trials).all():
        return None
    if contents.trials[sample] or contents.labels is None or contents.labels.iat[sample] != 0:
        return int(contents.trials[sample])
    numbered = np.flatnonzero(contents.trials)
    following = min(int(np.searchsorted(numbered, sample)), len(numbered) - 1)
    return int(contents.trials[numbered[following]]) if len(numbered) else None
