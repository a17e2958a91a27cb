"""Growth with size, start-up, reading, sweeps and evolution. All data is simulated."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import torch
import torchhd

import hdtorch
from hdtorch import nn, ops
from hdtorch.catalog import create
from hdtorch.experiments import Variant
from hdtorch.experiments.protocols.incremental import at_once
from hdtorch.experiments.protocols.sequences import arrangements
from hdtorch.nn.context import context_key
from tests.benchmarks import speed, workloads
from tests.benchmarks.measure import added_megabytes, duration, header, print_machine, row, seconds
from tests.support import HDTORCH, real, run


def growth(folder):
    encoder, times, extra = nn.SpatioTemporalEncoder(64, 10_000).to(speed.DEVICE), [], []
    for trials in (312, 3120):
        work = speed.workload(trials)
        times.append(seconds(lambda w=work: speed.ours(encoder, *w), 3))
        output = trials * 80 * (313 + 13 + 2) * 4 / 2**20
        extra.append(added_megabytes(lambda w=work: speed.ours(encoder, *w)) - output)
    row("time at ten times Zhou's size", f"{times[1] / times[0]:.1f} times", "11 times")
    row(
        "memory beyond input and output, at 1 and 10 times",
        "{:.0f} and {:.0f} MB".format(*extra),
        "flat",
    )


def start_up(folder):
    data = hdtorch.simulate(positions=1)
    hdtorch.HDClassifier().fit(data).save(folder / "m")
    np.savetxt(folder / "a.csv", data[0].signal, "%d", ",")
    row("`hdtorch --help`", duration(seconds(lambda: run(*HDTORCH, "--help"))), "0.3 s")
    bare = seconds(lambda: run(sys.executable, "-c", "import torch"))
    whole = seconds(lambda: run(*HDTORCH, "predict", folder / "m", folder / "a.csv"))
    row("a warm `predict`, beyond `import torch`", duration(whole - bare), "1.5 s")


def reading(folder):
    np.savetxt(
        folder / "long.csv", np.random.default_rng(0).normal(size=(200_000, 16)), "%.5f", ","
    )
    ours = seconds(lambda: hdtorch.Recordings.from_files(folder / "long.csv", rate=1000), 9)
    theirs = seconds(lambda: pd.read_csv(folder / "long.csv", header=None).to_numpy(), 9)
    row("reading 27 MB of clean CSV", f"{ours / theirs:.1f} times pandas' time", "1.5")


def an_hour(folder):
    minute = np.vstack(
        [each.signal for each in hdtorch.simulate(channels=64, positions=1, trials=1, seconds=10)]
    )
    text = (
        pd.DataFrame(minute.astype(int))
        .assign(label=np.arange(60_000) // 10_000)
        .to_csv(header=False, index=False)
    )
    for minutes in (6, 60):
        with (folder / "hour.csv").open("w") as file:
            file.writelines([text] * minutes)
        started = time.perf_counter()
        options = "--rate", "1000", "--label-column", "-1", "-o", folder / "m"
        with subprocess.Popen(
            [*HDTORCH, "train", folder / "hour.csv", *options], stdout=subprocess.DEVNULL
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        figure = f"{time.perf_counter() - started:.0f} s, {usage.ru_maxrss * 1024 / 1e9:.2f} GB"
        row(f"`train` on {minutes} minutes of 64 channels, one CSV file", figure, "2 GB")


def torchhd_sequence(train, test, order, slots, number):
    """One order and budget with prototype accumulation, on vectors that are already encoded."""
    candidates, scores = {}, []
    for step, memory in enumerate(arrangements(order, slots, "random", number)):
        centroid = torchhd.models.Centroid(10_000, 13)
        centroid.add(*train[order[step]])
        candidates[order[step]] = torchhd.normalize(centroid.weight)
        stored = [candidates[context] for context in memory.separate]
        if memory.shared:
            stored.append(
                torchhd.normalize(sum(candidates[context] for context, _ in memory.shared))
            )
        stored = torch.cat(stored)
        calls = [
            (torchhd.dot_similarity(test[c][0], stored).argmax(1) % 13, test[c][1])
            for c in order[: step + 1]
        ]
        scores = [float((called == truth).float().mean()) for called, truth in calls]
    return np.mean(scores)


def sweep(folder):
    data, taken, cells = workloads.grid_data(), workloads.grid(), 5 * 128 * 3 * 3 * 9
    row("Zhou's whole grid for one subject, with the report", duration(taken), "5 minutes")

    variant, sides = (
        Variant("hd", "zhou2021"),
        (data.select(trial=[1, 2, 3, 4]), data.select(trial=5)),
    )
    model = variant.create().fit(sides[0])

    def encoded(recordings, context):
        own = recordings.select(context=context)
        bound = model.encode(own) ^ model.pipeline.context.vector(context_key(context))
        labels = torch.tensor([model.labels.index(each.label) for each in own]).repeat_interleave(
            48
        )
        return ops.to_torchhd(bound, 10_000), labels

    train, test = ([encoded(side, context) for context in data.values("context")] for side in sides)
    order, started = (3, 1, 4, 0, 5, 2, 7, 6), time.perf_counter()
    with torch.no_grad():
        theirs = [torchhd_sequence(train, test, order, slots, 0) for slots in range(9)]
    each = (time.perf_counter() - started) / 9
    memories = [{"superposition": "prototypes", "separate_slots": slots} for slots in range(9)]
    ours = at_once(variant, memories, [order], *sides)[:, 0, -1].mean(1)
    np.testing.assert_allclose(ours, theirs, atol=0.05)  # Ties are broken differently.
    row(
        "the same against a torchhd loop, timed on 9 of its cells",
        f"{each * cells / taken:.0f} times faster",
        "50 times",
    )


def evolution(folder):
    data = real("multiday").select(context=range(1, 6))
    for name, target in (("fur", "2 s"), ("ecgp", "20 s")):
        row(
            f"`{name}` on five real recording sessions",
            duration(seconds(lambda n=name: create(n).fit(data), 1)),
            target,
        )


if __name__ == "__main__":
    print_machine()
    header("what", "measured", "target")
    for name in sys.argv[1:] or [
        "growth",
        "start_up",
        "reading",
        "an_hour",
        "sweep",
        "evolution",
    ]:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
