"""Cells: the smallest pieces of work, each named by all that its result depends on."""

import hashlib
import inspect
import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import hdtorch
from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Protocol, Row
from hdtorch.experiments.recipe import Recipe
from hdtorch.experiments.sources import Source
from hdtorch.experiments.variants import Variant
from hdtorch.files import write_file

MAX_CELLS = 1_000_000


@dataclass(frozen=True)
class Cell:
    """``data`` is the digest of its recordings, which are held apart, as many cells share them."""

    columns: Row
    protocol: Protocol
    part: Row
    variant: Variant
    data: str

    @cached_property
    def key(self) -> str:
        variant = self.variant.preset, self.variant.settings
        facts = (
            _code_digest(type(self.protocol)),
            repr(self.protocol),
            self.part,
            variant,
            self.data,
        )
        text = json.dumps(facts, sort_keys=True, default=repr)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


class Outcome(NamedTuple):
    rows: list[Row]
    failure: str | None = None


class Plan(NamedTuple):
    cells: list[Cell]
    data: dict[str, Recordings]


@cache
def _code_digest(protocol: type) -> str:
    """The library's version and source, and that of a user's own protocol."""
    digest = hashlib.sha256(f"{hdtorch.__version__} {protocol.__qualname__}".encode())
    for path in sorted(Path(hdtorch.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    with suppress(OSError, TypeError):
        digest.update(inspect.getsource(protocol).encode())
    return digest.hexdigest()


def data_digest(recordings: Recordings) -> str:
    layout = None if recordings.layout is None else recordings.layout.tolist()
    digest = hashlib.sha256(repr((recordings.rate, layout)).encode())
    for recording in recordings:
        digest.update(repr((recording.fields(), recording.signal.shape)).encode())
        digest.update(recording.signal.tobytes())
        digest.update(b"" if recording.accel is None else recording.accel.tobytes())
    return digest.hexdigest()[:32]


def by_subject(source: Source) -> Iterator[tuple[Any, Recordings]]:
    subjects = source.recordings.values("subject")
    if source.protocol.pools_subjects or not subjects:
        yield "all", source.recordings
    else:
        yield from ((subject, source.recordings.select(subject=subject)) for subject in subjects)


def without_last_trial(recordings: Recordings) -> Recordings:
    *others, _ = recordings.values("trial")
    if len(others) < 2:
        raise InputError("choosing a model needs three or more trials: the last is kept to test it")
    return recordings.select(trial=others)


def plan(recipe: Recipe, sources: list[Source], notes: list[str]) -> Plan:
    """A task that the data cannot serve is left out, with a note."""
    whole, variants = Plan([], {}), list(recipe.variants())
    for source in sources:
        task, protocol = source.task, source.protocol
        chosen = [variant for variant in variants if not task.models or variant.name in task.models]
        for subject, recordings in by_subject(source):
            try:
                recordings = without_last_trial(recordings) if recipe.choose else recordings
                parts = protocol.parts(recordings)
            except InputError as error:
                notes.append(f"The task {task.name} was left out for subject {subject}: {error}.")
                continue
            if len(whole.cells) + len(parts) * len(chosen) > MAX_CELLS:
                raise InputError(f"the recipe has over {MAX_CELLS:,} cells; split its grid")
            whole.data[digest := data_digest(recordings)] = recordings
            columns = {"task": task.name, "dataset": source.dataset, "subject": subject}
            whole.cells.extend(
                Cell(columns | variant.columns() | part, protocol, part, variant, digest)
                for variant in chosen
                for part in parts
            )
    return whole


def compute(cell: Cell, recordings: Recordings, device: str) -> Outcome:
    """Whatever goes wrong in a cell is its outcome, so that the others go on."""
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = list(
                cell.protocol.run(cell.part, recordings, replace(cell.variant, device=device))
            )
        return Outcome(json.loads(json.dumps(rows, default=lambda number: number.item())))
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Outcome([], f"{kind}{error}")


class Store:
    """Finished cells, a file each. Failed ones are not kept, so a new run tries them again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> Outcome | None:
        try:
            return Outcome(json.loads((self.folder / f"{key}.json").read_bytes()))
        except (OSError, ValueError):
            return None

    def put(self, key: str, outcome: Outcome) -> None:
        if outcome.failure is None:
            write_file(self.folder / f"{key}.json", json.dumps(outcome.rows))
