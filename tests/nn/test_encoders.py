import copy
import re
import warnings

import pytest
import torch
import torchhd

from hdtorch import InputError, nn, ops
from hdtorch.nn import encoders
from hdtorch.nn.whitening import WhitenedProjection
from tests.support import data_path


def test_rule_30_gives_the_item_memory_of_moins_device():
    lines = data_path("flexemg_item_memory.txt").read_text().splitlines()
    rows = [bits for line in lines if len(bits := re.findall("[01]", line)) == 1000]
    expected = ops.pack(torch.tensor([list(map(int, row)) for row in rows]))
    assert torch.equal(nn.AutomatonItems(64, 1000, first=expected[0]).vectors, expected)


def test_rule_90_joins_the_neighbours_and_is_refused_where_it_dies():
    bits = ops.unpack(nn.AutomatonItems(5, 100, rule=90).vectors, 100)
    assert torch.equal(bits[1:], bits[:-1].roll(1, 1) ^ bits[:-1].roll(-1, 1))
    with pytest.raises(InputError, match="dies out"):
        nn.AutomatonItems(64, 64, rule=90)


def test_levels_grow_apart_evenly_and_random_items_are_orthogonal():
    levels, items = nn.LevelItems(9, 316, distance=17).vectors, nn.RandomItems(9, 10_000).vectors
    assert torch.equal(
        ops.hamming(levels, levels), 17 * (torch.arange(9) - torch.arange(9)[:, None]).abs().int()
    )
    assert (ops.hamming(items[0], items[1:]) - 5000).abs().max() < 200


@pytest.mark.parametrize("dtype", [torch.uint8, torch.float32])
def test_moins_encoder_equals_torchhd(dtype):
    encoder = nn.SpatioTemporalEncoder(channels=9, dim=316, ngram=5, seed=3)
    features = torch.randint(64, (2, 8, 9), generator=torch.manual_seed(0)).to(dtype)
    sums = features.float() @ ops.to_torchhd(encoder.items.vectors, 316)
    spatial = torch.where(sums < 0, -1.0, 1.0).as_subclass(torchhd.MAPTensor)
    theirs = torch.stack([torchhd.bind_sequence(spatial[:, t : t + 5]) for t in range(4)], 1)
    assert torch.equal(encoder(features), ops.from_torchhd(theirs))


def test_a_large_batch_equals_its_trials():
    encoder, features = nn.SpatioTemporalEncoder(4, 10_000), torch.rand(2, 30, 84, 4)
    assert torch.equal(encoder(features)[1], torch.stack([encoder(each) for each in features[1]]))


