"""One run of a recipe, from its data to its report."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row
from hdtorch.experiments.recipe.loading import load_recipe
from hdtorch.experiments.recipe.schema import Recipe
from hdtorch.experiments.reporting.results import Results, tidy
from hdtorch.experiments.running.cells import Cell, Outcome, Plan, Store, plan, versions
from hdtorch.experiments.running.choosing import choose_models
from hdtorch.experiments.running.cluster import on_cluster
from hdtorch.experiments.running.computing import compute_group, in_groups
from hdtorch.experiments.running.task_data import DataFinder, TaskData
from hdtorch.experiments.variants import Variant
from hdtorch.files import PathLike, write_file
from hdtorch.models.contract.interface import WrapsEstimator
from hdtorch.models.embedding.extraction import sharing_features
from hdtorch.ops.dispatch import choose_device


def run(
    recipe: Recipe | PathLike | Mapping[str, Any],
    output: PathLike,
    data: Recordings | PathLike | None = None,
    *,
    dataset: str | None = None,
    where: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    device: str = "auto",
) -> Results:
    """Run a recipe into the folder ``output``. Cells that it holds already are not run again.

    Args:
        recipe: a name, a YAML file, such a file's content, or what ``load_recipe`` gave.
        output: the folder for the table, the report and the finished cells.
        data: your own recordings, in place of the recipe's; or the folder that holds the
            recipe's data sets. Without it, they are downloaded.
        dataset: run on this named data set alone.
        where: as in ``Recordings.select``.
        scheduler: the address of a dask.distributed scheduler.
        device: ``"cpu"``, ``"cuda"``, or ``"auto"`` for a GPU if there is one.

    Returns:
        What was measured. A cell that fails does not stop the others; see ``Results.failures``.

    >>> import hdtorch, tempfile
    >>> recipe = {"tasks": [{"name": "trials", "protocol": "folds"}], "models": ["default"]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = run(recipe, folder, hdtorch.simulate(positions=1, trials=3))
    >>> results.table["fold"].tolist()
    [0, 1, 2]
    """
    from hdtorch.experiments.reporting.report import write_report

    folder = Path(output)
    if not isinstance(recipe, Recipe):
        recipe = load_recipe(recipe)
    choose_device("cpu" if scheduler and device.startswith("cuda") else device)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; results need a folder")
    finder = DataFinder(data, dataset, where or {})
    tasks, notes = finder.find(recipe.tasks), finder.notes
    work = plan(recipe, tasks, notes)
    if not work.cells:
        raise InputError(
            f"{' '.join(notes[:3])} For a named data set give --dataset; for your own, --pattern"
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)

    provenance = _provenance(recipe, tasks, work, notes)  # First, so that a fault costs no work.
    with sharing_features():
        outcomes = _outcomes(work, Store(folder / "cells"), scheduler, device)
    rows = [row for cell in work.cells for row in _rows(cell, outcomes[cell.key])]
    chosen = []
    if recipe.choose:
        chosen = choose_models(recipe.choose, work.cells, outcomes, tasks, folder)
    results = Results(tidy(rows), provenance | {"chosen": chosen})
    results.save(folder)
    write_report(results, folder)
    return results


def _rows(cell: Cell, outcome: Outcome) -> list[Row]:
    """A cell that measured nothing still has a row, for its failure."""
    return [cell.columns | row | {"failure": outcome.failure} for row in outcome.rows or [{}]]


def _provenance(
    recipe: Recipe, tasks: list[TaskData], work: Plan, notes: list[str]
) -> dict[str, Any]:
    return {
        "recipe": recipe.to_json(),
        "tasks": [
            {"name": each.task.name, "dataset": each.dataset, "protocol": repr(each.protocol)}
            for each in tasks
        ],
        "models": [_resolved(variant) for variant in recipe.variants()],
        "data": {digest: repr(recordings) for digest, recordings in work.data.items()},
        "versions": versions(),
        "notes": notes,
    }


def _resolved(variant: Variant) -> dict[str, Any]:
    model = variant.create()
    estimator = {"estimator": repr(model.estimator)} if isinstance(model, WrapsEstimator) else {}
    settings = variant.settings | model.settings.model_dump(mode="json")
    return {"name": variant.name, "preset": variant.preset, "settings": settings, **estimator}


def _outcomes(work: Plan, store: Store, scheduler: str | None, device: str) -> dict[str, Outcome]:
    cells = {cell.key: cell for cell in work.cells}
    outcomes = {key: outcome for key in cells if (outcome := store.get(key)) is not None}
    waiting = [cell for key, cell in cells.items() if key not in outcomes]
    write_file(store.folder / ".gitignore", "*\n")  # Finds an unwritable folder before any work.

    finishing: Iterator[tuple[str, Outcome]]
    if scheduler and waiting:
        finishing = on_cluster(scheduler, waiting, work.data, device)
    else:
        groups = in_groups(waiting, work.data, choose_device("cpu" if scheduler else device))
        finishing = (pair for group in groups for pair in compute_group(group, work.data, device))
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), speed_estimate_period=3600) as progress:
        bar = progress.add_task("cells", total=len(cells), completed=len(outcomes))
        for key, outcome in finishing:
            store.put(key, outcome)
            outcomes[key] = outcome
            progress.advance(bar)
    return outcomes
