"""Many models in a batch end as each would by itself, and fail alone."""

import gc
import warnings
import weakref
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, fit_many, nn, predict_many
from hdtorch.data.recordings import cut, like
from hdtorch.models import fitting
from hdtorch.models.decisions.evidence import Evidence
from hdtorch.models.hd import learning
from hdtorch.nn import stacking
from tests.benchmarks.measure import added_megabytes
from tests.ops.posing import GPU, posing_gpu
from tests.support import real, require_module, same_state

pytestmark = pytest.mark.filterwarnings("ignore:.*(left out|ranges are measured|an envelope)")

DATA = hdtorch.simulate(gestures=5, positions=2, trials=3, seconds=1, rate=400)
SETTINGS = [
    {},
    {"refine_passes": 20, "superposition": "examples", "separate_slots": 0},
    {"pool_contexts": False, "separate_slots": 1, "eviction": "random", "steady": True},
    {"feature_bits": 12, "exclude": [1], "reject": "untaught"},
    {"encoder": "covariance", "reaction_ms": 100},
    {"features": ["rms", "wl"], "notch": 50, "context": "accelerometer"},
    {"name": "moin2021"},
    {"name": "moin2021-device"},
    {"name": "zhou2021"},
]


def spoiled(data, fault):
    def changed(recording):
        signal = recording.signal.copy()
        if fault == "dead":
            signal[:, 3] = 0
        elif fault == "dropout" and recording is data[0]:
            signal[-60:] = 0
        return replace(recording, signal=signal)

    return like(data, map(changed, data))


@st.composite
def lessons(draw):
    data = DATA.select(
        label=draw(st.sets(st.sampled_from(DATA.values("label")), min_size=1)),
        trial=draw(st.sets(st.integers(1, 3), min_size=1)),
    )
    shortened = like(data, (cut(each, slice(draw(st.integers(250, 400)))) for each in data))
    return spoiled(shortened, draw(st.sampled_from([None, None, "dead", "dropout"])))


def assert_as_alone(make, sets, tests):
    models = fit_many([make(index) for index in range(len(sets))], sets)
    predictions = predict_many(models, tests)
    for index, model in enumerate(models):
        alone = make(index).fit(sets[index])
        assert same_state(model, alone), index
        assert all(map(torch.equal, model.buffers(), alone.buffers()))
        assert repr(model.pipeline.memory.seed) == repr(alone.settings.seed)
        expected = alone.predict(tests[index])
        assert predictions[index].tolist() == expected.tolist()
        assert predictions[index].dtype == expected.dtype


@pytest.mark.parametrize("chosen", SETTINGS, ids=str)
@settings(max_examples=4)
@given(st.lists(lessons(), min_size=2, max_size=4), st.sampled_from([100, 256]))
def test_each_model_ends_as_its_own_fit_leaves_it(chosen, sets, dim):
    sets = [*sets, DATA, DATA[:-1], *sets]  # The repeats share their calibration.
    tests = [
        spoiled(DATA[index::7], "dead" if index % 2 else "dropout") for index in range(len(sets))
    ]
    assert_as_alone(
        lambda seed: HDClassifier.from_preset(**chosen, dim=dim, seed=seed), sets, tests
    )


def test_settings_that_do_not_fit_together_go_in_separate_batches():
    mixed = [*SETTINGS, {"dim": 96}, {"directions": 5}, {"window_ms": 100}, {"shrinkage": 0.9}] * 2
    sets = [DATA.select(trial=[1, 2])] * len(mixed)
    assert_as_alone(
        lambda index: HDClassifier.from_preset(**{"dim": 200, "seed": index} | mixed[index]),
        sets,
        [DATA.select(trial=3)] * len(mixed),
    )


