"""How far ``predict_proba`` can be trusted, on real recordings: ``make bench-calibration``.

The subjects and recording sessions here played no part in choosing its temperatures.
"""

import numpy as np

from hdtorch import HDClassifier
from tests.benchmarks.measure import header, row
from tests.benchmarks.refinement import effort_task
from tests.support import real

BINS = 10


def one_shot():
    data = real("flexemg2018", subject=2)
    yield data.select(context="Session1Train", trial=1), data.select(context="Session1Test")


def effort():
    yield effort_task(3)


def drift():
    for context in range(74, 111, 4):
        data = real("multiday")
        yield data.select(context=range(context - 5, context)), data.select(context=context)


def same_wearing():
    for subject in range(5, 10):
        data = real("electrode_shift").select(subject=subject, context="training")
        trials = data.values("trial")
        yield data.select(trial=trials[:2]), data.select(trial=trials[2:])


def shifted():
    for subject in range(5, 10):
        data = real("electrode_shift").select(subject=subject)
        yield data.select(context="training"), data.select(context="trial_1")


def calibration_error(sureness, right):
    """The mean gap between probability and accuracy, over windows in bins of probability."""
    bins = np.minimum((sureness * BINS).astype(int), BINS - 1)
    return np.abs(np.bincount(bins, sureness - right)).sum() / len(right)


def measure(preset, task):
    sureness, right = [], []
    for train, test in task():
        model = HDClassifier.from_preset(preset).fit(train)
        table = model.predict_table(test)
        sureness.append(model.predict_proba(test).max(1))
        right.append(table["predicted"] == table["label"])
    spread = ""
    if task in (same_wearing, shifted):  # Each of their runs is another subject.
        spread = f" ± {100 * np.std([each.mean() for each in right], ddof=1):.1f}"
    sureness, right = np.concatenate(sureness), np.concatenate(right)
    figures = right.mean(), sureness.mean(), calibration_error(sureness, right)
    accuracy, *others = (f"{100 * each:.1f}" for each in figures)
    row(f"`{preset}`", task.__name__.replace("_", " "), accuracy + spread, *others)


if __name__ == "__main__":
    header("preset", "task", "accuracy", "mean probability", "calibration error")
    for preset in ("default", "moin2021"):
        for task in (one_shot, effort, drift, same_wearing, shifted):
            measure(preset, task)
