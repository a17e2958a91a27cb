"""From raw samples: beside the first release, and beside peers.

All data is simulated, so the accuracies only show that both sides do their job.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

import hdtorch
from hdtorch.models.embedding.extraction import extract
from tests.benchmarks import workloads
from tests.benchmarks.measure import added_megabytes, duration, header, print_machine, row, seconds
from tests.support import ROOT, run

RELEASE = "e7c76da"
NAMES = {"long": "312 recordings of 64 channels", "short": "4,000 recordings of 8 channels"}
BESIDE_THE_RELEASE = [
    (f"predict, {NAMES['long']}", "predict long", 4),
    ("fit, the same", "fit long", 3),
    ("fit of `moin2021-device`, the same", "fit long moin2021-device", 8),
    (f"predict, {NAMES['short']}", "predict short", 10),
    ("fit, the same", "fit short", 4),
    ("a streamed decision, 8 channels", "decision short", 4),
    ("a streamed decision, 64 channels", "decision long", 4),
    ("the same with `moin2021`", "decision long moin2021", ""),
]


def unpack_release(folder, commit):
    places = {"hdtorch": "hdtorch", "recipes": "hdtorch/recipes", "export": "hdtorch/targets"}
    for tree, place in places.items():
        command = "git", "archive", f"{commit}:{tree}"
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder / place, filter="data")


def timed_in(folder, workload):
    """The time of a workload in a process that imports the package from this folder."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, ROOT)))}
    command = sys.executable, "-m", "tests.benchmarks.workloads", *workload.split()
    module, taken = json.loads(run(*command, cwd=folder, env=environment, timeout=3600).stdout)
    assert Path(module).is_relative_to(folder)
    return taken


def release(folder, works=BESIDE_THE_RELEASE, rounds=2, commit=RELEASE):
    """The two take turns, so that a busy machine slows both."""
    unpack_release(folder, commit)
    header("work", "now", commit, "faster by", "target")
    for name, workload, target in works:
        times = [[timed_in(each, workload) for each in (ROOT, folder)] for _ in range(rounds)]
        now, then = np.min(times, 0)
        row(name, duration(now), duration(then), f"{then / now:.1f}", target)


def grid(folder):
    release(folder, [("Zhou's whole grid for one subject", "grid", 3)], rounds=1)


def halves(size, count=None):
    """Odd trials to train on and even ones to test, with the same labels in the same order."""
    data = workloads.recordings(size)
    trials = data.values("trial")[:count]
    return data.select(trial=trials[::2]), data.select(trial=trials[1::2])


def ours(preset, train, test):
    model = hdtorch.HDClassifier.from_preset(preset)
    return seconds(lambda: model.fit(train).predict(test), 3), model.score(test)


def as_arrays(train, test):
    labels = np.unique([each.label for each in train], return_inverse=True)[1]
    return *(np.stack([each.signal for each in side]) for side in (train, test)), labels


def by_libemg(folder, names, train, test):
    np.savez(
        folder / "data",
        **dict(zip(("train", "test", "labels"), as_arrays(train, test), strict=True)),
    )
    script = Path(__file__).with_name("libemg_lda.py")
    done = run(ROOT / ".venv-libemg/bin/python", script, folder / "data.npz", names)
    return json.loads(done.stdout.splitlines()[-1])


def by_pyriemann(train, test):
    """With the log-Euclidean mean, which takes one step where the Riemannian one takes many."""
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    def covariances(signals):
        centred = signals - signals.mean(1, keepdims=True)
        windows = np.lib.stride_tricks.sliding_window_view(centred, 250, axis=1)[:, ::50]
        products = np.concatenate([each @ each.mT for each in windows]).astype(float) / 250
        return products + 1e-3 * products.diagonal(0, 1, 2).mean() * np.eye(signals.shape[2])

    *sides, labels = as_arrays(train, test)
    started, matrices = time.perf_counter(), covariances(sides[0])
    labels = labels.repeat(len(matrices) // len(labels))
    space = TangentSpace(metric={"mean": "logeuclid", "map": "riemann"})
    decided = (
        make_pipeline(space, LogisticRegression())
        .fit(matrices, labels)
        .predict(covariances(sides[1]))
    )
    return time.perf_counter() - started, np.mean(decided == labels)


def peers(folder):
    header("fit on half, predict the rest", "peer", "hdtorch", "the peer", "ratio", "target")

    def compare(work, peer, own, other, target):
        times = (f"{duration(taken)}, {100 * right:.0f} % right" for taken, right in (own, other))
        row(work, peer, *times, f"{other[0] / own[0]:.1f}", target)

    for size, name in NAMES.items():
        sides = halves(size)
        own = ours("default", *sides)
        hudgins = by_libemg(folder, "MAV,ZC,SSC,WL", *sides)
        compare(f"`default`, {name}", "LibEMG: Hudgins' features, LDA", own, hudgins, 10)
        compare("the same", "LibEMG: MAV and WL, LDA", own, by_libemg(folder, "MAV,WL", *sides), "")
        compare(
            "`precise`, the same",
            "pyRiemann: tangent space",
            ours("precise", *sides),
            by_pyriemann(*sides),
            10,
        )


def kernel(folder):
    header("features of 84 million samples", "time", "in reads of the samples")
    data = workloads.recordings("long")
    read = seconds(torch.from_numpy(np.stack([each.signal for each in data])).sum)
    row("one read, by `torch.sum`", duration(read), 1)
    models = {
        f"`{preset}`": {"name": preset}
        for preset in ("default", "precise", "moin2021", "moin2021-device")
    }
    for name, settings in (models | {"`default` with a notch": {"notch": 50}}).items():
        extractor = hdtorch.HDClassifier.from_preset(**settings).fit(data[:13]).pipeline.extractor
        taken = seconds(lambda e=extractor: extract(e, data, 5, torch.device("cpu")))
        row(name, duration(taken), f"{taken / read:.1f}")


def memory(folder):
    header(
        "recordings of 64 channels",
        "samples",
        "added by `predict`",
        "of which its result",
        "added by `fit`",
    )
    data = workloads.recordings("long")
    for times in (1, 10):
        many = hdtorch.Recordings(list(data) * times, data.rate, data.layout)
        model = hdtorch.HDClassifier().fit(data)
        kept = model.predict(many).nbytes / 2**20
        sizes = (
            sum(each.signal.nbytes for each in many) / 2**20,
            added_megabytes(lambda m=model, r=many: m.predict(r)),
            kept,
            added_megabytes(lambda m=model, r=many: m.fit(r)),
        )
        row(f"{len(many):,}", *(f"{each:,.0f} MB" for each in sizes))


if __name__ == "__main__":
    print_machine()
    for name in sys.argv[1:] or ["release", "grid", "peers", "kernel", "memory"]:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
