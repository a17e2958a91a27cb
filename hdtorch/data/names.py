"""Labels, subjects, contexts and trials: how they are parsed, compared and sorted."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from hdtorch.errors import InputError, unknown

Name = str | bool | int | float
FIELDS = ("subject", "context", "label", "trial")
_CODE = re.compile(r"([a-z]{0,3}|subj(ect)?|participant|user)[-_ ]?[0-9]{1,9}", re.I)


def as_name(value: Any) -> Name | None:
    """A plain Python value, as a model file can hold it."""
    if hasattr(value, "item") and np.ndim(value) == 0:
        value = value.item()
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{value} cannot be a label, subject, context or trial")
        return int(value) if value.is_integer() else value
    if value is None or isinstance(value, str | int):
        return value
    raise InputError(f"a label, subject, context or trial is text or a number, not {value!r:.60}")


def parse_name(text: str, padded: bool = False) -> Name:
    """A number if that loses nothing of the spelling, or if leading zeros are only ``padded``.

    Text is composed, as macOS spells the accents in file names apart.
    """
    number = "[0-9]{1,18}" if padded else "0|-?[1-9][0-9]{0,17}"
    return int(text) if re.fullmatch(number, text) else unicodedata.normalize("NFC", text)


def is_code(subject: object) -> bool:
    """Whether it is a number or such as "S3", and so no person's name."""
    return _CODE.fullmatch(str(subject)) is not None


def natural_key(name: object) -> list[Any]:
    """Sorts "day 2" before "day 10"."""
    parts = re.split("([0-9]{1,18})", str(name).casefold())
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)]


def distinct(names: Iterable[Name | None]) -> list[Name]:
    """The names in natural order. Those that read alike, such as 1 and "1", count once."""
    by_text = {str(name): name for name in dict.fromkeys(names) if name is not None}
    return sorted(by_text.values(), key=natural_key)


def extended(known: Sequence[Name], names: Iterable[Name]) -> list[Name]:
    """The known names in their order, then the other ones in natural order."""
    spelled = set(map(str, known))
    return [*known, *(name for name in distinct(names) if str(name) not in spelled)]


@lru_cache(maxsize=4096)
def _unpadded(text: str) -> str:
    return str(parse_name(text, padded=True))


class Selection:
    """Wanted values for some of the fields; 1, "1" and "001" select the same."""

    def __init__(self, where: Mapping[str, Any]) -> None:
        self.wanted: dict[str, dict[str, Any]] = {}
        for field, values in where.items():
            if field not in FIELDS:
                raise unknown("field", field, FIELDS)
            single = isinstance(values, str) or not np.iterable(values)
            self.wanted[field] = {self.text(v): v for v in ([values] if single else values)}

    @staticmethod
    def text(name: Any) -> str:
        return _unpadded(str(name if type(name) in (str, int) else as_name(name)))

    def accepts(self, fields: Mapping[str, Any]) -> bool:
        """Whether the fields that are given have wanted values."""
        return all(
            self.text(fields[field]) in values
            for field, values in self.wanted.items()
            if field in fields
        )

    def __str__(self) -> str:
        return " ".join(f"{field}={','.join(values)}" for field, values in self.wanted.items())
