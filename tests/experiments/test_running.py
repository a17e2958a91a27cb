import csv
import os
import subprocess
import threading
import time
from dataclasses import replace

import pandas as pd
import pytest

from hdtorch import Recordings, experiments
from hdtorch.experiments.protocols import PROTOCOLS
from hdtorch.experiments.running import computing
from hdtorch.experiments.running.cluster import gpu_ranks
from hdtorch.models import fitting
from tests.support import HDTORCH, require_module, run

RECIPE = {
    "tasks": [{"name": "t", "protocol": "folds"}],
    "models": ["default"],
    "grid": {"dim": [64, 128]},
}
LONG = """
tasks: [{name: t, protocol: folds, data: {dataset: simulated, simulate: {seconds: 1, subjects: 2}}}]
models: [default]
grid: {seed: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]}
"""


@pytest.fixture
def computed(monkeypatch):
    cells, compute = [], computing.compute
    monkeypatch.setattr(
        computing, "compute", lambda cell, *rest: cells.append(cell) or compute(cell, *rest)
    )
    return cells


def wait_for_cells(folder, count):
    deadline = time.monotonic() + 180
    while len(list(folder.glob("cells/*.json"))) < count and time.monotonic() < deadline:
        time.sleep(0.005)


def test_only_changed_cells_run_again(simulated, computed, tmp_path):
    def cells_run(recipe, data):
        computed.clear()
        experiments.run(recipe, tmp_path, data)
        return len(computed)

    nudged = Recordings(
        [replace(simulated[0], signal=simulated[0].signal + 1), *simulated[1:]],
        1000,
        simulated.layout,
    )
    assert cells_run(RECIPE, simulated) == 6
    assert cells_run(RECIPE | {"title": "new"}, simulated) == 0
    assert cells_run(RECIPE | {"grid": {"dim": [64, 96]}}, simulated) == 3
    assert (
        cells_run(
            RECIPE | {"tasks": [{"name": "t", "protocol": {"kind": "folds", "shots": 1}}]},
            simulated,
        )
        == 6
    )
    assert cells_run(RECIPE, nudged) == 6


@pytest.mark.slow
def test_a_killed_run_resumes(computed, tmp_path):
    (tmp_path / "r.yaml").write_text(LONG)
    with subprocess.Popen([*HDTORCH, "run", "r.yaml", "-o", "out"], cwd=tmp_path) as process:
        wait_for_cells(tmp_path / "out", 5)
        process.kill()
    finished = len(list(tmp_path.glob("out/cells/*.json")))
    resumed = experiments.run(tmp_path / "r.yaml", tmp_path / "out")
    assert 5 <= finished == 60 - len(computed) < 60
    pd.testing.assert_frame_equal(
        resumed.table, experiments.run(tmp_path / "r.yaml", tmp_path / "whole").table
    )


def test_a_failed_cell_is_recorded_and_the_exit_status_tells(tmp_path):
    (tmp_path / "r.yaml").write_text(LONG.partition("grid")[0] + "grid: {notch: [50, 900]}")
    done = run(*HDTORCH, "run", "r.yaml", "-o", "out", cwd=tmp_path, check=False)
    table = pd.read_parquet(tmp_path / "out/results.parquet")
    assert done.returncode == 1 and "6 cells failed" in done.stderr
    assert (table["failure"].notna() == (table["notch"] == 900)).all() and table[
        "accuracy"
    ].count() == 6


@pytest.mark.slow
def test_two_workers_give_the_local_table_also_when_one_is_killed(tmp_path):
    require_module("distributed")
    import psutil
    from distributed import Client, LocalCluster

    (tmp_path / "r.yaml").write_text(LONG)
    local = experiments.run(tmp_path / "r.yaml", tmp_path / "local").table
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # Without a dashboard the scheduler still serves a few pages, by default on port 8787.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, **loopback, scheduler_kwargs=quiet
        ) as cluster,
        Client(cluster) as client,
    ):
        assert cluster.scheduler.http_server.address == "127.0.0.1"
        victim = next(iter(client.run(os.getpid).values()))

        def kill_one():
            wait_for_cells(tmp_path / "out", 10)
            psutil.Process(victim).kill()

        killer = threading.Thread(target=kill_one)
        killer.start()
        remote = experiments.run(
            tmp_path / "r.yaml", tmp_path / "out", scheduler=cluster.scheduler_address
        )
        killer.join()
    pd.testing.assert_frame_equal(remote.table, local)


