"""Data sets that were recorded without a break, and are cut where the label changes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recording, Recordings
from hdtorch.data.arrays import as_signal, runs
from hdtorch.data.names import Name, Selection
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.finding import matching_files
from hdtorch.data.readers.formats import naming_damage
from hdtorch.data.readers.formats.matrices import mat_variables
from hdtorch.data.readers.reading import in_natural_order
from hdtorch.data.recordings import cut
from hdtorch.datasets.cards import Card
from hdtorch.errors import InputError

Where = Mapping[str, Any]
Signal = NDArray[np.float32]

_MYO_TRIAL_SECONDS = 10
_MYO_SHORTEST_SECONDS = 2  # A file may end just after a cue.


def only(where: Where, *fields: str) -> Where:
    """The part of a selection that the files' paths can answer."""
    return {field: where[field] for field in fields if field in where}


def unibo_inail(root: Path, card: Card, where: Where) -> Recordings:
    files: dict[str, list[Recording]] = {}
    pattern = "user_{subject}_day_{context}_posture_{trial}.mat"  # Only to take the three numbers.
    for source, fields in matching_files(root, pattern, only(where, "subject"), []):
        context = f"day{fields['context']}_posture{fields['trial']}"
        if not Selection(where).accepts({"context": context}):
            continue
        with naming_damage(source), source.open() as stream:
            file = mat_variables(stream)
            signal, labels = as_signal(file["emg"], source.name), file["relabel"].ravel()
            whole = Recording(signal, None, fields["subject"], context)
            files[source.name] = trials = []
            for span in runs(labels):
                if span.stop - span.start >= card.rate / 2:
                    counter = int(file["gestureCounter"].flat[(span.start + span.stop) // 2])
                    trial = max(counter, 1)  # The opening rest is counted as 0.
                    trials.append(_stretch(whole, span, int(labels[span.start]), trial, source))
    if not files:
        raise InputError(f"no recording in {root} has {Selection(where)}")
    return Recordings(in_natural_order(files), card.rate)


def myo_readings(root: Path, card: Card, where: Where) -> Recordings:
    files, notes = {}, []
    pattern = "_readings_right_hand/{subject}-{context}/{label}.txt"
    for source, fields in matching_files(root, pattern, only(where, "subject", "context"), []):
        signal, cues, garbled = _myo_file(source, card, fields["label"])
        if garbled:
            notes.append(f"{source.name}: {garbled} garbled lines were left out")
        whole = Recording(signal, None, fields["subject"], fields["context"])
        files[source.name] = [
            _stretch(whole, span, int(cues[span.start]), trial, source)
            for trial, span in _myo_trials(cues, card.rate)
        ]
    return Recordings(in_natural_order(files), card.rate, range(card.channels), notes)


def _myo_file(source: Source, card: Card, gesture: Name) -> tuple[Signal, NDArray[Any], int]:
    """The samples, each one's cue, and how many lines were garbled."""
    sample = rf"(?:-?[0-9]{{1,3}},){{{card.channels}}}(?:0|{re.escape(str(gesture))})"
    with naming_damage(source), source.open() as stream:
        lines = stream.read().decode(errors="replace").split()
        whole = [line for line in lines if re.fullmatch(sample, line)]
        if len(whole) <= len(lines) / 2:
            raise InputError(f"{source.name} does not hold {card.channels} channels and a cue")
        rows = np.loadtxt(whole, np.float32, delimiter=",", ndmin=2)
    return as_signal(rows[:, :-1], source.name), rows[:, -1], len(lines) - len(whole)


def _myo_trials(cues: NDArray[Any], rate: float) -> Iterator[tuple[int, slice]]:
    """Each rest and the gesture after it make a trial. Rest alone is cut to that length."""
    if not cues.any():
        edges = np.linspace(0, len(cues), max(round(len(cues) / rate / _MYO_TRIAL_SECONDS), 1) + 1)
        for trial, (start, stop) in enumerate(pairwise(edges.astype(int).tolist()), 1):
            yield trial, slice(start, stop)
        return
    trial = 1
    for span in runs(cues):
        if span.stop - span.start >= _MYO_SHORTEST_SECONDS * rate:
            yield trial, span
        if cues[span.start]:
            trial += 1


def _stretch(whole: Recording, span: slice, label: int, trial: int, source: Source) -> Recording:
    name = f"{source.name} from sample {span.start}"
    return replace(cut(whole, span), label=label, trial=trial, source=name)
