"""What a column's name and its unit say that it holds."""

import re
from enum import StrEnum
from functools import lru_cache

from hdtorch.data.readers.units import is_no_unit, is_of_another_sensor, split_unit


class Kind(StrEnum):
    """``UNKNOWN`` is left to the column's values."""

    EMG = "EMG"
    ACCEL = "an accelerometer"
    TIME = "a time"
    COUNTER = "a sample counter"  # From the device, so that it shows what was lost.
    INDEX = "an index"  # It may have been added afterwards.
    LABEL = "a label"
    TRIAL = "a trial"
    SUBJECT = "a subject"
    MARKER = "a marker"
    OTHER = "not EMG"
    UNKNOWN = ""


# The first that matches counts.
_WHOLE_NAMES = {
    Kind.LABEL: r"(labels?|class(es)?|gestures?|movement|(re)?stimulus|target)([ _]?(id|name))?",
    Kind.TRIAL: r"trial|rep|(re)?repetition",
    Kind.SUBJECT: r"(subject|participant)([ _]?(id|no|nr|number))?",
    Kind.TIME: r"(time ?stamps?|time|zeit|seconds|millis|micros|t(?!\d)|x(?= ?[\[(]))([^a-z].*)?",
    Kind.COUNTER: r"(sample|packet|package)[ _]?(index|idx|count(er)?|num(ber)?|no\.?|nr\.?|id)"
    r"|count(er)?|packets?|n?seq(uence|n)?",
    Kind.INDEX: r"index|idx|number|no\.?|nr\.?|samples?|frame|#",
    Kind.MARKER: r"marker.*|trigger|event",
    Kind.OTHER: r"context|session|batt(ery)?|crc|checksum|([a-z]+[ _])?id|temp ?\d*"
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
_PREDICTED = re.compile("pred|estim|decod|output")
_NO_MUSCLE = re.compile(
    r"e[ecko]g|filt|rect(ified|$)|envel|rms|smooth|notch|pass|mav|thresh|audio|sound"
    r"|^(fp|af|fc|cp|po|[fcpot])(z|\d\d?)$"  # The places of EEG's electrodes.
)
_ENDS_AS_A_LABEL = re.compile(r".*[ _.](labels?|class|gesture)([ _]?(id|name))?")


@lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind:
    """From a column's name, with any unit after it."""
    bare, unit = split_unit(name)
    whole = bare if is_no_unit(unit) else name
    for kind, pattern in _WHOLE_NAMES.items():
        if re.fullmatch(pattern, whole.casefold()):
            return kind
    if ends_as_a_label(whole):
        return Kind.OTHER
    words = set(_WORD.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", bare).casefold()))
    if _ACCEL.search(bare.casefold()):
        return Kind.OTHER if words & _NEVER_EMG else Kind.ACCEL
    if words & {"time", "timestamp"}:
        return Kind.TIME
    if words & _NEVER_EMG or is_of_another_sensor(unit):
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


def ends_as_a_label(name: str) -> bool:
    return _ENDS_AS_A_LABEL.fullmatch(name.casefold()) is not None


def may_name_a_muscle(name: str) -> bool:
    """False for other signals of the body, and for what is computed from the EMG."""
    return _NO_MUSCLE.search(split_unit(name)[0].casefold()) is None


def label_among(names: list[str]) -> int | None:
    """The first that is a label's name, or else the only one that ends as one, as ``emg_label``."""
    whole = [at for at, name in enumerate(names) if kind_of(name) == Kind.LABEL]
    endings = [
        at
        for at, name in enumerate(names)
        if ends_as_a_label(name) and not _PREDICTED.search(name.casefold())
    ]
    return next(iter(whole), endings[0] if len(endings) == 1 else None)
