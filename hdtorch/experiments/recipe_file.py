"""Finding and reading a recipe's YAML, and applying changes from the command line."""

from collections.abc import Collection, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from hdtorch import catalog
from hdtorch.errors import InputError, choose, unknown
from hdtorch.experiments.recipe import Choice, Model, Recipe
from hdtorch.files import PathLike

MAX_BYTES = 1 << 20
_MAX_VALUES = 200_000


def _shipped() -> dict[str, Any]:
    entries = sorted(files("hdtorch.recipes").iterdir(), key=lambda entry: entry.name)
    return {
        entry.name.removesuffix(".yaml"): entry for entry in entries if entry.name.endswith(".yaml")
    }


def recipes() -> dict[str, str]:
    """The recipes that come with hdtorch, and their titles."""
    return {name: yaml.safe_load(entry.read_bytes())["title"] for name, entry in _shipped().items()}


def load_recipe(
    recipe: PathLike | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Recipe:
    """A checked recipe, from its name, its file or its content.

    Args:
        changes: ``tasks`` or ``models`` to keep; an option of the protocols; ``max_kilobytes``;
            or a model setting, where a list becomes part of the grid.
    """
    name = "the recipe" if isinstance(recipe, Mapping) else str(recipe)
    content = dict(recipe) if isinstance(recipe, Mapping) else _parse(_read(Path(recipe)), name)
    try:
        parsed = Recipe.parse(content)
        parsed.check_views()
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    for key, value in (changes or {}).items():
        parsed = parsed.model_copy(update=_updates(parsed, key, value))
    return parsed.changed() if changes else parsed  # Checked last: changes may only fit together.


def _read(path: Path) -> bytes:
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"there is no recipe file {path}")
        return choose("recipe", str(path), _shipped()).read_bytes()
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than a recipe may be, {MAX_BYTES:,} bytes")
    return path.read_bytes()


def _parse(text: bytes, name: str) -> Any:
    try:
        _check_tree(yaml.compose(text, yaml.SafeLoader), name)
        return yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from error


def _check_tree(root: yaml.Node | None, name: str) -> None:
    """YAML would let a repeated key win silently, and a few aliases grow without bound."""
    waiting, count = [root], 0
    while waiting:
        node = waiting.pop()
        children = node.value if isinstance(node, yaml.CollectionNode) else []
        if (count := count + len(children)) > _MAX_VALUES:
            raise InputError(f"{name} has over {_MAX_VALUES:,} values, with its aliases expanded")
        if isinstance(node, yaml.MappingNode):
            keys: set[str] = set()
            for key, _ in children:
                if not isinstance(key, yaml.ScalarNode) or key.value in keys:
                    raise InputError(
                        f"{name}, line {key.start_mark.line + 1}: a key must be a name, given once"
                    )
                keys.add(key.value)
            children = [value for _, value in children]
        waiting += children


def _updates(recipe: Recipe, key: str, value: Any) -> dict[str, Any]:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if key == "tasks":
        tasks = {task.name: task for task in recipe.tasks}
        return {"tasks": [choose("task", name, tasks) for name in _names(values, tasks)]}
    if key == "models":
        return _with_models(recipe, _names(values, [model.title for model in recipe.models]))
    if key in Choice.model_fields and recipe.choose:
        return {"choose": Choice.parse({key: value})}
    settings = {name for model in recipe.models for name in catalog.setting_names(model.preset)}
    if key in settings:
        models = [
            m.changed(grid={k: v for k, v in m.grid.items() if k != key}) for m in recipe.models
        ]
        return {"models": models, "grid": recipe.grid | {key: values}}
    options = {name for task in recipe.tasks for name in type(task.protocol).model_fields}
    if key not in options:
        raise unknown(
            "setting", key, sorted({"tasks", "models", *Choice.model_fields, *settings, *options})
        )
    return {
        "tasks": [
            task.changed(protocol=task.protocol.changed(**{key: value}))
            if key in type(task.protocol).model_fields
            else task
            for task in recipe.tasks
        ]
    }


def _names(values: list[Any], known: Collection[str]) -> list[str]:
    """The command line splits at commas, which a name may have."""
    names: list[str] = []
    for value in map(str, values):
        if names and f"{names[-1]}, {value}" in known:
            names[-1] += f", {value}"
        else:
            names.append(value)
    return names


def _with_models(recipe: Recipe, names: list[str]) -> dict[str, Any]:
    """The recipe's models of these names; any other name is a preset."""
    models = [
        model
        for name in names
        for model in [each for each in recipe.models if each.title == name] or [Model(preset=name)]
    ]
    titles = {model.title for model in recipe.models}
    tasks = []
    for task in recipe.tasks:
        kept = [name for name in names if name in task.models or name not in titles]
        if kept or not task.models:
            tasks.append(task.changed(models=kept if task.models else ()))
    known = {key for model in models for key in catalog.setting_names(model.preset)}
    grid = {
        key: choices
        for key, choices in recipe.grid.items()
        if key in known or isinstance(choices[0], dict)
    }
    return {"models": models, "tasks": tasks, "grid": grid}
