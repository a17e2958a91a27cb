"""Shimmer's Consensys and ShimmerCapture. A signal may be there twice: calibrated, and raw."""

import re

from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.vendors.header import Head, Header, number, with_units

_FORM = re.compile(r"(?:^|[_ ])(CAL|UNCAL|RAW)$")
_CHANNEL = re.compile(r"(EMG|EXG\d?)[_ ]CH\d", re.I)


def header(head: Head) -> Header | None:
    """The form ends each name, or has a row of its own below the names. The units come next."""
    at = head.find(_has_forms)
    if at is None:
        return None
    forms = names = head.rows[at]
    if forms[0] in ("CAL", "UNCAL", "RAW"):
        above = head.row(head.filled_row(at - 1, -1), len(forms))
        names = [f"{name} {form}" for name, form in zip(above, forms, strict=True)]
    skip = head.filled_row(at + 1)
    units = head.row(skip, len(names))
    if any(number(cell) is not None for cell in units):
        units = [""] * len(names)
    else:
        skip += 1
    is_calibrated = [re.search(r"(?<!UN)CAL$", form) is not None for form in forms]
    kinds = {}
    for column, name in enumerate(names):
        kind = kind_of(name)
        if any(is_calibrated) and not is_calibrated[column]:
            kinds[column] = Kind.OTHER
        elif kind in (Kind.EMG, Kind.UNKNOWN):
            kinds[column] = Kind.EMG if _CHANNEL.search(name) else Kind.OTHER
    return Header("Shimmer", skip, with_units(names, units), kinds)


def _has_forms(row: list[str]) -> bool:
    """Most of its cells do. The others are above columns that were added later."""
    forms = [cell for cell in row if _FORM.search(cell)]
    return len(forms) > 1 and 2 * len(forms) > len(row)
