"""Path patterns such as ``S{subject}/{context}_C{label}_R{trial}.csv``."""

import re
from collections.abc import Set

from hdtorch.data.names import FIELDS, Name, parse_name
from hdtorch.errors import InputError, unknown

_MAX_LENGTH = 1000
_TOKEN = re.compile(r"\{(\w*)(:[^{}]*)?\}|\*+|[^{}*]+")


class Pattern:
    """Matches the end of a path, in any letter case. A field never spans a ``/``.

    Where a name can be split in several ways, earlier fields take as little as they can. A
    field with a format, as in ``{trial:d}``, takes only digits if the name allows that.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        cleaned = text.replace("\\", "/").removeprefix("./")
        found = list(_TOKEN.finditer(cleaned))
        if not 0 < len(text) <= _MAX_LENGTH or "".join(each[0] for each in found) != cleaned:
            raise InputError(f"the pattern {text!r:.200} is empty, too long or has a stray brace")
        # Each token is literal text, or the name of a field, where "" takes anything.
        self._tokens: list[re.Pattern[str] | str] = []
        for token in found:
            if token[0][0] not in "{*":
                self._tokens.append(re.compile(re.escape(token[0]), re.IGNORECASE))
                continue
            field = (token[1] or "").lower()
            if field and field not in FIELDS:
                raise unknown("field in the pattern", token[1], FIELDS)
            if self._tokens and isinstance(self._tokens[-1], str):
                raise InputError(f"the pattern {text!r} needs text between its fields")
            self._tokens.append(field)
        self.fields = {token for token in self._tokens if isinstance(token, str) and token}
        self._numbers = {each[1].lower() for each in found if (each[2] or "").endswith("d")}
        self._depth = cleaned.count("/") + 1

    def match(self, path: str, numbers: Set[str] = frozenset()) -> dict[str, Name] | None:
        """``numbers`` are further fields that take only digits if they can."""
        tail, numbers = "/".join(path.split("/")[-self._depth :]), self._numbers | numbers
        spans = self._split(tail, numbers) or (self._split(tail, set()) if numbers else None)
        if spans is None:
            return None
        fields: dict[str, Name] = {}
        for token, text in zip(self._tokens, spans, strict=True):
            if isinstance(token, str) and token:
                value = parse_name(text, padded=token in ("subject", "trial"))
                if fields.setdefault(token, value) != value:
                    return None
        return fields

    def _split(self, path: str, numbers: Set[str]) -> list[str] | None:
        """The text of each token. A regular expression could take exponential time for this."""
        # ends[i] maps each place where token i can start to its nearest end that lets the rest fit.
        ends: list[dict[int, int]] = [{len(path): len(path)}]
        for token in reversed(self._tokens):
            onward, starts = ends[-1], {}
            if isinstance(token, str):
                nearest = None
                for start in range(len(path), -1, -1):
                    letter = path[start : start + 1]
                    if letter == "/" or (token in numbers and not letter.isdigit()):
                        nearest = None
                    elif start + 1 in onward:
                        nearest = start + 1
                    if not token and start in onward:
                        starts[start] = start
                    elif nearest is not None:
                        starts[start] = nearest
            else:
                found = (token.match(path, start) for start in range(len(path)))
                starts = {
                    each.start(): each.end() for each in found if each and each.end() in onward
                }
            if not starts:
                return None
            ends.append(starts)
        if 0 not in ends[-1]:
            return None
        texts, position = [], 0
        for starts in reversed(ends[1:]):
            texts.append(path[position : starts[position]])
            position = starts[position]
        return texts
