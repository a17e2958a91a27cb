"""A folder of recorded trials, which ``train`` reads with no options."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pyarrow as pa
from pyarrow import csv

from hdtorch.data import Recordings
from hdtorch.data.channels import Named, match
from hdtorch.data.names import Name, natural_key
from hdtorch.data.readers.files import sources
from hdtorch.data.readers.finding import NO_RECORDINGS
from hdtorch.data.readers.formats import PRECEDENCE
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.units import split_unit
from hdtorch.data.readers.vendors.header import with_units
from hdtorch.data.readers.vendors.trial_file import ACCEL_COLUMNS, TrialHeader
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError
from hdtorch.files import PathLike, write_file
from hdtorch.live.cueing import Prompt, Take
from hdtorch.live.sources.interface import Band, named_by
from hdtorch.live.sources.simulated import SIMULATOR
from hdtorch.text import counted

_SET_ASIDE = ".replaced"  # Readers pass over hidden folders.
_LONGEST_SLUG = 40


@dataclass(frozen=True)
class Trial:
    """A trial's file. ``written`` is its time in nanoseconds, which tells it from a redone one."""

    path: Path
    header: TrialHeader
    written: int

    @classmethod
    def at(cls, path: Path, header: TrialHeader) -> Self:
        return cls(path, header, path.stat().st_mtime_ns)

    @property
    def version(self) -> str:
        return f"{self.path.name} {self.written}"

    @property
    def prompt(self) -> Prompt:
        fields = self.header.fields
        trial = fields.get("trial")
        number = trial if isinstance(trial, int) else 0
        return Prompt(fields.get("label", ""), number, fields.get("context"))


def read_trials(trials: list[Trial]) -> Recordings:
    return all_of([Recordings.from_files(trial.path) for trial in trials])


def all_of(recordings: list[Recordings]) -> Recordings:
    return sum(recordings[1:], start=recordings[0])


class TrialFolder:
    """One subject's trials from one band. The folder is made when the first is stored.

    It refuses a folder with other recordings, which ``train`` would mix with these.
    """

    def __init__(
        self, path: PathLike, band: Band, source: str, subject: Name | None = None
    ) -> None:
        self.path, self.band, self._source, self._subject = Path(path), band, source, subject
        found = self._found() if self.path.exists() else []
        for trial in found:
            self._check_same_band(trial)
        self.trials = [each for each in found if each.header.fields.get("subject") == subject]

    def name_of(self, trial: Trial) -> str:
        return trial.path.relative_to(self.path).as_posix()

    def missing(self, prompts: list[Prompt]) -> list[Prompt]:
        return [prompt for prompt in prompts if self.find(prompt) is None]

    def find(self, prompt: Prompt) -> Trial | None:
        return next((trial for trial in self.trials if trial.prompt == prompt), None)

    def store(self, take: Take) -> Trial:
        """Write a trial whole. One that it replaces is set aside first, as a copy."""
        earlier = self.find(take.prompt)
        path = earlier.path if earlier else self._new_path(take.prompt)
        if earlier is not None and path.exists():
            write_file(self._place_aside(earlier), path.read_bytes())
        header = self._header(take)
        write_file(path, header.text().encode() + _table(take, header))
        trial = Trial.at(path, header)
        kept = [each for each in self.trials if each is not earlier]
        self.trials = sorted([*kept, trial], key=lambda each: natural_key(each.path))
        return trial

    def set_aside(self, trial: Trial) -> None:
        if trial.path.exists():
            place = self._place_aside(trial)
            place.parent.mkdir(exist_ok=True)
            trial.path.replace(place)
        self.forget_deleted()

    def forget_deleted(self) -> None:
        self.trials = [trial for trial in self.trials if trial.path.exists()]

    def _place_aside(self, trial: Trial) -> Path:
        folder = self.path / _SET_ASIDE
        return folder / f"{_next_number(folder):03}_{trial.path.name}"

    def _new_path(self, prompt: Prompt) -> Path:
        """The number keeps it apart from all others, whatever is left of the names."""
        names = [name for name in (prompt.context, prompt.gesture) if name is not None]
        parts = [f"{_next_number(self.path):03}", *map(_slug, names), f"trial{prompt.trial}"]
        return self.path / f"{'_'.join(parts)}.csv"

    def _header(self, take: Take) -> TrialHeader:
        band, (gesture, trial, context) = self.band, take.prompt
        blank = [""] * band.channels
        channels = with_units(list(band.channel_names or blank), list(band.units or blank))
        given = {"subject": self._subject, "context": context, "label": gesture, "trial": trial}
        fields = {field: name for field, name in given.items() if name is not None}
        return TrialHeader(
            self._source, band.rate, channels, band.has_accel, fields, band.layout, take.gaps
        )

    def _found(self) -> list[Trial]:
        trials = []
        for file in sources(self.path):
            if file.path is None or file.suffix not in PRECEDENCE[0]:
                continue
            with decoded(file.open(), None) as lines:
                header = TrialHeader.parse(lines, file.name)
            if header is not None:
                trials.append(Trial.at(file.path, header))
            elif file.path.stem.casefold() not in NO_RECORDINGS:
                raise InputError(
                    f"{file.name} was not recorded by hdtorch, and train would mix it with the "
                    "new trials; move it away, or choose another folder"
                )
        return sorted(trials, key=lambda each: natural_key(each.path))

    def _check_same_band(self, trial: Trial) -> None:
        header, way_out = trial.header, "choose another folder"
        if len(header.channels) != self.band.channels or not same_rate(header.rate, self.band.rate):
            raise InputError(
                f"{trial.path} has {counted(len(header.channels), 'channel')} at "
                f"{header.rate:g} Hz, and {self._source} has {self.band}; {way_out}"
            )
        if (header.source == SIMULATOR) != (self._source == SIMULATOR):
            raise InputError(f"{self.path} would mix simulated and real trials; {way_out}")
        names = tuple(split_unit(name)[0] for name in header.channels)
        if all(names):  # It refuses names that contradict each other.
            ours = named_by(self.band)._replace(in_given_order=False)
            match(ours, Named(names), self._source, str(trial.path), lambda _: None)


def _next_number(folder: Path) -> int:
    taken = (re.match(r"[0-9]{1,9}(?=_)", path.name) for path in folder.glob("*"))
    return 1 + max((int(number[0]) for number in taken if number), default=0)


def _slug(name: Name) -> str:
    """Letters and digits, in few enough bytes for any file system."""
    words = re.sub(r"[\W_]+", "-", str(name)).encode()[:_LONGEST_SLUG].decode(errors="ignore")
    return words.strip("-") or "x"


def _table(take: Take, header: TrialHeader) -> bytes:
    """The headings are for people. The names that count are in the comment lines."""
    headings = [
        re.sub(r"[^\w ()]+", " ", name).strip() if split_unit(name)[0] else f"EMG {channel}"
        for channel, name in enumerate(header.channels)
    ]
    columns = list(take.samples.T)
    if take.accel is not None:
        headings, columns = headings + ACCEL_COLUMNS, columns + list(take.accel.T)
    text = io.BytesIO()
    text.write(f"{','.join(heading or 'EMG' for heading in headings)}\n".encode())
    table = pa.table([pa.array(column) for column in columns], names=headings)
    csv.write_csv(table, text, csv.WriteOptions(include_header=False))
    return text.getvalue()
