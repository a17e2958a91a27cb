"""Which recordings each task of a recipe runs on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdtorch import datasets
from hdtorch.data import Recordings, simulate
from hdtorch.errors import InputError, listing
from hdtorch.experiments.protocols import Protocol
from hdtorch.experiments.recipe.schema import OWN, SIMULATED, Data, Task
from hdtorch.files import PathLike


@dataclass(frozen=True)
class TaskData:
    """A task with its recordings, and its protocol with the options for that data set."""

    task: Task
    protocol: Protocol
    dataset: str
    recordings: Recordings


class DataFinder:
    """Finds each task's recordings, and loads each data set once.

    Args:
        data: a user's own recordings; a folder of data sets, or one of them; or ``None``, to
            download those that the recipe names.
        dataset: use this data set alone.
        where: select from the recordings, as in ``Recordings.select``.

    Attributes:
        notes: why tasks were left out.
    """

    def __init__(
        self, data: Recordings | PathLike | None, dataset: str | None, where: Mapping[str, Any]
    ) -> None:
        self.given = data if isinstance(data, Recordings) else None
        self.root = None if isinstance(data, Recordings | None) else Path(data)
        if self.root is not None and not self.root.exists():
            raise InputError(f"{data} does not exist")
        self.dataset, self.where = dataset, dict(where)
        self.notes: list[str] = []
        self._loaded: dict[str, Recordings] = {}

    def find(self, tasks: tuple[Task, ...]) -> list[TaskData]:
        if self.given is not None:
            return list(self._on_other_data(tasks, self.given))
        if self.dataset is None:
            return list(self._on_their_data(tasks))
        written_for_it = tuple(
            task for task in tasks if any(data.dataset == self.dataset for data in task.data)
        )
        if written_for_it:
            return list(self._on_their_data(written_for_it))
        return list(self._on_other_data(tasks, self._load(Data.parse({"dataset": self.dataset}))))

    def _on_their_data(self, tasks: tuple[Task, ...]) -> Iterator[TaskData]:
        for task in tasks:
            data = next(filter(self._is_at_hand, task.data), None)
            if data is None:
                wanted = listing(each.dataset for each in task.data) or "its data"
                self.notes.append(f"The task {task.name} was left out: {wanted} is not at hand.")
                continue
            recordings = self._load(data).select(**(data.where | self.where))
            yield TaskData(task, task.protocol.changed(**data.protocol), data.dataset, recordings)

    def _on_other_data(self, tasks: tuple[Task, ...], recordings: Recordings) -> Iterator[TaskData]:
        recordings = recordings.select(**self.where)
        first_names: dict[tuple[str, tuple[str, ...]], str] = {}
        for task in tasks:
            first = first_names.setdefault((repr(task.protocol), task.models), task.name)
            if first == task.name:
                yield TaskData(task, task.protocol, self.dataset or OWN, recordings)
            else:
                self.notes.append(
                    f"The task {task.name} was left out: on this data it is {first} again."
                )

    def _is_at_hand(self, data: Data) -> bool:
        if self.dataset is not None:
            return data.dataset == self.dataset
        if data.dataset == SIMULATED:
            return True
        if self.root is None:
            return datasets.card(data.dataset).commit is not None
        return self.root.name.startswith(data.dataset) or any(self.root.glob(f"{data.dataset}*"))

    def _load(self, data: Data) -> Recordings:
        key = repr((data.dataset, data.simulate))
        if key not in self._loaded:
            if data.dataset == SIMULATED:
                self._loaded[key] = simulate(**data.simulate)  # type: ignore[arg-type]
            else:
                self._loaded[key] = datasets.load(data.dataset, self.root, **self.where)
        return self._loaded[key]
