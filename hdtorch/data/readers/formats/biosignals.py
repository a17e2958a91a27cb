"""EDF, BDF and WFDB, where each signal has a name and a rate of its own."""

import warnings
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import parse_name
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Event, Table, array_chunks
from hdtorch.errors import InputError, import_extra


def read_edf(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    edfio = import_extra("edfio", "formats", "an EDF or BDF file")
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        read = edfio.read_bdf if source.suffix == ".bdf" else edfio.read_edf
        file = read(source.path or stream.read())
    if not file.is_continuous:
        raise InputError(f"{source.name} is a discontinuous recording, with gaps; split it first")
    signals = [(s.label, s.sampling_frequency, s.data.astype(np.float32)) for s in file.signals]
    table = _table(source, signals, options)
    table.notes += [str(complaint.message) for complaint in complaints]
    marks = [(mark.onset, mark.duration, mark.text) for mark in file.annotations]
    table.events = _events(marks, file.duration)
    return table


def read_wfdb(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    wfdb = import_extra("wfdb", "formats", "a WFDB record")
    if source.path is None:
        raise InputError(f"{source.name}: a WFDB record spans several files; unpack the archive")
    record = wfdb.rdrecord(str(source.path.resolve().with_suffix("")), smooth_frames=False)
    rates = [record.fs * samples for samples in record.samps_per_frame]
    return _table(
        source, list(zip(record.sig_name, rates, record.e_p_signal, strict=True)), options
    )


def _table(
    source: Source, signals: list[tuple[str, float, NDArray[Any]]], options: ReadOptions
) -> Table:
    """Signals side by side at the highest rate. Of slower ones, only accelerometers are kept."""
    if not signals:
        raise InputError(f"{source.name} has no signals")
    _, rate, fastest = max(signals, key=lambda signal: signal[1])
    asked = {str(c).casefold() for c in (*(options.accel_columns or ()), options.label_column)}
    names, columns, notes = [], [], []
    for name, signal_rate, values in signals:
        name = (name or "").strip()
        if signal_rate == rate or "acc" in name.casefold() or name.casefold() in asked:
            if signal_rate != rate:
                values = values[np.arange(len(fastest)) * len(values) // len(fastest)]
            names.append(name)
            columns.append(values[:, None])
        else:
            notes.append(f"the signal {name} is at {signal_rate:g} Hz, and was left out")
    return Table(source.name, names, array_chunks(columns), "sample", float(rate), notes=notes)


def _events(marks: list[tuple[float, float | None, str]], end: float) -> list[Event]:
    """Annotations with a duration or, if none has one, each until the next."""
    if not any(duration for _, duration, _ in marks):
        following = [onset for onset, _, _ in marks[1:]] + [end]
        marks = [
            (onset, stop - onset, text)
            for (onset, _, text), stop in zip(marks, following, strict=False)
        ]
    return [
        Event(max(onset, 0), onset + duration, parse_name(text))
        for onset, duration, text in marks
        if duration and duration > 0
    ]
