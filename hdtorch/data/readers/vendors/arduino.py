"""Arduino's serial monitor, which may stamp each line, and its plotter's named values."""

import re
from collections import Counter

from hdtorch.data.readers.vendors.header import Head, Header
from hdtorch.errors import InputError

_STAMP = re.compile(r"(\d\d:\d\d:\d\d[.,]\d{3}) ?-> ?")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"[\s,;|>]*(?:([A-Za-z_][\w ]{{0,40}}?) ?[:=] *)?({_NUMBER})(?=[\s,;|]|$)")
_LONGEST_LINE = 4000


def header(head: Head) -> Header | None:
    if not re.search("[:=]", "".join(head.lines)):  # It has neither stamps nor names.
        return None
    parsed = [_parsed(line) for line in head.lines if line.strip()]
    shapes = Counter(names for names, _ in filter(None, parsed))
    if (
        not shapes
        or 2 * shapes.total() <= len(parsed)
        or not any(names := shapes.most_common(1)[0][0])
    ):
        return None
    if 4 * shapes[names] < 3 * shapes.total() and len(parsed) > 8:
        raise InputError(
            f"{head.source}: its lines name different values; print each sample on one line"
        )

    wanted = _folded(names)

    def rewrite(line: str) -> str | None:
        found = _parsed(line)
        return ",".join(found[1]) if found is not None and _folded(found[0]) == wanted else None

    return Header("Arduino's serial output", 0, list(names), rewrite=rewrite)


def _folded(names: tuple[str, ...]) -> list[str]:
    return [name.casefold() for name in names]


def _parsed(line: str) -> tuple[tuple[str, ...], list[str]] | None:
    """The names, which may be empty, and the values; unless the line holds anything else."""
    line, names, values, at = line.replace('"', "").strip(" \t\n,;"), [], [], 0
    if stamp := _STAMP.match(line):
        names, values, at = ["time"], [stamp[1].replace(",", ".")], stamp.end()
    while at < len(line) < _LONGEST_LINE and (pair := _PAIR.match(line, at)):
        names.append((pair[1] or "").strip())
        values.append(pair[2])
        at = pair.end()
    return (tuple(names), values) if at == len(line) and len(values) > bool(stamp) else None
