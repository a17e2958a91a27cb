"""A table from named arrays: the samples, and perhaps labels, times and a rate beside them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.clocks.rates import SECONDS, time_unit
from hdtorch.data.names import Name, is_code
from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.epochs import biopatrec_table, by_trial
from hdtorch.data.readers.kinds import label_among
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.suspects import may_be_labels
from hdtorch.data.readers.table import Table, array_chunks
from hdtorch.errors import InputError, choose, listing

Array = NDArray[Any]

# The names of each kind of variable, best first. NinaPro's relabelled ones lead.
_SIGNAL = ("emg", "data", "signal", "raw")
_ACCEL = ("acc", "accel")
_BESIDE = {
    "label": ("restimulus", "stimulus", "label", "labels"),
    "trial": ("rerepetition", "repetition", "trial"),
    "time": ("time", "t", "timestamp", "timestamps"),
}
_TRIAL_LABELS = (*_BESIDE["label"], "y", "gesture", "class")
_RATE = (
    "rate",
    "fs",
    "frequency",
    "sampling_rate",
    "sample_rate",
    "srate",
    "sfreq",
    "samplerate",
    "samplingrate",
)
_BIOPATREC = {"tdata", "sf", "ct", "rt", "nr", "mov"}
_IF_TRIALS = "; if each row is a trial, give axes=trials,samples"
_RAGGED_END = 10  # Some NinaPro files have a few more samples than labels.
_FEWEST_ROWS = 20
_MOST_FACT_VALUES = 99


def variables_table(source: Source, variables: Mapping[str, Array], options: ReadOptions) -> Table:
    short = {_short(name): value for name, value in variables.items()}
    if short.keys() >= _BIOPATREC and _short(options.variable or "tdata") == "tdata":
        return biopatrec_table(source, short)
    path = _signal_path(source, variables, options)
    short = _nearest(variables, path or "")
    if "isi" in short:  # Biopac's labels are the names of its channels.
        short["channel_names"] = short.pop("labels", np.zeros(0))
    signal = None if path is None else variables[path]
    if signal is None:
        table = _of_columns(source, variables)
    elif _holds_trials(signal, options):
        table = _of_trials(source, signal, short, options)
    else:
        table = _of_matrix(source, signal, short, options)
    _follow_biopac(table, short)
    table.rate = table.rate or _number(
        _find(_nearest(_without_other_sensors(variables, path), path or ""), _RATE)
    )
    if "restimulus" in short or "stimulus" in short:
        exercise = _number(short.get("exercise"))
        in_name = re.search(r"(?<![A-Za-z])E(\d)(?!\d)", source.full_name.rpartition("/")[2])
        table.exercise = int(exercise) if exercise else in_name and int(in_name[1])
    if (subject := _subject(source, short, is_ninapro=table.exercise is not None)) is not None:
        table.fields["subject"] = subject
    return table


def _holds_trials(signal: Array, options: ReadOptions) -> bool:
    if signal.ndim == 2:
        return options.axes is not None and len(options.axes) == 2 and "trials" in options.axes
    return signal.ndim == 3 or (signal.dtype.kind == "O" and signal.ndim == 1)


def _subject(source: Source, short: Mapping[str, Array], is_ninapro: bool) -> Name | None:
    """Only a code is taken, since people's names are never kept."""
    stated = _find(short, ("subject", "subject_id", "participant"))
    if stated is not None and stated.dtype.kind in "iufU" and len(np.unique(stated)) == 1:
        subject = cell_label(stated.flat[0].item(), source.name)
        if is_code(subject):
            return subject
    in_name = re.match(r"S(\d{1,4})_", source.full_name.rpartition("/")[2])
    return int(in_name[1]) if is_ninapro and in_name else None


