"""Steady decisions, strength, and channels that fail."""

import copy
import pickle
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.models.decisions.steady import SteadyChoice
from tests.support import ROOT, envelope_task, real


@given(st.sampled_from([None, 0, 2]), st.integers(0, 2**31))
def test_the_steady_choice_ends_the_cheapest_path(rest, seed):
    distances = np.random.default_rng(seed).integers(0, 400, (5, 3))

    def price(first, second):
        if first == second:
            return 0
        if rest is None:
            return 100
        return 30 if first == rest else 300 if second == rest else 420

    def cost(path):
        return (
            sum(price(*pair) for pair in pairwise(path)) + distances[range(len(path)), path].sum()
        )

    choice = SteadyChoice(600, rest)
    for length, row in enumerate(distances, 1):
        best = min(product(range(3), repeat=length), key=lambda path: (cost(path), path[-1]))
        assert choice.advance(row) == best[-1]


def test_a_gesture_begins_only_once_it_leads_the_other_gestures():
    rows = np.array(
        [[100, 400, 400, 400], [400, 100, 140, 400], [400, 100, 130, 400], [400, 100, 110, 400]]
    )
    choice = SteadyChoice(1000, rest=0)
    assert [choice(row) for row in rows] == [0, 0, 0, 1]
    for row in [[400, 100, 400, 400]] * 5 + [[400, 400, 100, 100]] * 9:
        chosen = choice(np.array(row))
    assert chosen == 0


def test_steady_decisions_flicker_less_and_stream_alike():
    data = real("myo_readings", subject=10000, context=1)
    model = HDClassifier().fit(data.select(trial=[1, 2, 3]))
    signal = np.vstack([each.signal for each in data.select(trial=4)])
    plain, steady = model.predict(signal), model.configure(steady=True).predict(signal)
    assert (steady[1:] != steady[:-1]).sum() < (plain[1:] != plain[:-1]).sum() * 0.6
    stream = model.stream()
    streamed = [each.label for chunk in np.array_split(signal, 77) for each in stream.push(chunk)]
    assert streamed == steady.tolist()


def classes_of(levels):
    noise = np.random.default_rng(0).normal(size=(len(levels), 600, 2))
    signals = noise * np.array(list(levels.values()))[:, None, None]
    return Recordings.from_arrays(signals, list(levels), rate=1000)


@pytest.mark.parametrize(
    ("levels", "rest"),
    [
        ({"a": 5, "b": 1, "c": 6}, "b"),
        ({"a": 5, "b": 1, "Rest": 6}, "Rest"),
        ({"a": 5, "b": 4, "c": 6}, None),
        ({"a": 1.1, "b": 1, "c": 6, "d": 7}, None),
        ({0: 1.5, 1: 1, 2: 6, 3: 7}, 0),
        ({1: 1.5, 2: 1, 3: 6, 4: 7}, 1),
        ({0: 5, 1: 1, 2: 6}, 1),
        ({"a": 5}, None),
    ],
)
def test_it_finds_rest(levels, rest):
    assert HDClassifier(dim=64).fit(classes_of(levels)).rest == rest


def test_it_can_be_told_its_rest():
    data = classes_of({1: 5, 2: 1})
    model = HDClassifier(dim=64, rest="1").fit(data)
    assert model.rest == 1 and model.configure(rest=None).rest == 2
    for call in (lambda: model.configure(rest=3), lambda: HDClassifier(rest=3).fit(data)):
        with pytest.raises(InputError, match="rest class"):
            call()
    assert model.rest == 2


def test_reaction_time_is_left_out_of_training(simulated):
    data, rest = simulated.select(context="down"), simulated[0].signal[:400]
    late = Recordings((replace(e, signal=np.vstack([rest, e.signal])) for e in data), 1000)
    for learn in (HDClassifier.fit, lambda model, each: model.fit(each[:4]).update(each[4:])):
        cued, exact = HDClassifier(dim=256, reaction_ms=400), HDClassifier(dim=256)
        assert torch.equal(learn(cued, late)(data), learn(exact, data)(data))


def test_strength_follows_the_true_effort_in_floats_and_integers():
    data, efforts = real("contraction_intensity", subject=1), [20, 40, 60, 80]
    model = HDClassifier().fit(data.select(context="Ramp"))
    test = data.select(context=[f"{effort}P" for effort in efforts], trial=1)
    table = model.predict_table(test)
    assert table["strength"].between(0, 1).all()
    assert set(table["strength"][table["predicted"] == model.rest]) == {0}
    means = table[table["label"] != model.rest].groupby(["label", "context"])["strength"].mean()
    assert np.mean([np.corrcoef(row, efforts)[0, 1] for row in means.unstack().to_numpy()]) > 0.93
    integer = export.quantize(model).predict_table(test)
    assert (integer["strength"] - table["strength"]).abs().median() < 0.005


def test_strength_runs_from_rest_to_the_top_of_training():
    model = HDClassifier().fit(classes_of({"rest": 1, "grip": 11}))
    weak, strong = classes_of({"weak": 8, "strong": 20})
    assert np.median([each.strength for each in model.decide(weak)]) == pytest.approx(
        0.66, abs=0.06
    )
    assert {each.strength for each in model.decide(strong)} == {1}
    model.update(Recordings([replace(weak, label="grip")], 1000))
    assert max(each.strength for each in model.decide(weak)) < 0.8
    model.stream().learn(strong.signal * [1, 0.3], "new")
    assert 0.6 < model.decide(strong.signal * [0.8, 0.24])[0].strength < 0.85


