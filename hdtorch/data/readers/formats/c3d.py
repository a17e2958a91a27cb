"""C3D, of motion capture. The EMG is among its analog channels."""

import warnings
from typing import IO, Any

import numpy as np

from hdtorch.data.names import parse_name
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Mark, Table
from hdtorch.errors import InputError, import_extra


def read_c3d(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    c3d = import_extra("c3d", "formats", "a C3D file")
    with warnings.catch_warnings(action="ignore"):  # It warns of every parameter that is missing.
        file = c3d.Reader(stream)
        count = int(file.analog_used)
        if count == 0:
            raise InputError(f"{source.name} has no analog channels")
        frames = [analog.astype(np.float32) for _, _, analog in file.read_frames()]
    names, units, descriptions = (
        _texts(file, f"ANALOG:{key}", count) for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    plates = file.get("FORCE_PLATFORM:CHANNEL")
    of_plates = (
        set() if plates is None or not plates.bytes else set(plates.int16_array.ravel().tolist())
    )
    signals = []
    for at, values in enumerate(np.hstack(frames)):
        kind = Kind.OTHER if at + 1 in of_plates else None
        if (
            kind is None
            and kind_of(f"{names[at]} ({units[at]})") == Kind.UNKNOWN
            and "emg" in descriptions[at].casefold()
        ):
            kind = Kind.EMG
        signals.append(
            Signal(names[at], round(float(file.analog_rate), 3), values, units[at], kind)
        )
    table = signals_table(source.name, signals, options)
    if len(frames) < file.frame_count:
        table.notes.append(f"it ends after {len(frames)} of its {file.frame_count} frames")
    times = file.get("EVENT:TIMES")
    if times is not None and times.bytes:
        # An event has minutes and seconds from the first frame of the capture, which is frame 1.
        seconds = (
            times.float_array.reshape(-1, 2) @ [60, 1] - (file.first_frame - 1) / file.point_rate
        )
        labels = map(parse_name, _texts(file, "EVENT:LABELS", len(seconds)))
        pairs = zip(seconds.tolist(), labels, strict=True)
        table.marks = [Mark(time, 0, label or None) for time, label in pairs]
    return table


def _texts(file: Any, key: str, count: int) -> list[str]:
    parameter = file.get(key)
    found: Any = (
        [] if parameter is None or not parameter.bytes else np.ravel(parameter.string_array)
    )
    return ([str(text).strip(" \0") for text in found] + [""] * count)[:count]