def _follow_biopac(table: Table, short: Mapping[str, Array]) -> None:
    """Its export has the interval between samples, and each channel's name and unit."""
    interval, unit = _number(short.get("isi")), time_unit(str(short.get("isi_units", "")))
    if not (interval and interval > 0 and unit):
        return
    table.rate = 1 / (interval * SECONDS[unit])
    names, units = (np.ravel(short.get(key, ())) for key in ("channel_names", "units"))
    if len(names) == len(units) <= len(table.names):
        table.names[: len(names)] = [str(name).strip() for name in names]
        table.units |= {column: str(each).strip() for column, each in enumerate(units)}


def by_sample(array: Array, source: Source, notes: list[str]) -> Array:
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or array.size == 0:
        raise InputError(
            f"{source.name} holds {array.dtype} values shaped {array.shape}, not a matrix of "
            "numbers"
        )
    array = array.reshape(len(array), -1)
    if array.shape[1] > len(array) and len(array) <= MAX_CHANNELS:
        notes.append(
            "its matrix is wider than long, so rows were taken as channels; axes can say otherwise"
        )
        return array.T
    return array


def _short(name: str) -> str:
    return name.rpartition(".")[2].casefold().replace(" ", "_")


def _group(path: str) -> str:
    return path.rpartition(".")[0]


def _is_within(path: str, group: str) -> bool:
    return not group or f"{path}.".startswith(f"{group}.")


def _nearest(variables: Mapping[str, Array], path: str) -> dict[str, Array]:
    """By their short names. Of several with one name, the nearest to this path counts."""

    def nearness(name: str) -> int:
        return len(_group(name)) if _is_within(path, _group(name)) else -1

    return {_short(name): variables[name] for name in sorted(variables, key=nearness)}


def _without_other_sensors(variables: Mapping[str, Array], path: str | None) -> Mapping[str, Array]:
    """Without the facts of any other array, or of a group that has one but not the EMG."""
    if path is None:
        return variables
    arrays = [name for name, value in variables.items() if value.size > _MOST_FACT_VALUES]
    others = {
        each for name in arrays for each in (name, _group(name)) if not _is_within(path, each)
    }
    return {name: value for name, value in variables.items() if _group(name) not in others}


def _find(short: Mapping[str, Array], names: tuple[str, ...]) -> Array | None:
    return next((short[name] for name in names if name in short), None)


def _number(value: Array | None) -> float | None:
    """A variable's one value, which may be repeated in every record."""
    if value is None or value.size == 0 or value.dtype.kind not in "iuf" or np.ptp(value) != 0:
        return None
    return float(value.flat[0])


def _signal_path(
    source: Source, variables: Mapping[str, Array], options: ReadOptions
) -> str | None:
    """``None`` if the variables are columns of one length."""
    if options.variable is not None:
        path = options.variable.strip("/").replace("/", ".")
        return choose(f"variable in {source.name}", path, {name: name for name in variables})
    named: list[str] = []
    for wanted in _SIGNAL:
        named = named or [name for name in variables if _short(name) == wanted]
    arrays = [
        name
        for name, value in variables.items()
        if value.ndim in (2, 3) and value.size > max(_MOST_FACT_VALUES, *value.shape)
    ]
    if len(named or arrays) == 1:
        return (named or arrays)[0]
    if not (named or arrays) and _columns(variables):
        return None
    raise InputError(
        f"{source.name}: say which variable is the EMG, as variable=NAME; "
        f"there are: {listing(variables) or 'none'}"
    )


def _columns(variables: Mapping[str, Array]) -> dict[str, Array]:
    longest = max((value.size for value in variables.values()), default=0)
    vectors = {name: value.ravel() for name, value in variables.items() if value.size == longest}
    return vectors if longest >= _FEWEST_ROWS else {}


def _of_columns(source: Source, variables: Mapping[str, Array]) -> Table:
    columns = _columns(variables)
    names = [name.rpartition(".")[2] for name in columns]
    if len(set(names)) < len(names) or {"x", "y", "z"} <= set(names):
        names = list(columns)
    return Table(source.name, names, array_chunks([each[:, None] for each in columns.values()]))


