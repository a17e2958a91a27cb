"""Sweeps of many small models, beside the release c28bb24 and beside features with LDA.

A small job fits 20 real recordings of 3 s, with 8 channels at 200 Hz, and predicts five more.
"""

import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

import hdtorch
from tests.benchmarks import raw, workloads
from tests.benchmarks.measure import duration, header, print_machine, row, seconds

RELEASE = "c28bb24"
BESIDE_THE_RELEASE = [
    ("256 small jobs: 50 folds, with five or six seeds", "sweep folds", 5),
    ("256 small jobs that share no training set", "sweep apart", 5),
    ("one small job", "small_job", 2),
    ("a recipe of 10 subjects, 5 folds and 32 seeds, whole command", "recipe", 4),
    ("`fit`, long", "fit long", 1.5),
    ("`fit`, short", "fit short", 2),
    ("the first `fit` after installing", "first fit", 2),
    ("the first export after that", "first export", 2),
]


def release(folder):
    raw.release(folder, BESIDE_THE_RELEASE, rounds=3, commit=RELEASE)


def by_lda(train, test):
    """On the logarithms of MAV and waveform length. For speed, each segment is added up once."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    def features(recordings):
        parts = []
        for signal in (each.signal for each in recordings):
            segments = signal[: len(signal) // 10 * 10].reshape(-1, 10, signal.shape[1])
            sums = np.hstack([abs(segments).sum(1), abs(np.diff(segments, axis=1)).sum(1)])
            parts.append(np.lib.stride_tricks.sliding_window_view(sums, 5, 0).sum(-1))
        labels = np.repeat([each.label for each in recordings], list(map(len, parts)))
        return np.log(np.vstack(parts) + 1), labels

    tested, truths = features(test)
    return LinearDiscriminantAnalysis().fit(*features(train)).predict(tested), truths


def peers(folder):
    header("work", "peer", "hdtorch", "the peer", "ratio", "target")

    def compare(work, peer, own, other, target):
        times = (f"{duration(taken)}, {100 * right:.1f} % right" for taken, right in (own, other))
        row(work, peer, *times, f"{other[0] / own[0]:.1f}", target)

    for name, workload, _ in BESIDE_THE_RELEASE[:2]:
        jobs = workloads.small_jobs(workload.split()[1])
        theirs, truths = zip(*(by_lda(*job) for job in jobs), strict=True)
        own, other = (
            np.mean([np.mean(each == truth) for each, truth in zip(found, truths, strict=True)])
            for found in (workloads.swept(jobs), theirs)
        )
        own_time = seconds(lambda jobs=jobs: workloads.swept(jobs), 3)
        other_time = seconds(lambda jobs=jobs: [by_lda(*job) for job in jobs], 3)
        compare(name, "NumPy features, scikit-learn's LDA", (own_time, own), (other_time, other), 1)
    sides = raw.halves("short")
    libemg = min(raw.by_libemg(folder, "MAV,WL", *sides) for _ in range(3))
    compare("the short set", "LibEMG: MAV and WL, LDA", raw.ours("default", *sides), libemg, 2)


def kernels(folder):
    """The rest is Python, and the small steps of NumPy and torch."""
    header("work", "time in our kernels")
    jobs = workloads.small_jobs("folds")
    long = workloads.recordings("long")
    works = {
        "256 small jobs: 50 folds": lambda: workloads.swept(jobs),
        "one small job": lambda: [workloads.swept([job]) for job in jobs[:20]],
        "`fit`, long": lambda: hdtorch.HDClassifier().fit(long),
    }
    for name, work in works.items():
        work()
        launch, spent = sys.modules["hdtorch.ops.cpu.launch"].launch, Counter()

        def timed(function, *arguments, launch=launch, spent=spent):
            started = time.perf_counter()
            launch(function, *arguments)
            spent[function] += time.perf_counter() - started

        users = [each for each in list(sys.modules.values()) if vars(each).get("launch") is launch]
        with ExitStack() as patches:
            for module in users:
                patches.enter_context(patch.object(module, "launch", timed))
            started = time.perf_counter()
            work()
        row(name, f"{100 * spent.total() / (time.perf_counter() - started):.0f} %")


def launches(folder):
    os.environ["TRITON_INTERPRET"] = "1"
    from tests.ops.test_posing_gpu import costs, costs_of_many

    header("on a stand-in for a GPU", "fit: launches", "waits", "predict: launches", "waits")
    for name, workload, _ in BESIDE_THE_RELEASE[:2]:
        row(name, *costs_of_many(*zip(*workloads.small_jobs(workload.split()[1]), strict=True)))
    row("target", "1,500", 40, "", "")
    for preset in ("default", "precise", "moin2021-device"):
        row(f"`{preset}`, the long set", *costs(preset, workloads.recordings("long")))
    row("target", "1,000", "", 100, "")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_machine()
    for name in sys.argv[1:] or ["release", "peers", "kernels", "launches"]:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
