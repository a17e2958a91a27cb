"""The algebra against torchhd."""

import pytest
import torch
import torchhd
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import InputError, ops

dims, seeds = st.integers(1, 400), st.integers(0, 2**32 - 1)
models = st.sampled_from(["MAP", "BSC"])


def test_element_i_is_bit_i_of_its_word():
    bits = torch.zeros(70, dtype=torch.bool)
    bits[[0, 31, 33, 69]] = True
    assert ops.pack(bits).tolist() == [1 - 2**31, 2, 32]
    assert ops.to_torchhd(ops.pack(bits), 70)[:2].tolist() == [-1, 1]


@given(dims, models, seeds)
def test_bind(dim, vsa, seed):
    vectors = ops.random(2, dim, seed=seed)
    theirs = torchhd.bind(*ops.to_torchhd(vectors, dim, vsa))
    assert torch.equal(ops.bind(*vectors), ops.from_torchhd(theirs))


@given(dims, models, st.integers(-900, 900), seeds)
def test_rotate(dim, vsa, steps, seed):
    vectors = ops.random(3, dim, seed=seed)
    theirs = torchhd.permute(ops.to_torchhd(vectors, dim, vsa), shifts=steps)
    assert torch.equal(ops.rotate(vectors, dim, steps), ops.from_torchhd(theirs))


@given(dims, st.integers(1, 8), seeds)
def test_ngram(dim, n, seed):
    vectors = ops.random(n, dim, seed=seed)
    theirs = torchhd.bind_sequence(ops.to_torchhd(vectors, dim))
    assert torch.equal(ops.ngram(vectors, dim, n)[0], ops.from_torchhd(theirs))


@given(dims, st.integers(1, 12), seeds)
def test_bundle_is_the_majority_and_ties_take_the_given_bits(dim, count, seed):
    vectors = ops.random(count + 1, dim, seed=seed)
    signs = ops.to_torchhd(vectors, dim)
    theirs = 2 * torchhd.multiset(signs[1:]) + signs[0]
    assert torch.equal(ops.bundle(vectors[1:], dim, vectors[0]), ops.from_torchhd(theirs))


def test_seeds_break_ties_differently():
    opposite = ops.pack(torch.arange(2).unsqueeze(1).expand(2, 4000))
    first, second = (ops.bundle(opposite, 4000, seed=seed) for seed in (0, 1))
    assert 1800 < ops.hamming(first, second[None]) < 2200


@given(dims, seeds)
def test_hamming(dim, seed):
    vectors = ops.random(5, dim, seed=seed)
    theirs = torchhd.hamming_similarity(*[ops.to_torchhd(vectors, dim, "BSC")] * 2)
    assert ops.hamming(vectors, vectors).tolist() == (dim - theirs).tolist()


@given(dims, seeds)
def test_merge(dim, seed):
    old, new, mask = vectors = ops.random(3, dim, seed=seed)
    bits = ops.unpack(vectors, dim)
    assert torch.equal(ops.merge(old, new, mask), ops.pack(bits[1].where(bits[2], bits[0])))


def test_other_vector_models_are_refused():
    with pytest.raises(InputError, match="only MAP and BSC"):
        ops.from_torchhd(torchhd.random(1, 64, "HRR"))


def test_packing_signs_is_refused_as_all_would_be_true():
    signs = torch.tensor([1.0, -1.0, 1.0])
    with pytest.raises(InputError, match="give elements < 0"):
        ops.pack(signs)
    assert ops.pack(signs < 0).equal(ops.pack(torch.tensor([0, 1, 0])))
