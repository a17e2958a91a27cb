"""EDF, BDF, WFDB and Biopac's AcqKnowledge."""

import re
import warnings
from typing import IO

import numpy as np

from hdtorch.data.names import parse_name
from hdtorch.data.readers.cues import is_bad
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Mark, Table
from hdtorch.errors import InputError, import_extra


def read_edf(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    edfio = import_extra("edfio", "formats", "an EDF or BDF file")
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        read = edfio.read_bdf if source.suffix == ".bdf" else edfio.read_edf
        file = read(source.path or stream.read(), header_encoding="latin-1")
    if not file.is_continuous:
        raise InputError(f"{source.name} is a discontinuous recording, with gaps; split it first")
    signals = [
        Signal(
            _header_text(each.label),
            each.sampling_frequency,
            each.data.astype(np.float32),
            _header_text(each.physical_dimension),
        )
        for each in file.signals
    ]
    table = signals_table(source.name, signals, options)
    table.notes += [str(complaint.message) for complaint in complaints]
    marks = [
        Mark(each.onset, each.duration or 0, parse_name(each.text)) for each in file.annotations
    ]
    # Beside annotations that have a duration, the others are remarks.
    if any(mark.duration > 0 and not is_bad(mark) for mark in marks):
        timed = [mark for mark in marks if mark.duration > 0 or is_bad(mark)]
        if remarks := len(marks) - len(timed):
            table.notes.append(f"{remarks} annotations have no duration, and were left out")
        marks = timed
    table.marks = marks
    return table


def _header_text(text: str) -> str:
    """The standard asks for ASCII. Programs write Latin-1 or UTF-8 all the same."""
    try:
        return text.encode("latin-1").decode().strip()
    except UnicodeError:
        return text.strip()


def read_acq(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    bioread = import_extra("bioread", "formats", "a Biopac file")
    file = bioread.read(stream)
    signals = [
        Signal(each.name.strip(), each.samples_per_second, each.data, each.units.strip())
        for each in file.channels
    ]
    table = signals_table(source.name, signals, options)
    for marker in file.event_markers or ():
        start, text = marker.sample_index / file.samples_per_second, marker.text.strip()
        # AcqKnowledge itself marks each start of acquisition, and calls it a segment.
        if marker.type_code == "apnd" or re.fullmatch(r"Segment \d+.*", text):
            table.marks.append(Mark(start, 0, None))
            table.trial_starts.append(max(round(start * (table.rate or 0)), 0))
        elif text:
            table.marks.append(Mark(start, 0, parse_name(text)))
    return table


def read_wfdb(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    wfdb = import_extra("wfdb", "formats", "a WFDB record")
    if source.path is None:
        raise InputError(f"{source.name}: a WFDB record spans several files; unpack the archive")
    # Not resolved: DataLad links each of a record's files to a folder of its own.
    record = wfdb.rdrecord(str(source.path.absolute().with_suffix("")), smooth_frames=False)
    columns = record.sig_name, record.samps_per_frame, record.e_p_signal, record.units
    signals = [
        Signal((name or "").strip(), record.fs * samples, values, unit or "")
        for name, samples, values, unit in zip(*columns, strict=True)
    ]
    return signals_table(source.name, signals, options)
