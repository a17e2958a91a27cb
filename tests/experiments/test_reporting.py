"""The tables and plots of a report, checked with NumPy and SciPy."""

import numpy as np
import pandas as pd
from scipy import stats

from hdtorch.experiments.recipe import View
from hdtorch.experiments.reporting.plots import caption, draw
from hdtorch.experiments.reporting.tables import comparison, pivot

VIEW = View(title="t", x="task", compare=("ours", "also ours"))
SCORES = {
    "ours": [90, 80, 70, 96],
    "also ours": [99, 99, 99, 99],
    "weak": [95, 50, 50, 50],
    "strong": [85, 82, 60, 90],
    "fails on the hard ones": [98, None, None, 98],
}


def table_of(scores, task="a"):
    rows = [
        {"task": task, "model": model, "subject": subject, "accuracy": (score + offset) / 100}
        for model, by_subject in scores.items()
        for subject, score in enumerate(by_subject)
        if score is not None
        for offset in ([-1, 1] if subject else [0])  # Subjects count alike, however many rows.
    ]
    return pd.DataFrame(rows).assign(failure=None)


def test_the_lead_is_paired_by_subject():
    low, high = stats.ttest_rel(SCORES["ours"], SCORES["strong"]).confidence_interval()
    assert comparison(table_of(SCORES), VIEW).loc["a: ours"].to_dict() == {
        "subjects": "4",
        "mean": f"84.0 ± {np.std(SCORES['ours'], ddof=1):.1f}",
        "best peer": "strong",
        "its mean": f"79.2 ± {np.std(SCORES['strong'], ddof=1):.1f}",
        "lead": "+4.8",
        "ahead in": "3 of 4",
        "95 % interval": f"{low:+.1f} to {high:+.1f}",
    }


def test_one_subject_has_no_spread_and_a_model_may_have_no_peer():
    table = pd.concat([table_of({"ours": [90], "weak": [95]}), table_of({"ours": [70, 80]}, "b")])
    assert comparison(table, VIEW).to_numpy().tolist() == [
        ["1", "90.0", "weak", "95.0", "-5.0", "0 of 1"],
        ["2", "75.0 ± 7.1", "-", "-", "-", "-"],
    ]
    assert comparison(table_of({"weak": [1]}), VIEW) is None


def test_a_table_gives_the_spread_among_subjects_and_their_number():
    table = pd.concat([table_of(SCORES), table_of({"ours": [70]}, "b")])
    cells = pivot(table, View(title="t", x="task"))
    assert cells.loc["ours"].tolist() == [f"84.0 ± {np.std(SCORES['ours'], ddof=1):.1f}", "70.0"]
    assert cells.loc["(subjects)"].tolist() == ["2 to 4", "1"]


def test_a_plot_says_what_its_dots_are_and_how_many_subjects_it_has():
    table, view = table_of(SCORES), View(kind="bars", title="t", x="task")
    assert "one subject" in [text.get_text() for text in draw(table, view).legends[0].get_texts()]
    assert caption(table, view).endswith("A mean is over 2 to 4 subjects.")


def test_a_caption_counts_the_subjects_that_are_behind_each_mark():
    table, bars = table_of({"ours": [90, 80, 70]}), View(kind="bars", title="t", x="task")
    table.loc[table["subject"] == 2, "accuracy"] = None
    assert caption(table, bars).endswith("A mean is over 2 subjects.")
    assert caption(table, bars.changed(across="subject")).endswith("over 1 subject.")
    pooled = table.assign(subject="all")
    assert caption(pooled, bars).endswith("The subjects are pooled, and count as one.")
    assert pivot(pooled, View(title="t", x="task")).loc["(subjects)", "a"] == "pooled"
