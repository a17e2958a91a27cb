import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
import torchhd
from sklearn.feature_selection import f_classif
from sklearn.utils.estimator_checks import check_estimator

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, nn, ops
from hdtorch.models import footprint
from tests.support import real, same_state

PRESETS = ["default", "moin2021", "moin2021-device", "zhou2021"]


def with_signals(recordings, change, rate=None):
    changed = [replace(each, signal=change(each.signal.copy()), accel=None) for each in recordings]
    return Recordings(changed, rate or recordings.rate, recordings.layout)


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_learn_a_real_wearing(preset):
    data = real("flexemg2018", subject=1)
    model = HDClassifier.from_preset(preset).fit(data.select(context="Session1Train"))
    assert model.score(data.select(context="Session2Test")) > 0.93


@pytest.mark.slow
def test_moins_preset_is_near_the_reference_on_effort():
    scores = []
    for subject in (1, 2, 3):
        data = real("contraction_intensity").select(subject=subject)
        model = HDClassifier.from_preset("moin2021").fit(data.select(context="Ramp"))
        scores.append(model.score(data.select(context=[f"{n}0P" for n in range(2, 9)])))
    assert np.mean(scores) == pytest.approx(0.666, abs=0.02)


def test_default_works_with_four_channels_where_moins_fails():
    train, test = real("multiday").select(context=range(1, 6)), real("multiday").select(context=6)
    ours, moins = (HDClassifier.from_preset(name).fit(train).score(test) for name in PRESETS[:2])
    assert ours > 0.9 and moins < 0.5


def test_an_update_recovers_a_position_and_keeps_the_old_one(model, simulated):
    old, new = (simulated.select(context=each, trial=3) for each in ("down", "up"))
    before = model.score(new)
    model.update(simulated.select(context="up", trial=1))
    assert before + 0.15 < model.score(new) and model.score(old) > 0.95
    assert model.contexts == ["down", "up"]


@pytest.mark.parametrize("preset", PRESETS)
def test_new_gestures_leave_old_prototypes_alone(preset, simulated):
    data = simulated.select(context="down")
    model = HDClassifier.from_preset(preset).fit(data.select(label=["fist", "open"]))
    before = model(data)
    model.update(data.select(label="flex"))
    assert torch.equal(model(data)[:, :2], before) and model.score(data.select(label="flex")) > 0.8


def test_labels_come_back_as_they_were_spelled(simulated):
    labels = ["007", 7.5, "Faust */ ü", -1]
    data = Recordings.from_arrays([each.signal for each in simulated[:12:3]], labels, rate=1000)
    assert HDClassifier().fit(data).predict(data)[::16].tolist() == labels


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_units_do_not_matter(scale, model, simulated):
    scaled = with_signals(
        simulated.select(context="down"), lambda signal: signal * np.float32(scale)
    )
    other = HDClassifier(dim=512).fit(scaled.select(trial=[1, 2]))
    assert hdtorch.export.quantize(other).score(scaled.select(trial=3)) > 0.95


@pytest.mark.parametrize("source", ["auto", "accelerometer", "search"])
def test_orthogonal_contexts_are_given_sensed_or_searched(source, simulated):
    model = HDClassifier(
        context="orthogonal", separate_slots=0, superposition="prototypes", context_source=source
    )
    assert model.fit(simulated.select(trial=[1, 2])).score(simulated.select(trial=3)) > 0.9


def test_rejection_and_the_vote(model, simulated):
    data = simulated.select(context="up", label="fist", trial=1)
    plain = model.decide(data)
    limit = float(np.median([each.confidence for each in plain])) + 0.002
    rejected = [label is None for label in model.configure(min_confidence=limit).predict(data)]
    assert rejected == [each.confidence < round(limit * 1024) / 1024 for each in plain] and any(
        rejected
    )
    assert model.evaluate(data).to_dict()["rejected"] == sum(rejected)

    switching = Recordings.from_arrays(
        [np.vstack([simulated[0].signal, simulated[3].signal])], rate=1000
    )
    single = model.configure(min_confidence=0).predict(switching).tolist()
    assert (
        model.configure(vote=5).predict(switching).tolist().index("fist")
        == single.index("fist") + 2
    )


