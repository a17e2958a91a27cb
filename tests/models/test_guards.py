"""What each guard rejects, and what it must not."""

import copy
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.export import quantize
from hdtorch.models.contract.decision import REJECTED, Reason
from hdtorch.models.decisions.decider import Decider, Vetoes
from hdtorch.models.hd import learning
from hdtorch.models.settings import Settings
from hdtorch.quality.mains import HumLimits, tone_test
from tests.bad_signals import changed, gesture_size, hissing, humming, moved, reasons, setting
from tests.support import ROOT, real, same_state

TAUGHT = [0, 2, 4, 7, 8]


@cache
def _trained(subject, preset):
    data = real("armband_3dc", subject=subject).select(label=TAUGHT)
    train, test = data.select(context="train"), data.select(context="test")
    return HDClassifier.from_preset(preset).fit(train), test, gesture_size(train, rest=0)


def trained(reject, subject=2, preset="default"):
    """The model, its test recordings, and the size of a gesture."""
    model, test, size = _trained(subject, preset)
    return copy.deepcopy(model).configure(reject=reject), test, size


@given(
    st.sampled_from([(200, 10, 5), (1000, 50, 5), (2048, 102, 4), (500, 10, 12)]),
    st.integers(1, 9),
    st.integers(0, 99),
)
def test_a_tonal_channel_is_one_by_the_plain_definition(shape, channels, seed):
    (rate, segment, ngram), random = shape, np.random.default_rng(seed)
    test, times = tone_test(rate, segment, ngram), np.arange(segment * (ngram + 3) + 2)
    tones = np.sin(2 * np.pi * np.outer(times / rate, random.choice([50, 60, 37], channels)) + 1)
    signal = 99 + random.uniform(0, 4, channels) * tones + random.normal(size=tones.shape)
    probes = segment * np.c_[: ngram + 3] + test.stride * np.arange(len(test.waves) + 1)
    steps = np.diff(signal[probes], axis=1)
    purities = []
    for frequency in (50, 60):
        waves = np.exp(2j * np.pi * frequency / rate * probes[:, :-1, None])
        by_segment = (steps * waves).sum(1) / abs(steps).sum(1)
        purities.append([abs(by_segment[at : at + ngram].mean(0)) for at in range(4)])
    purity = np.max(purities, 0)
    is_clear = abs(purity - 0.6) > 0.02  # The waves are rounded.
    for found in (test.tonal([signal]), test.tonal([signal[: segment * ngram], signal])[1:]):
        assert np.array_equal(found[is_clear], (purity > 0.6)[is_clear])


@pytest.mark.parametrize("frequency", [49.7, 60.3])
@pytest.mark.parametrize("channels", [4, slice(None)], ids=["one", "all"])
def test_mains_at_rest_moves_nothing(frequency, channels):
    model, test, size = trained("mains")
    hum = changed(test.select(label=0), humming(1.5 * size, 1000, frequency, channels))
    assert reasons(model, hum) == reasons(quantize(model), hum) == {"mains"}
    assert set(model.predict_table(hum)["reason"]) == {"mains"}
    assert moved(model.configure(reject="faults"), hum) > 0.5


@pytest.mark.parametrize("subject", [1, 2])
def test_real_emg_is_not_refused_even_with_the_hum_that_training_had(subject):
    model, test, _ = trained("mains", subject)
    assert model.evaluate(test).rejected.sum() <= 0.005 * len(model.predict(test))
    assert model.predict_table(test)["reason"].isna().mean() > 0.995


def test_a_gesture_that_only_hum_speaks_for_is_rejected_where_training_had_louder_hum():
    model, test, size = trained("mains", subject=1)
    hum = changed(test.select(label=0), humming(1.5 * size, 1000, channels=6))
    assert moved(model, hum) < 0.05 and moved(model.configure(reject="faults"), hum) > 0.5


def test_weak_hum_on_most_channels_is_rejected_and_fainter_hum_is_not(model, simulated):
    rest = simulated.select(context="down", label="rest")
    size = rest[0].signal.std(0)
    assert reasons(model, changed(rest, humming(4 * size, 1000))) == {"mains"}
    assert reasons(model, changed(rest, humming(1.3 * size, 1000))) == {None}


def test_loud_hum_on_one_channel_hides_a_gesture_unless_that_channel_is_bridged(model, simulated):
    fist = simulated.select(context="down", label="fist")
    size = fist[0].signal.std(0).max()
    assert reasons(model, changed(fist, humming(3 * size, 1000, channels=1))) == {"mains"}
    loose = changed(fist, humming(300 * size, 1000, channels=1))
    assert reasons(model, loose) == {None} and reasons(quantize(model), loose) == {"mains"}


