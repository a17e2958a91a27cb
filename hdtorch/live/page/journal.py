"""What a session keeps on disk beside its trials: its choices, its models and its tests."""

import hashlib
from pathlib import Path
from typing import Literal

from hdtorch.catalog import load
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.files import write_file
from hdtorch.live.page.assessment import Assessment
from hdtorch.live.page.motion_test import Attempt
from hdtorch.models import HDClassifier
from hdtorch.validation import Strict

MODEL_FILE = "model.safetensors"
PRIVATE = ".session"  # Readers pass over hidden folders.


class Plan(Strict):
    """What step 2 records."""

    gestures: list[Name]
    trials: int = 3
    seconds: float = 3


class Step(Strict):
    """A model that the session has had. ``digest`` names its file, and ``what`` made it.

    A model that was taught or adapted has the ``assessment`` of the one that it was made from.
    ``taught`` has the ``version`` of each trial that was recorded just for this step.
    """

    digest: str
    what: str
    assessment: Assessment | None = None
    taught: tuple[str, ...] = ()


class TestResult(Strict):
    when: str
    model: str
    attempts: list[Attempt]


class State(Strict):
    version: Literal[1] = 1
    plan: Plan | None = None
    is_ring: bool = False
    steps: list[Step] = []  # noqa: RUF012 - pydantic copies it.
    tests: list[TestResult] = []  # noqa: RUF012


class Journal:
    """Every change is on disk before it shows. No model's file is ever deleted."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / PRIVATE / "state.json"
        self.state = State()
        if self._path.exists():
            try:
                self.state = State.model_validate_json(self._path.read_bytes())
            except ValueError as error:
                raise InputError(
                    f"{self._path} is damaged, or from a later hdtorch; delete it to go on with "
                    "the recordings and the last model"
                ) from error

    def change(self, **changes: object) -> None:
        state = self.state.changed(**changes)
        write_file(self._path, state.model_dump_json(indent=1))
        self.state = state

    def model_at(self, step: Step) -> HDClassifier:
        return load_hd(self._file_of(step.digest))

    def keep(self, model: HDClassifier) -> str:
        """Store a model under its digest, which is the result."""
        scratch = self._file_of("newest")
        model.save(scratch)
        digest = _digest(scratch)
        scratch.replace(self._file_of(digest))
        return digest

    def has_had(self, model: HDClassifier) -> bool:
        """Each step's model is stored again to compare it, as an older format has other bytes."""
        digest = self.keep(model)
        return any(
            digest == step.digest or digest == self.keep(self.model_at(step))
            for step in reversed(self.state.steps)
        )

    def set_steps(self, steps: list[Step]) -> None:
        """The last becomes the folder's model file."""
        write_file(self._folder / MODEL_FILE, self._file_of(steps[-1].digest).read_bytes())
        self.change(steps=steps)

    def stranger(self) -> Path | None:
        """The folder's model file, if something else has written it."""
        path = self._folder / MODEL_FILE
        if not path.is_file() or self._file_of(_digest(path)).exists():
            return None
        return path

    def _file_of(self, digest: str) -> Path:
        return self._folder / PRIVATE / f"{Path(digest).name}.safetensors"


def load_hd(path: Path) -> HDClassifier:
    model = load(path)
    if not isinstance(model, HDClassifier):
        raise InputError(f"{path} is no HD model, and the page works with no other")
    return model


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
