"""OpenSignals, of PLUX and BITalino. A line of JSON describes the columns of each device."""

import json
import re

from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.vendors.header import Head, Header, as_rate
from hdtorch.errors import InputError

_UNNAMED_SENSORS = ("RAW", "CUSTOM", "UNKNOWN", "")
_OTHER_SENSORS = ("ECG", "EEG", "EDA", "LUX", "ACC", "BATT")


def sensor_kind(sensor: str) -> Kind:
    """Sensors have names such as EMG, EMGBITREV, XYZ and ACC. A raw port may hold anything."""
    sensor = sensor.upper().partition("/")[0]
    if "EMG" in sensor:
        return Kind.EMG
    if sensor.startswith(("XYZ", "ACC")):
        return Kind.ACCEL
    return Kind.UNKNOWN if sensor in _UNNAMED_SENSORS else Kind.OTHER


def header(head: Head) -> Header | None:
    if not any("OpenSignals Text File Format" in line for line in head.lines[:9]):
        return None
    at = next((at for at, line in enumerate(head.lines) if re.match(r"\W*#\s*\{", line)), None)
    if at is None:
        return None
    names: list[str] = []
    kinds = {}
    try:
        line = head.lines[at]
        devices = list(json.loads(line[line.index("{") : line.rindex("}") + 1]).values())
        devices.sort(key=lambda device: device.get("position", 0))
        for place, device in enumerate(devices, 1):
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            for name in device["column"]:
                kind = sensor_kind(sensors[name]) if name in sensors else Kind.OTHER
                kinds[len(names)] = Kind.COUNTER if name == "nSeq" else kind
                names.append(f"device {place} {name}" if len(devices) > 1 else str(name))
        rates = {as_rate(str(device["sampling rate"])) for device in devices}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{head.source}, line {at + 1}: OpenSignals' header is damaged") from error
    if len(rates) != 1:
        raise InputError(f"{head.source} has devices at the rates {rates}; save them apart")
    return Header("OpenSignals", at + 1, names, kinds, rates.pop())


def old_bitalino(head: Head) -> Header | None:
    """The first OpenSignals describes one device, and names its columns but not its sensors."""
    line = next((each for each in head.lines[:9] if '"ColumnLabels"' in each), None)
    if line is None:
        return None
    try:
        facts = json.loads(line[line.index("{") : line.rindex("}") + 1])
        names, rate = (
            list(map(str, facts["ColumnLabels"])),
            as_rate(str(facts["SamplingFrequency"])),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{head.source}: OpenSignals' header is damaged") from error
    kinds = {at: Kind.OTHER for at, name in enumerate(names) if name.upper() in _OTHER_SENSORS}
    return Header("OpenSignals", head.lines.index(line) + 1, names, kinds, rate)
