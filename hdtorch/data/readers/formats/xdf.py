"""XDF, in which LabRecorder saves the streams of Lab Streaming Layer."""

import io
import re
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.readers.cells import cell_label
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.options import NONE, ReadOptions
from hdtorch.data.readers.table import Mark, Table
from hdtorch.data.readers.units import lsl_unit
from hdtorch.errors import InputError, choose, import_extra, listing

Stream = dict[str, Any]

_EARLIEST_CUE_SECONDS = 60
_CUE_WORDS = re.compile("marker|event|trigger|cue|stim|annot|label|gesture|class", re.I)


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

    irregular = [each for each in streams if not any(each is other for other in sampled)]
    candidates = _cue_streams(source, irregular, options)
    if len(candidates) > 1:
        names = [_fact(each, "name") for each in candidates]
        table.doubt_of_marks = (
            f"{source.name}: any of the streams {listing(names)} may hold the cues; say which, as "
            f"in cues={names[0]}, or give cues={NONE}"
        )
    elif candidates and not _are_in_time(candidates[0], stamps):
        table.doubt_of_marks = (
            f"{source.name}: none of its cues lies within its signal, so their clocks differ; "
            f"give cues={NONE}"
        )
    elif candidates:
        table.marks = _marks(source, candidates[0], stamps, _rate(chosen))
    for name in (
        _fact(each, "name") for each in irregular if not any(each is c for c in candidates)
    ):
        table.notes.append(
            f"the stream {name} was not used; if it holds the cues, give cues={name}"
        )
    return table


def _cue_streams(source: Source, irregular: list[Stream], options: ReadOptions) -> list[Stream]:
    """Those whose type says so; or else their name; or else those of text, or of no type."""
    if options.cues == NONE:
        return []
    if options.cues is not None:
        by_name = {_fact(each, "name"): each for each in irregular}
        return [choose(f"stream of cues in {source.name}", options.cues, by_name)]
    typed = [each for each in irregular if _CUE_WORDS.search(_fact(each, "type"))]
    named = [each for each in irregular if _CUE_WORDS.search(_fact(each, "name"))]
    untyped = [each for each in irregular if not _fact(each, "type")]
    of_text = [each for each in irregular if _fact(each, "channel_format") == "string"]
    return typed or named or of_text or untyped


def _are_in_time(cues: Stream, stamps: NDArray[np.float64]) -> bool:
    times = np.asarray(cues["time_stamps"])
    return bool(((stamps.min() - _EARLIEST_CUE_SECONDS <= times) & (times <= stamps.max())).any())


def _marks(source: Source, cues: Stream, stamps: NDArray[np.float64], rate: float) -> list[Mark]:
    """Of several before the first sample or within a dropout, only the last holds."""
    rows = np.searchsorted(np.maximum.accumulate(stamps), np.asarray(cues["time_stamps"])).tolist()
    found = zip(cues["time_stamps"], rows, cues["time_series"], strict=True)
    cued = [(time, row, cell_label(values[0], source.name)) for time, row, values in found]
    latest = {row: time for time, row, _ in sorted(cued, key=lambda cue: cue[0])}
    return [Mark(row / rate, 0, label) for time, row, label in cued if time == latest[row]]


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
        signals.append(Signal(name, _rate(stream), values, lsl_unit(unit), kind or None))
    return signals


def _fact(stream: Stream, key: str) -> str:
    return str((stream["info"].get(key) or [""])[0] or "")


def _rate(stream: Stream) -> float:
    return float(_fact(stream, "nominal_srate") or 0)
