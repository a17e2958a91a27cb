"""Units, as files spell them in a column's name, in a header or within cells."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.channels import VOLTS
from hdtorch.data.clocks.rates import SECONDS, time_unit

_UNIT_SUFFIX = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\((.*)\)|,\s*(\S+))")
_MOTION_UNITS = re.compile(r"m?g|m/\(?s(\^?2|\N{SUPERSCRIPT TWO}|/s)\)?", re.I)
_OTHER_UNITS = re.compile(
    r"k?n(\.?m{1,2})?|[mc]?m|(deg(rees?)?|rad|\N{DEGREE SIGN})(/s(ec)?)?|dps|(?-i:[mu]?T)|k?pa|bpm"
    r"|k?ohms?|\N{DEGREE SIGN}? ?c(elsius)?|local_flux|gauss|on",
    re.I,
)
_PLAIN_UNITS = re.compile(r"[mun\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]?s|sec|%", re.I)
_NO_UNIT = re.compile(r"a\.?u\.?|no[ _]units?|-|", re.I)
_VOLTS = re.compile(r"(|m|milli|u|micro|n|nano)[ -]?v(?:olt)?s?")
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n"}
_EXPONENTS = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
IN_A_CELL = r" ?([mun\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\ufffd]?[sV])"
_WITH_A_UNIT = rf"^([-+]?[\d.]+(?:[eE][-+]?\d+)?){IN_A_CELL}$"
_PROBED_CELLS = 100


def volt_unit(unit: str) -> str:
    """The one of ``VOLTS`` that this spells, or ``""``."""
    match = _VOLTS.fullmatch(_with_plain_micro(unit.strip().casefold()))
    return f"{_PREFIXES.get(match[1], match[1])}V" if match else ""


def lsl_unit(unit: str) -> str:
    """Some of LSL's programs give only the power of ten, of volts."""
    return _EXPONENTS.get(unit.strip(), unit)


def is_no_unit(unit: str) -> bool:
    return _NO_UNIT.fullmatch(unit) is not None


def is_of_another_sensor(unit: str) -> bool:
    # A lone "m" or "c" after a muscle is more likely a side or a place.
    is_telling = len(unit) > 1 or unit in ("N", "g", "G")
    return is_telling and bool(_OTHER_UNITS.fullmatch(unit) or _MOTION_UNITS.fullmatch(unit))


def is_unit(cell: str) -> bool:
    unit = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "()") else cell
    patterns = _NO_UNIT, _PLAIN_UNITS, _MOTION_UNITS, _OTHER_UNITS
    return bool(volt_unit(unit)) or any(pattern.fullmatch(unit) for pattern in patterns)


def split_unit(name: str) -> tuple[str, str]:
    """``"FCR (mV)"``, ``"FCR [mV]"`` and ``"FCR,mV"`` all give ``("FCR", "mV")``."""
    if match := _UNIT_SUFFIX.fullmatch(name[-300:]):
        unit = next(filter(None, match.groups()[1:]), "")
        if unit and is_unit(unit):
            return match[1], unit
    if (cut := name.rfind("(")) > 0 and name.endswith(")") and is_unit(name[cut + 1 : -1]):
        return name[:cut].strip(), name[cut + 1 : -1]
    return name, ""


def in_one_unit(text: pd.Series, unit: str | None) -> tuple[NDArray[np.float64], str | None]:
    """Cells such as ``12 ms`` as floats, and their unit: the given one, or else the first's."""
    values = _floats(text)
    others = text[np.isnan(values)].dropna()
    if not others[:_PROBED_CELLS].str.match(_WITH_A_UNIT).any():
        return values, unit
    parts = text.str.extract(_WITH_A_UNIT)
    spellings = {each: volt_unit(each) or _time_unit(each) for each in parts[1].dropna().unique()}
    unit = unit or next(iter(spellings.values()))
    sizes = VOLTS if unit in VOLTS else SECONDS
    factors = {each: sizes.get(own, np.nan) / sizes.get(unit, 1) for each, own in spellings.items()}
    converted = _floats(parts[0]) * parts[1].map(factors).to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isnan(values), converted, values), unit


def _floats(text: pd.Series) -> NDArray[Any]:
    numbers = pd.to_numeric(text.astype(object), errors="coerce")
    return numbers.to_numpy(np.float64, na_value=np.nan)


def _time_unit(unit: str) -> str:
    return time_unit(_with_plain_micro(unit.casefold())) or ""


def _with_plain_micro(unit: str) -> str:
    """Before a unit, a byte of an unknown code page can only be the micro sign."""
    return re.sub("^[\N{GREEK SMALL LETTER MU}\ufffd\udcb5]", "u", unit)