def test_faulty_channels_are_reported_and_left_out(simulated):
    def broken(signal):
        signal[:, 2], signal[:, 5] = 7, np.sign(signal[:, 5] - np.median(signal[:, 5]) + 0.1) * 2000
        return signal

    data = simulated.select(context="down")
    with pytest.warns(UserWarning, match=r"2 \(dead\), 5 \(saturated\)"):
        model = HDClassifier().fit(with_signals(data, broken))
    assert model.excluded_channels == {2: "dead", 5: "saturated"}
    assert torch.equal(model(data), model(with_signals(data, broken)))


def with_nan(signal):
    signal[5, 1] = np.nan
    return signal


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda d: Recordings.from_arrays([d[0].signal[:, :7]], "a", rate=1000),
            "7 channels.*trained on 8",
        ),
        (lambda d: with_signals(d, np.array, rate=500), "500 Hz.*trained at 1000"),
        (lambda d: d + with_signals(d[:1], lambda s: s[:249]), "shorter than one window"),
        (
            lambda d: Recordings.from_arrays([with_nan(d[0].signal.copy())], "a", rate=1000),
            "NaN.*sample 5, channel 1",
        ),
        (lambda d: d.select(context="sideways"), "no recording has context 'sideways'"),
        (lambda d: Recordings.from_arrays([d[0].signal], rate=1000), "has no label"),
        (lambda d: d[0].signal, "expected Recordings"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(make, cause, model, simulated):
    before = copy.deepcopy(model)
    with pytest.raises(InputError, match=cause):
        model.update(make(simulated))
    assert same_state(model, before)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: HDClassifier().predict(d), "not fitted"),
        (lambda d: HDClassifier(dimm=5), "did you mean 'dim'"),
        (lambda d: HDClassifier(dim=10**12), "dim"),
        (lambda d: HDClassifier(window_ms=120), "times segment_ms"),
        (lambda d: HDClassifier.from_preset("moin"), "did you mean 'moin2021'"),
        (lambda d: HDClassifier().fit(d).configure(dim=64), "fixed by training"),
        (
            lambda d: HDClassifier(context="accelerometer").fit(with_signals(d, np.array)),
            "needs accelerometer",
        ),
        (
            lambda d: HDClassifier().fit(
                Recordings.from_arrays(np.ones((2, 300, 2)), [1, 2], rate=1000)
            ),
            "no channel",
        ),
    ],
)
def test_misuse_is_refused(call, cause, simulated):
    with pytest.raises(InputError, match=cause):
        call(simulated[:6])


def test_a_users_own_parts(simulated, tmp_path):
    torch.manual_seed(0)

    class Centred(nn.Encoder):
        def __init__(self):
            super().__init__(channels=8, dim=256, ngram=1)
            self.keys = torchhd.embeddings.Random(8, 256)

        def forward(self, features):
            return ops.from_torchhd((features - features.mean(-1, keepdim=True)) @ self.keys.weight)

    parts = {"encoder": Centred(), "features": [lambda x: x.abs().amax(-2)]}
    data = simulated.select(context="down")
    model = HDClassifier(**parts).fit(data).update(data)
    model.save(tmp_path / "m")
    assert hdtorch.load(tmp_path / "m", **parts).score(data) == model.score(data) > 0.7
    with pytest.raises(InputError, match="pass the object again"):
        hdtorch.load(tmp_path / "m")


def test_the_footprint_is_zhous():
    kilobits = [
        footprint(superposition=rule).parameters / 1024
        for rule in ("examples", "prototypes", "merge")
    ]
    assert [round(kilobits[0] / 1024, 2), round(kilobits[1]), round(kilobits[2])] == [
        1.36,
        508,
        127,
    ]
    totals = [
        footprint(superposition="merge", context="accelerometer", separate_slots=n).total
        for n in (0, 8)
    ]
    assert totals == [270_032, 1_180_032]


