import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as scipy_signal

from hdtorch import InputError, nn
from hdtorch.nn.extractor import Carry

SIGNAL = np.random.default_rng(0).normal(0, 20, (230, 3)).astype(np.float32)
DEFINITIONS = {
    "mav": lambda x, dx: abs(x).mean(0),
    "rms": lambda x, dx: np.sqrt((x**2).mean(0)),
    "wl": lambda x, dx: abs(dx).sum(0),
    "damv": lambda x, dx: abs(dx).mean(0),
    "dasdv": lambda x, dx: np.sqrt((dx**2).mean(0)),
    "mfl": lambda x, dx: np.log10(np.sqrt((dx**2).sum(0))),
    "wamp": lambda x, dx: (abs(dx) > 10).sum(0),
    "zc": lambda x, dx: ((abs(dx) > 10) & (x[1:] * x[:-1] < 0)).sum(0),
    "ssc": lambda x, dx: ((x[1:-1] - x[:-2]) * (x[1:-1] - x[2:]) > 10).sum(0),
    "curvature": lambda x, dx: abs(np.diff(dx, axis=0)).mean(0),
    "neighbour": lambda x, dx: abs(x - x[:, [1, 2, 0]]).mean(0),
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_features_of_detrended_segments(name):
    drifting = SIGNAL + 9000 + np.arange(230, dtype=np.float32)[:, None]
    segments = scipy_signal.detrend(drifting[:200].reshape(4, 50, 3).astype(float), axis=1)
    expected = [DEFINITIONS[name](x, np.diff(x, axis=0)) for x in segments]
    found = nn.FeatureExtractor(1000, name, threshold=10)(torch.from_numpy(drifting))
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-3)


def test_moins_device_feature():
    codes = (SIGNAL * [1, 2, 9] + 9000).astype(int)
    history = np.vstack([np.repeat(codes[:1], 31, 0), codes])
    residuals = [codes[t] - (history[t : t + 32].sum(0) >> 5) for t in range(200)]
    expected = np.minimum(np.abs(residuals).reshape(4, 50, 3).sum(1) >> 5, 63)
    extractor = nn.FeatureExtractor(1000, trend="running", fixed_point=nn.FixedPoint())
    assert extractor(torch.from_numpy(codes))[:, 0].tolist() == expected.tolist()
    assert expected.min() < 63 == expected.max()


def test_kaufmanns_scheme():
    frame = abs(SIGNAL[:120] - SIGNAL[:120].mean(0))
    expected = [-np.log(frame[20 * j : 20 * j + 40, i].mean()) for i in range(3) for j in range(5)]
    np.testing.assert_allclose(
        nn.BlockFeatures(20, 2, 5)(torch.from_numpy(SIGNAL)), [expected], rtol=1e-5
    )


@pytest.mark.parametrize("fixed_point", [None, nn.FixedPoint(shift=0, feature_bits=16)])
def test_filters_stop_mains_and_drift_and_pass_emg(fixed_point):
    waves = 1000 * torch.sin(
        2 * torch.pi * torch.arange(3000)[:, None] / 1000 * torch.tensor([50, 1, 130])
    )
    extractor = nn.FeatureExtractor(
        1000, trend="none", notch=50, bandpass=(20, 400), fixed_point=fixed_point
    )
    mains, drift, emg = extractor(waves + 5000)[-1, 0] / (50 if fixed_point else 1)
    assert max(mains, drift) < 5 and 600 < emg < 650


@given(
    st.lists(st.integers(1, 229), unique=True, max_size=6),
    st.sampled_from(["none", "mean", "linear", "running"]),
    st.sampled_from([None, 50]),
    st.sampled_from([None, nn.FixedPoint(fraction_bits=2, feature_bits=16)]),
)
def test_chunks_give_the_bits_of_one_call(cuts, trend, notch, fixed_point):
    extractor = nn.FeatureExtractor(
        1000, ["mav", "wl"], trend=trend, notch=notch, fixed_point=fixed_point
    )
    signal, carry = torch.from_numpy(SIGNAL), Carry()
    parts = [extractor(part, carry) for part in signal.tensor_split(sorted(cuts))]
    assert torch.equal(torch.cat(parts), extractor(signal))
    assert torch.equal(extractor(torch.stack([signal + 1, signal]))[1], extractor(signal))


def test_channels_turn_by_interpolation_and_skip_excluded_ones():
    channels = nn.ChannelMap(4, layout=[[0], [1], [2], [3]])
    channels.turn(6)
    assert channels(torch.tensor([[0.0, 10, 20, 30]])).tolist() == [15, 25, 15, 5]
    channels = nn.ChannelMap(4, exclude=[1], layout=[[0], [1], [2], [3]])
    channels.turn(4)
    assert 999 not in channels(torch.tensor([[0, 999, 20, 30]]))


def test_a_filter_above_half_the_rate_is_refused():
    with pytest.raises(InputError, match="half the sampling rate"):
        nn.FeatureExtractor(200, bandpass=(20, 450))


def test_a_turn_past_an_excluded_channel_mixes_the_kept_ones_on_both_sides():
    channels = nn.ChannelMap(4, exclude=[1], layout=[[0], [1], [2], [3]])
    channels.turn(6)  # Channel 0 would read halfway between channels 1 and 2.
    assert channels(torch.tensor([[8.0, 999, 16, 64]]))[0] == (8 + 16) / 2


def test_a_notch_lets_the_offset_through_and_a_band_pass_does_not():
    signal = torch.full((200, 1), 7.0)
    for filters, level in [({"notch": 50}, 7), ({"bandpass": (20, 400)}, 0)]:
        features = nn.FeatureExtractor(1000, trend="none", **filters)(signal)
        assert features.flatten().tolist() == [level] * 4
