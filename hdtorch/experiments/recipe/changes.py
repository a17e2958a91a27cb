"""Changing a recipe, as ``--set key=value`` does."""

from collections.abc import Collection, Mapping
from typing import Any

from hdtorch.errors import choose, unknown
from hdtorch.experiments.recipe.schema import Choice, Model, Recipe, Task, setting_names

Fields = dict[str, Any]


def with_changes(recipe: Recipe, changes: Mapping[str, Any]) -> Recipe:
    for key, value in changes.items():
        recipe = recipe.model_copy(update=_new_fields(recipe, key, value))
    return recipe.changed()  # It is checked last, as the changes may only fit together.


def _new_fields(recipe: Recipe, key: str, value: Any) -> Fields:
    values = list(value) if isinstance(value, list | tuple) else [value]
    settings = setting_names(recipe.models)
    options = {name for task in recipe.tasks for name in _option_names(task)}
    if key == "tasks":
        tasks = {task.name: task for task in recipe.tasks}
        return {"tasks": [choose("task", name, tasks) for name in _rejoined(values, tasks)]}
    if key == "models":
        return _with_models(recipe, _rejoined(values, [model.title for model in recipe.models]))
    if key in Choice.model_fields and recipe.choose:
        return {"choose": Choice.parse({key: value})}
    if key in settings:
        models = [_without_grid_of(model, key) for model in recipe.models]
        return {"models": models, "grid": recipe.grid | {key: values}}
    if key in options:
        return {"tasks": [_with_option(task, key, value) for task in recipe.tasks]}
    known = {"tasks", "models", *Choice.model_fields, *settings, *options}
    raise unknown("setting", key, sorted(known))


def _option_names(task: Task) -> Collection[str]:
    return type(task.protocol).model_fields


def _with_option(task: Task, key: str, value: Any) -> Task:
    if key not in _option_names(task):
        return task
    return task.changed(protocol=task.protocol.changed(**{key: value}))


def _without_grid_of(model: Model, setting: str) -> Model:
    return model.changed(grid={key: each for key, each in model.grid.items() if key != setting})


def _rejoined(values: list[Any], known: Collection[str]) -> list[str]:
    """The command line splits at commas, which a name may have."""
    names: list[str] = []
    for value in map(str, values):
        if names and f"{names[-1]}, {value}" in known:
            names[-1] += f", {value}"
        else:
            names.append(value)
    return names


def _with_models(recipe: Recipe, names: list[str]) -> Fields:
    """The recipe's models of these names; any other name is a preset."""
    models = []
    for name in names:
        in_recipe = [model for model in recipe.models if model.title == name]
        models += in_recipe or [Model(preset=name)]

    titles, tasks = {model.title for model in recipe.models}, []
    for task in recipe.tasks:
        if not task.models:
            tasks.append(task)
        elif kept := [name for name in names if name in task.models or name not in titles]:
            tasks.append(task.changed(models=kept))

    known = setting_names(models)
    grid = {
        key: choices
        for key, choices in recipe.grid.items()
        if key in known or isinstance(choices[0], dict)
    }
    return {"models": models, "tasks": tasks, "grid": grid}
