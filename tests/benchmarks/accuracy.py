"""The recipes ``accuracy`` and ``daily-use``, for the subjects that played no part in tuning.

It prints their tables for those subjects and then for all, and draws the manual's pictures into
``build``. The other people of ``myo_readings`` are in a second archive, and get a run of their own.
Without arguments it does the three runs, which takes hours. Or give it their finished folders.
"""

import math
import sys

import pandas as pd

from hdtorch import experiments, figures
from hdtorch.experiments.reporting import plots, tables
from tests.benchmarks.measure import header, row
from tests.support import DATA, ROOT

# The highest number among the tuning subjects. `multiday` has one subject, and is split by time.
LAST_TUNED = {
    "flexemg2018": 1,
    "contraction_intensity": 2,
    "electrode_shift": 4,
    "armband_3dc": 3,
    "long_term": 1,
    "minimal_training": 2,
    "unibo_inail": 2,
    "myo_readings": math.inf,
    "ninapro_db1": 2,
}
LAST_TUNED_SESSION = 61
OTHER_PEOPLE = "more_myo_readings.tar.xz"
OURS, FINAL = ["default", "precise"], {"stage": "after", "tested": "new"}
PICTURED = ["shift, update", "11 gestures", "one trial", "one second", "envelope", "12 fingers"]


def untuned(table):
    is_other = table["subject"].astype(int) > table["dataset"].map(LAST_TUNED).astype(float)
    if "time" in table:
        is_other |= pd.to_numeric(table["time"]).fillna(0) > LAST_TUNED_SESSION
    return table[is_other]


def with_best_peers(table, view):
    """Our two presets, and as one more model whichever other is the best at each task."""
    is_ours = table["model"].isin(OURS)
    others = tables.selected(table[~is_ours], view.changed(where=FINAL))
    means = tables.means(others, view, ["task", "model"], ["accuracy"])
    best = means.loc[means.groupby("task")["accuracy"].idxmax(), ["task", "model"]]
    return pd.concat([table[is_ours], table.merge(best).assign(model="the task's best peer")])


def print_tables(title, table, facts):
    for name, frame in tables.all_tables(table, facts):
        print(f"\n{name}, {title}")
        header("", *frame.columns)
        for series, cells in frame.iterrows():
            row(series, *cells)


def main(folders):
    if folders:
        accuracy, daily_use, other_people = map(experiments.read_results, folders)
    else:
        names = "accuracy", "daily-use"
        accuracy, daily_use = (experiments.run(name, ROOT / "build" / name, DATA) for name in names)
        other_people = experiments.run(
            "daily-use", ROOT / "build/other-people", DATA / OTHER_PEOPLE, dataset="myo_readings"
        )
    for results in (accuracy, daily_use):
        print_tables("the other subjects", untuned(results.table), results.facts)
        print_tables("all subjects", results.table, results.facts)
    print_tables("the other people of myo_readings", other_people.table, other_people.facts)

    curve = next(view for view in tables.views(other_people.facts) if view.kind == "lines")
    figures.save(plots.draw(other_people.table, curve), ROOT / "build/routine.png")
    bars = next(view for view in tables.views(accuracy.facts) if view.kind == "bars")
    pictured = untuned(accuracy.table).query("task in @PICTURED")
    figure = plots.draw(with_best_peers(pictured, bars), bars.changed(where=FINAL))
    figures.save(figure, ROOT / "build/accuracy.png")


if __name__ == "__main__":
    main(sys.argv[1:])
