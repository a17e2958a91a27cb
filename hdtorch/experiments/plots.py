"""A recipe's views as figures."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hdtorch.experiments.recipe import View
from hdtorch.experiments.tables import heading, is_share, means, selected, with_series
from hdtorch.figures import COLOURS, short, styled

Styles = dict[str, dict[str, Any]]

_MARKERS = "osD^vP<X>"
_MOST_MARKED = 20


@styled()
def draw(table: pd.DataFrame, view: View) -> Figure | None:
    """``None`` if the run measured none of it. Several ``y`` are panels, one below the other."""
    table = with_series(selected(table, view), view)
    values = [column for column in view.y if column in table]
    if view.x not in table or not values:
        return None
    table = table.dropna(subset=[view.x]).dropna(subset=values, how="all")
    if table.empty:
        return None
    styles, columns = _styles(table, view), _panels(table, view.across)
    rows = list(product(values, _panels(table, view.down)))
    width = 2.7 * len(columns) if len(columns) > 1 else 4.6
    if view.kind == "bars":
        width = max(width, 0.16 * len(columns) * (len(styles) + 2) * table[view.x].nunique())
    legend = 0.6 + 0.068 * max(len(short(name)) for name in styles)
    height = max(2.1 * len(rows) + 0.9, 0.2 * len(styles) + 0.5)
    figure, free = Figure((min(width, 12) + legend, height)), view.kind == "points"
    grid = figure.subplots(
        len(rows), len(columns), sharex=not free, sharey=not free and "row", squeeze=False
    )
    for (row, (value, down)), (column, across) in product(enumerate(rows), enumerate(columns)):
        axes, own = grid[row, column], _within(_within(table, view.down, down), view.across, across)
        _KINDS[view.kind](axes, own, view, value, styles)
        axes.grid(not free, axis="y")
        if across is not None and row == 0:
            axes.set_title(_title(view.across, across))
        if down is not None and len(columns) == 1:
            axes.set_title(_title(view.down, down), loc="left")
        elif down is not None and column == len(columns) - 1:
            axes.text(
                1.04,
                0.5,
                _title(view.down, down),
                transform=axes.transAxes,
                rotation=-90,
                va="center",
            )
        axes.set_ylabel(heading(value) if column == 0 else "")
        axes.set_xlabel(
            heading(str(view.x)) if row == len(rows) - 1 and view.kind != "bars" else ""
        )
        if view.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:,.10g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    handles = {
        line.get_gid(): line for axes in grid.flat for line in axes.get_children() if line.get_gid()
    }
    figure.legend(handles.values(), map(short, handles), loc="outside right center")
    return figure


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
    for name, own in means(table, view, ["series", x], [value]).groupby("series", sort=False):
        own, many = own.sort_values(x), len(own) > _MOST_MARKED
        style = styles[name] | (
            {"marker": None, "linewidth": 1} if many else {"markersize": 3, "linewidth": 1.2}
        )
        axes.plot(own[x].tolist(), own[value], gid=name, **style)
    if table[x].dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _bars(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    """A bar for each mean, and a dot for each subject."""
    x = str(view.x)
    places = {group: place for place, group in enumerate(table[x].unique())}
    each = means(table, view, list(dict.fromkeys(["series", x, "subject"])), [value])
    width = 0.8 / len(styles)
    for index, name in enumerate(styles):
        own = each[each["series"] == name]
        at = own[x].map(places).astype(float) + (index + 0.5) * width - 0.4
        heights = own[value].groupby(at).mean()
        axes.bar(heights.index, heights, width * 0.9, color=styles[name]["color"], gid=name)
        axes.plot(at, own[value], ".", color="black", markersize=2)
    axes.set_xticks(
        list(places.values()), list(map(short, places)), rotation=45 * (len(places) > 8)
    )
    if value.endswith("accuracy") and is_share(value):
        axes.set_ylim(0, 102)


def _points(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    for name, own in table.groupby("series", sort=False):
        axes.plot(own[view.x], own[value], linestyle="", markersize=2.5, gid=name, **styles[name])


def _pareto(axes: Axes, table: pd.DataFrame, view: View, value: str, styles: Styles) -> None:
    """A point for each configuration, and steps through those that nothing smaller beats."""
    x, plain = str(view.x), view.changed(best=())
    keys = ["series", *(column for column in view.best if column in table)]
    points = means(table, plain, keys, [x, value]).sort_values([x, value], ascending=[True, False])
    for name in styles:
        own = points[points["series"] == name]
        axes.plot(
            own[x], own[value], linestyle="", markersize=4, alpha=0.85, gid=name, **styles[name]
        )
    front = points[points[value] >= points[value].cummax()]
    axes.step(
        front[x], front[value], "k--", where="post", linewidth=0.8, zorder=1, gid="Pareto set"
    )


_KINDS = {"lines": _lines, "bars": _bars, "points": _points, "pareto": _pareto}
