"""The modules under ``torch.func``, ``torch.compile``, ``torch.export`` and ONNX."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.func import functional_call, stack_module_state

from hdtorch import InputError, nn, ops
from hdtorch.nn.memory import editing
from hdtorch.ops.bits import bipolar
from tests.nn import lessons
from tests.nn.parts import DIM, WINDOWS, Network, context_for, encoder_for, features_for, randn
from tests.support import require_module

NETWORKS = {
    "spatiotemporal": {"context": "accelerometer", "rule": nn.Merge()},
    "whitening": {"context": "orthogonal"},
    "covariance": {"context": "orthogonal", "rule": nn.PrototypeAccumulation(), "key": 4},
}
ACCEL = randn(WINDOWS, 3, seed=9)


@pytest.fixture(autouse=True)
def forget_compiled_code():
    torch.compiler.reset()


def vmapped(modules, *arguments):
    _, stacked = stack_module_state(modules)
    return torch.vmap(lambda buffers: functional_call(modules[0], buffers, arguments))(stacked)


@settings(max_examples=150)
@given(lessons.OPTIONS, lessons.LESSONS, st.booleans())
def test_an_open_step_answers_under_vmap_as_it_does_after_commit(options, taught, has_flips):
    memory, vectors = lessons.taught(options, taught), ops.random(8, lessons.DIM)
    if has_flips:
        memory.flip(ops.random(memory.steps.numel(), lessons.DIM).view_as(memory.stored))
    distances, prototypes = torch.vmap(lambda each: (memory(each), memory.prototypes))(
        vectors[None]
    )
    memory.commit()
    assert prototypes[0].equal(memory.prototypes) and distances[0].equal(memory(vectors))


def test_an_open_step_is_placed_anew_after_loading_and_after_editing():
    taught = [lessons.Lesson(context, [0, 1, 2], context) for context in range(3)]
    original, vectors = lessons.taught({"separate_slots": 3}, taught), ops.random(8, lessons.DIM)
    memory = lessons.taught({"separate_slots": 3}, taught[:1] * 2)
    memory.load_state_dict(original.state_dict())
    assert torch.vmap(memory)(vectors).equal(original(vectors))
    with editing(memory) as slots:
        slots.contexts[0] = taught[-1].context
    assert torch.vmap(memory)(vectors).equal(memory(vectors))


def test_a_vacated_slot_weighs_no_more_than_a_device_can_count():
    memory = nn.PrototypeMemory(1, DIM, separate_slots=1, eviction="oldest", saturate=True)
    vectors = ops.random(3, DIM)
    for context in range(3):
        memory.learn(vectors[[context]], torch.tensor([0]), context)
        memory.counts = memory.counts * 40_000 * (context + 1)
    distances = vmapped([memory], vectors)[0]
    assert distances.equal(memory(vectors)) and distances[:2].all()


@pytest.mark.parametrize("relaxed", [False, True])
@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("kind", NETWORKS)
def test_modules_of_different_seeds_are_swapped_and_stacked(kind, is_open, relaxed):
    networks = [Network(kind, seed=seed, relaxed=relaxed, **NETWORKS[kind]) for seed in (0, 1, 2)]
    for network in networks if not is_open else ():
        network.memory.commit()
    inputs = features_for(kind, 5), ACCEL
    expected = torch.stack([network(*inputs) for network in networks])
    swapped = [
        functional_call(networks[0], dict(each.named_buffers()), inputs) for each in networks
    ]
    assert torch.stack(swapped).equal(expected) and not expected[0].equal(expected[1])
    assert vmapped(networks, *inputs).equal(expected)


def test_each_stacked_memory_evicts_by_its_own_seed():
    taught = [lessons.Lesson(context, [0, 1, 2], context) for context in range(4)]
    memories = [lessons.taught({"separate_slots": 2, "eviction_seed": n}, taught) for n in range(6)]
    vectors = ops.random(8, lessons.DIM)
    expected = torch.stack([memory(vectors) for memory in memories])
    assert vmapped(memories, vectors).equal(expected) and len(expected.unique(dim=0)) > 1
    for memory, distances in zip(memories, expected, strict=True):
        assert functional_call(memories[0], dict(memory.named_buffers()), vectors).equal(distances)


@pytest.mark.parametrize("has_accel", [(True, True), (False, False), (True, False)])
def test_stacked_contexts_each_classify_if_they_can(has_accel):
    contexts = [context_for("orthogonal", seed, each) for seed, each in enumerate(has_accel)]
    arguments = ops.random(WINDOWS, DIM), ACCEL, None
    found = torch.stack(vmapped(contexts, *arguments), 1)
    assert found.shape[1] == (1 if all(has_accel) else 2)
    for context, own in zip(contexts, found, strict=True):
        assert own.equal(torch.stack(context(*arguments)).expand_as(own))


def test_a_stack_of_loaded_encoders_is_not_asked_whether_it_is_calibrated():
    encoders = [nn.WhiteningEncoder(8, DIM, 3) for _ in range(2)]
    for seed, encoder in enumerate(encoders):
        encoder.load_state_dict(encoder_for("whitening", seed).state_dict())
    features = features_for("whitening")
    assert vmapped(encoders, features)[1].equal(encoders[1](features))


def test_gradients_by_torch_func_equal_autograds():
    network = Network("whitening", "orthogonal", relaxed=True)
    features = features_for("whitening").requires_grad_()
    found = torch.vmap(torch.func.grad(lambda each: network(each, ACCEL).sum()))(features[None])
    network(features, ACCEL).sum().backward()
    torch.testing.assert_close(found[0], features.grad, rtol=1e-3, atol=1e-2)


def test_a_seed_follows_assignment_and_survives_to_empty():
    original, features = (
        Network("whitening", "orthogonal", seed=3, key=4),
        features_for("whitening"),
    )
    other = Network("whitening", "orthogonal", key=4)
    other.context.seed = other.memory.seed = other.memory.eviction_seed = 3
    assert other.context.vector(4).equal(original.context.vector(4))
    for buffer in other.to_empty(device="cpu").buffers():
        buffer.zero_()
    other.load_state_dict(original.state_dict())
    assert other(features, ACCEL).equal(original(features, ACCEL))


def test_a_users_rule_asks_for_commit_only_where_it_must():
    class Own(nn.Merge):
        pass

    memory, vectors = Network("whitening", rule=Own()).memory, ops.random(5, DIM)
    assert torch.vmap(memory)(vectors).equal(memory(vectors))
    with pytest.raises(InputError, match=r"Own cannot end an open step.*call commit"):
        vmapped([memory], vectors)
    with pytest.raises(InputError, match="call commit"):
        torch.export.export(memory, (vectors,))
    memory.commit()
    assert vmapped([memory], vectors)[0].equal(memory(vectors))


def test_a_users_rule_with_an_open_step_has_a_gradient_by_torch_func():
    class Own(nn.Merge):
        pass

    memory = Network("whitening", rule=Own()).memory
    signs = bipolar(ops.random(5, DIM), DIM).float().requires_grad_()
    found = torch.func.grad(lambda each: memory.relaxed(each).sum())(signs)
    memory.relaxed(signs).sum().backward()
    assert found.equal(signs.grad)


@pytest.mark.slow
def test_a_compiled_memory_follows_any_number_of_later_lessons():
    memory, vectors = nn.PrototypeMemory(3, DIM, separate_slots=2), ops.random(8, DIM)
    compiled = torch.compile(memory, fullgraph=True, backend="aot_eager")
    for lesson in range(28):
        memory.learn(ops.random(4, DIM, seed=lesson), torch.arange(4) % 3, lesson // 2)
        assert compiled(vectors).equal(memory(vectors))
        if lesson % 3 == 0:
            memory.commit()
            assert compiled(vectors).equal(memory(vectors))


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETWORKS)
def test_the_packed_path_compiles_and_exports_with_an_open_step(kind):
    network, inputs = Network(kind, **NETWORKS[kind]), (features_for(kind, 5), ACCEL)
    backend = "inductor" if kind == "spatiotemporal" else "aot_eager"
    assert torch.compile(network, fullgraph=True, backend=backend)(*inputs).equal(network(*inputs))
    assert torch.export.export(network, inputs).module()(*inputs).equal(network(*inputs))


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETWORKS)
def test_a_packed_encoder_exports_for_any_number_of_segments(kind):
    encoder, features = encoder_for(kind), features_for(kind, 5).repeat(2000, 1)
    any_length = ({0: torch.export.Dim.AUTO},)
    exported = torch.export.export(encoder, (features[:20],), dynamic_shapes=any_length).module()
    assert exported(features).equal(encoder(features))


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETWORKS)
def test_the_relaxed_path_compiles_with_its_gradient(kind):
    network = Network(kind, relaxed=True, **NETWORKS[kind])
    features = features_for(kind, 5).requires_grad_()
    backend = "inductor" if kind == "whitening" else "aot_eager"
    found = torch.compile(network, fullgraph=True, backend=backend)(features, ACCEL)
    expected = network(features, ACCEL)
    ours, theirs = (torch.autograd.grad(each.sum(), features)[0] for each in (found, expected))
    assert found.equal(expected) and (ours - theirs).norm() < 1e-3 * theirs.norm()


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETWORKS)
def test_the_relaxed_path_runs_in_onnx_for_any_number_of_segments(kind, tmp_path):
    require_module("onnxscript")
    require_module("onnxruntime")
    from onnxruntime import InferenceSession

    network, features = Network(kind, **NETWORKS[kind]).eval(), features_for(kind, 5)
    features[:4] = 0
    features[4:20] *= torch.logspace(-12, 12, 16)[:, None]
    expected, network.is_relaxed = network(features, ACCEL), True
    any_length = {0: torch.export.Dim.AUTO}
    path, example = tmp_path / "network.onnx", (features[:20], ACCEL[:18])
    torch.onnx.export(network, example, path, dynamo=True, dynamic_shapes=(any_length, any_length))
    session = InferenceSession(path)
    for windows in (1, WINDOWS):
        inputs = {"features": features[: windows + 2].numpy(), "accel": ACCEL[:windows].numpy()}
        (found,) = session.run(
            None, {each.name: inputs[each.name] for each in session.get_inputs()}
        )
        assert found.tolist() == expected[:windows].tolist()
