import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import Recordings
from hdtorch.data.recordings import cut
from hdtorch.experiments import Variant, load_recipe
from hdtorch.experiments.protocols.batch_training import fit_at_once
from hdtorch.experiments.protocols.incremental import (
    Incremental,
    at_once,
    can_batch,
    step_by_step,
    with_equal_contexts,
)
from hdtorch.experiments.protocols.metrics import incremental_metrics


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


def test_forgetting_is_from_the_best_score_and_not_the_last():
    scores = np.array([[0.9, np.nan, np.nan], [0.5, 0.8, np.nan], [0.4, 0.8, 0.7]])
    assert incremental_metrics(scores, np.zeros(3))["forgetting"][2] == pytest.approx(0.25)


@pytest.mark.parametrize("settings", [{}, {"refine_passes": 0}])
def test_intransigence_is_measured_against_a_pooled_fit(settings):
    data = hdtorch.simulate(gestures=6, positions=3, trials=2, seconds=0.6, rate=400, channels=3)
    variant, protocol = Variant("hd", "default", {"dim": 64} | settings), Incremental(orders=1)
    *_, last = protocol.run({"fold": 1}, data, variant)
    order = [data.values("context")[index] for index in protocol._orders(3)[0]]
    stepwise = variant.create().fit(data.select(context=order[0], trial=1))
    for context in order[1:]:
        stepwise.update(data.select(context=context, trial=1))
    unnamed = (replace(each, context=None) for each in data.select(trial=1))
    pooled = variant.create().fit(Recordings(unnamed, data.rate, data.layout))
    test = data.select(context=order[-1], trial=2)
    assert last["intransigence"] == pooled.score(test) - stepwise.score(test) != 0


def test_batch_training_keeps_orthogonal_contexts_and_takes_one_step(fold):
    plain = Variant("hd", "zhou2021", {"dim": 70})
    accumulated = plain.create(superposition="examples").fit(fold[0])
    assert torch.equal(fit_at_once(plain, fold[0])(fold[1]), accumulated(fold[1]))

    refined = Variant("hd", "default", {"dim": 128, "context": "orthogonal"})
    model, unrefined = (
        fit_at_once(each, fold[0]) for each in (refined, refined.changed(refine_passes=0))
    )
    assert model.pipeline.memory.steps.tolist() == [[1]] * 3
    assert model.score(fold[0]) > unrefined.score(fold[0])


def test_equal_contexts_give_each_gesture_as_many_windows_everywhere(simulated):
    def shortened(each):
        lengths = {("up", "fist"): 400, ("down", "rest"): 700}
        return replace(each, signal=each.signal[: lengths.get((each.context, each.label))])

    data = Recordings(map(shortened, simulated[1:]), 1000, simulated.layout)
    equal = with_equal_contexts(data)
    for context in data.values("context"):
        for label, lengths in {"fist": [400] * 3, "rest": [700] * 2, "open": [1000] * 3}.items():
            kept = equal.select(context=context, label=label)
            assert [len(each.signal) for each in kept] == lengths


def test_with_equal_contexts_no_context_outvotes_the_other():
    data = hdtorch.simulate(positions=2, trials=2, seconds=3, rate=200)
    ends = {"down": None, "forward": 200}
    data = Recordings((cut(each, slice(ends[each.context])) for each in data), 200)
    settings = {"refine_passes": 0, "context": "orthogonal", "separate_slots": 0}
    variant = Variant("hd", "default", settings | {"superposition": "examples"})
    unequal, equal = (
        list(Incremental(orders=2, equal_contexts=choice).run({"fold": 0}, data, variant))[-1]
        for choice in (False, True)
    )
    assert unequal["accuracy"] + 0.15 < equal["accuracy"]


@pytest.mark.parametrize("name", ["zhou-incremental", "zhou-superposition", "zhou-baselines"])
def test_zhous_recipes_have_equal_contexts(name):
    assert all(task.protocol.equal_contexts for task in load_recipe(name).tasks)


@pytest.mark.parametrize(
    "settings",
    [{"vote": 3}, {"min_confidence": 0.1}, {"feature_bits": 8}, {"context_source": "search"}],
)
def test_what_the_batched_sweep_cannot_do_goes_step_by_step(fold, settings):
    assert not can_batch(Variant("hd", "zhou2021", settings), fold[0])


def test_a_baselines_batch_model_gets_every_example(fold):
    variant = Variant("svm", "retrained-svm", {"share": 0.05, "by_gesture": True})
    estimator = fit_at_once(variant, fold[0]).estimator
    assert (estimator.share, estimator.by_gesture) == (1, False)


def test_combinations_count_each_subset_once_and_slots_cost_memory(fold):
    (train, test), variant = fold, Variant("hd", "moin2021", {"dim": 70})
    protocol = Incremental(orders="combinations", budgets=[0, 4], superpositions="merge")
    rows = list(protocol.run({"fold": 1}, train + test, variant))
    alone = [
        variant.create().fit(train.select(context=context)).score(test.select(context=context))
        for context in train.values("context")
    ]
    assert rows[0]["accuracy"] == pytest.approx(np.mean(alone))
    three_more_slots = 3 * 3 * 70 / 1024
    assert rows[7]["kilobits"] - rows[3]["kilobits"] == pytest.approx(three_more_slots)


@pytest.mark.parametrize("dead_channels", [0, 3])
def test_the_batched_sweep_has_the_same_intransigence(fold, dead_channels):
    def with_dead_channels(each):
        signal = each.signal.copy()
        signal[:, : dead_channels * (each.context == "down")] = 2048
        return replace(each, signal=signal)

    data = Recordings(map(with_dead_channels, fold[0] + fold[1]), 400)
    quick = Variant("hd", "zhou2021", {"dim": 70, "context": "none"})
    slow = quick.changed(min_confidence=1e-9)  # Too little to reject anything.
    with warnings.catch_warnings(action="ignore"):
        tables = [
            list(Incremental(orders="combinations").run({"fold": 0}, data, each))
            for each in (quick, slow)
        ]
    assert [row["intransigence"] for row in tables[0]] == [
        row["intransigence"] for row in tables[1]
    ]
