"""One bad sample, stretch, lead or unit in what is learned spoils nothing, and is spoken of."""

import copy
import warnings
from functools import cache

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.export import quantize
from hdtorch.quality.screening import Screening
from hdtorch.quality.survey import Survey
from tests.bad_signals import RAIL, changed, gesture_size, humming, reasons, setting
from tests.support import data_path, real, require, same_state

LEAD_OFF = setting(0, channels=3)
FAULTS = {
    "a glitch": setting(RAIL, 1234, 5),
    "a glitch on channels": setting(-RAIL, 4997),
    "flat on channels": setting(0, slice(2000, 2400)),
    "flat on channel 3": LEAD_OFF,
    "mains hum": humming(3000, 1000),
}


@cache
def band():
    """Training recordings, others for an update, and some to test on."""
    data = real("armband_3dc", subject=2).select(label=[0, 2, 4, 7, 8])
    train = data.select(context="train")
    return (
        train.select(trial=[0, 1, 2]),
        train.select(trial=3),
        data.select(context="test", trial=0),
    )


@cache
def _clean():
    return HDClassifier().fit(band()[0])


def clean():
    return copy.deepcopy(_clean())


def assert_is_unspoiled(model):
    test = band()[2]
    assert quantize(model).score(test) > model.score(test) - 0.02 > _clean().score(test) - 0.05
    assert model.score(changed(test, LEAD_OFF)) > 0.8
    assert model.decide(changed(test[:1], LEAD_OFF))[0].faults == {3: "flat"}
    assert reasons(model, np.zeros((500, 10))) == {"faults"}
    assert reasons(model, changed(test.select(label=0), humming(300, 1000))) == {"mains"}
    assert model.decide(test[0].signal * np.r_[[1] * 9, 3000])[-1].faults == {9: "noisy"}


@pytest.mark.parametrize("fault", FAULTS)
def test_fit_leaves_a_faulty_stretch_out(fault):
    with pytest.warns(UserWarning, match=f"left out .* s of faulty signal: {fault}.*EMG_gesture"):
        model = HDClassifier().fit(changed(band()[0], FAULTS[fault], only=1))
    assert model.excluded_channels == {}
    assert_is_unspoiled(model)


@pytest.mark.parametrize("fault", ["a glitch", "flat on channels"])
def test_an_update_leaves_one_out_too(fault):
    with pytest.warns(UserWarning, match=f"left out .*{fault}"):
        assert_is_unspoiled(clean().update(changed(band()[1], FAULTS[fault], only=1)))


@pytest.mark.parametrize(
    "lead_off",
    [LEAD_OFF, lambda signal: signal * np.where(np.arange(10) == 3, 1e-3, 1)],
    ids=["still", "faint"],
)
def test_an_update_with_a_lead_off_learns_from_the_other_channels(lead_off):
    with pytest.warns(UserWarning, match="flat or noisy on channel 3, which is filled in"):
        model = clean().update(changed(band()[1], lead_off))
    assert_is_unspoiled(model)


def test_what_is_learned_with_a_lead_off_serves_while_it_is_off(model, simulated):
    up = changed(simulated.select(context="up"), LEAD_OFF)
    before = model.score(up)
    with pytest.warns(UserWarning, match="filled in"):
        model.update(up.select(trial=[1, 2]))
    assert before < 0.8 < model.score(up.select(trial=3))
    assert model.score(simulated.select(context="down", trial=3)) > 0.9


@pytest.mark.parametrize("fault", [setting(7), humming(700, 1000)], ids=["flat", "off the arm"])
def test_an_update_with_nothing_sound_changes_nothing(fault):
    model, update = clean(), changed(band()[1].select(label=2), fault)
    with warnings.catch_warnings(record=True, action="always") as said:
        model.update(update)
    assert "the model is left as it was" in str(said[-1].message)
    with pytest.raises(InputError):
        model.update(Recordings.from_arrays([update[0].signal], "new", rate=1000))
    assert same_state(model, _clean())


def test_sound_recordings_are_learned_whole_and_in_silence():
    with warnings.catch_warnings(action="error"):
        model = clean().update(band()[1])
    as_they_are = HDClassifier(exclude_faulty=False).fit(band()[0]).update(band()[1])
    assert model(band()[2]).equal(as_they_are(band()[2]))


def test_a_gesture_with_nothing_sound_is_refused_but_rest_may_be_still(simulated):
    data = simulated.select(context="down", trial=1)
    with pytest.raises(InputError, match=r"nothing is left of fist .* exclude_faulty=False"):
        HDClassifier().fit(changed(data, setting(0), only=1))
    with pytest.warns(UserWarning, match="stands still at rest"):
        assert HDClassifier().fit(changed(data, setting(0), only=0)).score(data[1:]) > 0.9


