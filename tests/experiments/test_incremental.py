import numpy as np
import pytest

import hdtorch
from hdtorch.experiments import Variant
from hdtorch.experiments.metrics import incremental_metrics
from hdtorch.experiments.protocols.incremental import Incremental, at_once, can_batch, step_by_step


@pytest.fixture(scope="module")
def fold():
    data = hdtorch.simulate(gestures=3, positions=4, trials=2, seconds=0.6, rate=400)
    return data.select(trial=1), data.select(trial=2)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("zhou2021", {"context": "none"}),
        ("zhou2021", {"context": "accelerometer"}),
        ("zhou2021", {"seed": 5}),
        ("default", {"refine_passes": 0, "merge_weight": 0.3}),
    ],
)
def test_the_batched_sweep_equals_calling_update(fold, preset, settings):
    variant = Variant("hd", preset, {"dim": 70} | settings)
    rules = ["examples", "prototypes", "merge", "mask"]
    memories = [
        {"superposition": rule, "separate_slots": slots} for rule in rules for slots in (0, 1, 2)
    ]
    orders = [(0, 1, 2, 3), (2, 0, 3, 1), (2, 3)]
    assert can_batch(variant, fold[0])
    expected = step_by_step(variant, memories, orders, *fold)
    np.testing.assert_array_equal(at_once(variant, memories, orders, *fold), expected)
    assert len(np.unique(expected)) > 10


def test_refined_models_and_missing_gestures_go_step_by_step(fold):
    assert not can_batch(Variant("hd", "default"), fold[0])
    assert not can_batch(Variant("hd", "zhou2021"), fold[0][1:])


def test_metrics_by_the_papers_definitions():
    scores = np.array([[0.9, np.nan, np.nan], [0.95, 0.8, np.nan], [0.6, 0.9, 0.7]])
    found = incremental_metrics(scores, batch=np.array([0.9, 0.85, 0.6]))
    np.testing.assert_allclose(found["accuracy"], [0.9, 0.875, 2.2 / 3])
    np.testing.assert_allclose(found["forgetting"], [np.nan, -0.05, (0.35 - 0.1) / 2])
    np.testing.assert_allclose(found["intransigence"], [0, 0.05, -0.1])


@pytest.mark.parametrize(
    "variant",
    [Variant("lda", "incremental-lda"), Variant("hd", "moin2021", {"superposition": "examples"})],
)
def test_an_exact_learner_has_no_intransigence(variant, simulated):
    rows = list(Incremental(orders=2).run({"fold": 0}, simulated, variant))
    assert [row["intransigence"] for row in rows] == [0, 0, 0] and rows[-1]["kilobits"] > 0