def test_what_shares_its_samples_or_its_shapes_may_still_differ():
    long = hdtorch.simulate(gestures=2, positions=1, trials=1, seconds=9, rate=400)
    others = Recordings(long, 500, long.layout), Recordings(long, 400, long.layout[::-1])
    chosen = [
        {},
        {},
        {},
        {"exclude": 2},
        {"exclude": 5},
        {"feature_bits": 12},
    ]  # The last saturates.
    sets = [long, *others, long, long, long]
    shared = {"dim": 64, "separate_slots": 0, "superposition": "examples"}
    assert_as_alone(lambda index: HDClassifier(**shared, **chosen[index]), sets, sets)


def test_real_subjects_folds_and_seeds():
    data = real("electrode_shift", subject=(0, 1, 2), context="training")
    folds = [
        data.select(subject=each, trial=trials) for each in (0, 1, 2) for trials in ([0, 1], [2])
    ]
    assert_as_alone(lambda seed: HDClassifier(seed=seed), folds * 2, [data[::9]] * 12)


def test_models_that_have_lived_on_predict_together_as_alone():
    turned = hdtorch.simulate(gestures=5, positions=1, trials=2, seconds=1, rate=400, rotation=90)
    louder = like(turned, (replace(each, signal=3 * each.signal) for each in turned))
    models = fit_many([HDClassifier(dim=256, seed=seed) for seed in range(7)], [DATA] * 7)
    models[0].update(turned), models[1].adapt(louder), models[2].align(turned)
    models[3].stream().learn(turned[3].signal, "new"), models[4].forget(label="fist")
    models[6].pipeline.channels.turn(3)
    models[5].pipeline.memory.register_forward_hook(lambda *given: -given[2])
    for tests in (turned, louder[3], DATA[0].signal):
        expected = [model.predict(tests).tolist() for model in models]
        assert [each.tolist() for each in predict_many(models, [tests] * 7)] == expected
    assert len(set(map(tuple, expected))) > 1


def test_models_that_shared_a_calibration_share_no_memory():
    models = fit_many([HDClassifier(dim=64, seed=seed) for seed in (1, 1, 2)], [DATA] * 3)
    storages = [
        each.untyped_storage() for model in models for each in model.buffers() if each.numel()
    ]
    assert len({each.data_ptr() for each in storages}) == len(storages)
    assert sum(each.nbytes() for each in storages) == sum(
        each.nbytes for model in models for each in model.buffers()
    )
    models[0].pipeline.encoder.register_forward_hook(lambda *_: 1 / 0)
    assert models[1].score(DATA) > 0.5


def test_a_batch_takes_one_call_of_each_stage_and_seeds_are_screened_once(monkeypatch):
    calls, count, screen = [], learning._count, fitting.screen_alone
    monkeypatch.setattr(learning, "_count", lambda steps: calls.append(len(steps)) or count(steps))
    monkeypatch.setattr(fitting, "screen_alone", lambda *given: calls.append(0) or screen(*given))
    sets = [DATA.select(trial=trial) for _ in range(4) for trial in (1, 2)]
    fit_many([HDClassifier(dim=64, seed=seed) for seed in range(9)], [*sets, DATA])
    assert calls == [0, 0, 0, 1, 8]  # The last would make the others three times as long.


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    monkeypatch.setattr(stacking, "_CPU_NUMBERS", 70_000)
    sets = [DATA.select(trial=1 + index % 2) for index in range(14)]
    assert_as_alone(lambda seed: HDClassifier(dim=128, seed=seed), sets, [DATA, DATA[:3]] * 7)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_models():
    data = hdtorch.simulate(gestures=2, positions=1, trials=2, seconds=60, rate=200)

    def added(count):
        models = [HDClassifier(dim=8192, seed=seed, refine_passes=1) for seed in range(count)]
        sets = [like(data, map(replace, data)) for _ in models]
        return added_megabytes(lambda: predict_many(fit_many(models, sets), sets))

    added(2)
    assert added(160) < 300  # Their vectors alone take 780 MB.


