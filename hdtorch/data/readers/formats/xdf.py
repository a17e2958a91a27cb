"""XDF, in which LabRecorder saves the streams of Lab Streaming Layer."""

import io
from typing import IO, Any

import numpy as np

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.kinds import Kind, kind_of, volt_unit
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table, until_the_next
from hdtorch.errors import InputError, choose, import_extra, listing

Stream = dict[str, Any]


def read_xdf(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    pyxdf = import_extra("pyxdf", "formats", "an XDF file")
    streams, _ = pyxdf.load_xdf(io.BytesIO(stream.read()), dejitter_timestamps=False)
    streams = [each for each in streams if len(each["time_stamps"])]
    sampled = [
        each for each in streams if _rate(each) and _fact(each, "channel_format") != "string"
    ]
    chosen = _chosen(source, sampled, options)
    stamps = np.asarray(chosen["time_stamps"], float)
    # The stamps become a column, so that gaps are found as in any other file.
    clock = Signal("time", _rate(chosen), stamps, kind=Kind.TIME)
    table = signals_table(source.name, [*_signals(chosen), clock], options)

    marks = []
    for markers in (
        each for each in streams if not _rate(each) and _fact(each, "channel_count") == "1"
    ):
        rows = np.searchsorted(np.maximum.accumulate(stamps), markers["time_stamps"]).tolist()
        for row, (value,) in zip(rows, markers["time_series"], strict=True):
            marks.append((row / _rate(chosen), 0.0, cell_label(value, source.name)))
    table.events = until_the_next(marks)
    return table


def _chosen(source: Source, sampled: list[Stream], options: ReadOptions) -> Stream:
    by_name = {_fact(each, "name"): each for each in sampled}
    if options.variable is not None:
        return choose(f"stream in {source.name}", options.variable, by_name)
    of_emg = [
        each
        for each in sampled
        if "emg" in f"{_fact(each, 'type')} {_fact(each, 'name')}".casefold()
    ]
    if len(of_emg or sampled) != 1:
        raise InputError(
            f"{source.name}: say which stream is the EMG, as variable=NAME; "
            f"there are: {listing(by_name) or 'none with a sampling rate'}"
        )
    return (of_emg or sampled)[0]


def _signals(stream: Stream) -> list[Signal]:
    columns = np.asarray(stream["time_series"]).T
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    signals = []
    for at, values in enumerate(columns):
        facts = described[at] if len(described) == len(columns) and described[at] else {}
        name, unit, content = (
            (facts.get(key) or [""])[0] or "" for key in ("label", "unit", "type")
        )
        kind = kind_of(content) if kind_of(name) == Kind.UNKNOWN else None
        signals.append(Signal(name, _rate(stream), values, volt_unit(unit) or unit, kind or None))
    return signals


def _fact(stream: Stream, key: str) -> str:
    return str((stream["info"].get(key) or [""])[0] or "")


def _rate(stream: Stream) -> float:
    return float(_fact(stream, "nominal_srate") or 0)
