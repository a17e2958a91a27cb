"""Cutting a file into trials: at gaps, at events and where the label changes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hdtorch.data.arrays import runs
from hdtorch.data.names import Name
from hdtorch.data.readers.contents import Contents, cell_label
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import Recording, cut
from hdtorch.errors import InputError


def cut_trials(
    table: Table, contents: Contents, whole: Recording, options: ReadOptions
) -> list[Recording]:
    """Parts of ``whole``, which holds the fields from the file's path."""
    pieces = []
    for label, span in _labelled_spans(table, contents, whole.label, options):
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
        )
    if len(trials) < len(pieces):
        table.notes.append(f"{len(pieces) - len(trials)} stretches were too short, and left out")
    return trials


def _labelled_spans(
    table: Table, contents: Contents, path_label: Name | None, options: ReadOptions
) -> Iterator[tuple[Name | None, slice]]:
    samples = len(contents.signal)
    # The path's label yields only to labels that the user asked for.
    asked = options.label_column is not None or options.events is not None
    if path_label is not None and not asked:
        yield path_label, slice(0, samples)
    elif table.events and options.label_column is None:
        for start, stop, event_label in table.events:
            span = slice(round(start * contents.rate), min(round(stop * contents.rate), samples))
            if stop * contents.rate > samples + contents.rate or span.start >= span.stop:
                raise InputError(
                    f"{table.source} lasts {samples / contents.rate:g} s, but has an event from "
                    f"{start:g} to {stop:g} s; events are given in seconds"
                )
            yield event_label, span
    elif contents.labels is not None:
        codes, cells = pd.factorize(contents.labels, use_na_sentinel=False)
        labels = [cell_label(cell, table.source) for cell in cells]
        codes = np.array([labels.index(label) for label in labels])[codes]
        for span in runs(codes):
            if (label := labels[codes[span.start]]) is not None:
                yield label, span
            else:
                table.notes.append(f"samples {span.start} to {span.stop - 1} have no label")
    else:
        yield None, slice(0, samples)


def _trial_at(contents: Contents, sample: int) -> int | None:
    """The trial column's value. NinaPro gives rest a 0: it joins the trial that follows."""
    if contents.trials is None or not np.isfinite(contents.trials).all():
        return None
    if contents.trials[sample] or contents.labels is None or contents.labels.iat[sample] != 0:
        return int(contents.trials[sample])
    numbered = np.flatnonzero(contents.trials)
    following = min(int(np.searchsorted(numbered, sample)), len(numbered) - 1)
    return int(contents.trials[numbered[following]]) if len(numbered) else None
