"""Noraxon's MR and MyoResearch. The header also names the patient, which is never read."""

from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.units import split_unit, volt_unit
from hdtorch.data.readers.vendors.header import Head, Header, as_rate

_FACTS = {"name", "date", "type", "count", "begin_time", "record_name", "measurement_date"}


def header(head: Head) -> Header | None:
    """Its facts are a row of keys over a row of values, or else a pair on each line."""
    facts_at = head.find(lambda row: "frequency" in map(str.casefold, row))
    names_at = head.find(_is_names)
    if facts_at is None or names_at is None or names_at <= facts_at:
        return None
    if not any(cell.casefold() in _FACTS for row in head.rows[:names_at] for cell in row):
        return None
    keys = [cell.casefold() for cell in head.rows[facts_at]]
    if keys[0] == "frequency" and len(keys) == 2:
        rate = as_rate(keys[1])
    else:
        rate = as_rate(head.row(head.filled_row(facts_at + 1), len(keys))[keys.index("frequency")])
    names = head.rows[names_at]
    units = [volt_unit(split_unit(name)[1]) for name in names]
    if rate is None:
        return None
    # Analog inputs are in volts too, but EMG is in the finest unit that there is.
    finest = next(unit for unit in ("nV", "uV", "mV", "V") if unit in units)
    kinds = {}
    for column, name in enumerate(names):
        if kind_of(name) == Kind.UNKNOWN:
            kinds[column] = Kind.EMG if units[column] == finest else Kind.OTHER
    return Header("Noraxon", names_at + 1, names, kinds, rate)


def _is_names(row: list[str]) -> bool:
    has_clock = any(kind_of(cell) in (Kind.TIME, Kind.INDEX) for cell in row)
    return has_clock and any(volt_unit(split_unit(cell)[1]) for cell in row)
