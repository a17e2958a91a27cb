"""What was made under ``torch.inference_mode()`` goes on working outside it."""

import pytest
import torch

import hdtorch
from hdtorch import ops
from tests.nn.parts import (
    DIM,
    ENCODERS,
    LABELS,
    WINDOWS,
    Network,
    context_for,
    encoder_for,
    features_for,
    randn,
)
from tests.support import same_state


def made_both_ways(make):
    with torch.inference_mode():
        inside = make()
    return inside, make()


@pytest.mark.parametrize("context", ["accelerometer", "orthogonal"])
@pytest.mark.parametrize("kind", ENCODERS)
def test_modules_are_differentiated(kind, context):
    def make():
        network = Network(kind, context, relaxed=True)
        network(features_for(kind), randn(WINDOWS, 3))  # This fills the memory's cache.
        return network

    gradients = []
    for network in made_both_ways(make):
        features = features_for(kind).requires_grad_()
        network(features, randn(WINDOWS, 3).requires_grad_()).sum().backward()
        gradients.append(features.grad)
    assert torch.equal(*gradients)


def test_a_context_and_a_memory_learn():
    networks = made_both_ways(lambda: Network("whitening", "orthogonal"))
    for network in networks:
        for key in (4, 3, 5):
            network.context.learn(randn(3, 3), key)
            network.memory.learn(ops.random(3, DIM), torch.arange(3), key)
        network.memory.add_classes(1)
    assert same_state(*networks)


@pytest.mark.parametrize("kind", ["whitening", "covariance"])
def test_an_encoder_is_calibrated_anew(kind):
    encoders = made_both_ways(lambda: encoder_for(kind))
    for encoder in encoders:
        encoder.calibrate(features_for(kind, 1), torch.arange(WINDOWS), LABELS)
    assert same_state(*encoders)


@pytest.mark.parametrize("kind", ENCODERS)
def test_modules_load_a_state(kind):
    made_inside, _ = made_both_ways(lambda: Network(kind, "accelerometer"))
    other = Network(kind, "accelerometer", seed=1)
    made_inside.load_state_dict(other.state_dict())
    assert same_state(made_inside, other)


def test_a_context_is_calibrated_anew():
    contexts = made_both_ways(lambda: context_for("orthogonal"))
    for context in contexts:
        context.calibrate(9 * randn(5, 3))
    assert same_state(*contexts)


def learn_in_a_stream(model, data):
    stream = model.stream()
    stream.learn(data[0].signal, data[0].label, accel=data[0].accel)
    stream.commit()


CHANGES = {
    "fit": lambda model, data: model.fit(data),
    "update": lambda model, data: model.update(data),
    "adapt": lambda model, data: model.adapt(data),
    "forget": lambda model, data: model.forget(label=data[0].label),
    "stream": learn_in_a_stream,
}


@pytest.mark.parametrize("origin", ["fitted", "loaded"])
@pytest.mark.parametrize("context", ["none", "orthogonal"])
def test_a_classifier_goes_on_learning(context, origin, simulated, tmp_path):
    def fitted():
        first = simulated.select(context="down", trial=[1, 2])
        return hdtorch.HDClassifier(dim=256, context=context).fit(first)

    fitted().save(tmp_path / "model")
    make = fitted if origin == "fitted" else lambda: hdtorch.load(tmp_path / "model")
    for change in CHANGES.values():
        models = made_both_ways(make)
        for model in models:
            change(model, simulated.select(context="down", trial=3))
        assert same_state(*models)


def test_an_estimator_goes_on_learning():
    rows, labels = randn(30, 4).numpy(), LABELS[::2].numpy()
    estimators = made_both_ways(lambda: hdtorch.HDEstimator(256).fit(rows, labels, 0.5))
    for estimator in estimators:
        estimator.partial_fit(-rows, labels)
    assert same_state(*(each.memory_ for each in estimators))
