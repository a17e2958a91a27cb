"""Work from raw samples, which runs on this code and on the first release alike. Data is simulated.

As a program, it prints where the package lies and the time of one workload, as JSON.
"""

import json
import sys
import tempfile
import time
import warnings
from functools import cache

import numpy as np

import hdtorch
from tests.benchmarks.measure import seconds

SIZES = {
    "long": {"gestures": 13, "trials": 24, "seconds": 4.2, "channels": 64, "rings": 4},
    "short": {"gestures": 8, "trials": 500, "seconds": 0.3, "channels": 8},
}


@cache
def recordings(size):
    """Each in an array of its own, as if it had been read from a file."""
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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    function, *arguments = sys.argv[1:]
    print(json.dumps([hdtorch.__file__, globals()[function](*arguments)]))
