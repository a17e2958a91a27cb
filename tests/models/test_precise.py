"""The preset with covariance features."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.nn.covariance import BANDS, CovarianceExtractor, CovarianceMap, Ring, ring_order
from tests.support import real


def precise(**settings):
    return HDClassifier.from_preset("precise", **settings)


def entries(signal, turn=0, exclude=()):
    channels = signal.shape[1]
    layout = [[channel] for channel in range(channels)]
    ring = Ring(ring_order(channels, layout, exclude))
    extractor = CovarianceExtractor(ring, 200, "mav", trend="none")
    channel_map = CovarianceMap(ring, channels, exclude, layout)
    channel_map.turn(turn)
    return ring, channel_map(extractor(signal))[0, len(ring.order) :]


@given(st.integers(2, 40), st.booleans(), st.integers(-9, 9))
def test_the_entries_are_each_blocks_covariance_as_the_band_is_turned(channels, exclude, turn):
    signal = torch.randn(10, channels, generator=torch.manual_seed(channels))
    excluded, turn = ([1], 0) if exclude else ([], turn)
    ring, found = entries(signal.roll(turn, 1), 4 * turn, excluded)
    expected = []
    for band in (signal[2:] + signal[1:-1], signal.diff(n=2, dim=0)):
        for block in ring.blocks:
            rows, columns = torch.tril_indices(len(block), len(block))
            expected.append((band[:, block].T @ band[:, block])[rows, columns])
    torch.testing.assert_close(found, torch.cat(expected), atol=1e-4, rtol=1e-4)


def test_between_two_electrodes_the_matrices_are_mixed():
    signal = torch.randn(10, 8, generator=torch.manual_seed(0))
    near, between, far = (entries(signal, turn)[1] for turn in (4, 5, 8))
    torch.testing.assert_close(between, 0.75 * near + 0.25 * far)


def test_blocks_hold_neighbours_and_the_work_grows_with_the_channels():
    assert ring_order(6, [[4, 2], [0, 5]], {2}) == [4, 0, 5, 1, 3]
    assert [len(block) for block in Ring(range(12)).blocks] == [12]
    assert [len(block) for block in Ring(range(13)).blocks] == [7, 6]
    assert BANDS * Ring(range(256)).products == 4 * BANDS * Ring(range(64)).products == 4096


def test_it_sees_a_correlation_between_channels_that_are_no_neighbours():
    noise = np.random.default_rng(0).normal(size=(12, 400, 6))
    signs = np.tile([1, -1], 6)
    noise[..., 3] = 0.6 * noise[..., 3] + 0.8 * signs[:, None] * noise[..., 0]
    data = Recordings.from_arrays(noise, signs, rate=200)
    assert precise().fit(data[:8]).score(data[8:]) > 0.97
    assert HDClassifier().fit(data[:8]).score(data[8:]) < 0.7


@pytest.mark.parametrize("feature_bits", [None, 16])
def test_it_streams_and_is_stored_exactly(feature_bits, simulated, tmp_path):
    model = precise(dim=256, feature_bits=feature_bits, exclude=2).fit(simulated[:8])
    model.pipeline.channels.turn(3)
    model.save(tmp_path / "model")
    stream, signal = hdtorch.load(tmp_path / "model").stream(), simulated[9].signal
    streamed = [each for chunk in np.array_split(signal, 37) for each in stream.push(chunk)]
    assert [each[:3] for each in streamed] == [each[:3] for each in model.decide(signal)]


def test_it_aligns_updates_and_quantizes_on_a_real_band():
    data = real("electrode_shift", subject=0)
    model = precise().fit(data.select(context="training", trial=[0, 1, 2]))
    same = data.select(context="training", trial=[3, 4])
    turned = Recordings((replace(e, signal=np.roll(e.signal, 3, 1)) for e in same), 200, range(8))
    unturned = model.score(same)
    assert model.score(turned) < 0.6
    model.align(turned)
    assert model.score(turned) == pytest.approx(unturned, abs=0.01)
    assert export.quantize(model).score(turned) == pytest.approx(unturned, abs=0.01)
    shifted = data.select(context="trial_3")
    assert model.update(shifted.select(trial=0)).score(shifted.select(trial=1)) > 0.9


@pytest.mark.parametrize("preset", ["default", "precise"])
def test_one_channel_serves_although_some_of_its_features_never_vary(preset):
    noise = np.random.default_rng(0).normal(size=(6, 2000, 1))
    levels = np.array([1, 3, 9] * 2)
    data = Recordings.from_arrays(noise * levels[:, None, None], levels, rate=1000)
    model = HDClassifier.from_preset(preset).fit(data[:3])
    assert min(model.score(data[3:]), export.quantize(model).score(data[3:])) > 0.98
    assert len(model.predict(np.zeros((500, 1)))) == 6


def test_too_short_a_segment_is_refused():
    noise = np.random.default_rng(0).normal(size=(2, 99, 2))
    data = Recordings.from_arrays(noise, ["a", "b"], rate=40)
    with pytest.raises(InputError, match="covariance needs segments of 3 or more"):
        precise(trend="none", features="mav").fit(data)


def test_it_follows_a_real_band_that_is_the_other_way_up():
    data = real("myo_readings", subject=95142)
    model, later = (
        HDClassifier.from_preset("precise").fit(data.select(context=1)),
        data.select(context=2),
    )
    assert model.adapt(later.select(trial=[1, 2, 3])).alignment.mirrored
    assert model.score(later.select(trial=[4, 5, 6], label=list(range(1, 8)))) > 0.5