def test_workers_on_one_host_get_different_gpus():
    assert gpu_ranks({"a:1": "a", "b:1": "b", "a:2": "a"}) == {"a:1": 0, "a:2": 1, "b:1": 0}


def test_a_users_protocol_and_odd_names_that_stay_text(simulated, tmp_path):
    class Count(experiments.Protocol):
        def run(self, part, recordings, variant):
            yield {"accuracy": 1 / len(variant.create().fit(recordings).labels)}

    odd = Recordings((replace(each, subject="=1+1") for each in simulated), 1000)
    recipe = {"tasks": [{"name": "<script>$\\bad$", "protocol": Count()}], "models": ["default"]}
    assert experiments.run(recipe, tmp_path, odd).table["accuracy"].tolist() == [0.25]
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        next(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))["subject"]
        == "'=1+1"
    )


@pytest.mark.parametrize(
    "protocol",
    [
        {"kind": "folds", "training_accuracy": True},
        {"kind": "holdout", "settle_ms": 100, "splits": [{"train": {"trial": 1}}]},
        {"kind": "transfer", "adapt": "update", "shots": 2},
    ],
    ids=lambda protocol: protocol["kind"],
)
def test_batched_cells_give_the_table_of_lone_ones(protocol, simulated, tmp_path, monkeypatch):
    grid = {"seed": [0, 1], "dim": [24], "notch": [None, 900]}  # The last fails.
    recipe = {"tasks": [{"name": "t", "protocol": protocol}], "models": ["default"], "grid": grid}
    sizes, fit = [], fitting.fit
    monkeypatch.setattr(
        fitting, "fit", lambda tasks: sizes.append(len(tasks.items())) or fit(tasks)
    )
    batched = experiments.run(recipe, tmp_path / "batched", simulated)
    assert sizes == [2 * len(batched.failures)] + [1] * len(batched.failures)

    monkeypatch.setattr(computing, "_can_be_batched", lambda _: False)
    pd.testing.assert_frame_equal(
        batched.table, experiments.run(recipe, tmp_path / "alone", simulated).table
    )
    assert batched.table["accuracy"].nunique() > 1


def test_a_batched_cell_still_refuses_to_test_what_it_was_taught(simulated, tmp_path):
    class Leaky(PROTOCOLS["folds"]):
        def split(self, recordings, fold):
            return recordings, recordings[:3]

    results = experiments.run(
        RECIPE | {"tasks": [{"name": "t", "protocol": Leaky()}]}, tmp_path, simulated
    )
    assert len(results.failures) == 6 and "would be tested" in results.failures[0]


def test_an_incomplete_cell_runs_again(simulated, computed, tmp_path):
    whole = experiments.run(RECIPE, tmp_path, simulated).table
    for length, path in zip((0, -1), tmp_path.glob("cells/*.json"), strict=False):
        path.write_bytes(path.read_bytes()[:length])
    pd.testing.assert_frame_equal(experiments.run(RECIPE, tmp_path, simulated).table, whole)
    assert len(computed) == 6 + 2


def test_a_protocol_with_a_run_of_its_own_is_run(simulated, tmp_path):
    class Halved(PROTOCOLS["folds"]):
        def run(self, part, recordings, variant):
            for row in super().run(part, recordings, variant):
                yield row | {"accuracy": row["accuracy"] / 2}

    recipe = RECIPE | {"tasks": [{"name": "t", "protocol": Halved()}]}
    assert 0.25 < experiments.run(recipe, tmp_path, simulated).table["accuracy"].max() <= 0.5
