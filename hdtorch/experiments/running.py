"""One run of a recipe, from its data to its report."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.experiments.cells import Outcome, Plan, Store, compute, plan, versions
from hdtorch.experiments.choosing import choose_models
from hdtorch.experiments.cluster import on_cluster
from hdtorch.experiments.recipe import Recipe
from hdtorch.experiments.recipe_file import load_recipe
from hdtorch.experiments.results import Results, tidy
from hdtorch.experiments.sources import Source, Sources
from hdtorch.files import PathLike, write_file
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
        data: your own recordings, in place of the recipe's; or the folder that holds the
            recipe's data sets. Without it, they are downloaded.
        dataset: run on this named data set alone.
        where: as in ``Recordings.select``.
        scheduler: the address of a dask.distributed scheduler.
    """
    from hdtorch.experiments.report import write_report

    recipe, folder = recipe if isinstance(recipe, Recipe) else load_recipe(recipe), Path(output)
    choose_device("cpu" if scheduler and device.startswith("cuda") else device)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; results need a folder")
    finder = Sources(data, dataset, where or {})
    sources, notes = list(finder(recipe.tasks)), finder.notes
    work = plan(recipe, sources, notes)
    if not work.cells:
        raise InputError(
            f"{' '.join(notes[:3])} For a named data set give --dataset; for your own, --pattern"
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)

    facts = _facts(recipe, sources, work, notes)  # First, so that a fault in it costs no work.
    outcomes = _outcomes(work, Store(folder / "cells"), scheduler, device)
    table = tidy([(cell.columns, outcomes[cell.key]) for cell in work.cells])
    chosen = choose_models(recipe.choose, work, outcomes, sources, folder) if recipe.choose else []
    results = Results(table, facts | {"chosen": chosen})
    results.save(folder)
    write_report(results, folder)
    return results


def _facts(recipe: Recipe, sources: list[Source], work: Plan, notes: list[str]) -> dict[str, Any]:
    return {
        "recipe": recipe.to_json(),
        "tasks": [
            {"name": each.task.name, "dataset": each.dataset, "protocol": repr(each.protocol)}
            for each in sources
        ],
        "models": [_resolved(variant) for variant in recipe.variants()],
        "data": {digest: repr(recordings) for digest, recordings in work.data.items()},
        "versions": versions(),
        "notes": notes,
    }


def _resolved(variant: Any) -> dict[str, Any]:
    model = variant.create()
    estimator = {"estimator": repr(model.estimator)} if hasattr(model, "estimator") else {}
    settings = variant.settings | model.settings.model_dump(mode="json")
    return {"name": variant.name, "preset": variant.preset, "settings": settings, **estimator}


def _outcomes(work: Plan, store: Store, scheduler: str | None, device: str) -> dict[str, Outcome]:
    cells = {cell.key: cell for cell in work.cells}
    outcomes = {key: outcome for key in cells if (outcome := store.get(key)) is not None}
    waiting = {key: cell for key, cell in cells.items() if key not in outcomes}
    write_file(store.folder / ".gitignore", "*\n")  # Finds an unwritable folder before any work.

    finishing: Iterator[tuple[str, Outcome]]
    if scheduler and waiting:
        finishing = on_cluster(scheduler, waiting, work.data, device)
    else:
        finishing = (
            (key, compute(cell, work.data[cell.data], device)) for key, cell in waiting.items()
        )
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), speed_estimate_period=3600) as progress:
        bar = progress.add_task("cells", total=len(cells), completed=len(outcomes))
        for key, outcome in finishing:
            store.put(key, outcome)
            outcomes[key] = outcome
            progress.advance(bar)
    return outcomes
