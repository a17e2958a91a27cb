"""A recipe's views as figures."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hdtorch.experiments.recipe.schema import View
from hdtorch.experiments.reporting.tables import (
    are_pooled,
    heading,
    is_share,
    means,
    selected,
    span_of,
    with_series,
)
from hdtorch.figures import COLOURS, short, styled

Styles = dict[str, dict[str, Any]]

_MARKERS = "osD^vP<X>"
_MOST_MARKED = 20
_SUBJECT_DOT: dict[str, Any] = {"marker": ".", "color": "black", "markersize": 3}
_MARKS = {
    "lines": "Each point is a mean.",
    "bars": "Each bar is a mean, and each dot is one subject.",
    "points": "Each dot is one row of the results.",
    "pareto": "Each point is one configuration's mean. The dashed line joins those that no smaller "
    "one beats.",
}


@styled()
def draw(table: pd.DataFrame, view: View) -> Figure | None:
    """``None`` if the run measured none of it. Several ``y`` are panels, one below the other."""
    table = _drawn_rows(table, view)
    if table.empty:
        return None
    values = [column for column in view.y if column in table]
    styles, columns = _styles(table, view), _panels(table, view.across)
    rows = list(product(values, _panels(table, view.down)))
    figure = Figure(_figure_size(table, view, styles, len(rows), len(columns)))
    own_scales = view.kind == "points"
    grid = figure.subplots(
        len(rows),
        len(columns),
        sharex=not own_scales,
        sharey=False if own_scales else "row",
        squeeze=False,
    )
    for (row, (value, down)), (column, across) in product(enumerate(rows), enumerate(columns)):
        axes = grid[row, column]
        panel = _within(_within(table, view.down, down), view.across, across)
        _KINDS[view.kind](axes, panel, view, value, styles)
        axes.grid(not own_scales, axis="y")
        _add_titles(axes, view, across, down)
        _label_axes(axes, view, value)
    drawn = [artist for axes in grid.flat for artist in axes.get_children()]
    handles = {artist.get_gid(): artist for artist in drawn if artist.get_gid()}
    if view.kind == "bars":
        handles["one subject"] = Line2D([], [], linestyle="", **_SUBJECT_DOT)
    figure.legend(handles.values(), map(short, handles), loc="outside right center")
    return figure


def caption(table: pd.DataFrame, view: View) -> str:
    """What a figure's marks stand for, and how many subjects are behind each."""
    table = _drawn_rows(table, view)
    if view.kind == "points":
        return _MARKS[view.kind]
    if are_pooled(table):
        return f"{_MARKS[view.kind]} The subjects are pooled, and count as one."
    places = ["series", view.across, view.down, None if view.kind == "pareto" else view.x]
    marks = table.groupby([table[key] for key in places if key in table], dropna=False)
    count = span_of(set(marks["subject"].nunique()))
    return f"{_MARKS[view.kind]} A mean is over {count} subject{'' if count == '1' else 's'}."


def _drawn_rows(table: pd.DataFrame, view: View) -> pd.DataFrame:
    table = with_series(selected(table, view), view)
    values = [column for column in view.y if column in table]
    if view.x not in table or not values:
        return table[:0]
    return table.dropna(subset=[view.x]).dropna(subset=values, how="all")


def _figure_size(
    table: pd.DataFrame, view: View, styles: Styles, rows: int, columns: int
) -> tuple[float, float]:
    """In inches, with room for the legend on the right."""
    width = 2.7 * columns if columns > 1 else 4.6
    if view.kind == "bars":
        groups = table[view.x].unique()
        bars, name = 0.16 * (len(styles) + 2), 0.085 * max(len(short(each)) for each in groups)
        width = max(width, columns * len(groups) * max(bars, name))
    legend = 0.6 + 0.068 * max(len(short(name)) for name in styles)
    return min(width, 12) + legend, max(2.1 * rows + 0.9, 0.2 * len(styles) + 0.5)


