"""The fused kernel on every back end, against a plain definition and against the reference."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from hdtorch import InputError, nn, ops
from hdtorch.nn.extractor import feature_plan
from hdtorch.ops.algebra import segment_features
from hdtorch.ops.cpu.segment_features import features_of_arrays
from tests.ops.test_kernels import on_backend as on_backend
from tests.support import require_triton_kernels

NAMES = ["mav", "wl", "damv", "curvature", "neighbour"]


@st.composite
def batches(draw, longest):
    """A plan with any of the steps, and signals of uneven lengths for it."""
    channels, rate = draw(st.sampled_from([1, 3, 8, 17, 35])), draw(st.sampled_from([70, 130, 250]))
    order = draw(st.permutations(range(channels)))
    integers = nn.FixedPoint(30.0, 0.25, draw(st.integers(0, 1)), draw(st.integers(0, 9)), 12)
    extractor = nn.FeatureExtractor(
        rate,
        draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4)),
        trend=draw(st.sampled_from(["running", "none", "mean", "linear"])),
        notch=draw(st.sampled_from([None, 20])),
        bandpass=draw(st.sampled_from([None, None, (5, 30)])),
        neighbours=draw(st.sampled_from([None, order])),
        fixed_point=draw(st.sampled_from([None, integers])),
        baseline=draw(st.sampled_from([0, 0.1])),
    )
    plan = feature_plan(extractor, channels)
    if draw(st.booleans()):
        ring = tuple(order[: draw(st.integers(1, channels))])
        plan = plan._replace(ring=ring, steps=draw(st.integers(1, min(len(ring), 3))))
    lengths = draw(st.lists(st.integers(0, longest * plan.segment), min_size=1, max_size=4))
    lead = 0 if plan.sections else draw(st.integers(0, plan.running - 1))
    lengths = [lead + max(length, 1) for length in lengths]
    generator = torch.manual_seed(draw(st.integers(0, 99)))
    samples = 500 * torch.randn(sum(lengths), channels, generator=generator) + 70
    return samples, lengths, lead, plan


def by_the_reference(*batch):
    with ops.use_backend("reference"):
        return segment_features(*batch)


@settings(max_examples=150)
@given(batches(longest=150))
def test_numba_equals_the_reference(batch):
    samples, lengths, lead, plan = batch
    expected = by_the_reference(*batch)
    assert torch.equal(segment_features(*batch), expected)
    if lead == 0:
        signals = [np.asfortranarray(each) for each in samples.split(lengths)]
        assert torch.equal(features_of_arrays(signals, plan), expected)


@pytest.mark.slow
@settings(max_examples=20)
@given(batches(longest=10))
def test_triton_equals_the_reference(batch):
    require_triton_kernels()
    samples, *others = batch
    with ops.use_backend("cuda"):
        found = segment_features(samples.cuda() if torch.cuda.is_available() else samples, *others)
    assert torch.equal(found.cpu(), by_the_reference(*batch))


@given(batches(longest=4))
def test_a_signal_gives_the_same_alone_as_in_a_batch(batch):
    samples, lengths, lead, plan = batch
    alone = [by_the_reference(each, [len(each)], lead, plan) for each in samples.split(lengths)]
    assert torch.equal(torch.cat(alone), by_the_reference(*batch))


@pytest.mark.parametrize("fixed_point", [None, nn.FixedPoint()])
def test_products_are_those_of_two_bands_added_in_order(on_backend, fixed_point):
    samples = torch.randint(-32768, 32768, (30, 6), generator=torch.manual_seed(0)).float()
    extractor = nn.FeatureExtractor(200, trend="none", fixed_point=fixed_point)
    plan = feature_plan(extractor, 6)._replace(ring=(4, 0, 5, 2, 1), steps=3)
    found = on_backend(segment_features, samples, [30], 0, plan)[:, 1:].unflatten(1, (2, 3))
    segments = samples.view(3, 10, 6)[..., plan.ring].to(plan.dtype)
    for band, values in enumerate([segments[:, 2:] + segments[:, 1:-1], segments.diff(n=2, dim=1)]):
        for step in range(3):
            expected = sum((values * values.roll(-step, -1)).unbind(1))
            assert torch.equal(found[:, band, step, :5], expected)
    assert not found[..., 5].any()


def test_what_would_be_read_out_of_bounds_is_refused():
    plan = feature_plan(nn.FeatureExtractor(200), 3)
    for shape, lengths in [((20, 3), [30]), ((30, 2), [30]), ((30, 3), [40, -10])]:
        with pytest.raises(InputError, match="expected 30 samples of 3 channels"):
            segment_features(torch.zeros(shape), lengths, 0, plan)
    with pytest.raises(InputError, match="neighbours"):
        nn.FeatureExtractor(200, "neighbour", neighbours=[1, 2, 3])(torch.zeros(30, 3))
