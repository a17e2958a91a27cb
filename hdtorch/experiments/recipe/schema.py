"""What a recipe says: tasks, models, a grid, and how to show the results."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import to_jsonable_python

from hdtorch import catalog, datasets
from hdtorch.data import simulate
from hdtorch.data.names import Selection
from hdtorch.errors import InputError, choose, unknown
from hdtorch.experiments.protocols import COLUMNS, PROTOCOLS, Protocol
from hdtorch.experiments.variants import Variant
from hdtorch.validation import OneOrMore, Strict

MAX_VARIANTS = 100_000
SIMULATED, OWN = "simulated", "own"  # In place of the name of a data set.


def _as_protocol(value: Any) -> Any:
    if not isinstance(value, str | dict):
        return value
    options = {"kind": value} if isinstance(value, str) else dict(value)
    return choose("protocol", str(options.pop("kind", None)), PROTOCOLS).parse(options)


def _as_model(value: Any) -> Any:
    return {"preset": value} if isinstance(value, str) else value


def _as_choices(values: Any) -> Any:
    return values if isinstance(values, list | tuple) else [values]


Choices = Annotated[list[Any], BeforeValidator(_as_choices), Field(min_length=1)]
Names = Annotated[tuple[str, ...], OneOrMore]


class Data(Strict):
    """The recordings that a task was written for. A user's own take the place of all this.

    Attributes:
        simulate: arguments of ``hdtorch.simulate``, if the data set is ``"simulated"``.
        protocol: options of the protocol that name things in this data set.
    """

    dataset: str
    where: dict[str, Any] = Field(default_factory=dict)
    simulate: dict[str, float | int] = Field(default_factory=dict)
    protocol: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.dataset not in (SIMULATED, *datasets.names()):
            raise unknown("data set", self.dataset, [SIMULATED, *datasets.names()])
        for key in self.simulate:
            choose("argument of the simulator", key, simulate.__kwdefaults__ or {})
        Selection(self.where)
        return self


class Task(Strict):
    """``data`` lists alternatives: the first that is at hand is used. ``models`` narrows them."""

    name: str
    protocol: Annotated[Protocol, BeforeValidator(_as_protocol)]
    data: Annotated[tuple[Data, ...], BeforeValidator(_as_choices)] = ()
    models: Names = ()

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        for data in self.data:
            self.protocol.changed(**data.protocol)
        return self


class Model(Strict):
    """A choice in ``grid`` that is a mapping sets several settings together."""

    preset: str
    name: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Choices] = Field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.name or self.preset


class View(Strict):
    """A table or a plot of means: first within each subject, and then over subjects.

    Attributes:
        y: the column to show. ``error`` is one minus ``accuracy``.
        x: a table's columns, or a plot's axis.
        by: a table's rows, or a plot's colours.
        across, down: a plot's panels.
        best: columns to take the best mean over, not the mean.
        published: figures from a paper, by row and column, shown beside ours.
        compare: rows of a table to set against the best of the others, subject by subject.
    """

    kind: Literal["table", "bars", "lines", "points", "pareto"] = "table"
    title: str
    y: Names = ("accuracy",)
    x: str | None = None
    by: Names = ("model",)
    across: str | None = None
    down: str | None = None
    where: dict[str, Choices] = Field(default_factory=dict)
    best: Names = ()
    log_x: bool = False
    published: dict[str, dict[str, float]] = Field(default_factory=dict)
    compare: Names = ()

    @model_validator(mode="after")
    def _compares_one_accuracy(self) -> Self:
        is_accuracy = len(self.y) == 1 and self.y[0].endswith("accuracy")
        if self.compare and not (self.kind == "table" and is_accuracy):
            raise InputError("compare needs a table of one accuracy")
        return self


class Choice(Strict):
    """End in each subject's best model, found without the last trial and then tested on it."""

    max_kilobytes: float | None = Field(default=None, gt=0)


class Paper(Strict):
    """``dataset`` names the paper's own recordings, if they are public."""

    reference: str
    dataset: str | None = None


class Recipe(Strict):
    """A key of ``grid`` applies to every model that has such a setting."""

    title: str = "Results"
    about: str = ""
    paper: Paper | None = None
    tasks: tuple[Task, ...] = Field(min_length=1)
    models: tuple[Annotated[Model, BeforeValidator(_as_model)], ...] = Field(min_length=1)
    grid: dict[str, Choices] = Field(default_factory=dict)
    choose: Choice | None = None
    views: tuple[View, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sizes = (math.prod(map(len, (self.grid | model.grid).values())) for model in self.models)
        if (size := sum(sizes)) > MAX_VARIANTS:
            raise InputError(f"the grid has {size:,} models, and the limit is {MAX_VARIANTS:,}")
        if len({task.name for task in self.tasks}) < len(self.tasks):
            raise InputError("each task needs a name of its own")
        titles = [model.title for model in self.models]
        for task in self.tasks:
            _require_known("model", task.models, titles)
        known = sorted(setting_names(self.models))
        for key, choices in self.grid.items():
            for choice in choices:
                _require_known("setting", _settings(key, choice), known)
        for variant in self.variants():
            variant.create()
        return self

    def to_json(self) -> dict[str, Any]:
        """The recipe in values that JSON can hold. A user's own objects are given by ``repr``."""
        content = self.model_dump()
        # By itself, pydantic would give each protocol only the fields of their base class.
        for task, described in zip(self.tasks, content["tasks"], strict=True):
            described["protocol"] = task.protocol.model_dump()
        return to_jsonable_python(content, fallback=_json_value)

    def check_views(self) -> None:
        """Refuse a misspelled column. A user's own protocol may have any."""
        if any(type(task.protocol) not in PROTOCOLS.values() for task in self.tasks):
            return
        known = sorted({*COLUMNS, *setting_names(self.models)})
        for view in self.views:
            named = view.x, view.across, view.down, *view.y, *view.by, *view.best, *view.where
            _require_known("column", filter(None, named), known)

    def variants(self) -> Iterator[Variant]:
        for model in self.models:
            grid = self._grid_of(model)
            for choices in product(*grid.values()):
                varied: dict[str, Any] = {}
                for key, choice in zip(grid, choices, strict=True):
                    varied |= _settings(key, choice)
                yield Variant(model.title, model.preset, model.settings | varied, tuple(varied))

    def _grid_of(self, model: Model) -> dict[str, list[Any]]:
        """The model's own grid, after the part of the recipe's that it has settings for."""
        known = setting_names([model])
        shared = {
            key: choices
            for key, choices in self.grid.items()
            if _settings(key, choices[0]).keys() <= known
        }
        return shared | model.grid


def setting_names(models: Iterable[Model]) -> set[str]:
    """The settings that any of these models takes."""
    return {name for model in models for name in catalog.setting_names(model.preset)}


def _require_known(kind: str, names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def _json_value(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _settings(key: str, choice: Any) -> dict[str, Any]:
    return choice if isinstance(choice, dict) else {key: choice}
