"""``adapt`` on real recordings whose gains and noise are changed by simulation."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from safetensors.torch import save

import hdtorch
from hdtorch import HDClassifier
from hdtorch.data.recordings import joined, like
from hdtorch.export import quantize
from tests.support import real, same_state

ONE_CHANNEL = np.array([1, 1, 4, 1, 1, 1, 1, 1])


@pytest.fixture(scope="module")
def band():
    return real("electrode_shift", subject=1)


@pytest.fixture(scope="module", params=["default", "precise"])
def trained(request, band):
    return HDClassifier.from_preset(request.param).fit(band.select(context="training"))


def changed(recordings, gain=1, noise=0):
    random = np.random.default_rng(0)
    signals = [gain * e.signal + random.normal(0, noise, e.signal.shape) for e in recordings]
    pairs = zip(recordings, signals, strict=True)
    return like(recordings, (replace(e, signal=s.astype(np.float32)) for e, s in pairs))


def is_neutral(model):
    return model.pipeline.equalizer.setting.is_neutral


def trials(band, context="trial_3", **change):
    return (changed(band.select(context=context, trial=trial), **change) for trial in (0, 1))


@pytest.fixture(scope="module")
def usual(trained, band):
    """The score after ``adapt`` where no level has changed, less what a guess may cost."""
    model, (use, test) = copy.deepcopy(trained), trials(band)
    model.adapt(joined(use))
    return model.score(test) - 0.03


def test_the_gain_of_one_channel_is_found(band):
    model = HDClassifier().fit(band.select(context="training"))
    use, test = trials(band, "trial_1", gain=ONE_CHANNEL)
    assert model.adapt(use).gains == {2: pytest.approx(4, rel=0.2)}
    assert model.score(test) > 0.85 and quantize(model).score(test) > 0.85


@pytest.mark.parametrize("gain", [0.2, 8])
def test_a_gain_is_undone_in_files_streams_and_devices(gain, trained, usual, band, tmp_path):
    model, (use, test) = copy.deepcopy(trained), trials(band, gain=gain)
    report = model.adapt(joined(use))
    found = np.array([report.gains.get(channel, 1) for channel in range(8)])
    assert np.abs(np.log(found / gain)).max() < np.log(1.6) and "undid the gains" in str(report)
    assert model.score(test) > usual and quantize(model).score(test) > usual
    assert np.mean([bool(each.faults) for each in model.decide(test)]) < 0.05

    model.save(tmp_path / "model")
    model, signal = hdtorch.load(tmp_path / "model"), joined(test)[0].signal
    stream = model.stream()
    streamed = [each for chunk in np.array_split(signal, 30) for each in stream.push(chunk)]
    assert streamed == model.decide(signal)
    assert same_state(model.undo_adapt(), trained)


def test_levels_are_left_alone_where_they_have_not_changed(trained, band):
    once, twice = copy.deepcopy(trained), copy.deepcopy(trained)
    (use, _), (amplified, _) = trials(band), trials(band, gain=8)
    report = once.adapt(use)
    assert report.gains == {} and not report.noisier
    twice.adapt(amplified)
    twice.adapt(use)
    assert is_neutral(twice)


def test_a_stream_finds_the_gain_in_the_signal_as_it_comes(trained, usual, band):
    model, (use, test) = copy.deepcopy(trained), trials(band, gain=0.2)
    stream = model.stream(adapt_seconds=10)
    for _ in range(3):
        stream.push(joined(use)[0].signal)
    assert len(stream.adaptation.gains) == 8 and model.score(test) > usual


def test_an_update_keeps_the_equalization_until_the_gains_change_back(trained, usual, band):
    model, (use, test) = copy.deepcopy(trained), trials(band, gain=0.2)
    model.adapt(use)
    assert not is_neutral(model.update(use)) and model.score(test) > usual
    use, test = trials(band)
    assert is_neutral(model.update(use)) and model.score(test) > usual


@pytest.mark.parametrize(("subject", "gains"), [(0, [0.1, 1, 3, 30]), (8, [1, 10]), (9, [0.1, 1])])
def test_rest_alone_changes_nothing(subject, gains):
    data = real("electrode_shift", subject=subject, context="training")
    model = HDClassifier().fit(data.select(trial=[0, 1]))
    for gain in gains:
        assert model.adapt(joined(changed(data.select(label=2), gain))).declined


def test_a_device_takes_one_channels_gain_out_of_the_covariances(band):
    data, gain = band.select(context="training"), ONE_CHANNEL**2
    model = HDClassifier.from_preset("precise").fit(data.select(trial=[0, 1]))
    assert 2 in model.adapt(changed(data.select(trial=[2, 3]), gain)).gains
    test = changed(data.select(trial=4), gain)
    assert (quantize(model)(test) - model(test)).abs().float().mean() < 35


def test_added_noise_is_taken_out_but_not_by_a_device():
    data = real("myo_readings", subject=10000, context=1)
    model = HDClassifier().fit(data.select(trial=[1, 2]))
    use, test = (changed(data.select(trial=each), noise=6) for each in ([3, 4], [5, 6]))
    before, report = model.score(test), model.adapt(joined(use))
    assert report.noisier and model.score(test) > before + 0.2
    with pytest.warns(UserWarning, match="cannot take out the noise"):
        quantize(model)


def test_a_model_in_integers_takes_each_channel_as_it_is(trained, band):
    use, _ = trials(band, gain=8)
    assert quantize(trained).adapt(use).gains == {}


def test_levels_are_not_guessed_from_under_half_of_the_gestures():
    model = HDClassifier().fit(hdtorch.simulate(gestures=9, positions=1, seconds=1))
    use = changed(hdtorch.simulate(gestures=9, positions=1).select(label=model.labels[:3]), 0.1)
    rest = changed(hdtorch.simulate(gestures=9, positions=1).select(label="rest"), 0.1)
    assert "too few of the gestures" in model.adapt(use + rest).declined


def test_a_lesson_of_a_new_gesture_keeps_the_gains_and_shares_no_tensor():
    data = hdtorch.simulate(positions=1, seconds=1)
    model, faint = HDClassifier().fit(data[:-3]), changed(data, 0.25)
    assert model.adapt(faint[:-3]).gains
    assert model.update(faint[-3:]).score(faint) > 0.95
    assert save(model.state_dict()) and save(model.undo_adapt().state_dict())
