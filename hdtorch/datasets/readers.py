"""How each named data set's files become recordings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data import Recording, Recordings
from hdtorch.data.arrays import as_signal, runs
from hdtorch.data.names import Name
from hdtorch.data.readers.files import file_source
from hdtorch.data.readers.finding import matching_files
from hdtorch.data.readers.formats import naming_damage
from hdtorch.data.readers.formats.matrices import mat_variables
from hdtorch.data.readers.reading import in_natural_order
from hdtorch.datasets.cards import Card
from hdtorch.datasets.continuous import Where, myo_readings, only, unibo_inail
from hdtorch.errors import InputError

Trials = Iterator[tuple[Name, NDArray[Any]]]

# The array's two halves are wired in opposite directions.
FLEXEMG_LAYOUT = np.vstack([np.arange(32).reshape(8, 4)[::-1], np.arange(63, 31, -1).reshape(8, 4)])
_MULTIDAY_STEADY = slice(3072, 7272)
_NINAPRO_EARLIER_MOVEMENTS: dict[Name | None, int] = {1: 0, 2: 12, 3: 29}


def _mat_files(
    root: Path, pattern: str, where: Where, trials_in: Callable[[dict[str, Any]], Trials]
) -> Iterator[Recording]:
    files = {}
    for source, fields in matching_files(root, pattern, where, []):
        subject, context, trial = fields["subject"], fields["context"], fields["trial"]
        with naming_damage(source), source.open() as stream:
            files[source.name] = [
                Recording(as_signal(raw, source.name), label, subject, context, trial)
                for label, raw in trials_in(mat_variables(stream))
            ]
        if not files[source.name]:
            raise InputError(f"{source.name} holds no prompted gesture")
    return in_natural_order(
        {name: [replace(each, source=name) for each in trials] for name, trials in files.items()}
    )


def _flexemg2018(root: Path, card: Card, where: Where) -> Recordings:
    def trials_in(file: dict[str, Any]) -> Trials:
        gestures = [str(file["p.labelnames"][number - 1]) for number in file["p.sequence"]]
        start = 0
        for label in ["Rest", *gestures]:
            length = int(file["p.timerest" if label == "Rest" else "p.timegest"])
            middle = start + length // 2
            yield label, file["raw"][middle - 1500 : middle + 1500, : card.channels]
            start += length

    pattern = "{subject}-{context}/{subject}-{trial}.mat"
    return Recordings(_mat_files(root, pattern, where, trials_in), card.rate, FLEXEMG_LAYOUT)


def _flexemg2021(root: Path, card: Card, where: Where) -> Recordings:
    def trials_in(file: dict[str, Any]) -> Trials:
        labels = file["label"].ravel()
        for span in runs(labels):
            if labels[span.start]:  # The first and last 2 s of a prompt are transitions.
                yield int(labels[span.start]), file["data"][span][2000:-2000, : card.channels]

    pattern = "{subject}_{context}_{label}_{trial}.mat"
    return Recordings(_mat_files(root, pattern, where, trials_in), card.rate)


def _multiday(root: Path, card: Card, where: Where) -> Recordings:
    if root.suffix != ".npz":
        pattern = "S{subject}_D{context}_C{label}.csv"
        whole = Recordings.from_files(root, pattern, rate=card.rate, where=dict(where))
        steady = (replace(each, signal=each.signal[_MULTIDAY_STEADY]) for each in whole)
        return Recordings(steady, card.rate)
    with naming_damage(file_source(root)), np.load(root, allow_pickle=False) as file:
        emg = file["emg"] * np.float32(file["scale"])
        recordings = [
            Recording(as_signal(signal, str(root)), label, 0, context, 1, source=str(root))
            for context, signals in enumerate(emg, 1)
            for label, signal in enumerate(signals)
        ]
    return Recordings(recordings, card.rate)


def _contraction_intensity(root: Path, card: Card, where: Where) -> Recordings:
    pattern = "S{subject}_{context}_C{label}_R{trial}.csv"
    return _ring_of_files(root, pattern, card, where)


def _electrode_shift(root: Path, card: Card, where: Where) -> Recordings:
    pattern = "ElectrodeShift/subject{subject}/{context}/R_{trial}_C_{label}.csv"
    found = _ring_of_files(root, pattern, card, where)
    # A few subjects have a stray trial_0, which is no part of the experiment.
    return found[[index for index, each in enumerate(found) if each.context != "trial_0"]]


def _armband_3dc(root: Path, card: Card, where: Where) -> Recordings:
    pattern = "Participant{subject}/{context}/EMG/3dc_EMG_gesture_{trial}_{label}.txt"
    return _ring_of_files(root, pattern, card, where)


def _long_term(root: Path, card: Card, where: Where) -> Recordings:
    return _ring_of_files(root, "sub{subject}/day{context}/D*M{label}T{trial}.csv", card, where)


def _minimal_training(root: Path, card: Card, where: Where) -> Recordings:
    patterns = {
        "train": "MinimalTrainingData/subject{subject}/train/R_*_C_{label}.csv",
        "test": "MinimalTrainingData/subject{subject}/test/trial_*/R_*_C_{label}.csv",
    }
    recordings = [
        replace(recording, context=context)
        for context, pattern in patterns.items()
        for recording in _ring_of_files(root, pattern, card, only(where, "subject", "label"))
    ]
    return Recordings(recordings, card.rate, range(card.channels))


def _ninapro_db1(root: Path, card: Card, where: Where) -> Recordings:
    """Each exercise numbers its movements from 1."""
    pattern, people = "S{subject}_A1_E{context}.mat", dict(only(where, "subject"))
    found = Recordings.from_files(root, pattern, rate=card.rate, where=people, by_exercise=False)
    recordings = []
    for each in found:
        if each.context not in _NINAPRO_EARLIER_MOVEMENTS or not isinstance(each.label, int):
            raise InputError(f"{each.source} is of none of the three exercises of {card.name}")
        label = each.label and each.label + _NINAPRO_EARLIER_MOVEMENTS[each.context]
        recordings.append(replace(each, label=label, context=None))
    return Recordings(recordings, card.rate, range(8), found.notes)


def _ring_of_files(root: Path, pattern: str, card: Card, where: Where) -> Recordings:
    """Plain files from a band whose channels run round the arm in order."""
    ring = range(card.channels)
    return Recordings.from_files(root, pattern, rate=card.rate, layout=ring, where=dict(where))


READERS = {
    "flexemg2018": _flexemg2018,
    "flexemg2021": _flexemg2021,
    "multiday": _multiday,
    "contraction_intensity": _contraction_intensity,
    "electrode_shift": _electrode_shift,
    "armband_3dc": _armband_3dc,
    "long_term": _long_term,
    "minimal_training": _minimal_training,
    "unibo_inail": unibo_inail,
    "myo_readings": myo_readings,
    "ninapro_db1": _ninapro_db1,
}
