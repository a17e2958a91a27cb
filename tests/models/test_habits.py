"""What someone who knows scikit-learn or LibEMG tries first."""

import copy
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sklearn.metrics import balanced_accuracy_score, log_loss

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.catalog import create
from hdtorch.data import Recording
from hdtorch.models import Evaluation
from tests.support import real


@pytest.fixture(scope="module", params=["default", "fur"])
def either(request, simulated):
    return create(request.param).fit(simulated.select(context="down"))


def test_an_array_or_one_recording_stands_for_recordings(either, simulated):
    recording, expected = simulated[20], either.decide(simulated[20:21])
    signal = recording.signal
    for form in (recording, signal, signal.astype(np.int16), signal.tolist(), pd.DataFrame(signal)):
        assert either.decide(form) == expected
        assert either.predict(form).tolist() == [each.label for each in expected]


def test_align_takes_an_array(model):
    turned = hdtorch.simulate(gestures=4, positions=1, trials=1, seconds=1, rotation=90)
    signal = np.vstack([each.signal for each in turned])
    expected = copy.deepcopy(model).align(Recordings.from_arrays([signal], rate=1000))
    assert model.align(signal) == expected and expected.angle == 90


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        (np.ones((8, 900)), "the array has 900 channels"),
        (np.ones(900), r"shaped \(samples, channels\)"),
        ([np.ones((900, 8)), np.ones((700, 8))], "Recordings.from_arrays"),
        (Recording(np.full((900, 8), np.nan)), "NaN"),
        ("trial.csv", "not an array of real numbers"),
    ],
)
def test_other_arrays_are_refused(either, signals, cause):
    with pytest.raises(InputError, match=cause):
        either.predict(signals)


@pytest.mark.parametrize("preset", ["default", "fur", "lda"])
@pytest.mark.parametrize("method", ["fit", "update", "score"])
def test_x_and_y_get_advice(preset, method):
    with pytest.raises(InputError, match=r"from_arrays\(X, labels=y.*HDEstimator"):
        getattr(create(preset), method)(np.ones((9, 4)), np.arange(9))


def test_measurements_as_labels_are_refused_and_a_few_levels_are_not(simulated):
    signals = [each.signal for each in simulated]
    for x, y in [
        (signals, np.linspace(0, 1, 36)),
        (signals[:1], [np.sin(np.arange(1000) / 50).round(2)]),
    ]:
        with pytest.raises(InputError, match="regression is not supported"):
            HDClassifier().fit(Recordings.from_arrays(x, y, rate=1000))
    for count, levels in [(10, 10), (36, 12)]:
        labels = np.arange(count) % levels + 0.5
        data = Recordings.from_arrays(signals[:count], labels, rate=1000)
        assert len(HDClassifier(dim=64).fit(data).labels) == levels


def test_probabilities_follow_the_classes_and_the_decisions(model, simulated):
    model.update(Recordings([replace(simulated[20], label=7)], 1000))
    probabilities = model.predict_proba(simulated)
    assert model.classes_.tolist() == [7, "fist", "flex", "open", "rest"]
    assert np.allclose(probabilities.sum(1), 1)
    clear = [decision.margin > 0 for decision in model.decide(simulated)]
    likeliest = model.classes_[probabilities.argmax(1)]
    assert np.array_equal(likeliest[clear], model.predict(simulated)[clear])


def test_scikit_learns_metrics_take_the_probabilities_after_an_update(simulated):
    data = simulated.select(context="down")
    model = HDClassifier().fit(data.select(label=["open", "rest"]))
    model.update(data.select(label=["fist", "flex"]))
    assert log_loss(model.predict_table(data)["label"], model.predict_proba(data)) < 0.1


@pytest.mark.parametrize("preset", ["default", "fur", "lda"])
def test_classes_appear_with_fitting_and_can_be_replaced(preset, simulated):
    model = create(preset)
    assert not hasattr(model, "classes_")
    assert model.fit(simulated[:6]).classes_.tolist() == ["fist", "rest"]
    model.classes_ = "mine"
    assert model.classes_ == "mine"


