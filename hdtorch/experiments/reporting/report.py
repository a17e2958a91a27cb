"""The HTML report: one file with nothing to fetch, and each figure again as a PDF."""

import base64
import json
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from hdtorch import datasets
from hdtorch.experiments.recipe.schema import OWN, SIMULATED
from hdtorch.experiments.reporting import plots, tables
from hdtorch.experiments.reporting.results import Results
from hdtorch.figures import rendered, save
from hdtorch.files import write_file


def write_report(results: Results, folder: Path) -> None:
    figures = []
    for view in tables.views(results.facts):
        if view.kind != "table" and (figure := plots.draw(results.table, view)) is not None:
            svg = base64.b64encode(rendered(figure, "svg")).decode()
            figures.append((view.title, svg, plots.caption(results.table, view)))
            save(figure, folder / "figures" / f"figure-{len(figures)}.pdf")
    template = files("hdtorch.experiments.reporting").joinpath("report.html.j2").read_text("utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        recipe=results.facts["recipe"],
        origins=list(_origins(results.facts)),
        notes=results.facts["notes"],
        failures=results.failures,
        tables=list(tables.all_tables(results.table, results.facts)),
        figures=figures,
        versions=results.facts["versions"],
        settings=json.dumps(
            {key: results.facts[key] for key in ("tasks", "data", "recipe")}, indent=1, default=repr
        ),
    )
    write_file(folder / "report.html", page.encode(errors="replace"))


def _origins(facts: Mapping[str, Any]) -> Iterator[str]:
    """Where the recordings are from, and whether they are the paper's."""
    used = list(dict.fromkeys(task["dataset"] for task in facts["tasks"]))
    for name in used:
        names = [task["name"] for task in facts["tasks"] if task["dataset"] == name]
        tasks = f"the task{'s' if len(names) > 1 else ''} {', '.join(names)}"
        if name == SIMULATED:
            yield f"Simulated data, which is no evidence of accuracy on people, for {tasks}."
        elif name == OWN:
            yield f"Recordings that were given to the run, for {tasks}."
        else:
            yield f"{name} ({datasets.card(name).citation}), for {tasks}."
    if paper := facts["recipe"]["paper"]:
        data = "This run did not use the paper's own data, so its figures are not a reproduction."
        if used == [paper["dataset"]]:
            data = "These are the paper's own recordings."
        yield f"The method follows {paper['reference']}. {data}"
