"""What a column's name and unit say that it holds."""

import re
from enum import StrEnum
from functools import lru_cache

from hdtorch.data.channels import VOLTS


class Kind(StrEnum):
    """``UNKNOWN`` is left to the column's values."""

    EMG = "EMG"
    ACCEL = "an accelerometer"
    TIME = "a time"
    COUNTER = "a sample counter"  # From the device, so that it shows what was lost.
    INDEX = "an index"  # It may have been added afterwards.
    LABEL = "a label"
    TRIAL = "a trial"
    MARKER = "a marker"
    OTHER = "not EMG"
    UNKNOWN = ""


# The first that matches counts.
_WHOLE_NAMES = {
    Kind.LABEL: r"(labels?|class(es)?|gestures?|movement|(re)?stimulus|target)([ _]?(id|name))?",
    Kind.TRIAL: r"trial|rep|(re)?repetition",
    Kind.TIME: r"(time ?stamps?|time|zeit|seconds|millis|micros|t(?!\d)|x(?= ?[\[(]))([^a-z].*)?",
    Kind.COUNTER: r"(sample|packet|package)[ _]?(index|idx|count(er)?|num(ber)?|no\.?|nr\.?|id)"
    r"|count(er)?|packets?|n?seq(uence)?",
    Kind.INDEX: r"index|idx|number|no\.?|nr\.?|samples?|frame|#",
    Kind.MARKER: r"marker.*|trigger|event",
    Kind.OTHER: r"subject|context|session|battery|([a-z]+[ _])?id|temp ?\d*"
    r"|(gyr|quat|magnet).*|mag[xyz]?([^a-z].*)?",
}
# These overrule even "EMG" in a name, as in "EMG Status".
_NEVER_EMG = {"status", "time", "timestamp", "marker", "trigger", "sync", "battery", "impedance"}
_OTHER_WORDS = {
    *("gyro", "gyroscope", "magnetometer", "quaternion", "orientation", "euler", "imu"),
    *("roll", "pitch", "yaw", "angle", "force", "torque", "moment", "pressure", "position"),
    *("temperature", "rssi", "digital", "switch", "button", "flag", "other", "aux"),
    *("ppg", "eda", "gsr", "activity", "frame", "subject", "session", "device"),
}
# Long words are known even where nothing parts them from the next, as in ORIENTATIONW.
_WORD = re.compile("timestamp|orientation|quaternion|gyroscope|gyro|magnetometer|[a-z]+")
_ACCEL = re.compile(r"(?<![a-z])acc(?!essor)|^a_?[xyz]$")
_OTHER_AXIS = re.compile(r"[gmqf]_?[wxyz]")
_UNIT_SUFFIX = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\((.*)\)|,\s*(\S+))")
_MOTION_UNITS = re.compile(r"m?g|m/\(?s(\^?2|\N{SUPERSCRIPT TWO}|/s)\)?", re.I)
_OTHER_UNITS = re.compile(
    r"k?n(\.?m{1,2})?|[mc]?m|(deg(rees?)?|rad|\N{DEGREE SIGN})(/s(ec)?)?|dps|(?-i:[mu]?T)|k?pa|bpm"
    r"|k?ohms?|\N{DEGREE SIGN}? ?c(elsius)?|local_flux|gauss|on",
    re.I,
)
_PLAIN_UNITS = re.compile(r"[mun\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]?s|sec|%", re.I)
_NO_UNIT = re.compile(r"a\.?u\.?|no[ _]units?|-|", re.I)
_VOLT_WORDS = {"volt": "V", "millivolt": "mV", "microvolt": "uV", "mvolt": "mV"}


def volt_unit(unit: str) -> str:
    """The one of ``VOLTS`` that this spells, or ``""``."""
    spelled = unit.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    by_text = {each.casefold(): each for each in VOLTS} | _VOLT_WORDS
    return by_text.get(spelled.removesuffix("s"), "")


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


@lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind:
    """From a column's name, with any unit after it."""
    bare, unit = split_unit(name)
    whole = bare if _NO_UNIT.fullmatch(unit) else name
    for kind, pattern in _WHOLE_NAMES.items():
        if re.fullmatch(pattern, whole.casefold()):
            return kind
    words = set(_WORD.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", bare).casefold()))
    if _ACCEL.search(bare.casefold()):
        return Kind.OTHER if words & _NEVER_EMG else Kind.ACCEL
    if words & {"time", "timestamp"}:
        return Kind.TIME
    # A lone "m" or "c" after a muscle is more likely a side or a place.
    has_other_unit = len(unit) > 1 or unit in ("N", "g", "G")
    has_other_unit &= bool(_OTHER_UNITS.fullmatch(unit) or _MOTION_UNITS.fullmatch(unit))
    if words & _NEVER_EMG or has_other_unit:
        return Kind.OTHER
    if re.search("e[mx]g", bare.casefold()) and not words & {"gyro", "mag", "imu"}:
        return Kind.EMG
    is_other = words & _OTHER_WORDS or _OTHER_AXIS.fullmatch(bare.casefold())
    return Kind.OTHER if is_other else Kind.UNKNOWN


def kinds_of(names: list[str]) -> list[Kind]:
    kinds = list(map(kind_of, names))
    plain = [name.casefold() for name in names]
    has_channels = Kind.EMG in kinds or kinds.count(Kind.UNKNOWN) > 3
    if has_channels and {"x", "y", "z"} <= set(plain):  # The axes of some other sensor.
        return [
            Kind.OTHER if name in tuple("wxyz") else kind
            for name, kind in zip(plain, kinds, strict=True)
        ]
    return kinds
