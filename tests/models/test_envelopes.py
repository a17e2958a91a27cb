"""Envelopes are told from raw EMG, and get features that keep their level."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
import torch

import hdtorch
from hdtorch import HDClassifier, Recordings, export
from hdtorch.data.envelopes import is_envelope
from tests.support import envelope_task, real, slowed

RAW = hdtorch.simulate(gestures=4, positions=1, trials=3, seconds=1.5, channels=4)


def changed(recordings, change):
    signals = (replace(each, signal=change(each.signal).astype(np.float32)) for each in recordings)
    return Recordings(signals, recordings.rate)


def rectified(signal):
    """As a MyoWare board does it."""
    swings = scipy.signal.sosfiltfilt(
        scipy.signal.butter(2, 20, "high", fs=1000, output="sos"), signal, 0
    )
    smoothing = scipy.signal.butter(1, 3, fs=1000, output="sos")
    return scipy.signal.sosfiltfilt(smoothing, abs(swings), 0, "even")


ENVELOPE = changed(RAW, rectified)


def fit_quietly(recordings, preset="default", **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return HDClassifier.from_preset(preset, dim=256, **settings).fit(recordings)


@pytest.mark.parametrize(
    "change",
    [
        lambda signal: signal,
        lambda signal: signal + 2048,
        lambda signal: signal * 1e-6 + 1.65,
        lambda signal: signal + np.linspace(0, 3000, len(signal))[:, None],
        lambda signal: signal + np.random.default_rng(int(abs(signal).sum())).normal(0, 5000, 4),
    ],
    ids=["plain", "unsigned codes", "volts on a bias", "drift", "an offset for each recording"],
)
def test_raw_emg_is_no_envelope_whatever_it_sits_on(change):
    assert not is_envelope(changed(RAW, change))
    assert not is_envelope(changed(real("electrode_shift", subject=0), lambda s: change(s[:, :4])))


@pytest.mark.parametrize("offset", [20_000, -3000])
def test_an_offset_that_moves_with_the_contraction_makes_no_envelope(offset):
    emg = real("contraction_intensity", subject=1, context="40P")
    assert not is_envelope(changed(emg, lambda signal: signal + 8 * rectified(signal) + offset))
    assert is_envelope(changed(real("electrode_shift", subject=0), abs))
    envelope = real("ninapro_db1", subject=1)
    assert is_envelope(changed(envelope, lambda signal: 100 * signal + offset))


@pytest.mark.parametrize("rate", [1000, 200, 50, 20])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-3, 0), (1, 500)])
def test_a_simulated_envelope_is_one_at_any_rate_and_scale(rate, gain, offset):
    assert is_envelope(slowed(changed(ENVELOPE, lambda signal: gain * signal + offset), rate))


def test_raw_emg_at_a_low_rate_is_no_envelope():
    assert not is_envelope(slowed(real("electrode_shift", subject=0), 50))


def test_fit_says_what_it_saw_and_gains_by_it():
    train, test = envelope_task(1)
    with pytest.warns(UserWarning, match="looks like an envelope.*trend=none") as caught:
        model = HDClassifier().fit(train)
    assert caught[0].filename == __file__
    assert (model.settings.signal, model.settings.trend) == ("envelope", "none")
    assert model.score(test) > HDClassifier(signal="raw").fit(train).score(test) + 0.05
    assert export.quantize(model).score(test) > model.score(test) - 0.005


def test_what_is_set_explicitly_stands():
    assert fit_quietly(ENVELOPE, signal="raw").settings.trend == "running"
    assert fit_quietly(RAW, signal="envelope").settings.trend == "none"
    stated = fit_quietly(ENVELOPE, signal="envelope", features="rms").settings
    assert (stated.trend, stated.features) == ("none", ("rms",))
    assert fit_quietly(ENVELOPE, trend="none").settings.features == HDClassifier().settings.features
    for settings in ({"trend": "running"}, {"features": "mav"}):
        with pytest.warns(UserWarning, match="most of which trend=running removes"):
            assert HDClassifier(dim=64, **settings).fit(ENVELOPE).settings.trend == "running"


@pytest.mark.filterwarnings("ignore:the signal looks like")
@pytest.mark.parametrize("preset", ["default", "precise"])
def test_a_second_fit_picks_anew_even_after_saving(preset, tmp_path):
    HDClassifier.from_preset(preset, dim=256).fit(ENVELOPE).save(tmp_path / "model")
    model, fresh = hdtorch.load(tmp_path / "model"), fit_quietly(RAW, preset)
    assert model.settings.encoder == "whitening"
    assert model.fit(RAW).settings == fresh.settings
    assert torch.equal(model(RAW), fresh(RAW))


@pytest.mark.parametrize("rate", [50, 25, 10, 5])
def test_slow_envelopes_are_learned_and_streamed(rate):
    train, test = (slowed(each, rate) for each in envelope_task(1))
    model = HDClassifier(signal="envelope").fit(train)
    assert model.score(test) > (0.85 if rate > 5 else 0.8)  # At 5 Hz, a window is one sample.
    stream = model.stream()
    streamed = [each for sample in test[1].signal for each in stream.push(sample[None])]
    assert [each.label for each in streamed] == list(model.predict(test[1]))


@pytest.mark.parametrize(("gain", "offset"), [(300, 2048), (300, -30_000), (1, 30.5), (1, 0.5)])
def test_an_offset_costs_nothing_in_floats_or_integers(gain, offset):
    def as_sampled(signal):
        scaled = gain * signal / peak + offset
        return scaled if gain == 1 else scaled.round()

    plain = [slowed(each, 50) for each in envelope_task(1)]
    peak = max(each.signal.max() for each in plain[0])
    train, test = (changed(each, as_sampled) for each in plain)
    expected = fit_quietly(plain[0], signal="envelope", features="mav").score(plain[1])
    model = fit_quietly(train, signal="envelope", features="mav")
    assert model.score(test) > expected - 0.02
    assert export.quantize(model).score(test) == pytest.approx(model.score(test), abs=0.005)


def test_raw_emg_under_hum_or_at_a_low_rate_is_no_envelope_for_its_drift():
    random = np.random.default_rng(0)

    def drifting(signal):
        return signal + random.normal(0, 2000, 4)

    hum = 2000 * np.sin(2 * np.pi * 50 * np.arange(1500) / 1000)[:, None]
    assert not is_envelope(changed(RAW, lambda signal: drifting(signal) + hum))
    assert not is_envelope(slowed(changed(RAW, drifting), 50))


def test_a_level_must_both_waver_and_rise_with_activity():
    random = np.random.default_rng(0)

    def with_level(level):
        return changed(RAW, lambda signal: signal + level(signal))

    def sway(signal):  # As a cable that swings makes it.
        phases = np.arange(len(signal))[:, None] / 40 + random.uniform(0, 7, 4)
        return 300 * np.sin(phases) + random.normal(0, 2000, 4)

    def sways_and_sinks(signal):
        return sway(signal) / 20 - 50 * np.diff(signal, axis=0).std(0)

    assert not is_envelope(with_level(sway)) and not is_envelope(with_level(sways_and_sinks))
    assert not is_envelope(with_level(lambda signal: 5 * np.diff(signal, axis=0).std(0)))


def test_a_slow_envelope_takes_the_window_that_is_asked_for():
    model = fit_quietly(slowed(ENVELOPE, 10), signal="envelope", window_ms=500)
    assert (model.step_samples, model.window_samples) == (1, 5)
    with pytest.warns(UserWarning, match="trend=linear removes"):
        HDClassifier.from_preset("moin2021", dim=64, signal="envelope").fit(ENVELOPE)
