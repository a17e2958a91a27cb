"""Finding and reading a recipe's YAML."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from hdtorch.errors import InputError, choose
from hdtorch.experiments.recipe.changes import with_changes
from hdtorch.experiments.recipe.schema import Recipe
from hdtorch.files import PathLike

MAX_BYTES = 1 << 20
_MAX_VALUES = 200_000


def _shipped() -> dict[str, Any]:
    entries = sorted(files("hdtorch.recipes").iterdir(), key=lambda entry: entry.name)
    return {
        entry.name.removesuffix(".yaml"): entry for entry in entries if entry.name.endswith(".yaml")
    }


def recipes() -> dict[str, str]:
    """List the recipes that come with hdtorch.

    Returns:
        Each one's title, by the name that ``run`` and ``load_recipe`` take.

    >>> "accuracy" in recipes()
    True
    """
    return {name: yaml.safe_load(entry.read_bytes())["title"] for name, entry in _shipped().items()}


def load_recipe(
    recipe: PathLike | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Recipe:
    """Read and check a recipe.

    Args:
        recipe: the name of one that comes with hdtorch, a YAML file, or such a file's content.
        changes: ``tasks`` or ``models`` to keep; an option of the protocols; ``max_kilobytes``;
            or a model setting, where a list becomes part of the grid.

    Returns:
        The recipe, for ``run``.

    >>> recipe = load_recipe("accuracy", {"models": "lda", "tasks": "effort"})
    >>> [task.name for task in recipe.tasks]
    ['effort']
    """
    name = "the recipe" if isinstance(recipe, Mapping) else str(recipe)
    content = dict(recipe) if isinstance(recipe, Mapping) else _parse(_read(Path(recipe)), name)
    try:
        parsed = Recipe.parse(content)
        parsed.check_views()
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    return with_changes(parsed, changes) if changes else parsed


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
