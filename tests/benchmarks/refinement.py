"""Accuracy against the passes of refinement, on real recordings: ``make bench-refinement``."""

import numpy as np

from hdtorch import HDClassifier
from tests.benchmarks.measure import header, row, with_spread
from tests.support import envelope_task, real

PASSES = (0, 1, 2, 4, 8, 12, 16, 32, 64, 128, 256)
SEEDS = (0, 1, 2)


def effort_task(subject):
    data = real("contraction_intensity").select(subject=subject)
    return data.select(context="Ramp"), data.select(context=[f"{n}0P" for n in range(2, 9)])


def largest_fall(scores):
    """From any number of passes to any larger one, along the last axis."""
    return (np.maximum.accumulate(scores, axis=-1) - scores).max()


def measure(name, task, settings):
    scores = []
    for train, test in map(task, (1, 2, 3)):
        for seed in SEEDS:
            models = (HDClassifier(**settings, seed=seed, refine_passes=n) for n in PASSES)
            scores.append([100 * model.fit(train).score(test) for model in models])
    mean = np.mean(scores, axis=0)
    single, late = np.array(scores), PASSES.index(16)
    by_subject = single.reshape(-1, len(SEEDS), len(PASSES)).mean(1)
    falls = largest_fall(mean), largest_fall(single), largest_fall(single[:, late:])
    row(name, *map(with_spread, by_subject.T), *(f"{fall:.1f}" for fall in falls))


if __name__ == "__main__":
    header("passes", *map(str, PASSES), "largest fall", "in one model", "in one, from 16 on")
    measure("envelope", envelope_task, {"signal": "envelope"})
    measure("effort", effort_task, {})
