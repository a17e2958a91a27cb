"""Vicon Nexus. Its section Devices has rows of the rate, the devices, channels and units."""

import re

from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.units import volt_unit
from hdtorch.data.readers.vendors.header import Head, Header, as_rate, carried_over, with_units

_NEXT_SECTION = re.compile(r"^(?=.*[A-Za-z]{3})[^\d\n]+$", re.M)  # Every sample has a frame number.
_EMG_DEVICE = re.compile("emg|delsys|trigno|noraxon|cometa|myon", re.I)


def header(head: Head) -> Header | None:
    section_at = head.find(lambda row: "Devices" in row)
    names_at = head.find(lambda row: "Frame" in row or "Sub Frame" in row)
    if section_at is None or names_at is None or names_at < section_at + 3:
        return None
    names, units_at = head.rows[names_at], head.filled_row(names_at + 1)
    units = head.row(units_at, len(names))
    devices = [""] * len(names)
    if names[0] == "Frame":  # Otherwise the columns were moved from under their devices.
        devices = carried_over(head.row(head.filled_row(names_at - 1, -1), len(names)))
    names = with_units(names, units)
    in_volts = [column for column, unit in enumerate(units) if volt_unit(unit)]
    named = [c for c in in_volts if kind_of(names[c]) == Kind.EMG or _EMG_DEVICE.search(devices[c])]
    emg = [c for c in named or in_volts if kind_of(names[c]) in (Kind.EMG, Kind.UNKNOWN)]
    kinds = {c: Kind.OTHER for c, name in enumerate(names) if kind_of(name) != Kind.ACCEL}
    # Where several devices give volts and none is known for EMG, the user has to say which it is.
    if named or len({devices[column] for column in emg}) == 1:
        kinds |= dict.fromkeys(emg, Kind.EMG)
    rate = next(filter(None, map(as_rate, head.rows[head.filled_row(section_at + 1)])), None)
    return Header("Vicon Nexus", units_at + 1, names, kinds, rate, end=_NEXT_SECTION)
