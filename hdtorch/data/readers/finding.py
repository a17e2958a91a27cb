"""Which of the files under a path are recordings."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from hdtorch.data.names import Name, Selection, distinct
from hdtorch.data.readers import bids
from hdtorch.data.readers.files import Source, is_archive, sources
from hdtorch.data.readers.formats import PRECEDENCE
from hdtorch.data.readers.pattern import Pattern
from hdtorch.errors import InputError, listing
from hdtorch.files import PathLike

NO_RECORDINGS = ("readme", "license", "notes")  # Files with these names.
_MYO_EMG = re.compile(r"emg-\d+\.csv")
_MYO_MOTION = re.compile(r"(accelerometer|gyro|orientation(Euler)?)-\d+\.csv")


def matching_files(
    path: PathLike, pattern: str | None, where: Mapping[str, Any], notes: list[str]
) -> Iterator[tuple[Source, dict[str, Name]]]:
    """The wanted files, with the fields from their paths. Others are explained in ``notes``."""
    matcher, selection = Pattern(pattern or "*"), Selection(where)
    choice = None if pattern or is_one_file(path) else _Choice(path)
    seen: list[dict[str, Name]] = []
    example = "no files"
    for source in sources(path):
        fields = matcher.match(source.full_name)
        example = f"for example {source.name}"
        if fields is None:
            notes.append(f"{source.name}: skipped, as it does not match the pattern")
        elif choice is not None and (reason := choice.reason_to_skip(source)):
            notes.append(f"{source.name}: skipped, as {reason}")
        else:
            if choice is not None and choice.is_bids:
                fields = bids.fields_of(source.full_name)
            seen.append(fields)
            if selection.accepts(fields):
                yield source, fields
    if not seen:
        wanted = f"matches {pattern!r}" if pattern else "is in a known format"
        raise InputError(f"no file in {path} {wanted}; it holds {example}")
    if not any(selection.accepts(fields) for fields in seen):
        shown = sorted(field for field in selection.wanted if any(field in each for each in seen))
        choices = "; ".join(f"{f} {listing(distinct(each.get(f) for each in seen))}" for f in shown)
        raise InputError(f"no recording in {path} has {selection}; there are: {choices}")


def is_one_file(path: PathLike) -> bool:
    return Path(path).is_file() and not is_archive(Path(path))


class _Choice:
    """Without a pattern, a file is judged by what lies beside it."""

    def __init__(self, path: PathLike) -> None:
        names = [source.full_name for source in sources(path)]
        self.is_bids = any(map(bids.is_recording, names))
        self._has_myo = any(_MYO_EMG.fullmatch(PurePosixPath(name).name) for name in names)
        self._rank = min(map(_rank_of, names), default=0)

    def reason_to_skip(self, source: Source) -> str | None:
        if self.is_bids:
            return None if bids.is_recording(source.full_name) else "it is no EMG recording of BIDS"
        if _rank_of(source.full_name) == len(PRECEDENCE):
            return "it is in no known format"
        if _rank_of(source.full_name) > self._rank:
            return f"it may go with the others; to read it, give the pattern *{source.suffix}"
        if self._has_myo and _MYO_MOTION.fullmatch(PurePosixPath(source.full_name).name):
            return "it holds a Myo's motion"
        return None


def _rank_of(name: str) -> int:
    path = PurePosixPath(name)
    if path.stem.casefold() in NO_RECORDINGS:
        return len(PRECEDENCE)
    ranks = (rank for rank, suffixes in enumerate(PRECEDENCE) if path.suffix.lower() in suffixes)
    return next(ranks, len(PRECEDENCE))
