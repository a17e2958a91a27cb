import pytest
import torch
import torchhd
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import InputError, nn, ops
from hdtorch.ops.bits import bipolar

DIM = 4000
VECTORS, LABELS = ops.random(42, DIM), torch.arange(42) % 2


def taught(contexts, **options):
    """Context ``c`` shows only ``VECTORS[c]``."""
    memory = nn.PrototypeMemory(1, DIM, **options)
    for context in range(contexts):
        memory.learn(VECTORS[[context]], torch.tensor([0]), context)
    return memory


def test_learning_equals_torchhds_centroid():
    memory, centroid = nn.PrototypeMemory(2, DIM), torchhd.models.Centroid(DIM, 2)
    memory.learn(VECTORS, LABELS)
    centroid.add(ops.to_torchhd(VECTORS, DIM), LABELS)
    assert torch.equal(memory.prototypes[:, -1], ops.pack(centroid.weight < 0))
    assert torch.equal(memory(VECTORS), ops.hamming(VECTORS, ops.pack(centroid.weight < 0)))


@given(st.integers(1, 39), st.booleans())
def test_batches_and_contexts_add_up_under_example_accumulation(cut, new_context):
    whole, parts = nn.PrototypeMemory(2, DIM), nn.PrototypeMemory(2, DIM)
    whole.learn(VECTORS[:40], LABELS[:40])
    parts.learn(VECTORS[:cut], LABELS[:cut])
    parts.learn(VECTORS[cut:40], LABELS[cut:40], int(new_context))
    assert torch.equal(parts.prototypes, whole.prototypes)


def test_ties_differ_from_class_to_class():
    memory, opposite = (
        nn.PrototypeMemory(2, DIM),
        ops.pack(torch.arange(4)[:, None].expand(4, DIM) % 2),
    )
    memory.learn(opposite, torch.tensor([0, 0, 1, 1]))
    assert 1800 < ops.hamming(memory.prototypes[0], memory.prototypes[1]) < 2200


def test_prototype_accumulation_gives_each_context_one_vote():
    memory = taught(2, superposition=nn.PrototypeAccumulation())
    memory.learn(VECTORS[[2] * 9], torch.zeros(9, dtype=torch.int64), 2)
    assert torch.equal(memory.prototypes[0, -1], ops.pack(bipolar(VECTORS[:3], DIM).sum(0) < 0))


@pytest.mark.parametrize(
    ("rule", "shares"),
    [
        (nn.Merge(), [0.25] * 4),
        (nn.Merge(0.5), [0.125, 0.125, 0.25, 0.5]),
        (nn.MaskMerge(), [0.5, 0, 0, 0.5]),
    ],
)
def test_merging_keeps_a_share_of_each_context(rule, shares):
    distances = taught(4, superposition=rule)(VECTORS[:4])[:, 0]
    assert (1 - 2 * distances / DIM).tolist() == pytest.approx(shares, abs=0.05)


def test_the_oldest_context_gives_up_its_slot():
    exact = taught(5, separate_slots=2, eviction="oldest")(VECTORS[:5])[:, 0] == 0
    assert exact.tolist() == [False, False, False, True, True]


def test_random_eviction_chooses_evenly_among_the_new_and_the_separate():
    memories = [taught(3, separate_slots=2, eviction_seed=seed) for seed in range(90)]
    shared = [ops.nearest(memory.prototypes[0, -1], VECTORS[:3])[1] for memory in memories]
    assert all(18 < count < 42 for count in torch.stack(shared).bincount(minlength=3))


@pytest.mark.parametrize("rule", [nn.ExampleAccumulation(), nn.PrototypeAccumulation(), nn.Merge()])
def test_gesture_by_gesture_equals_a_whole_context(rule):
    whole, piecewise = (
        nn.PrototypeMemory(size, DIM, superposition=rule, separate_slots=1) for size in (2, 1)
    )
    for context, own in enumerate(torch.arange(42).split(14)):
        whole.learn(VECTORS[own], LABELS[own], context)
        for label in (0, 1):
            piecewise.add_classes(int(label == piecewise.classes))
            piecewise.learn(VECTORS[own[label::2]], LABELS[own[label::2]], context)
            piecewise.commit()
    assert torch.equal(whole.prototypes, piecewise.prototypes)


def test_state_dict_carries_open_counters_and_new_classes():
    memory, other = taught(3, separate_slots=1), nn.PrototypeMemory(1, DIM, separate_slots=1)
    memory.add_classes(1)
    other.load_state_dict(memory.state_dict())
    for each in (memory, other):
        each.learn(VECTORS, LABELS, 2)
    assert torch.equal(other(VECTORS), memory(VECTORS))


def test_a_bad_label_changes_nothing():
    memory = taught(2)
    before = memory.prototypes.clone()
    with pytest.raises(InputError, match="from 0 to 0"):
        memory.learn(VECTORS, LABELS, 5)
    assert torch.equal(memory.prototypes, before)


def test_answers_follow_every_change():
    memory = nn.PrototypeMemory(2, DIM)
    changes = [
        lambda: memory.learn(VECTORS[:1], LABELS[:1]),
        lambda: memory.learn(VECTORS[1:2], LABELS[1:2]),
        lambda: memory.set_counters(LABELS[:1], bipolar(VECTORS[2:3], DIM)),
        lambda: memory.add_classes(1),
        lambda: memory.load_state_dict(taught(1).state_dict()),
    ]
    for change in changes:
        before = memory(VECTORS)
        change()
        fresh = nn.PrototypeMemory(1, DIM)
        fresh.load_state_dict(memory.state_dict())
        assert torch.equal(memory(VECTORS), fresh(VECTORS)) and not torch.equal(
            before, fresh(VECTORS)
        )


