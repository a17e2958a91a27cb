"""What a recipe says: tasks, models, a grid, and how to show the results."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import to_jsonable_python

from hdtorch import catalog, datasets
from hdtorch.data.names import Selection
from hdtorch.errors import InputError, choose, unknown
from hdtorch.experiments.protocols import COLUMNS, PROTOCOLS, Protocol
from hdtorch.experiments.variants import Variant
from hdtorch.models.settings import OneOrMore
from hdtorch.validation import Strict

MAX_VARIANTS = 100_000
SIMULATED = "simulated"


def _as_protocol(value: Any) -> Any:
    if not isinstance(value, str | dict):
        return value
    options = {"kind": value} if isinstance(value, str) else dict(value)
    return choose("protocol", str(options.pop("kind", None)), PROTOCOLS).parse(options)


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
        from hdtorch.data import simulate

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
    models: tuple[
        Annotated[Model, BeforeValidator(lambda v: {"preset": v} if isinstance(v, str) else v)], ...
    ] = Field(min_length=1)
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
        for name in (name for task in self.tasks for name in task.models if name not in titles):
            raise unknown("model", name, titles)
        known = {key for model in self.models for key in catalog.setting_names(model.preset)}
        for key, choices in self.grid.items():
            for name in (
                name for choice in choices for name in _settings(key, choice) if name not in known
            ):
                raise unknown("setting", name, sorted(known))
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
        if all(type(task.protocol) in PROTOCOLS.values() for task in self.tasks):
            known = {
                *COLUMNS,
                *(key for model in self.models for key in catalog.setting_names(model.preset)),
            }
            for view in self.views:
                named = view.x, view.across, view.down, *view.y, *view.by, *view.best, *view.where
                for column in (column for column in named if column and column not in known):
                    raise unknown("column", column, sorted(known))

    def variants(self) -> Iterator[Variant]:
        for model in self.models:
            known = catalog.setting_names(model.preset)
            shared = {k: v for k, v in self.grid.items() if set(_settings(k, v[0])) <= set(known)}
            grid = shared | model.grid
            for choices in product(*grid.values()):
                varied = {
                    k: v
                    for pair in zip(grid, choices, strict=True)
                    for k, v in _settings(*pair).items()
                }
                yield Variant(model.title, model.preset, model.settings | varied, tuple(varied))


def _json_value(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _settings(key: str, choice: Any) -> dict[str, Any]:
    return choice if isinstance(choice, dict) else {key: choice}
