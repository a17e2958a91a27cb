"""Cells: the smallest pieces of work, each named by all that its result depends on."""

import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from hdtorch import catalog
from hdtorch.data import Recording, Recordings
from hdtorch.data.copies import find_copies
from hdtorch.data.recordings import data_digest, like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Protocol, Row
from hdtorch.experiments.recipe.schema import Recipe
from hdtorch.experiments.running.fingerprint import fingerprint
from hdtorch.experiments.running.task_data import TaskData
from hdtorch.experiments.variants import Variant
from hdtorch.files import replacing

MAX_CELLS = 1_000_000
_PACKAGE_FOLDER = Path(__file__).parents[2]
_PACKAGES = ("hdtorch-emg", "torch", "numba", "numpy", "scikit-learn", "torch-hd", "lightning")


@dataclass(frozen=True)
class Cell:
    """One part of a protocol, with one model, on one set of recordings.

    Attributes:
        data: the digest of its recordings, which are held apart, as many cells share them.
        key: the digest of all that its result depends on.
    """

    columns: Row
    protocol: Protocol
    part: Row
    variant: Variant
    data: str
    key: str


class Outcome(NamedTuple):
    rows: list[Row]
    failure: str | None = None


class Plan(NamedTuple):
    cells: list[Cell]
    data: dict[str, Recordings]


def versions() -> dict[str, str]:
    """Of Python, and of the packages that results depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


@cache
def _library_digest() -> str:
    sources = [path.read_bytes() for path in sorted(_PACKAGE_FOLDER.rglob("*.py"))]
    return fingerprint([versions(), sources])


def by_subject(data: TaskData, notes: list[str]) -> Iterator[tuple[Any, Recordings]]:
    """What each subject's cells run on."""
    subjects = data.recordings.values("subject")
    if data.protocol.pools_subjects or not subjects:
        yield "all", _without_copies(data.recordings, notes)
    else:
        for subject in subjects:
            yield subject, _without_copies(data.recordings.select(subject=subject), notes)


def _without_copies(recordings: Recordings, notes: list[str]) -> Recordings:
    """A file that lies in two places would be trained on in one, and tested in the other."""
    originals = find_copies(recordings)
    if originals:
        copy, original = next(iter(originals.items()))
        note = (
            f"Recordings that repeat the samples of others were left out, {len(originals)} in all. "
            f"For example, {_named(copy)} repeats {_named(original)}."
        )
        if note not in notes:
            notes.append(note)
    return like(recordings, (each for each in recordings if each not in originals))


def _named(recording: Recording) -> str:
    fields = recording.fields().items()
    return " ".join(f"{field}={value}" for field, value in fields if value is not None)


def without_last_trial(recordings: Recordings) -> Recordings:
    *others, _ = recordings.values("trial")
    if len(others) < 2:
        raise InputError("choosing a model needs three or more trials: the last is kept to test it")
    return recordings.select(trial=others)


def _installed(recipe: Recipe, notes: list[str]) -> Iterator[Variant]:
    """The recipe's variants, but for those that need a package which is missing."""
    for variant in recipe.variants():
        package = catalog.missing_package(variant.preset)
        note = (
            f"The model {variant.name} was left out, as it needs {package}: in the checkout, "
            "run pip install '.[peers]'."
        )
        if package is None:
            yield variant
        elif note not in notes:
            notes.append(note)


def plan(recipe: Recipe, tasks: list[TaskData], notes: list[str]) -> Plan:
    """A task that the data cannot serve is left out, with a note."""
    whole = Plan([], {})
    variants = [
        (variant, fingerprint([variant.preset, sorted(variant.settings.items())]))
        for variant in _installed(recipe, notes)
    ]
    for data in tasks:
        task, protocol = data.task, data.protocol
        code = fingerprint([_library_digest(), protocol])
        chosen = [
            (variant, settings)
            for variant, settings in variants
            if not task.models or variant.name in task.models
        ]
        for subject, recordings in by_subject(data, notes):
            try:
                if recipe.choose:
                    recordings = without_last_trial(recordings)
                parts = protocol.parts(recordings)
            except InputError as error:
                notes.append(f"The task {task.name} was left out for subject {subject}: {error}.")
                continue
            if len(whole.cells) + len(parts) * len(chosen) > MAX_CELLS:
                raise InputError(f"the recipe has over {MAX_CELLS:,} cells; split its grid")
            digest = data_digest(recordings)
            whole.data[digest] = recordings
            columns = {"task": task.name, "dataset": data.dataset, "subject": subject}
            for (variant, settings), part in product(chosen, parts):
                key = fingerprint([code, settings, part, digest])[:32]
                row = columns | variant.columns() | part
                whole.cells.append(Cell(row, protocol, part, variant, digest, key))
    return whole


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
            # An incomplete file is no JSON, and so its cell is just run again.
            with replacing(self.folder / f"{key}.json", flush=False) as scratch:
                scratch.write_bytes(json.dumps(outcome.rows).encode())
