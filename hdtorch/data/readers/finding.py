"""Which of the files under a path are recordings."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from hdtorch.data.names import Name, Selection, distinct
from hdtorch.data.readers import bids
from hdtorch.data.readers.files import Source, is_archive, sources
from hdtorch.data.readers.formats import PRECEDENCE, binary, wav
from hdtorch.data.readers.pattern import Pattern
from hdtorch.errors import InputError, listing
from hdtorch.files import PathLike

NO_RECORDINGS = ("readme", "license", "notes")  # Files with these names.
_MORE_WORDS = re.compile(r"([\W_]+[^\W\d_]+)+")
_MYO_EMG = re.compile(r"emg-\d+\.csv")
_MYO_MOTION = re.compile(r"(accelerometer|gyro|orientation(Euler)?)-\d+\.csv")


def matching_files(
    path: PathLike,
    pattern: str | None,
    where: Mapping[str, Any],
    notes: list[str],
    is_binary: bool = False,
) -> Iterator[tuple[Source, dict[str, Name]]]:
    """The wanted files, with the fields from their paths. Others are explained in ``notes``."""
    matcher, selection = Pattern(pattern or "*"), Selection(where)
    choice = None if pattern or is_one_file(path) else _Choice(path, is_binary)
    namer = _Namer(path, matcher, notes)
    seen: list[dict[str, Name]] = []
    example = "no files"
    for source in sources(path):
        fields = namer.fields_of(source)
        example = f"for example {source.name}"
        if fields is None:
            notes.append(f"{source.name}: skipped, as it does not match the pattern")
        elif choice is not None and (reason := choice.reason_to_skip(source)):
            if not bids.is_sidecar(source.full_name):
                notes.append(f"{source.name}: skipped, as {reason}")
        else:
            if not pattern and bids.is_recording(source.full_name):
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


class _Namer:
    """Tells a label of several words, as in wrist_up_1, from a trial that has a word, as rep_1.

    The words are the labels' if no two labels share any. A subject's are never: they may be a name.
    """

    def __init__(self, path: PathLike, matcher: Pattern, notes: list[str]) -> None:
        self._path, self._matcher, self._notes = path, matcher, notes

    def fields_of(self, source: Source) -> dict[str, Name] | None:
        fields = self._matcher.match(source.full_name)
        if fields is None or not self._more_of_label(source) or not self._are_of_labels:
            return fields
        return self._matcher.match(source.full_name, {"trial"})

    def _more_of_label(self, source: Source) -> str:
        """What its label would gain, if its trial and its subject were numbers."""
        short = self._matcher.match(source.full_name) or {}
        for field in ("trial", "subject"):
            if "label" in short and isinstance(short.get(field), str):
                longer = self._matcher.match(source.full_name, {field}) or short
                if more := str(longer["label"]).removeprefix(str(short["label"])):
                    return more
        return ""

    @cached_property
    def _are_of_labels(self) -> bool:
        pairs = {
            (str(fields["label"]), self._more_of_label(source))
            for source in sources(self._path)
            if (fields := self._matcher.match(source.full_name)) is not None
        }
        words = [more for _, more in pairs if more]
        are_own = len(set(words)) == len(words) and all(map(_MORE_WORDS.fullmatch, words))
        if are_own and len(pairs) > 1 and "trial" in self._matcher.fields:
            self._notes.append(
                f"{self._path}: {listing(sorted(words))} were taken as parts of labels"
            )
            return True
        if len(pairs) > len({label for label, _ in pairs}):
            self._notes.append(
                f"{self._path}: {listing(distinct(words))} were not taken as parts of labels; if "
                "they are, mark the number after them in the pattern, as in {trial:d}"
            )
        return False


class _Choice:
    """Without a pattern, a file is judged by what lies beside it."""

    def __init__(self, path: PathLike, is_binary: bool) -> None:
        names = [source.full_name for source in sources(path)]
        self._is_binary = is_binary
        self._of_waves = {wav.markers_name(name) for name in names if name.lower().endswith(".wav")}
        names = [name for name in names if name not in self._of_waves]
        self._is_bids = any(map(bids.is_recording, names))
        self._has_myo = any(_MYO_EMG.fullmatch(PurePosixPath(name).name) for name in names)
        self._rank = min(map(_rank_of, names), default=0)

    def reason_to_skip(self, source: Source) -> str | None:
        if self._is_binary:
            return None if source.suffix in binary.SUFFIXES else "it is no raw binary file"
        if source.full_name in self._of_waves:
            return "it holds the markers of a WAV file"
        if self._is_bids:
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
