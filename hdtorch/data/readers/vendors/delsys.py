"""Delsys. Every column has a rate of its own, and the slower ones end early."""

import re

from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.units import split_unit, volt_unit
from hdtorch.data.readers.vendors.header import Head, Header, as_rate, carried_over, number
from hdtorch.errors import InputError

_OWN_TIME = re.compile(r"x ?[\[(]s[\])].*|.*time series.*", re.I)


def trigno_discover(head: Head) -> Header | None:
    """Rows of sensors, modes, channels and rates. Later versions add the sampling interval."""
    at = head.find(_is_rates)
    if at is None:
        return None
    names_at = head.filled_row(at - 1, -1)
    channels = head.row(names_at, len(head.rows[at]))
    if not any(channels):
        return None
    sensors_at = head.filled_row(names_at - 1, -1)
    has_modes = any(
        "sensor mode" in cell.casefold() for cell in head.row(sensors_at, len(channels))
    )
    if has_modes:
        sensors_at = head.filled_row(sensors_at - 1, -1)
    names = channels
    if has_modes or len(set(channels)) < len(channels):
        sensors = carried_over(head.row(sensors_at, len(channels)))
        # Without its serial number, so that another sensor can stand in for it.
        sensors = [re.sub(r"\s*\(\d+\)$", "", sensor) for sensor in sensors]
        names = [
            f"{sensor}: {name}" if sensor else name
            for sensor, name in zip(sensors, channels, strict=True)
        ]
    rates = {column: rate for column, cell in enumerate(head.rows[at]) if (rate := as_rate(cell))}
    skip = head.filled_row(at + 1)
    intervals = head.row(skip, len(names))
    if all(intervals[column].endswith(" s") for column in rates):
        skip += 1
    return Header("Delsys Trigno Discover", skip, names, _kinds(channels), rates=rates)


def emgworks(head: Head) -> Header | None:
    """A column of times stands before every channel, or before each that has another rate."""
    at = head.find(lambda row: sum(_OWN_TIME.fullmatch(cell) is not None for cell in row) > 1)
    if at is None:
        return None
    names, rates, rate = head.rows[at], {}, None
    data = [
        head.row(row, len(names)) for row in range(at + 1, len(head.rows) - 1) if head.rows[row]
    ]
    if _OWN_TIME.fullmatch(names[-1]) and not _OWN_TIME.fullmatch(names[0]):
        raise InputError(f"{head.source}: each channel's times must be to the left of it")
    for column, name in enumerate(names):
        if _OWN_TIME.fullmatch(name):
            rate = _rate([number(row[column]) for row in data])
            if rate is None and len(data) > 1 and data[1][column]:
                raise InputError(f"{head.source}: column {column} ({name}) must be rising seconds")
        elif rate is not None:
            rates[column] = rate
    # Times are rounded, so rates that are all but equal are the same.
    for column, own in rates.items():
        rates[column] = next(other for other in rates.values() if abs(other / own - 1) < 1e-3)
    return Header("Delsys EMGworks", at + 1, names, _kinds(names), rates=rates)


def _is_rates(row: list[str]) -> bool:
    """Most of its cells are rates. The others are above columns that were added later."""
    rates = sum(cell.endswith(" Hz") and as_rate(cell) is not None for cell in row)
    return 2 * rates > sum(map(bool, row))


def _rate(times: list[float | None]) -> float | None:
    rising: list[float] = []
    for time in times:
        if time is None or (rising and time <= rising[-1]):
            break
        rising.append(time)
    if len(rising) < 2:
        return None
    return as_rate(f"{(len(rising) - 1) / (rising[-1] - rising[0]):.2f}")


def _kinds(names: list[str]) -> dict[int, Kind]:
    """A sensor may be called anything, so only the channel's own part of a name counts."""
    kinds = {}
    for column, name in enumerate(names):
        kind = Kind.OTHER if _OWN_TIME.fullmatch(name) else kind_of(name.rpartition(":")[2].strip())
        kinds[column] = kind
    if Kind.EMG not in kinds.values():
        for column, name in enumerate(names):
            if kinds[column] == Kind.UNKNOWN and volt_unit(split_unit(name)[1]):
                kinds[column] = Kind.EMG
    return kinds