def test_a_glitch_is_left_out_where_rest_is_still_too(simulated):
    data = changed(simulated.select(context="down", trial=1), setting(0), only=0)
    with pytest.warns(UserWarning, match="stands still|a glitch") as said:
        model = HDClassifier().fit(changed(data, setting(RAIL, 500, 2), only=1))
    assert any("a glitch" in str(each.message) for each in said)
    assert quantize(model).score(data) > 0.9


def test_a_dropout_takes_the_segments_beside_it_along():
    with pytest.warns(UserWarning, match=r"left out 0\.40 s"):
        HDClassifier().fit(changed(band()[0], setting(0, slice(2000, 2300)), only=1))


def test_a_short_time_off_the_arm_is_left_out_though_it_is_no_louder_than_a_gesture():
    def off_the_arm(signal):
        humming(gesture_size(band()[0], rest=0) * 4, 1000)(signal[2000:3000])
        return signal

    with pytest.warns(UserWarning, match=r"left out 1\.\d+ s of faulty signal: mains hum") as said:
        assert_is_unspoiled(HDClassifier().fit(changed(band()[0], off_the_arm, only=0)))
    assert "another unit" not in str(said[0].message)


def test_a_channel_that_crackles_is_left_out_and_not_the_time_that_it_spoils():
    with pytest.warns(UserWarning, match=r"left out channels 5 \(noisy\)") as said:
        model = HDClassifier().fit(changed(band()[0], setting(RAIL, slice(None, None, 300), 5)))
    assert len(said) == 1 and quantize(model).score(band()[2]) > 0.85


def test_one_of_two_trials_in_another_unit_is_left_out():
    train = band()[0].select(trial=[0, 1])
    with pytest.warns(UserWarning, match="left out .*gesture_0_4"):
        model = HDClassifier().fit(changed(train, lambda signal: signal * 1000, only=2))
    assert_is_unspoiled(model)


@pytest.mark.parametrize("fault", [setting(0), LEAD_OFF], ids=["flat", "lead off"])
def test_a_faulty_rest_in_an_update_switches_no_guard_off(fault):
    with pytest.warns(UserWarning, match="flat"):
        assert_is_unspoiled(clean().update(changed(band()[1], fault, only=0)))


def test_rest_can_be_taught_to_a_model_that_knows_only_loud_gestures(simulated):
    data = simulated.select(context="down")
    rest = changed(data.select(label="rest"), lambda signal: 2048 + (signal - 2048) / 30)
    model = HDClassifier().fit(data.select(label=["fist", "open"]))
    with warnings.catch_warnings(action="error"):
        assert model.update(rest).score(rest) > 0.9


def test_a_channel_is_left_out_where_its_stretches_would_cost_a_gesture(simulated):
    data = simulated.select(context="down", trial=1)
    with pytest.warns(UserWarning, match=r"left out channels 3 \(dead\)"):
        assert HDClassifier().fit(changed(data, LEAD_OFF, only=1)).score(data) > 0.9


def test_the_papers_presets_learn_every_window_but_take_no_range_from_a_glitch():
    train, test = changed(band()[0], FAULTS["a glitch"], only=1), band()[2]
    with pytest.warns(UserWarning, match="the ranges are measured without"):
        model = HDClassifier.from_preset("moin2021-device").fit(train)
    sound = HDClassifier.from_preset("moin2021-device").fit(band()[0])
    assert model.pipeline.memory.examples.equal(sound.pipeline.memory.examples)
    assert abs(model.score(test) - sound.score(test)) < 0.02


@pytest.mark.parametrize(
    "fault", ["a glitch", "flat on channels", "flat on channel 3", "mains hum"]
)
def test_a_streams_lesson_leaves_faulty_windows_out(fault):
    model, lesson = clean(), band()[1].select(label=2)[0]
    with pytest.warns(UserWarning, match="faulty windows are left out") as said:
        stream = model.stream()
        for chunk in np.array_split(FAULTS[fault](lesson.signal.copy()), 9):
            stream.learn(chunk, 2)
    assert len(said) == 1
    assert_is_unspoiled(model)


@pytest.mark.parametrize("factor", [1000, 1 / 1000])
@pytest.mark.parametrize("labels", [[0], [0, 2, 4], [9]], ids=["rest", "known", "new"])
@pytest.mark.parametrize("in_integers", [False, True])
def test_an_update_in_another_unit_is_refused(factor, labels, in_integers):
    model = quantize(_clean()) if in_integers else clean()
    before = copy.deepcopy(model)
    update = real("armband_3dc", subject=2).select(context="train", trial=3, label=labels)
    with pytest.raises(InputError, match="another unit"):
        model.update(changed(update, lambda signal: signal * factor))
    assert same_state(model, before)


