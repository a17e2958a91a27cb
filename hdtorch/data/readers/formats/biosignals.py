"""EDF, BDF and WFDB."""

import warnings
from typing import IO

import numpy as np

from hdtorch.data.names import parse_name
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table, until_the_next
from hdtorch.errors import InputError, import_extra


def read_edf(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    edfio = import_extra("edfio", "formats", "an EDF or BDF file")
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        read = edfio.read_bdf if source.suffix == ".bdf" else edfio.read_edf
        file = read(source.path or stream.read())
    if not file.is_continuous:
        raise InputError(f"{source.name} is a discontinuous recording, with gaps; split it first")
    signals = [
        Signal(
            each.label.strip(),
            each.sampling_frequency,
            each.data.astype(np.float32),
            each.physical_dimension,
        )
        for each in file.signals
    ]
    table = signals_table(source.name, signals, options)
    table.notes += [str(complaint.message) for complaint in complaints]
    marks = [(each.onset, each.duration or 0, parse_name(each.text)) for each in file.annotations]
    # Beside annotations that have a duration, the others are remarks, such as "Recording starts".
    if (timed := [mark for mark in marks if mark[1] > 0]) and len(timed) < len(marks):
        table.notes.append(
            f"{len(marks) - len(timed)} annotations have no duration, and were left out"
        )
    table.events = until_the_next(timed or marks)
    return table


def read_wfdb(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    wfdb = import_extra("wfdb", "formats", "a WFDB record")
    if source.path is None:
        raise InputError(f"{source.name}: a WFDB record spans several files; unpack the archive")
    record = wfdb.rdrecord(str(source.path.resolve().with_suffix("")), smooth_frames=False)
    columns = record.sig_name, record.samps_per_frame, record.e_p_signal, record.units
    signals = [
        Signal((name or "").strip(), record.fs * samples, values, unit or "")
        for name, samples, values, unit in zip(*columns, strict=True)
    ]
    return signals_table(source.name, signals, options)