def test_a_class_that_was_not_learned_is_never_nearest():
    memory = nn.PrototypeMemory(2, DIM)
    memory.learn(VECTORS[:1], torch.tensor([1]))
    assert memory(torch.zeros_like(VECTORS[0]))[0] == DIM + 1


def test_saturating_counters_let_recent_examples_win():
    old, new = VECTORS[:1], ops.pack(bipolar(VECTORS[:1], DIM) > 0)
    lesson = torch.cat([old.expand(300, -1), new.expand(130, -1)])
    for saturate, expected in [(True, new), (False, old)]:
        memory = nn.PrototypeMemory(1, DIM, saturate=saturate)
        memory.learn(lesson, torch.zeros(430).long())
        assert torch.equal(memory.prototypes[0], expected)


def test_saturating_sums_stay_within_16_bits():
    memory = nn.PrototypeMemory(1, 8, saturate=True)
    for _ in range(2):
        memory.learn(ops.random(1, 8), torch.tensor([0]))
        memory.set_counters(torch.tensor([0]), torch.full((1, 8), 20_000, dtype=torch.int32))
        memory.commit()
    assert memory.sums.tolist() == [[32767] * 8]


def test_a_vacated_slot_weighs_as_much_as_its_examples():
    memory = nn.PrototypeMemory(1, DIM, separate_slots=1, eviction="oldest")
    for context, count in enumerate([5, 1, 1, 1]):
        memory.learn(VECTORS[[context] * count], torch.zeros(count).long(), context)
    assert torch.equal(memory.prototypes[0, -1], VECTORS[0])


def test_ties_differ_from_context_to_context():
    memory, opposite = nn.PrototypeMemory(1, DIM, separate_slots=2), ~VECTORS[0]
    for context in range(2):
        memory.learn(torch.stack([VECTORS[0], opposite]), torch.tensor([0, 0]), context)
    assert 1800 < ops.hamming(memory.prototypes[0, 0], memory.prototypes[0, 1:2]) < 2200


def test_state_with_bits_beyond_the_dimension_is_refused():
    memory = nn.PrototypeMemory(1, 20)
    memory.check_state(1)
    memory.stored[0, 0, 0] = 1 << 20
    with pytest.raises(InputError, match="do not fit together"):
        memory.check_state(1)


def taught_in_two_contexts(seed, is_open):
    memory = nn.PrototypeMemory(3, 96, separate_slots=2, superposition=nn.Merge())
    for context in (seed, seed % 2 * 7):  # An odd seed takes a second slot.
        memory.learn(ops.random(6, 96, seed=seed + context), torch.arange(6) % 3, context)
        if not is_open:
            memory.commit()
    return memory


@pytest.mark.parametrize("is_open", [False, True])
def test_it_answers_from_the_buffers_that_are_swapped_in(is_open):
    ours, other = (taught_in_two_contexts(seed, is_open) for seed in (0, 1))
    other.flip(ops.random(9, 96).view(3, 3, 3))
    vectors = ops.random(20, 96, seed=9)
    before = ours(vectors)
    swapped = torch.func.functional_call(ours, dict(other.named_buffers()), vectors)
    assert swapped.equal(other(vectors)) and not swapped.equal(before)
    assert ours(vectors).equal(before)


def test_a_stack_of_memories_answers_as_each_one_does():
    memories, vectors = [taught_in_two_contexts(seed, False) for seed in (1, 3)], ops.random(5, 96)
    expected = torch.stack([memory(vectors) for memory in memories])
    _, stacked = torch.func.stack_module_state(memories)
    found = torch.vmap(lambda each: torch.func.functional_call(memories[0], each, vectors))(stacked)
    assert found.equal(expected) and not expected[0].equal(expected[1])


def test_learning_writes_to_no_buffer_and_a_failed_step_stores_nothing():
    memory = taught_in_two_contexts(1, is_open=True)
    held = list(memory.buffers())
    before = [each.clone() for each in held]
    memory.learn(ops.random(3, 96), torch.arange(3), 7)
    memory.set_counters(torch.tensor([0]), torch.ones(1, 96, dtype=torch.int32))
    memory.learn(ops.random(3, 96), torch.arange(3), 8)
    assert all(map(torch.equal, held, before))

    class Failing(nn.Merge):
        def add(self, stored, new, label, seed):
            return super().add(stored, new, label, seed) if label == 0 else 1 / 0

    memory.superposition, before = Failing(), [each.clone() for each in memory.buffers()]
    with pytest.raises(ZeroDivisionError):
        memory.commit()
    assert all(map(torch.equal, memory.buffers(), before))


def test_an_open_step_is_worked_out_once_for_the_same_buffers(monkeypatch):
    memory, vectors = taught_in_two_contexts(1, is_open=True), ops.random(9, 96)
    commits, commit = [], nn.PrototypeMemory.commit
    monkeypatch.setattr(nn.PrototypeMemory, "commit", lambda self: commits.append(commit(self)))
    before = memory(vectors)
    memory.prototypes.bitwise_not_()
    assert memory(vectors).equal(before) and len(commits) == 1
    memory.counters.neg_()
    assert not memory(vectors).equal(before)


def test_a_state_loads_over_one_that_was_learned_in_inference_mode():
    with torch.inference_mode():
        memory = taught_in_two_contexts(0, is_open=False)
    other = taught_in_two_contexts(1, is_open=False)
    memory.load_state_dict(other.state_dict())
    assert memory.prototypes.equal(other.prototypes)
