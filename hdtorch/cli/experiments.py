"""The commands that run whole experiments."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from hdtorch.cli import printing
from hdtorch.cli.options import (
    Changes,
    DataOptions,
    Device,
    note,
    parse_changes,
    with_options,
)
from hdtorch.errors import InputError

Folder = Option("--output", "-o", help="The folder to write.")


def demo(output: Annotated[Path, Folder] = Path("demo"), device: Device = "auto") -> None:
    """Train, update, export and adapt, on simulated data."""
    from hdtorch.experiments.demo import story

    for line in story(output, device):
        print(line, flush=True)


@with_options
def run(
    source: DataOptions,
    recipe: Annotated[
        str | None, Argument(help="A name or a YAML file. Without it, lists the names.")
    ] = None,
    output: Annotated[Path | None, Folder] = None,
    data: Annotated[Path | None, Option(help="The data, or a folder of data sets.")] = None,
    changes: Changes = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
    device: Device = "auto",
) -> None:
    """Run a recipe, and write its table and report. Run it again to resume."""
    from hdtorch import experiments

    if recipe is None:
        print(printing.outline(experiments.recipes()))
        return
    if output is None:
        raise InputError("say where the results go, with -o DIR")
    chosen = experiments.load_recipe(recipe, parse_changes(changes))
    own_files = source.pattern or source.reader_options() or source.layout
    results = experiments.run(
        chosen,
        output,
        source.load(data) if own_files else data,
        dataset=source.dataset,
        where=source.selection(),
        scheduler=scheduler,
        device=device,
    )
    print(results.summary)
    note(f"report: {output / 'report.html'}")
    if results.failures:
        note(f"error: {len(results.failures)} cells failed; the first: {results.failures[0]}")
        raise Exit(1)