def test_bad_data_fails_its_model_alone(model):
    flat = Recordings.from_arrays([np.zeros((400, 8))], ["rest"], rate=400)
    huge = like(DATA, (replace(each, signal=each.signal * 1e35) for each in DATA))
    sets = [DATA, flat, DATA, like(DATA, [cut(DATA[0], slice(9))]), "a folder", huge, DATA, DATA]
    before, alone = model.pipeline, HDClassifier(dim=64).fit(DATA)
    models = [
        HDClassifier(dim=64),
        model,
        *(HDClassifier(dim=64) for _ in range(5)),
        HDClassifier(rest="x"),
    ]
    with pytest.raises(InputError, match=r"5 of 8 models failed.*model 1: no channel carries"):
        fit_many(models, sets)
    assert model.pipeline is before and all(same_state(models[at], alone) for at in (0, 2, 6))

    for each, data, outcome in zip(
        models, sets, fit_many(models, sets, return_exceptions=True), strict=True
    ):
        if outcome is not each:
            with pytest.raises(type(outcome)) as raised:
                each.fit(data)
            assert str(raised.value) == str(outcome)

    tests = [DATA, DATA, DATA[0].signal[:, :3], DATA]
    first, *errors = predict_many(models[:4], tests, return_exceptions=True)
    assert first.tolist() == alone.predict(DATA).tolist()
    for error, cause in zip(errors, ["at 400 Hz", "3 channels", "not fitted"], strict=True):
        assert cause in str(error)


def test_a_failure_within_a_batched_stage_spares_the_others(monkeypatch):
    calibrate = nn.whitening.WhitenedProjection.calibrate

    def fussy(self, values, labels, groups):
        assert labels.max() > 0, "one class"
        calibrate(self, values, labels, groups)

    monkeypatch.setattr(nn.whitening.WhitenedProjection, "calibrate", fussy)
    sets = [DATA.select(label=labels) for labels in (["fist", "open"], "fist", ["open", "rest"])]
    outcomes = fit_many([HDClassifier(dim=64) for _ in sets], sets, return_exceptions=True)
    assert [type(each) for each in outcomes] == [HDClassifier, AssertionError, HDClassifier]


@pytest.mark.parametrize(
    ("stage", "first_fails"), [("refined", False), ("store_step", True), ("note_reach", True)]
)
def test_a_passing_failure_leaves_nothing_learned_twice(stage, first_fails, monkeypatch):
    alone = HDClassifier(dim=64).fit(DATA)
    failures, original = iter([MemoryError()]), getattr(learning, stage)

    def failing_once(*given):
        result = original(*given)
        if error := next(failures, None):
            raise error
        return result

    monkeypatch.setattr(learning, stage, failing_once)
    first, second = fit_many(
        [HDClassifier(dim=64), HDClassifier(dim=64)], [DATA] * 2, return_exceptions=True
    )
    assert isinstance(first, MemoryError) if first_fails else same_state(first, alone)
    assert same_state(second, alone)


def test_an_error_keeps_no_vectors_alive_and_passes_through_a_prediction(monkeypatch):
    vectors = []

    def failing(step, _):
        vectors.append(weakref.ref(step.bound))
        raise MemoryError

    monkeypatch.setattr(learning, "_widen_reach", failing)
    outcomes = fit_many([HDClassifier(dim=64)], [DATA], return_exceptions=True)
    gc.collect()
    assert vectors[0]() is None and "in failing" in outcomes[0].__notes__[0]
    assert predict_many(outcomes, [DATA], return_exceptions=True) == outcomes


def test_few_classes_are_not_padded_to_very_many(monkeypatch):
    calls, count = [], learning._count
    monkeypatch.setattr(learning, "_count", lambda steps: calls.append(len(steps)) or count(steps))
    many = like(DATA, (replace(each, label=index) for index, each in enumerate(DATA)))
    fit_many([HDClassifier(dim=64) for _ in range(3)], [DATA, many, DATA])
    assert sorted(calls) == [1, 2]


@pytest.mark.parametrize("in_a_batch", [False, True])
def test_a_gesture_that_is_forgotten_meanwhile_shifts_no_label(in_a_batch, monkeypatch):
    model = HDClassifier(dim=256).fit(DATA)
    tested, by_recording = DATA.select(label=model.labels[-1]), Evidence.by_recording

    def forgetting(evidence):
        if len(model.labels) == 5:
            model.forget(label=model.labels[0])
        return by_recording(evidence)

    monkeypatch.setattr(Evidence, "by_recording", forgetting)
    found = predict_many([model], [tested])[0] if in_a_batch else model.predict(tested)
    assert np.mean(found == model.labels[-1]) > 0.9