@pytest.mark.parametrize(("frequency", "reason"), [(50, None), (49.3, "mains"), (60, "mains")])
def test_hum_is_judged_by_what_the_filters_leave_of_it(frequency, reason, simulated):
    data = simulated.select(context="down")
    model = HDClassifier(dim=512, notch=50).fit(data)
    until_settled = np.tile(data[3].signal, (3, 1))
    signal, stream = humming(900, 1000, frequency)(until_settled), model.stream()
    streamed = [each for chunk in np.array_split(signal, 31) for each in stream.push(chunk)]
    for decisions in (model.decide(signal), streamed):
        assert {each.reason for each in decisions[-5:]} == {reason}


def test_distant_stops_on_a_dead_channel_that_cannot_be_filled_in(model, simulated):
    dead = changed(simulated.select(context="down"), setting(0, channels=3))
    assert "faults" not in reasons(quantize(model), dead)
    assert "faults" not in reasons(model.configure(reject="distant"), dead)
    assert reasons(quantize(model), dead) == {"faults"}


def test_a_dropout_rejects_every_window_that_holds_some_of_it(model, simulated):
    signal = setting(2048, slice(500, 600))(simulated[3].signal.copy())
    for each in (model, quantize(model)):
        found = [decision.reason for decision in each.decide(signal)]
        assert found == [None] * 7 + ["faults"] * 5 + [None] * 4
    assert reasons(model.configure(reject="faults"), signal) == {None}


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "precise"])
def test_hiss_is_distant_and_the_same_wearing_is_not(preset):
    refused, unguarded = [], []
    for subject in real("armband_3dc").values("subject"):
        model, test, size = trained("distant", subject, preset)
        hiss = changed(test.select(label=0), hissing(1.5 * size))
        assert moved(model, hiss) <= 0.05
        refused.append((model.predict_table(test)["reason"] == "distant").mean())
        unguarded.append(moved(model.configure(reject="mains"), hiss))
    assert np.mean(refused) < 0.02 and np.mean(unguarded) > 0.3


def test_distant_works_from_one_trial_and_after_update_and_adapt():
    data = real("armband_3dc", subject=2)
    train, test = data.select(context="train"), data.select(context="test", trial=0)
    hiss = changed(test.select(label=0), hissing(1.5 * gesture_size(train, rest=0)))
    model = HDClassifier(reject="distant").fit(train.select(trial=0))
    for change in (lambda _: None, model.update, model.adapt):
        change(train.select(trial=1))
        assert moved(model, hiss) <= 0.05
        assert model.evaluate(test).rejected.sum() <= 0.01 * len(model.predict(test))


def test_untaught_gestures_mostly_move_nothing_and_rest_is_spared():
    model, test, _ = trained("untaught")
    untaught = real("armband_3dc", subject=2).select(context="test", label=[1, 3, 5, 6, 9, 10])
    assert moved(model, untaught) < 0.33 and model.score(test) > 0.9
    table = model.predict_table(untaught)
    nearest = model.configure(reject="faults").predict(untaught)
    assert "untaught" not in set(table["reason"][nearest == 0]) and 0 in nearest
    assert moved(model, untaught) > 0.7


def test_align_and_adapt_see_distant_windows_and_a_stream_advises_them():
    data = real("electrode_shift", subject=3)
    model = HDClassifier(reject="distant").fit(data.select(context="training"))
    shifted, stream = data.select(context="trial_1"), model.stream()
    unguarded = copy.deepcopy(model).configure(reject="mains")
    for each in data.select(context="training"):
        stream.push(each.signal)
    assert stream.advice is None
    with pytest.warns(UserWarning, match="adapt the model") as said:
        for each in shifted:
            stream.push(each.signal)
    assert len(said) == 1 and "adapt" in stream.advice and model.score(shifted) < 0.4
    assert model.adapt(shifted) == unguarded.adapt(shifted) and model.score(shifted) > 0.85
    for each in shifted:
        stream.push(each.signal)
    assert stream.advice is None


def test_nothing_is_adapted_to_windows_of_hum(model):
    turned = hdtorch.simulate(gestures=4, positions=1, seconds=1, rotation=45)
    off = changed(turned.select(label="fist"), humming(3000, 1000))
    twin = copy.deepcopy(model)
    assert model.adapt(turned + off) == twin.adapt(turned) and same_state(model, twin)


@pytest.mark.parametrize("in_integers", [False, True])
@pytest.mark.parametrize("settings", [{}, {"steady": True, "vote": 3, "min_confidence": 0.1}])
def test_a_stream_gives_the_reasons_that_predict_gives(in_integers, settings, model, simulated):
    signal = np.vstack([each.signal for each in simulated[2:7]])
    humming(400, 1000)(signal[700:1600])
    signal[2500:2900], signal[3300:4000] = 0, hissing(300)(signal[3300:4000])
    model.configure(reject="untaught", **settings)
    model = quantize(model) if in_integers else model
    stream, whole = model.stream(), model.decide(signal)
    streamed = [each for chunk in np.array_split(signal, 83) for each in stream.push(chunk)]
    assert [(each, each.reason) for each in streamed] == [(each, each.reason) for each in whole]
    assert {each.reason for each in whole} >= {None, "mains", "faults", "distant"}
    assert all((each.label is None) == (each.reason is not None) for each in whole)