def test_a_decision_is_still_four_values(model, simulated):
    decision = model.decide(simulated[4].signal * ([0] + [1] * 7))[0]
    label, distance, margin, confidence = decision
    assert decision == (label, distance, margin, confidence) == type(decision)(*decision)
    for again in (pickle.loads(pickle.dumps(decision)), copy.deepcopy(decision)):
        assert (again.strength, again.faults) == (decision.strength, {0: "flat"})


def damaged(recordings, change):
    signals = (replace(each, signal=change(each.signal).astype(np.float32)) for each in recordings)
    return Recordings(signals, recordings.rate)


def channel_3(values):
    return lambda signal: np.where(np.arange(signal.shape[1]) == 3, values(signal), signal)


@pytest.mark.parametrize("preset", ["default", "precise"])
@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (lambda signal: 0, "flat"),
        (lambda signal: 127, "flat"),
        (lambda signal: 2000 * np.sin(np.arange(len(signal)) * 1.6)[:, None], "noisy"),
    ],
)
def test_decisions_go_on_without_a_broken_channel(preset, values, fault):
    data = real("electrode_shift", subject=0).select(context="training")
    model = HDClassifier.from_preset(preset).fit(data.select(trial=[0, 1, 2]))
    test = data.select(trial=[3, 4])
    assert not any(each.faults for each in model.decide(test))
    broken = damaged(test, channel_3(values))
    assert all(each.faults == {3: fault} for each in model.decide(broken))
    bridged = model.score(broken)
    assert bridged > max(0.85, model.configure(bridge_faults=False).score(broken))
    assert model.decide(broken)[0].faults == {3: fault}


@pytest.mark.parametrize("preset", ["default", "precise"])
def test_what_a_broken_channel_holds_has_no_effect(preset, simulated):
    model = HDClassifier.from_preset(preset, dim=256).fit(simulated[:12])
    model.pipeline.channels.turn(5, mirrored=True)
    hum = channel_3(lambda signal: 1e6 * np.sin(np.arange(len(signal)))[:, None])
    flat, noisy = (damaged(simulated[:12], each) for each in (channel_3(lambda signal: 0), hum))
    assert torch.equal(model(flat), model(noisy))
    model.pipeline.channels.turn(0)
    tables = [model.predict_table(each) for each in (simulated[:12], flat, noisy)]
    healthy, when_flat, when_noisy = (table["strength"] for table in tables)
    assert when_flat.equals(when_noisy) and (when_flat - healthy).abs().mean() < 0.05


def test_a_channel_that_dies_on_the_way_streams_as_it_is_predicted(model, simulated):
    signal = np.vstack([each.signal for each in simulated[3:6]])
    signal[1234:2300, 3] = 0
    stream, whole = model.stream(), model.decide(signal)
    streamed = [each for chunk in np.array_split(signal, 91) for each in stream.push(chunk)]
    assert streamed == whole and [each.faults for each in streamed] == [e.faults for e in whole]
    assert 15 < sum(bool(each.faults) for each in whole) < 23


def test_railed_input_is_rejected_and_a_wrong_gain_shows(model, simulated):
    railed, everywhere = np.full((500, 8), 32767), dict.fromkeys(range(8), "flat")
    decision = model.decide(railed)[-1]
    assert (decision.label, decision.strength, decision.faults) == (None, 0, everywhere)
    assert model.predict_table(railed)["faults"][0].startswith("0 flat; 1 flat")
    on_a_device = export.quantize(model)
    assert on_a_device.decide(railed)[-1].reason == decision.reason == "faults"
    as_released = on_a_device.configure(reject="faults").decide(railed)[-1]
    assert as_released.label is not None and as_released.faults == everywhere
    for recording, gain, fault in [(simulated[0], 0.1, "faint"), (simulated[4], 10, "loud")]:
        decision = model.decide(recording.signal * gain)[-1]
        assert decision.label is not None and set(decision.faults.values()) == {fault}


def test_an_envelope_that_is_stuck_shows_too():
    train, test = envelope_task(1)
    model = HDClassifier(signal="envelope").fit(train)
    assert not any(each.faults for each in model.decide(test))
    assert model.decide(channel_3(lambda signal: 1.0)(test[1].signal))[-1].faults == {3: "flat"}


def test_a_model_of_the_first_format_has_no_profile():
    model = hdtorch.load(ROOT / "tests/formats/1/default.safetensors")
    silence = model.decide(np.zeros((100, model.channels)))[0]
    assert silence.label is not None and silence.faults == {}
    data = hdtorch.simulate(gestures=3, positions=1, rate=200, channels=model.channels)
    grip = data.select(label="fist")
    assert {each.strength for each in model.decide(grip)} <= {None, 0}
    assert model.update(data).decide(grip)[-1].strength is None


def test_features_of_few_bits_are_not_flat_for_being_rounded_down():
    data = real("electrode_shift", subject=4)
    model = HDClassifier.from_preset("moin2021-device").fit(data.select(context="training"))
    assert not any(each.faults for each in model.decide(data.select(context="trial_1")))