def _add_titles(axes: Axes, view: View, across: Any, down: Any) -> None:
    place: Any = axes.get_subplotspec()
    if across is not None and place.is_first_row():
        axes.set_title(_title(view.across, across))
    if down is None or not place.is_last_col():
        return
    title = _title(view.down, down)
    if place.is_first_col():
        axes.set_title(title, loc="left")
    else:
        axes.text(1.04, 0.5, title, transform=axes.transAxes, rotation=-90, va="center")


def _label_axes(axes: Axes, view: View, value: str) -> None:
    place: Any = axes.get_subplotspec()
    if place.is_first_col():
        axes.set_ylabel(heading(value))
    if place.is_last_row() and view.kind != "bars":
        axes.set_xlabel(heading(str(view.x)))
    if view.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:,.10g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _panels(table: pd.DataFrame, column: str | None) -> list[Any]:
    return (list(table[column].dropna().unique()) if column in table else []) or [None]


def _within(table: pd.DataFrame, column: str | None, value: Any) -> pd.DataFrame:
    return table if value is None else table[table[column].isin([value])]


def _title(column: str | None, value: Any) -> str:
    return short(value) if isinstance(value, str) else f"{heading(str(column))} {value}"


def _styles(table: pd.DataFrame, view: View) -> Styles:
    """Series that are numbers run through a colour map; others get distinct colours."""
    names = list(table["series"].unique())
    by = [column for column in view.by if column in table]
    colours: Any = [COLOURS[index % len(COLOURS)] for index in range(len(names))]
    if len(by) == 1 and table[by[0]].dtype.kind in "if":
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    elif len(COLOURS) < len(names) <= 20:
        colours = colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)])
    return {
        name: {"color": colours[index], "marker": _MARKERS[index % len(_MARKERS)]}
        for index, name in enumerate(names)
    }


def _lines(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    x = str(view.x)
    for name, series in means(table, view, ["series", x], [value]).groupby("series", sort=False):
        series = series.sort_values(x)
        if len(series) > _MOST_MARKED:
            style = styles[name] | {"marker": None, "linewidth": 1}
        else:
            style = styles[name] | {"markersize": 3, "linewidth": 1.2}
        axes.plot(series[x].tolist(), series[value], gid=name, **style)
    if table[x].dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _bars(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    """A bar for each mean, and a dot for each subject."""
    x = str(view.x)
    places = {group: place for place, group in enumerate(table[x].unique())}
    each = means(table, view, list(dict.fromkeys(["series", x, "subject"])), [value])
    width = 0.8 / len(styles)
    for index, name in enumerate(styles):
        series = each[each["series"] == name]
        at = series[x].map(places).astype(float) + (index + 0.5) * width - 0.4
        heights = series[value].groupby(at).mean()
        axes.bar(heights.index, heights, width * 0.9, color=styles[name]["color"], gid=name)
        axes.plot(at, series[value], linestyle="", **_SUBJECT_DOT)
    rotation = 45 if len(places) > 8 else 0
    axes.set_xticks(list(places.values()), list(map(short, places)), rotation=rotation)
    if value.endswith("accuracy") and is_share(value):
        axes.set_ylim(0, 102)


def _points(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    for name, series in table.groupby("series", sort=False):
        axes.plot(
            series[view.x], series[value], linestyle="", markersize=2.5, gid=name, **styles[name]
        )


def _pareto(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    """A point for each configuration, and steps through those that nothing smaller beats."""
    x, plain = str(view.x), view.changed(best=())
    keys = ["series", *(column for column in view.best if column in table)]
    points = means(table, plain, keys, [x, value]).sort_values([x, value], ascending=[True, False])
    for name in styles:
        series = points[points["series"] == name]
        axes.plot(
            series[x],
            series[value],
            linestyle="",
            markersize=4,
            alpha=0.85,
            gid=name,
            **styles[name],
        )
    front = points[points[value] >= points[value].cummax()]
    axes.step(
        front[x], front[value], "k--", where="post", linewidth=0.8, zorder=1, gid="Pareto set"
    )


_KINDS = {"lines": _lines, "bars": _bars, "points": _points, "pareto": _pareto}