def test_steadying_does_not_carry_on_what_rejected_windows_were_nearest_to():
    fist, in_doubt = [90, 10], [48, 52]
    distances, vetoes = np.array([fist] * 9 + [in_doubt] * 2, np.int32), Vetoes.none(11)
    vetoes.add(Reason.MAINS, np.arange(11) < 9)
    for reject, after in (("mains", 0), ("faults", 1)):
        decider = Decider.from_settings(Settings(dim=100, steady=True, reject=reject), rest=0)
        assert decider.choose(distances, vetoes).indices.tolist() == [REJECTED] * 9 + [after] * 2


def test_low_confidence_is_a_reason_too(model, simulated):
    assert reasons(model.configure(min_confidence=1), simulated[0]) == {"unsure"}


@pytest.mark.parametrize("preset", ["moin2021", "moin2021-device", "zhou2021"])
def test_the_papers_presets_reject_nothing(preset, simulated):
    model = HDClassifier.from_preset(preset, dim=200).fit(simulated[:12])
    assert reasons(model, changed(simulated[:2], humming(999, 1000))) == {None}
    assert reasons(model, np.zeros((300, 8))) == {None}


def test_a_stored_model_keeps_its_guard_and_takes_those_that_it_can():
    oldest, newer = (hdtorch.load(ROOT / f"tests/formats/{at}/default.safetensors") for at in "13")
    hum = humming(300, 200)(np.full((100, 4), 2048.0))
    assert newer.settings.reject == "faults" and reasons(newer, hum) == {None}
    assert reasons(newer.configure(reject="mains"), hum) == {"mains"}
    band = hdtorch.simulate(gestures=2, positions=1, channels=4, rate=200)
    newer.update(band)  # Limits from one lesson would not hold for those before it.
    for model, guard in ((newer, "distant"), (oldest, "mains")):
        before = model.settings
        with pytest.raises(InputError, match="fit it anew"):
            model.configure(reject=guard)
        assert model.settings == before


def test_precise_loses_as_little_to_a_dead_channel_as_default():
    data = real("electrode_shift", subject=0).select(context="training")
    train, test = data.select(trial=[0, 1]), data.select(trial=[2, 3, 4])
    dead = [changed(test, setting(0, channels=channel)) for channel in range(8)]
    default, precise = (
        np.mean(list(map(HDClassifier.from_preset(preset).fit(train).score, dead)))
        for preset in ("default", "precise")
    )
    assert precise > default - 0.03


def test_channels_in_another_order_are_judged_as_the_models(tmp_path, simulated):
    names = list("abcdefgh")
    for each in simulated[:12]:
        path = tmp_path / f"{each.label}_{each.trial}.csv"
        np.savetxt(path, each.signal, "%d", ",", header=",".join(names), comments="")
    data = Recordings.from_files(tmp_path, pattern="{label}_{trial}.csv", rate=1000)
    model, hum = HDClassifier(dim=256).fit(data), humming(150, 1000, channels=1)
    signal = hum(simulated[0].signal.copy())
    np.savetxt(
        tmp_path / "use.txt", signal[:, ::-1], "%f", ",", header="h,g,f,e,d,c,b,a", comments=""
    )
    assert reasons(model, Recordings.from_files(tmp_path / "use.txt", rate=1000)) == {"mains"}


def test_adapting_to_nothing_but_hum_names_it(model, simulated):
    hum = changed(simulated.select(context="down", label="rest"), humming(150, 1000))
    assert "mains hum" in model.adapt(hum).declined


@pytest.mark.parametrize(
    ("channels", "humming_channels", "level", "is_strong"),
    [(8, 1, 50, True), (64, 1, 50, True), (8, 4, 5, False), (8, 5, 5, True)],
)
def test_strong_hum_is_loud_on_one_channel_or_weak_on_most(
    channels, humming_channels, level, is_strong
):
    limits = HumLimits.of(np.ones(channels), 100, np.zeros(channels), list(range(channels)))
    tonal = np.arange(channels)[None] < humming_channels
    assert limits.hum(np.full(tonal.shape, level), tonal).strong.tolist() == [is_strong]


def test_hum_that_a_notch_removes_is_not_noted_as_hum_of_training():
    data = hdtorch.simulate(gestures=3, positions=1, trials=1, seconds=3)
    signals = [each.signal.copy() for each in data]
    for signal in signals:
        signal[:, 2] += 3 * signal[:, 2].std() * np.sin(np.pi * np.arange(len(signal)) / 10)
    humming = hdtorch.Recordings.from_arrays(signals, data.values("label"), rate=data.rate)
    plain, notched = (HDClassifier(notch=each).fit(humming).pipeline for each in (None, 50))
    assert plain.profile.hum[0, 2] > 0
    retested = notched.windows(humming, with_tones=True)
    noted, notched.profile.hum = notched.profile.hum, notched.profile.hum[:0]
    learning.note_hum(notched, retested)
    assert notched.profile.hum.equal(noted)