def test_a_device_has_room_for_an_update_that_is_much_stronger():
    train, update, test = (changed(each, lambda signal: signal / 1000) for each in band())
    update, test = (changed(each, lambda signal: signal * 15) for each in (update, test))
    with pytest.warns(UserWarning, match="times .* if the gain has changed, adapt before"):
        model = HDClassifier().fit(train).update(update)
    fixed_point = quantize(model).pipeline.blueprint.fixed_point
    assert max(abs(each.signal).max() for each in update) * fixed_point.scale < 2**15
    assert quantize(model).score(test) > model.score(test) - 0.02


def test_undoing_keeps_the_gains_that_labels_were_learned_through(tmp_path):
    _, use, test = (changed(each, lambda signal: signal * 4) for each in band())
    model = clean()
    assert model.adapt(use).gains
    taught = model.update(use)(test)
    model.adapt(band()[1])
    model.save(tmp_path / "model")
    assert hdtorch.load(tmp_path / "model").undo_adapt()(test).equal(taught)


def test_gains_go_with_the_context_that_was_learned_through_them():
    model, use = clean(), changed(band()[2], lambda signal: signal * 4)
    assert model.adapt(use).gains
    model.update(use).forget(context="test").undo_adapt()
    assert model(band()[2]).equal(_clean()(band()[2]))


def test_an_electrode_may_rest_on_its_floor():
    path = data_path().parent / "vendor-files/more/envelope_floor.mat"
    require(path.exists(), path)
    data = Recordings.from_files(path, rate=100)
    with warnings.catch_warnings(action="error"):
        assert HDClassifier(signal="envelope").fit(data).update(data).excluded_channels == {}
    top = np.quantile(np.vstack([each.signal for each in data])[:, 5], 0.8)
    clipped = changed(data, lambda signal: np.minimum(signal, [np.inf] * 5 + [top]))
    with pytest.warns(UserWarning, match="5 .saturated"):
        HDClassifier(signal="envelope").fit(clipped)


def test_an_export_warns_when_quantizing_loses_accuracy(tmp_path):
    train, _, test = band()
    spoiled = HDClassifier(exclude_faulty=False).fit(changed(train, FAULTS["a glitch"], only=1))
    with pytest.warns(UserWarning, match="quantizing takes the accuracy on these recordings from"):
        export.write(spoiled, tmp_path / "spoiled", "images", data=test)
    with warnings.catch_warnings(action="error"):
        export.write(_clean(), tmp_path / "sound", "images", data=test)


def test_a_gated_rest_can_be_taught_later_and_again(simulated):
    data = changed(simulated.select(context="down", trial=1), setting(2048), only=0)
    model = HDClassifier().fit(data[1:])
    for _ in range(2):
        with pytest.warns(UserWarning, match="stands still at rest") as said:
            assert model.update(data).score(data) > 0.9
        assert len(said) == 1


def test_a_spike_that_would_cost_a_short_trial_costs_its_channel():
    data = hdtorch.simulate(gestures=4, positions=1, trials=1, seconds=0.5)
    with pytest.warns(UserWarning, match=r"left out channels 2 \(noisy\)"):
        assert HDClassifier().fit(changed(data, setting(RAIL, 260, 2), only=1)).score(data) > 0.9


def test_the_only_loud_gesture_is_no_glitch():
    noise = (
        np.random.default_rng(0).normal(size=(3, 2000, 8)) * np.array([1, 1.5, 300])[:, None, None]
    )
    with warnings.catch_warnings(action="error"):
        HDClassifier().fit(Recordings.from_arrays(noise, ["rest", "relaxed", "fist"], rate=1000))


def test_rest_that_is_far_quieter_in_one_context_is_not_flat():
    data = hdtorch.simulate(positions=2, trials=2, gestures=3, seconds=1)
    quiet = [index for index, each in enumerate(data) if each.label == "rest"][:2]
    for index in quiet:
        data = changed(data, lambda signal: signal / 10, only=index)
    with warnings.catch_warnings(action="error"):
        model = HDClassifier(dim=256).fit(data)
    assert reasons(model, data[quiet[0]]) == {None}


@pytest.mark.parametrize("is_another_trial_still", [False, True])
def test_a_lead_off_is_found_in_a_context_of_one_trial(is_another_trial_still):
    data = hdtorch.simulate(positions=4, trials=1, gestures=3, seconds=1)
    faint = np.random.default_rng(0).normal(0, 0.01, 1000)
    data = changed(data, setting(faint, channels=2), only=1)
    if is_another_trial_still:
        data = changed(data, setting(0), only=5)
    flat = Screening.of(data, Survey.of(data), lambda: False).stretches.flags["flat"]
    assert flat[21:40, 2].all()


@pytest.mark.parametrize("factor", [0.001, 0.01])
def test_a_context_in_a_smaller_unit_is_not_taken_for_a_relaxed_arm(factor):
    data = hdtorch.simulate(positions=3, trials=1, gestures=3, seconds=1)
    for index in range(3):
        data = changed(data, lambda signal: signal * factor, only=index)
    with pytest.warns(UserWarning, match="another unit"):
        HDClassifier(dim=256).fit(data)
