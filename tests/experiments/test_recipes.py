import pandas as pd
import pytest

import hdtorch
from hdtorch import InputError, experiments
from hdtorch.experiments import load_recipe, recipes
from tests.support import data_path, real

pytestmark = pytest.mark.filterwarnings("ignore:The task")

SMALLER = {
    "accuracy": {"seed": 0, "dim": 100, "batches": 3},
    "best-within": {"dim": [128, 4096], "features": "mav", "max_kilobytes": 10},
    "bit-flips": {"dim": 100, "flipped": [0, 0.5]},
    "daily-use": {"dim": 100, "settle_ms": 200},
    "dimension": {"dim": [100, 200], "seed": 0},
    "guards": {"dim": 100, "settle_ms": 200},
    "kaufmann-121": {"generations": 30, "circuits": 2, "dim": 100, "max_iter": 5},
    "kaufmann-days": {"generations": 30, "circuits": 2, "dim": 100, "max_iter": 5, "folds": 2},
    "moin-channels": {"rankings": ["fisher", "random"], "dim": 100},
    "moin-features": {"features": ["mav", "zc"], "segment_ms": 50, "window_ms": 250, "dim": 100},
    "zhou-baselines": {"orders": 1, "share": 0.5, "dim": 100},
    "zhou-incremental": {"orders": 2, "dim": 100},
    "zhou-postures": {"orders": 1, "dim": 100},
    "zhou-levels": {"accel_levels": [2, 5], "accel_distance": 10, "dim": 100},
}


@pytest.fixture(scope="module")
def own():
    return hdtorch.simulate(gestures=4, positions=3, trials=3, seconds=0.6, rate=500, channels=6)


@pytest.mark.slow
@pytest.mark.parametrize("name", recipes())
def test_every_recipe_runs_on_a_users_own_data(name, own, tmp_path):
    results = experiments.run(
        load_recipe(name, SMALLER.get(name, {"seed": 0, "dim": 100})), tmp_path, own
    )
    assert results.failures == [] and results.summary.count("\n") > 1
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "given to the run" in report and "data:image/svg" in report and "http" not in report
    assert ("not a reproduction" in report) == name.startswith(("moin", "zhou", "kaufmann"))
    pd.testing.assert_frame_equal(experiments.read_results(tmp_path).table, results.table)


def test_a_recipe_finds_its_data_sets_and_gives_what_the_plain_calls_give(tmp_path):
    recipe = load_recipe("accuracy", {"tasks": ["shift", "update"], "models": "default", "seed": 0})
    table = experiments.run(recipe, tmp_path, data_path(), where={"subject": 0}).table
    data = real("electrode_shift", subject=0)
    model = (
        hdtorch.HDClassifier()
        .fit(data.select(context="training"))
        .update(data.select(context="trial_3", trial=0))
    )
    assert table["accuracy"].iloc[-1] == model.score(data.select(context="trial_3", trial=1))


def test_a_peer_whose_package_is_missing_is_left_out_with_a_note(own, tmp_path, monkeypatch):
    monkeypatch.setattr("hdtorch.baselines.presets.find_spec", lambda name: None)
    recipe = {"tasks": [{"name": "t", "protocol": "holdout"}], "models": ["lda", "tangent-lda"]}
    with pytest.warns(UserWarning, match="tangent-lda was left out, as it needs pyriemann"):
        results = experiments.run(recipe, tmp_path, own)
    assert set(results.table["model"]) == {"lda"} and results.failures == []


def test_the_best_model_fits_its_budget_and_exports(own, tmp_path):
    (chosen,) = experiments.run(
        load_recipe("best-within", SMALLER["best-within"]), tmp_path, own
    ).facts["chosen"]
    facts = hdtorch.export.write(hdtorch.load(tmp_path / chosen["file"]), tmp_path / "c")
    assert chosen["dim"] == 128 and facts["flash_bytes"] + facts["ram_bytes"] <= 10 * 1024


GOOD = "tasks: [{name: t, protocol: folds}]\nmodels: [default]\n"
ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD + "grdi: {}", "did you mean 'grid'"),
        (GOOD + "grid: {dimm: [1]}", "did you mean 'dim'"),
        (GOOD + "grid: {dim: [64, -1]}", "dim.*not -1"),
        (GOOD.replace("folds", "fold"), "did you mean 'folds'"),
        (GOOD.replace("folds", "{kind: folds, shot: 1}"), "did you mean 'shots'"),
        (GOOD.replace("default", "defualt"), "did you mean 'default'"),
        (GOOD + "views: [{title: t, y: acuracy}]", "did you mean 'accuracy'"),
        (GOOD + "views: [{title: t, y: seconds, compare: default}]", "a table of one accuracy"),
        (GOOD + "models: [lda]", "line 3.*given once"),
        (
            GOOD + f"grid: {{seed: {list(range(999))}, dim: {list(range(1, 999))}}}",
            "the limit is 100,000",
        ),
        (ALIASES, "aliases expanded"),
        ("#" * 2_000_000, "larger than a recipe may be"),
        ("tasks: [", "not valid YAML"),
        ("", "dictionary"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_are_refused_before_any_work(text, cause, own, tmp_path):
    (tmp_path / "r.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        experiments.run(tmp_path / "r.yaml", tmp_path / "out", own)
    assert not (tmp_path / "out").exists()
