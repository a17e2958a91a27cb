"""Cutting a file into trials: at gaps, at cues and where the label or the subject changes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.arrays import runs
from hdtorch.data.names import Name, Selection, distinct, is_code, parse_name
from hdtorch.data.readers.contents import Contents
from hdtorch.data.readers.cues import Span, bad_spans, labelled_spans, named_rows
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.overlaps import apart
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import Recording, cut
from hdtorch.errors import InputError, listing

_LEFT_OUT = -1


def cut_trials(
    table: Table, contents: Contents, whole: Recording, options: ReadOptions, wanted: Selection
) -> list[Recording]:
    """Parts of ``whole``, which holds the fields from the file's path."""
    spans = labelled_spans(table, contents, whole.label, options, wanted)
    spans = apart(table, spans, contents.rate, wanted)
    subject_codes, subjects = _subjects(table, contents, whole.subject)
    stretches, pieces = _stretches(table, contents, subject_codes), []
    for label, start, stop in _with_rests(spans, len(contents.signal), options):
        for part in runs(stretches[start:stop]) if stop > start else ():
            if stretches[start + part.start] != _LEFT_OUT:
                pieces.append((label, slice(start + part.start, start + part.stop)))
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
        subject = subjects[0 if subject_codes is None else subject_codes[span.start]]
        names = {"subject": subject, "label": label, "trial": trial, "source": source}
        trials.append(replace(cut(whole, kept), **names))  # type: ignore[arg-type]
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
        if gone := distinct({label for label, _ in pieces} - {each.label for each in trials}):
            table.notes.append(
                f"no trial of {listing(gone)} is left; if other marks cut them short, choose the "
                "gestures with --where label=A,B"
            )
    return trials


def _subjects(
    table: Table, contents: Contents, of_the_file: Name | None
) -> tuple[NDArray[np.int64] | None, list[Name | None]]:
    """As ``named_rows`` gives them. Only codes are taken, since people's names are never kept."""
    if of_the_file is None and contents.subjects is not None:
        codes, names = named_rows(table, contents.subjects.replace("", None).ffill().bfill())
        if all(map(is_code, names)):
            return codes, names
        if len(set(names)) > 1:
            table.notes.append("its subjects are no numbers or codes, and were taken as one")
    return None, [of_the_file]


def _stretches(
    table: Table, contents: Contents, subjects: NDArray[np.int64] | None
) -> NDArray[np.int64]:
    """A number for each sample, which is the same as far as they are unbroken."""
    stretches = contents.stretches
    if subjects is not None:
        stretches = stretches + np.cumsum(np.diff(subjects, prepend=subjects[0]) != 0)
    if contents.may_lack_values:
        is_whole = np.isfinite(contents.signal).all(axis=1)
        if not is_whole.any():
            raise InputError(f"{table.source} has no complete sample")
        if not is_whole.all():
            table.notes.append(f"{np.sum(~is_whole)} rows have missing values; it was cut there")
            stretches = np.where(is_whole, stretches, _LEFT_OUT)
    if bad := list(bad_spans(table, contents.rate)):
        table.notes.append(
            f"what it marks as {listing(distinct(label for label, _ in bad))} was left out"
        )
        stretches = stretches.copy()
        for _, span in bad:
            stretches[span] = _LEFT_OUT
    return stretches


def _with_rests(spans: list[Span], samples: int, options: ReadOptions) -> list[Span]:
    """What lies between the labelled spans gets ``rest_label``, if there is one."""
    if options.rest_label is None:
        return spans
    is_labelled = np.zeros(samples, bool)
    for _, start, stop in spans:
        is_labelled[start:stop] = True
    label = parse_name(str(options.rest_label))
    rests = [
        Span(label, run.start, run.stop) for run in runs(is_labelled) if not is_labelled[run.start]
    ]
    return sorted([*spans, *rests], key=lambda span: span.start)


def _trial_at(contents: Contents, sample: int) -> int | None:
    """The trial column's value. NinaPro gives rest a 0: it joins the trial that follows."""
    if contents.trials is None or not np.isfinite(contents.trials).all():
        return None
    if contents.trials[sample] or contents.labels is None or contents.labels.iat[sample] != 0:
        return int(contents.trials[sample])
    numbered = np.flatnonzero(contents.trials)
    following = min(int(np.searchsorted(numbered, sample)), len(numbered) - 1)
    return int(contents.trials[numbered[following]]) if len(numbered) else None
