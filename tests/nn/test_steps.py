"""Storing a step for all classes at once."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import InputError, nn, ops
from hdtorch.nn.memory import store_step
from hdtorch.ops.seeding import MAX_SEED, Purpose, key_for, mask_for, vectors_for
from tests.nn.lessons import CLASSES, DIM, LESSONS, OPTIONS, examples_of, taught
from tests.support import same_state


@given(OPTIONS, LESSONS)
def test_store_step_equals_learn_and_commit(options, lessons):
    learned, stored = (nn.PrototypeMemory(CLASSES, DIM, **options) for _ in range(2))
    for lesson in lessons:
        learned.learn(*examples_of(lesson), lesson.context)
        store_step(stored, learned.counters, learned.counts.tolist(), lesson.context)
        learned.commit()
        assert same_state(learned, stored)


def test_store_step_refuses_a_context_that_learn_would():
    with pytest.raises(InputError, match="context must be between"):
        store_step(nn.PrototypeMemory(1, 8), torch.ones(1, 8).int(), [1], -1)


@given(OPTIONS, LESSONS)
def test_all_classes_at_once_equal_a_users_rule_which_gets_one_at_a_time(options, lessons):
    rule = options["superposition"]

    class Own(type(rule)):
        def add(self, stored, new, label, seed):
            assert {type(each) for each in (stored.steps, new.steps, label, seed)} == {int}
            assert new.bits.ndim == 1
            return rule.add(stored, new, label, seed)

    ours, theirs = taught(options, lessons), taught(options | {"superposition": Own()}, lessons)
    ours.commit()
    theirs.commit()
    assert same_state(ours, theirs)


def test_a_users_rule_that_writes_to_its_arguments_leaves_the_open_counters_alone():
    class Careless(nn.Merge):
        def add(self, stored, new, label, seed):
            new.sums.zero_()
            return super().add(stored, new, label, seed)

    memory, vectors = nn.PrototypeMemory(1, DIM, superposition=Careless()), ops.random(1, DIM)
    memory.learn(vectors, torch.tensor([0]))
    memory(vectors)
    assert memory.counters.all()


def test_a_context_that_takes_a_free_slot_ends_its_flips_and_the_shared_ones():
    memory = nn.PrototypeMemory(2, 32, separate_slots=2)
    memory.flip(torch.ones_like(memory.stored))
    store_step(memory, torch.ones(2, 32).int(), [1, 0], context=0)
    assert memory.flips[..., 0].tolist() == [[0, 0, 0], [0, 1, 0]]


WORDS = st.integers(0, MAX_SEED) | st.just(MAX_SEED)


@given(WORDS, st.lists(WORDS, min_size=1, max_size=4), st.integers(1, 70), st.integers(0, 65536))
def test_random_bits_are_the_same_from_integers_arrays_and_tensors(seed, path, dim, share):
    def bits(seed, value):
        keys = key_for(seed, Purpose.MERGE, value, 3)
        return torch.cat([vectors_for(keys, dim), mask_for(keys, dim, share)], -1)

    expected = torch.stack([bits(seed, value) for value in path])
    seeds, values = torch.tensor([seed]), torch.tensor(path)
    assert bits(seed, np.array(path)).equal(expected)
    assert bits(seeds[0], values).equal(expected)
    assert torch.vmap(bits, (0, None))(seeds, values)[0].equal(expected)