def test_the_table_spells_true_labels_as_the_model_does(simulated):
    signals = [each.signal for each in simulated[:6:3]]
    model = HDClassifier().fit(Recordings.from_arrays(signals, [0, 1], rate=1000))
    table = model.predict_table(Recordings.from_arrays(signals, ["0", "1"], rate=1000))
    assert (table["label"] == table["predicted"]).all()


@pytest.mark.parametrize("preset", ["default", "moin2021"])
def test_probabilities_are_neither_far_too_sure_nor_far_too_timid(preset):
    data = real("contraction_intensity").select(subject=3)
    model = HDClassifier.from_preset(preset).fit(data.select(context="Ramp"))
    test = data.select(context=["30P", "50P", "70P"])
    probabilities, truth = model.predict_proba(test), model.predict_table(test)["label"]

    def loss(sharpness):
        sharpened = probabilities**sharpness
        return log_loss(truth, sharpened / sharpened.sum(1, keepdims=True))

    assert loss(1) < min(loss(1 / 3), loss(3))


def test_the_table_places_each_decision(either, simulated):
    data = Recordings(
        [
            replace(simulated[0], label=None),
            replace(simulated[20], signal=simulated[20].signal[:777]),
        ],
        1000,
    )
    table = either.predict_table(data)
    assert table["predicted"].tolist() == either.predict(data).tolist()
    assert table["label"].isna().tolist() == (table["recording"] == 0).tolist()
    last = table.iloc[-1]
    assert dict(last[["subject", "context", "label", "trial"]]) == data[1].fields()
    end = round(1000 * last["time"])
    assert either.decide(data[1].signal[:end]) == either.decide(data[1])
    assert len(either.decide(data[1].signal[: end - 1])) == len(either.decide(data[1])) - 1
    assert tuple(last[["predicted", "distance", "margin", "confidence"]]) == either.decide(data)[-1]


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
def test_balanced_accuracy_is_scikit_learns(model, simulated):
    data = simulated.select(label=["fist", "open"]) + simulated.select(label="rest", context="up")
    table, evaluation = model.predict_table(data), model.evaluate(data)
    expected = balanced_accuracy_score(table["label"], table["predicted"])
    assert evaluation.balanced_accuracy == pytest.approx(expected)
    assert abs(evaluation.accuracy - expected) > 0.01


def test_labels_stay_text_in_tables_and_in_the_plot():
    labels = ["<b>\x1b[2J", "$\\bad$"]
    evaluation = Evaluation(labels, np.array([[3, 1], [0, 2]]), np.array([0, 2]))
    assert "\x1b" not in str(evaluation) and "&lt;b&gt;" in evaluation._repr_html_()
    figure = evaluation.plot()
    figure.savefig(io.BytesIO())
    (axes,) = figure.axes
    assert axes.images[0].get_array().tolist() == [[75, 25, 0], [0, 50, 50]]
    assert axes.get_title() == "accuracy 62.5 %" and figure.number in pyplot.get_fignums()
    pyplot.close(figure)


def test_a_model_shows_its_settings_and_what_it_learned(model):
    assert repr(model) == (
        "<HDClassifier: preset default, dim=512; 8 channels at 1000 Hz; "
        "labels fist, flex, open, rest; contexts down>"
    )
    assert repr(create("zhou2021", vote=3)) == "<HDClassifier: preset zhou2021, vote=3; not fitted>"
    assert repr(create("fur", seed=4)) == "<FURClassifier: preset fur, seed=4; not fitted>"


@pytest.mark.parametrize(
    ("changes", "labels"), [({}, [0.5, 1.5, 2.25] * 4), ({"refine_passes": "x"}, [7, 8, 9] * 4)]
)
def test_a_failed_fit_leaves_the_estimator_as_it_was(changes, labels):
    features = np.random.default_rng(0).normal(size=(12, 5))
    estimator = hdtorch.HDEstimator(64).fit(features, [0, 1] * 6)
    before = estimator.predict(features)
    with pytest.raises((ValueError, TypeError)):
        estimator.set_params(**changes).fit(features[:, :3], labels)
    assert np.array_equal(estimator.predict(features), before)
