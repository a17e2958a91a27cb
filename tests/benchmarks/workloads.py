"""Work from raw samples, which runs on this code and on the releases alike.

As a program, it prints where the package lies and the time of one workload, as JSON.
"""

import copy
import json
import os
import sys
import tempfile
import time
import warnings
from functools import cache
from itertools import cycle, islice
from pathlib import Path

import numpy as np

import hdtorch
from tests.benchmarks.measure import seconds
from tests.support import HDTORCH, data_path, real, run

SIZES = {
    "long": {"gestures": 13, "trials": 24, "seconds": 4.2, "channels": 64, "rings": 4},
    "short": {"gestures": 8, "trials": 500, "seconds": 0.3, "channels": 8},
}


@cache
def recordings(size):
    """Simulated. Each is in an array of its own, as if it had been read from a file."""
    data = hdtorch.simulate(positions=1, **SIZES[size])
    signals, labels = [each.signal for each in data], [each.label for each in data]
    return hdtorch.Recordings.from_arrays(signals, labels, rate=data.rate, layout=data.layout)


def fit(size, preset="default"):
    model = hdtorch.HDClassifier.from_preset(preset)
    return seconds(lambda: model.fit(recordings(size)), 3)


def predict(size, preset="default"):
    model = hdtorch.HDClassifier.from_preset(preset).fit(recordings(size))
    return seconds(lambda: model.predict(recordings(size)))


def decision(size, preset="default"):
    """The median time of a push that ends a window, in the best of five passes."""
    data = recordings(size)
    stream, medians = hdtorch.HDClassifier.from_preset(preset).fit(data).stream(), []
    chunks = np.concatenate([each.signal for each in data[:: len(data) // 100]]).reshape(
        -1, 50, data.channels
    )
    for _ in range(5):
        times = []
        for chunk in chunks[:: len(chunks) // 1000 + 1]:
            started = time.perf_counter()
            stream.push(chunk)
            times.append(time.perf_counter() - started)
        medians.append(np.median(times))
    return min(medians)


def grid_data():
    return hdtorch.simulate(gestures=13, positions=8, trials=5, channels=64, rings=4, seconds=2.6)


def grid():
    """Zhou's 5 folds, 128 orders, 3 encodings, 3 superpositions and 9 budgets, with the report."""
    data = grid_data()
    recipe = hdtorch.experiments.load_recipe("zhou-incremental", {"tasks": "simulated positions"})
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        assert not hdtorch.experiments.run(recipe, folder, data).failures
        return time.perf_counter() - started


@cache
def small_jobs(kind, count=256):
    """The training and the test recordings of each. They are real, unlike those above.

    The ``"folds"`` are the five of each of ten subjects, over and over. ``"apart"`` are copies of
    those, so that no two models can share any work.
    """
    data = real("electrode_shift", context="training")
    folds = [
        (
            own.select(trial=[other for other in own.values("trial") if other != trial]),
            own.select(trial=trial),
        )
        for own in (data.select(subject=subject) for subject in data.values("subject"))
        for trial in own.values("trial")
    ]
    jobs = list(islice(cycle(folds), count))
    return jobs if kind == "folds" else [tuple(map(copy.deepcopy, job)) for job in jobs]


def swept(jobs):
    """Each job has a seed of its own. A release without batches takes them one by one."""
    if len(jobs) == 1 or not hasattr(hdtorch, "fit_many"):
        return [
            hdtorch.HDClassifier(seed=seed).fit(train).predict(test)
            for seed, (train, test) in enumerate(jobs)
        ]
    trains, tests = zip(*jobs, strict=True)
    models = [hdtorch.HDClassifier(seed=seed) for seed in range(len(jobs))]
    return hdtorch.predict_many(hdtorch.fit_many(models, trains), tests)


def sweep(kind):
    return seconds(lambda: swept(small_jobs(kind)), 2)


def small_job():
    jobs = small_jobs("folds")[:50:5]
    return seconds(lambda: [swept([job]) for job in jobs]) / len(jobs)


def recipe():
    """A short run comes first, so that the kernels are compiled."""
    data = {"dataset": "electrode_shift", "where": {"context": "training"}}
    content = {
        "tasks": [{"name": "trials", "protocol": "folds", "data": [data]}],
        "models": ["default"],
    }
    for seeds in (2, 32):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "sweep.yaml")
            path.write_text(json.dumps(content | {"grid": {"seed": list(range(seeds))}}))
            started = time.perf_counter()
            run(*HDTORCH, "run", path, "--data", data_path(), "-o", Path(folder, "results"))
            taken = time.perf_counter() - started
    return taken


def first(work):
    """With no kernel in the cache. Numba must not have been imported yet."""
    data = hdtorch.simulate(positions=1)
    model = hdtorch.HDClassifier()
    assert "numba" not in sys.modules
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        started = time.perf_counter()
        model.fit(data)
        if work == "export":
            started = time.perf_counter()
            hdtorch.export.write(model, Path(folder, "export"), "c")
        return time.perf_counter() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    function, *arguments = sys.argv[1:]
    print(json.dumps([hdtorch.__file__, globals()[function](*arguments)]))