def _of_trials(
    source: Source, signal: Array, short: Mapping[str, Array], options: ReadOptions
) -> Table:
    asked = options.label_column
    named = isinstance(asked, str) and _short(asked) in short
    labels = _find(short, (_short(str(asked)),) if named else _TRIAL_LABELS)
    notes: list[str] = []
    if signal.ndim > 1:
        signal = by_sample(signal.reshape(-1), source, notes).reshape(signal.shape)
        trials = by_trial(signal, None if labels is None else labels.size, source, options, notes)
    else:
        trials = [by_sample(np.asarray(each), source, notes) for each in signal]
    if len({trial.shape[1] for trial in trials}) != 1:
        raise InputError(
            f"{source.name}: its trials differ in their channels, or a sample is missing"
        )
    lengths = [len(trial) for trial in trials]
    blocks, names = [np.concatenate(trials)], [""] * trials[0].shape[1]
    if labels is not None:
        if labels.size not in (1, len(trials)):
            raise InputError(f"{source.name} has {len(trials)} trials, but {labels.size} labels")
        blocks.append(np.resize(labels, len(trials)).repeat(lengths)[:, None])
        names.append(str(asked) if named else "label")
    table = Table(source.name, names, array_chunks(blocks), notes=list(dict.fromkeys(notes)))
    table.trial_starts = np.cumsum(lengths)[:-1].tolist()
    return table


def _of_matrix(
    source: Source, matrix: Array, short: Mapping[str, Array], options: ReadOptions
) -> Table:
    notes: list[str] = []
    if matrix.ndim == 2 and options.axes in (("samples", "channels"), ("channels", "samples")):
        signal: Array = by_sample(matrix.ravel(), source, []).reshape(matrix.shape)
        signal = signal if options.axes == ("samples", "channels") else signal.T
    else:
        signal = by_sample(matrix, source, notes)
    blocks, names = [signal], [""] * signal.shape[1]
    if (accel := _find(short, _ACCEL)) is not None and accel.size >= 3:
        accel = by_sample(accel, source, [])
        blocks.append(accel[np.arange(len(signal)) * len(accel) // len(signal)])
        names += [f"acc{axis}" for axis in range(accel.shape[1])]
    vectors = {name: value for name, value in short.items() if value.size == len(signal)}
    if options.label_column is None and _find(short, _BESIDE["label"]) is None:
        if (place := label_among(list(vectors))) is not None:
            short = {**short, "label": list(vectors.values())[place]}
            notes.append(f"its variable {list(vectors)[place]} was taken as the labels")
        else:
            notes += [
                f"its variable {name} may be labels; to use them, give label_column={name}"
                for name, values in vectors.items()
                if name not in _BESIDE["trial"] and may_be_labels(values.ravel())
            ]
    for role, usual in _BESIDE.items():
        asked = options.label_column if role == "label" else None
        named = isinstance(asked, str) and asked.casefold() in short
        values = _find(short, (str(asked).casefold(),) if named else usual)
        if values is None or (role != "label" and abs(values.size - len(signal)) > _RAGGED_END):
            continue
        column = np.full(len(signal), values.item()) if values.size == 1 else values.ravel()
        if abs(len(column) - len(signal)) > _RAGGED_END:
            hint = _IF_TRIALS if len(column) == len(matrix) else ""
            raise InputError(
                f"{source.name} has {len(signal)} samples, but {len(column)} labels{hint}"
            )
        blocks.append(column[:, None])
        names.append(str(asked) if named else role)
    samples = min(map(len, blocks))
    if samples < len(signal):
        notes.append(f"its last {len(signal) - samples} samples have no label, and were left out")
    return Table(
        source.name, names, array_chunks([block[:samples] for block in blocks]), notes=notes
    )
