"""From the tidy table to the means that a view shows."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from hdtorch.experiments.recipe import View
from hdtorch.experiments.reporting.comparison import Rows, against_the_best_peer, mean_and_spread
from hdtorch.text import shown

_SHARES = (
    "accuracy",
    "error",
    "forgetting",
    "intransigence",
    "explained",
    "flipped",
    "harmed",
    "outdone",
    "refused",
    "moved",
)
_PLAIN = View(title="Accuracy", x="task")


def is_share(column: str) -> bool:
    return column.endswith(_SHARES)


def heading(column: str) -> str:
    return column.replace("_", " ") + (" (%)" if is_share(column) else "")


def views(facts: Mapping[str, Any]) -> list[View]:
    """The recipe's views or, if it has none, a table and bars of accuracy by task."""
    stated = [View.parse(view) for view in facts["recipe"]["views"]]
    varied = [key for key in facts["recipe"]["grid"] if key != "seed"]
    plain = _PLAIN.changed(by=("model", *varied))
    return stated or [plain, plain.changed(kind="bars")]


def selected(table: pd.DataFrame, view: View) -> pd.DataFrame:
    """The view's rows, with shares in percent. A row without a column passes that column's test."""
    table = table[table["failure"].isna()]
    for column, values in view.where.items():
        if column in table:
            cells = table[column]
            table = table[
                cells.isna() | cells.isin(values) | cells.astype(str).isin(map(str, values))
            ]
    errors = {c.replace("accuracy", "error"): 1 - table[c] for c in table if c.endswith("accuracy")}
    table = table.assign(**errors)
    return table.assign(**{column: 100 * table[column] for column in table if is_share(column)})


def means(table: pd.DataFrame, view: View, keys: list[str], values: list[str]) -> pd.DataFrame:
    """Means by ``keys``, in which every subject counts once."""
    table = _by_subject(table, view, keys, values)
    return table.groupby(keys, sort=False, dropna=False)[values].mean().reset_index()


def _by_subject(
    table: pd.DataFrame, view: View, keys: list[str], values: list[str]
) -> pd.DataFrame:
    table = table.dropna(subset=values, how="all").astype(dict.fromkeys(values, float))
    best = [column for column in view.best if column in table]
    each = list(dict.fromkeys([*keys, "subject"]))
    table = table.groupby(each + best, sort=False, dropna=False)[values].mean().reset_index()
    if best:
        table = table.groupby(each, sort=False, dropna=False)[values].max().reset_index()
    return table


def with_series(table: pd.DataFrame, view: View) -> pd.DataFrame:
    """Adds the column ``series``, which joins those of ``by``."""
    parts = [
        table[column].map(partial(_named, column), na_action="ignore")
        for column in view.by
        if column in table
    ]
    names = [
        ", ".join(cell for cell in row if isinstance(cell, str)) for row in zip(*parts, strict=True)
    ]
    return table.assign(series=names or "all")


def _named(column: str, value: Any) -> str:
    return value if isinstance(value, str) else f"{column.replace('_', ' ')} {value:g}"


def pivot(table: pd.DataFrame, view: View) -> pd.DataFrame | None:
    """Text cells, a row for each series; or ``None`` if the run measured none of it.

    A cell is the mean and the standard deviation among subjects. The last row counts those.
    """
    table = with_series(selected(table, view), view)
    values = [column for column in view.y if column in table and table[column].notna().any()]
    if not values:
        return None
    keys = ["series", *([str(view.x)] if view.x in table else [])]
    cells: dict[str, dict[str, str]] = {}
    subjects: dict[str, set[int]] = {}
    each_subject = _by_subject(table, view, keys, values)
    for (series, *place), scores in each_subject.groupby(keys, sort=False, dropna=False):
        for value in values:
            if not place:
                name = heading(value)
            elif len(values) == 1:
                name = str(place[0])
            else:
                name = f"{place[0]}: {heading(value)}"
            cells.setdefault(series, {})[name] = _cell(value, scores[value].dropna())
            subjects.setdefault(name, set()).add(int(scores[value].count()))
    for series, figures in view.published.items():
        for name, figure in figures.items():
            if name in cells.get(series, {}):
                cells[series][name] += f" (paper {figure:.2f})"
    counts = {name: span_of(numbers - {0}) for name, numbers in subjects.items()}
    if are_pooled(table):
        counts = dict.fromkeys(counts, "pooled")
    return pd.DataFrame([*cells.values(), counts], [*cells, "(subjects)"]).fillna("-")


def _cell(column: str, scores: "pd.Series[float]") -> str:
    is_one_size = not is_share(column) and scores.nunique() == 1  # That has no spread to show.
    return mean_and_spread(scores[:1] if is_one_size else scores, partial(_number, column))


def are_pooled(table: pd.DataFrame) -> bool:
    """Whether the protocol took all recordings together, or they name no subject."""
    return bool(table["subject"].astype(str).eq("all").all())


def span_of(numbers: set[int]) -> str:
    """Such as "4", or "2 to 4"."""
    if len(numbers) < 2:
        return str(max(numbers, default=0))
    return f"{min(numbers)} to {max(numbers)}"


def comparison(table: pd.DataFrame, view: View) -> pd.DataFrame | None:
    """Text cells, a row for each of ``view.compare`` at each ``view.x``; or ``None`` for none."""
    table, value = with_series(selected(table, view), view), view.y[0]
    if value not in table:
        return None
    table = table.assign(part=table[view.x].astype(str) + ": " if view.x in table else "")
    rows: Rows = {}
    each_subject = _by_subject(table, view, ["part", "series"], [value])
    for part, scores in each_subject.groupby("part", sort=False):
        by_series = scores.pivot(index="subject", columns="series", values=value)
        compared = against_the_best_peer(by_series, view.compare)
        rows |= {f"{part}{series}": cells for series, cells in compared.items()}
    return pd.DataFrame(list(rows.values()), list(rows)).fillna("-") if rows else None


def _number(column: str, value: Any) -> str:
    if pd.isna(value):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if is_share(column):
        return f"{value:.1f}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def all_tables(table: pd.DataFrame, facts: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table of the report, with its title."""
    for view in views(facts):
        tabulate = comparison if view.compare else pivot
        if view.kind == "table" and (frame := tabulate(table, view)) is not None:
            unit_is_in_no_heading = view.x and len(view.y) == 1 and is_share(view.y[0])
            yield (f"{view.title} (%)" if unit_is_in_no_heading else view.title), frame
    if facts["chosen"]:
        yield "The chosen models", _chosen_models(facts["chosen"])


def _chosen_models(chosen: list[dict[str, Any]]) -> pd.DataFrame:
    def cell(column: str, value: Any) -> str:
        return _number(column, 100 * value if is_share(column) else value)

    rows = [{heading(key): cell(key, value) for key, value in row.items()} for row in chosen]
    return pd.DataFrame(rows).fillna("-").set_index("file").rename_axis(None)


def as_text(frame: pd.DataFrame) -> str:
    """Names are escaped, so that they cannot steer a terminal."""
    return frame.map(shown).rename(index=shown, columns=shown).to_string()
