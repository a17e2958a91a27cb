"""``relaxed`` gives the packed path's values, and a gradient that is of use."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hdtorch import InputError, nn, ops
from hdtorch.nn import relaxation
from hdtorch.ops import arithmetic, reference
from hdtorch.ops.bits import bipolar
from hdtorch.ops.resolvent import GAIN, ONE, lower_triangles, symmetric
from tests.nn import lessons
from tests.nn.parts import (
    CHANNELS,
    DIM,
    ENCODERS,
    NGRAM,
    WINDOWS,
    Network,
    context_for,
    encoder_for,
    features_for,
    randn,
)

TYPES = [torch.float32, torch.float64, torch.float16, torch.bfloat16, torch.int32, torch.int64]


def assert_signs_of(signs, packed, dim=DIM):
    assert signs.is_floating_point() and signs.equal(bipolar(packed, dim).to(signs.dtype))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("kind", ENCODERS)
def test_an_encoder_gives_its_packed_bits_for_any_type_and_under_autocast(kind, dtype):
    taught, *batch = ((50 * features_for(kind, seed).double() / 3).to(dtype) for seed in range(3))
    encoder, features = encoder_for(kind, features=taught), torch.stack(batch)
    features[0, :5] = 0
    features[1, :5] *= -1
    with torch.autocast("cpu"):
        signs = encoder.relaxed(features)
    assert_signs_of(signs, encoder(features))
    assert signs.dtype == (dtype if dtype == torch.float64 else torch.float32)


@pytest.mark.parametrize("scale", [0, 1e-42, 1e-29, 1e-6, 1, 1e30])
@pytest.mark.parametrize("kind", ENCODERS)
def test_features_of_any_size_give_the_same_bits_and_a_finite_gradient(kind, scale):
    encoder, features = encoder_for(kind), (scale * features_for(kind, 1)).requires_grad_()
    signs = encoder.relaxed(features)
    signs.backward(randn(*signs.shape))
    assert_signs_of(signs, encoder(features))
    assert features.grad.isfinite().all() and features.grad.any()


@pytest.mark.parametrize("kind", ENCODERS)
def test_a_feature_that_is_no_number_spoils_only_its_own_windows(kind):
    encoder, features = encoder_for(kind), features_for(kind, 1)
    expected = encoder.relaxed(features)
    features[0] = torch.nan
    signs = encoder.relaxed(features)
    assert signs[0].isnan().all() and signs[1:].equal(expected[1:])


def test_sums_that_float32_would_round_keep_their_sign():
    encoder = nn.SpatioTemporalEncoder(4, DIM, ngram=1)
    for features in (torch.tensor([[2**28 + 1, 2**28, 0, 0]]), torch.tensor([[1, 1, 1e-7, 0]])):
        assert_signs_of(encoder.relaxed(features), encoder(features))


def test_only_the_wanted_windows_are_encoded():
    encoder, features = encoder_for("covariance"), features_for("covariance")
    starts = torch.tensor([7, 0, 30])
    assert_signs_of(encoder.relaxed(features, starts), encoder(features, starts))


def test_logarithms_and_fixed_point_are_exact_beside_every_power_of_two():
    powers = torch.tensor([2.0**exponent for exponent in range(-100, 128)])
    values = torch.cat([powers, powers.nextafter(0 * powers), powers.nextafter(2 * powers)])
    values, floor = values[:, None], torch.zeros(1)
    expected = reference.log_sums(values, floor, torch.arange(len(values)), 1)
    assert relaxation.log_sums(values, floor, 1).equal(expected.float())
    assert relaxation.to_fixed_point(values, 22).equal(arithmetic.to_fixed_point(values, 22))


@given(arrays("int32", (4, 5), elements=st.integers(-40_000, 40_000)), st.integers(0, 24))
def test_whitening_rounds_and_saturates_as_the_kernel_does(values, shift):
    values, centre = torch.from_numpy(values), torch.arange(5, dtype=torch.int32)
    tables = centre, (randn(5, 6) * 3).char(), torch.tensor(shift).int()
    expected = reference.whiten(values, *tables, torch.zeros(0).char())
    assert relaxation.whiten(values.float(), *tables).equal(expected.float())


def smooth_encoding(encoder, features):
    """The encoder without any rounding, and with ``tanh`` for its sign."""
    if isinstance(encoder, nn.SpatioTemporalEncoder):
        return smooth_signs(features, encoder.items)
    sums = features.unfold(0, NGRAM, 1)
    values = [64 * (sums[:, : 2 * CHANNELS] + encoder.floor[:, None]).log2().sum(-1)]
    matrices = sums[:, 2 * CHANNELS :].sum(-1).chunk(2, 1)
    for entries, whitener in zip(
        matrices, getattr(encoder, "block_whiteners", list)(), strict=False
    ):
        matrix = symmetric(entries, CHANNELS)
        matrix = matrix + torch.eye(CHANNELS) * mean_variance(matrix) / 256
        matrix = whitener.float() @ matrix @ whitener.float()
        inverse = (torch.eye(CHANNELS) + GAIN * matrix / mean_variance(matrix)).inverse()
        values.append(-ONE * NGRAM / 16 * lower_triangles(inverse))
    projection = encoder.projection
    whitened = (torch.cat(values, 1) - projection.centre) @ projection.matrix.float()
    offsets = projection.offsets.expand(len(whitened), -1)
    return smooth_signs(torch.cat([whitened / 2**projection.shift, offsets], 1), projection.items)


def mean_variance(matrices):
    return matrices.diagonal(dim1=1, dim2=2).mean(1)[:, None, None]


def smooth_signs(inputs, items):
    sums = inputs @ bipolar(items.vectors, DIM).float()
    return (sums / inputs.norm(dim=-1, keepdim=True)).tanh()


@pytest.mark.parametrize("kind", ENCODERS)
def test_the_gradient_is_that_of_the_smooth_encoder(kind):
    encoder, features = encoder_for(kind), features_for(kind, 1).requires_grad_()
    if kind == "spatiotemporal":
        encoder.ngram = 1
    signs = encoder.relaxed(features)
    weights = randn(*signs.shape)
    (found,) = torch.autograd.grad(signs, features, weights)
    (expected,) = torch.autograd.grad(smooth_encoding(encoder, features), features, weights)
    for ours, theirs in zip(found.split(8, 1), expected.split(8, 1), strict=True):
        assert (ours - theirs).norm() < 0.03 * theirs.norm()


@pytest.mark.parametrize("kind", ENCODERS)
def test_descent_brings_the_packed_bits_nearer_to_a_target(kind):
    encoder, features = encoder_for(kind, dim=1000), features_for(kind, 1)
    target = encoder.relaxed(features)
    log_gains = (0.4 * randn(features.shape[1])).requires_grad_()
    optimizer, differing = torch.optim.Adam([log_gains], lr=0.03), []
    for _ in range(40):
        optimizer.zero_grad()
        loss = (1 - encoder.relaxed(features * log_gains.exp()) * target).mean() / 2
        loss.backward()
        optimizer.step()
        differing.append(loss.item())
    assert differing[-1] < differing[0] / 3


def test_silence_has_a_gradient_of_an_ordinary_size():
    encoder, features = encoder_for("spatiotemporal"), torch.zeros(NGRAM, 8, requires_grad=True)
    (encoder.relaxed(features) * randn(DIM)).mean().backward()
    assert 0.01 < features.grad.abs().max() < 1


@pytest.mark.parametrize("key", [None, 4])
@pytest.mark.parametrize(
    ("kind", "taught_accel", "has_accel"),
    [
        ("none", False, False),
        ("accelerometer", True, True),
        ("orthogonal", True, True),
        ("orthogonal", True, False),
        ("orthogonal", False, True),
    ],
)
def test_a_context_mirrors_its_forward(kind, taught_accel, has_accel, key):
    context, vectors = context_for(kind, has_accel=taught_accel), ops.random(50, DIM)
    signs, accel = bipolar(vectors, DIM).float().requires_grad_(), randn(50, 3, seed=9)
    arguments = accel if has_accel else None, key
    relaxed, packed = context.relaxed(signs, *arguments), context(vectors, *arguments)
    for bound, expected in zip(relaxed, packed, strict=True):
        assert_signs_of(bound, expected)
        assert torch.autograd.grad(bound.sum(), signs)[0].equal(bound * signs)


@given(lessons.OPTIONS, lessons.LESSONS, st.sampled_from(TYPES[:4]))
def test_a_memory_gives_its_packed_distances(options, taught, dtype):
    memory, vectors = lessons.taught(options, taught), ops.random(6, lessons.DIM).view(2, 3, -1)
    distances = memory.relaxed(bipolar(vectors, lessons.DIM).to(dtype))
    assert distances.equal(memory(vectors).to(torch.promote_types(dtype, torch.float32)))


def test_a_memory_counts_exactly_under_autocast_and_its_gradient_is_the_nearest_prototype():
    memory, vectors = nn.PrototypeMemory(2, 5001, separate_slots=2), ops.random(2, 5001)
    for context in range(2):
        memory.learn(vectors[[context]], torch.tensor([0]), context)
    signs = bipolar(vectors, 5001).float().requires_grad_()
    with torch.autocast("cpu"):
        distances = memory.relaxed(signs)
    distances.sum().backward()
    assert distances.tolist() == [[0, 5002]] * 2 and signs.grad.equal(-signs / 2)


@pytest.mark.parametrize("wrong", [ops.random(2, DIM), torch.ones(2, 1), torch.ones(2, DIM).int()])
def test_anything_but_signs_is_refused(wrong):
    with pytest.raises(InputError, match="floats of"):
        nn.PrototypeMemory(2, DIM).relaxed(wrong)
    with pytest.raises(InputError, match="floats of"):
        context_for("orthogonal").relaxed(wrong, None, 4)


def test_a_users_forward_is_followed_and_refuses_a_gradient():
    class Doubling(nn.WhiteningEncoder):
        def forward(self, features):
            return super().forward(2 * features)

    class Rotating(nn.OrthogonalContext):
        def forward(self, vectors, accel, key):
            return [ops.rotate(vectors, DIM)]

    features = features_for("whitening")
    encoder, context = Doubling(8, DIM, NGRAM), Rotating(DIM)
    encoder.load_state_dict(encoder_for("whitening").state_dict())
    signs = encoder.relaxed(features)
    assert_signs_of(signs, encoder(features))
    assert context.relaxed(signs, None, 1)[0].equal(signs.roll(1, -1))
    with pytest.raises(InputError, match="Doubling has a forward of its own"):
        encoder.relaxed(features.requires_grad_())
    with pytest.raises(InputError, match="Rotating has a forward of its own"):
        context.relaxed(signs.requires_grad_(), None, 1)


def test_a_users_relaxed_can_build_on_its_parents():
    class Doubling(nn.SpatioTemporalEncoder):
        def forward(self, features):
            return super().forward(2 * features)

        def relaxed(self, features):
            return super().relaxed(2 * features)

    assert Doubling(8, DIM).relaxed(randn(9, 8).requires_grad_()).requires_grad


@pytest.mark.parametrize("kind", ENCODERS)
def test_it_needs_no_value_from_the_device(kind):
    network = Network(kind, "orthogonal", relaxed=True).to("meta")
    distances = network(features_for(kind).to("meta"), randn(WINDOWS, 3).to("meta"))
    assert distances.shape == (WINDOWS, 4)