def test_the_whitening_encoder_sees_amplitude_and_moins_does_not():
    features = torch.rand(84, 8, generator=torch.manual_seed(0)) + 1
    ours, moins = nn.WhiteningEncoder(8, 1024), nn.SpatioTemporalEncoder(8, 1024)
    ours.calibrate(features, torch.arange(80), torch.arange(80) // 40)
    assert ops.hamming(ours(features[:5]), ours(4 * features[:5])) > 200
    assert torch.equal(moins(features), moins(4 * features))


@pytest.mark.parametrize("kind", [nn.SpatioTemporalEncoder, nn.WhiteningEncoder])
def test_state_dict_and_deepcopy_carry_the_encoder(kind):
    features, encoder, other = torch.rand(30, 8), kind(8, 100, seed=1), kind(8, 100, seed=2)
    encoder.calibrate(features, torch.arange(26), torch.arange(26) % 2)
    assert not torch.equal(other(features), encoder(features))
    other.load_state_dict(encoder.state_dict())
    assert torch.equal(copy.deepcopy(other)(features), encoder(features))


def test_near_positions_get_similar_context_vectors():
    context, accel = (
        nn.AccelerometerContext(4000),
        torch.tensor([[0, 0, 9.8], [3, 0, 9.3], [0, 0, -9.8]]),
    )
    context.calibrate(accel)
    _, near, far = ops.hamming(context.encode(accel)[0], context.encode(accel))
    assert 0 < near < 700 and far > 1800


def test_the_316_bit_classifier_finds_the_position():
    context, noise = (
        nn.OrthogonalContext(1000),
        0.1 * torch.randn(3, 40, 3, generator=torch.manual_seed(0)),
    )
    accel = torch.eye(3).unsqueeze(1) + noise
    context.calibrate(accel[0])
    for key in range(3):
        context.learn(accel[key, :20], key)
    assert context.counters.shape == (3, 316)
    assert torch.equal(context.classify(accel[:, 20:].flatten(0, 1)), torch.arange(60) // 20)
    assert len(context(ops.random(2, 1000), None, None)) == 3


def test_positions_add_up_over_lessons_and_all_must_be_known_to_be_used():
    accel = torch.randn(10, 3, generator=torch.manual_seed(0))
    whole, parts = nn.OrthogonalContext(400), nn.OrthogonalContext(400)
    for context, lessons in [(whole, [accel]), (parts, accel.split(5))]:
        context.calibrate(accel)
        for lesson in lessons:
            context.learn(lesson, key=1)
    assert torch.equal(parts.counters, whole.counters)
    whole.learn(None, key=2)
    assert len(whole(ops.random(10, 400), accel, None)) == 2


def test_whitening_evens_out_the_spread_within_classes():
    labels = torch.arange(2000) % 2
    values = torch.randn(2000, 3, generator=torch.manual_seed(0)) * torch.tensor([100, 300, 50])
    values[:, 0] += 500 * labels
    projection = WhitenedProjection(3, 64, shrinkage=0.001, seed=0)
    projection.calibrate(values.int(), labels)
    within = (values[labels == 0] @ projection.matrix.float()).T.cov()
    assert torch.allclose(within / within.diagonal().mean(), torch.eye(3), atol=0.15)


def test_a_far_outlier_saturates_and_does_not_wrap_around():
    values = (100 * torch.randn(500, 1, generator=torch.manual_seed(0))).int()
    projection = WhitenedProjection(1, 1000, shrinkage=0.25, seed=0)
    projection.calibrate(values, torch.zeros(500).long())
    assert len(projection(torch.arange(1000, 5000, 100).unsqueeze(1)).unique(dim=0)) == 1


def test_the_floor_hides_what_is_256_times_fainter_than_the_strongest_channel():
    features = torch.rand(84, 2, generator=torch.manual_seed(0)) * torch.tensor([1, 1e-6])
    encoder = nn.WhiteningEncoder(2, 1024)
    encoder.calibrate(features, torch.arange(80), torch.arange(80) // 40)
    assert encoder.floor[1] == pytest.approx(2**-8, rel=0.1)


@pytest.mark.parametrize(("features", "examples", "share"), [(8, 16, 0.012), (64, 1280, 0.006)])
def test_shrinkage_from_the_data_is_as_the_manual_states_it(features, examples, share):
    within = torch.diag(torch.arange(1.0, features + 1)).double()
    total = within + 50
    shrinkage = 0.15 + 0.85 * features / (features + examples / 2)
    ridge = (shrinkage * within.diagonal().mean() + 1) * torch.eye(features)
    found = WhitenedProjection(features, 64, None, 0)._spread(within, total, examples)
    torch.testing.assert_close(found, (1 - shrinkage) * within + ridge + share * total)


def test_a_whitening_encoder_warns_until_it_is_calibrated_or_loaded():
    encoder, twin, features = (
        nn.WhiteningEncoder(4, 64),
        nn.WhiteningEncoder(4, 64),
        torch.rand(24, 4),
    )
    with pytest.warns(UserWarning, match="not calibrated"):
        encoder(features)
    encoder.calibrate(features, torch.arange(20), torch.arange(20) // 10)
    twin.load_state_dict(encoder.state_dict())
    with warnings.catch_warnings(action="error"):
        assert encoder(features).equal(twin(features))


def test_vmap_takes_a_batch_that_is_large_enough_to_go_in_parts(monkeypatch):
    monkeypatch.setattr(encoders, "_CHUNK_BITS", 1000)
    encoder, features = nn.SpatioTemporalEncoder(8, 100), torch.rand(2, 3, 9, 8)
    assert torch.vmap(encoder)(features).equal(encoder(features))


def test_the_least_floor_follows_the_strong_channels():
    features = torch.tensor([100.0, 1.0]).expand(20, 2)
    encoder = nn.WhiteningEncoder(2, dim=64, floor=0.3, least_floor=0.02)
    encoder.calibrate(features, torch.arange(16), torch.arange(16) // 8)
    assert encoder.floor.tolist() == pytest.approx([30, 2])
