"""WAV, as sound cards and Backyard Brains' Spike Recorder write it."""

import warnings
from pathlib import Path
from typing import IO

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.files import Source, file_source
from hdtorch.data.readers.formats.dialect import decoded, is_comment
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Mark, Table


def read_wav(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    """The values stay the converter's codes."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as complaints:
        rate, values = wavfile.read(stream)
    channels = values.T if values.ndim == 2 else [values]
    table = signals_table(source.name, [Signal("", rate, each) for each in channels], options)
    if any("EOF" in str(each.message) for each in complaints):
        table.notes.append("it is cut short")
    if source.path is not None and (markers := Path(markers_name(str(source.path)))).is_file():
        table.marks = _marks(markers, options)
    return table


def markers_name(name: str) -> str:
    """That of the file in which Spike Recorder keeps a recording's markers."""
    return f"{name[: -len('.wav')]}-events.txt"


def _marks(path: Path, options: ReadOptions) -> list[Mark]:
    with decoded(file_source(path).open(), options.encoding) as lines:
        rows = [line.rpartition(",") for line in lines if line.strip() and not is_comment(line)]
    # Those that begin with an underscore are spikes that it has sorted.
    cues = [(label, float(time)) for label, _, time in rows if not label.startswith("_")]
    return [Mark(time, 0, cell_label(label, str(path))) for label, time in cues if 0 <= time < 1e9]