def test_a_warning_names_its_models_and_points_to_the_caller():
    dead = spoiled(DATA, "dead")
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit_many([HDClassifier(dim=64, seed=seed) for seed in range(3)], [dead, DATA, dead])
        HDClassifier(dim=64).fit(dead)
    messages = [str(each.message) for each in caught]
    assert messages == ["models 0, 2: left out channels 3 (dead)", "left out channels 3 (dead)"]
    assert {each.filename for each in caught} == {__file__}


def test_other_classifiers_and_subclasses_run_their_own_methods():
    class Doubtful(HDClassifier):
        def fit(self, recordings):
            return super().fit(recordings.select(label=["fist", "open"]))

        def classify(self, recordings):
            return [np.full(1, -1)]

    own_part = HDClassifier(dim=64, features=[lambda segments: segments.abs().amax(-2)])
    models = fit_many([Doubtful(), hdtorch.baselines.create("lda"), own_part], [DATA] * 3)
    assert [len(each.labels) for each in models] == [2, 5, 5]
    found = predict_many(models, [DATA] * 3)
    assert [each.tolist() for each in found] == [each.predict(DATA).tolist() for each in models]


def test_a_model_that_is_given_twice_ends_with_its_last_recordings(monkeypatch):
    monkeypatch.setattr(stacking, "_CPU_NUMBERS", 1)
    model = HDClassifier(dim=64)
    fit_many([HDClassifier(dim=64), model, model], [DATA, DATA[:6], DATA])
    assert same_state(model, HDClassifier(dim=64).fit(DATA))


@pytest.mark.parametrize("function", [fit_many, predict_many])
def test_lists_that_do_not_match_are_refused(function, model):
    assert function([], []) == []
    for arguments, cause in [
        (([model], [DATA, DATA]), "1 models, but recordings for 2"),
        (([model] * len(DATA), DATA), r"\[recordings\] \* len"),
        ((model, [DATA]), "models must be a list"),
        (({"a": model}, [DATA]), "models must be a list"),
        (([DATA], [model]), "model 0 is a Recordings"),
    ]:
        with pytest.raises(InputError, match=cause):
            function(*arguments)


@pytest.mark.skipif(torch.cuda.is_available(), reason="a real GPU is tested instead")
@pytest.mark.parametrize("chosen", [SETTINGS[at] for at in (0, 2, 4, 5, 7)], ids=str)
def test_a_gpu_gives_the_same_bits(chosen):
    require_module("triton")
    sets = [DATA, DATA.select(label=["fist", "open", "rest"]), spoiled(DATA, "dead"), DATA]
    tests = [DATA, spoiled(DATA, "dead"), DATA[:5], DATA]

    def sweep(device):
        models = [
            HDClassifier.from_preset(**chosen, dim=100, seed=seed).to(device) for seed in range(4)
        ]
        found = predict_many(fit_many(models, sets), tests)
        assert {each.device for model in models for each in model.buffers()} == {device}
        return [each.tolist() for each in found], [model.cpu() for model in models]

    with posing_gpu():
        on_gpu, from_gpu = sweep(GPU)
    on_cpu, models = sweep(torch.device("cpu"))
    assert on_gpu == on_cpu and all(map(same_state, from_gpu, models))


@pytest.mark.parametrize("is_enabled", [True, False])
def test_garbage_collection_is_left_as_it_was_even_after_an_interrupt(is_enabled, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(learning, "_count", interrupt)
    model = HDClassifier(dim=64)
    gc.enable() if is_enabled else gc.disable()
    try:
        with pytest.raises(KeyboardInterrupt):
            fit_many([model], [DATA])
        assert gc.isenabled() == is_enabled and "not fitted" in repr(model)
    finally:
        gc.enable()