def test_fisher_ranking_agrees_with_anova_and_trees_find_the_signal():
    random = np.random.default_rng(0)
    signals = random.normal(size=(2, 3000, 4)) * [[[1, 1, 1, 1]], [[1.1, 1, 3, 1.3]]]
    data = Recordings.from_arrays(signals, ["a", "b"], rate=1000)
    features = nn.FeatureExtractor(1000)(torch.from_numpy(signals)).reshape(120, 4)
    expected = np.argsort(-f_classif(features.numpy(), np.arange(120) // 60)[0]).tolist()
    assert list(hdtorch.rank_channels(data)) == expected
    assert next(iter(hdtorch.rank_channels(data, "trees"))) == 2


def test_the_estimator_passes_scikit_learns_checks():
    results = check_estimator(hdtorch.HDEstimator(dim=512), on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 40


def test_partial_fit_adds_up():
    rows, labels = np.random.default_rng(0).normal(size=(90, 5)), np.arange(90) % 3
    two, three = (
        hdtorch.HDEstimator().partial_fit(rows[:30], labels[:30], [0, 1, 2]) for _ in range(2)
    )
    two.partial_fit(rows[30:], labels[30:])
    three.partial_fit(rows[30:50], labels[30:50]).partial_fit(rows[50:], labels[50:])
    assert np.array_equal(two.predict_proba(rows), three.predict_proba(rows))


def test_an_update_learns_its_data_where_gestures_have_swapped_places():
    data = real("electrode_shift", subject=5)
    old, new = data.select(context="training"), data.select(context="trial_3", trial=0)
    model = HDClassifier().fit(old)
    assert model.score(new) < 0.4
    assert min(model.update(new).score(new), model.score(old)) > 0.9


def test_truth_values_are_labels(simulated, tmp_path):
    data = Recordings.from_arrays(
        [each.signal for each in simulated[:6:3]], [False, True], rate=1000
    )
    HDClassifier().fit(data).save(tmp_path / "m")
    predicted = hdtorch.load(tmp_path / "m").predict(data)
    assert predicted.dtype == bool and predicted[::16].tolist() == [False, True]


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float64])
def test_casts_and_torchs_default_type_change_no_bit(dtype, simulated):
    def trained():
        model = HDClassifier(dim=300, context="accelerometer").fit(simulated.select(trial=1))
        model.align(hdtorch.simulate(gestures=4, positions=1, seconds=1, rotation=30))
        return model.update(simulated.select(trial=2))

    expected = trained()
    assert same_state(copy.deepcopy(expected).to(dtype), expected)
    distances, quantized = expected(simulated), hdtorch.export.quantize(expected)
    torch.set_default_dtype(dtype)
    try:
        model = trained()
        assert same_state(model, expected) and torch.equal(model(simulated), distances)
        assert same_state(hdtorch.export.quantize(model), quantized)
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("source", ["auto", "accelerometer", "search"])
def test_each_source_of_the_context_is_the_one_that_is_asked(source, simulated):
    model = HDClassifier(dim=256, context="orthogonal", context_source=source).fit(simulated)
    recording, elsewhere = simulated[0], simulated[-1]

    def changes_distances(**fields):
        other = Recordings([replace(recording, **fields)], 1000)
        return not torch.equal(model(other), model(simulated[:1]))

    assert changes_distances(context=elsewhere.context) == (source == "auto")
    assert changes_distances(accel=elsewhere.accel) == (source == "accelerometer")


def test_fit_pools_contexts_unless_told_not_to_and_update_never_does(simulated):
    apart = HDClassifier(dim=64, pool_contexts=False).fit(simulated)
    assert apart.contexts == ["down", "forward", "up"]
    pooled = HDClassifier(dim=64).fit(simulated).update(simulated)
    assert pooled.contexts == ["down + forward + up", "down", "forward", "up"]


def test_neighbours_follow_the_layout(simulated):
    data = Recordings(simulated[:6], 1000, np.arange(8).reshape(4, 2))
    neighbours = HDClassifier(dim=64).fit(data).pipeline.extractor.neighbours
    assert neighbours.tolist() == [2, 3, 4, 5, 6, 7, 0, 1]


def test_a_large_offset_is_taken_off_before_samples_become_codes(simulated):
    data = with_signals(simulated.select(context="down"), lambda signal: signal + 2**23)
    model = HDClassifier(dim=256).fit(data)
    codes = hdtorch.export.quantize(model).pipeline.extractor.fixed_point
    assert codes.scale == 1 and codes.zero == pytest.approx(2**23 + 2048, abs=1000)


def test_the_size_counts_filled_prototypes_alone(model, simulated):
    before = model.size_bytes
    model.update(simulated.select(context="up", label="fist"))
    assert model.size_bytes == before + 512 // 8
