"""Which recordings each task of a recipe runs on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdtorch import datasets
from hdtorch.data import Recordings, simulate
from hdtorch.errors import InputError, listing
from hdtorch.experiments.protocols import Protocol
from hdtorch.experiments.recipe import SIMULATED, Data, Task
from hdtorch.files import PathLike

OWN = "own"


@dataclass(frozen=True)
class Source:
    task: Task
    protocol: Protocol
    dataset: str
    recordings: Recordings


class Sources:
    """Loads each data set once.

    Args:
        data: a user's own recordings; a folder of data sets, or one of them; or ``None``, to
            download those that the recipe names.
        dataset: use this data set alone.
    """

    def __init__(
        self, data: Recordings | PathLike | None, dataset: str | None, where: Mapping[str, Any]
    ) -> None:
        if not isinstance(data, Recordings | None) and not Path(data).exists():
            raise InputError(f"{data} does not exist")
        self.data, self.dataset, self.where = data, dataset, dict(where)
        self.notes: list[str] = []
        self._loaded: dict[str, Recordings] = {}

    def __call__(self, tasks: tuple[Task, ...]) -> Iterator[Source]:
        written_for = [task for task in tasks if any(d.dataset == self.dataset for d in task.data)]
        if isinstance(self.data, Recordings) or (self.dataset and not written_for):
            yield from self._on_other_data(tasks)
            return
        for task in written_for or tasks:
            if data := self._at_hand(task):
                recordings = self._load(data).select(**data.where | self.where)
                yield Source(task, task.protocol.changed(**data.protocol), data.dataset, recordings)

    def _on_other_data(self, tasks: tuple[Task, ...]) -> Iterator[Source]:
        recordings = (
            self.data
            if isinstance(self.data, Recordings)
            else self._load(Data.parse({"dataset": self.dataset}))
        )
        recordings = recordings.select(**self.where)
        done: dict[tuple[str, tuple[str, ...]], str] = {}
        for task in tasks:
            same = done.setdefault((repr(task.protocol), task.models), task.name)
            if same == task.name:
                yield Source(task, task.protocol, self.dataset or OWN, recordings)
            else:
                self.notes.append(
                    f"The task {task.name} was left out: on this data it is {same} again."
                )

    def _at_hand(self, task: Task) -> Data | None:
        for data in task.data:
            if self.dataset is not None:
                found = data.dataset == self.dataset
            elif data.dataset == SIMULATED or self.data is None:
                found = data.dataset == SIMULATED or datasets.card(data.dataset).commit is not None
            else:
                root = Path(self.data)  # type: ignore[arg-type]
                found = root.name.startswith(data.dataset) or any(root.glob(f"{data.dataset}*"))
            if found:
                return data
        wanted = listing(data.dataset for data in task.data) or "its data"
        self.notes.append(f"The task {task.name} was left out: {wanted} is not at hand.")
        return None

    def _load(self, data: Data) -> Recordings:
        key = repr((data.dataset, data.simulate))
        if key not in self._loaded:
            self._loaded[key] = (
                simulate(**data.simulate)  # type: ignore[arg-type]
                if data.dataset == SIMULATED
                else datasets.load(data.dataset, self.data, **self.where)  # type: ignore[arg-type]
            )
        return self._loaded[key]
