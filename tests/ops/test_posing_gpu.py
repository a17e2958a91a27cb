"""Whole models on a stand-in for a GPU: the same bits as on the CPU, in few launches."""

import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import HDClassifier, Recordings
from tests.ops.posing import GPU, posing_gpu
from tests.support import require_module, same_state

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="a real GPU is tested instead")


@pytest.fixture(autouse=True)
def triton():
    require_module("triton")


def counted(counts, work):
    counts.launches.clear()
    counts.waits = 0
    work()
    return counts.launches.total(), counts.waits


def costs(preset, data):
    with posing_gpu() as counts:
        model = HDClassifier.from_preset(preset).to(GPU)
        fit = counted(counts, lambda: model.fit(data))
        model.predict(data[:1])
        return *fit, *counted(counts, lambda: model.predict(data))


def repeated(data, count):
    return Recordings([data[index % len(data)] for index in range(count)], data.rate, data.layout)


def costs_of_many(sets, tests):
    with posing_gpu() as counts:
        models = [HDClassifier(seed=seed).to(GPU) for seed in range(len(sets))]
        fit = counted(counts, lambda: hdtorch.fit_many(models, sets))
        return *fit, *counted(counts, lambda: hdtorch.predict_many(models, tests))


def test_launches_do_not_grow_with_the_models(simulated):
    sets = [simulated[: len(simulated) - index] for index in range(12)]
    few, many = (costs_of_many(some, some) for some in (sets[:2], sets))
    assert np.allclose(few, many, rtol=0.01) and many[0] <= 1500 and many[1] <= 40


@pytest.mark.parametrize("preset", ["default", "precise", "moin2021-device", "zhou2021"])
def test_launches_are_few_and_do_not_grow_with_the_recordings(preset):
    data = hdtorch.simulate(gestures=13, trials=2, seconds=4.2, channels=64, rings=4, positions=1)
    small, large = costs(preset, data), costs(preset, repeated(data, 312))
    fit_launches, fit_waits, predict_launches, predict_waits = large
    assert fit_launches <= 1000 and predict_launches <= 100
    assert fit_waits <= 100 and predict_waits <= 10
    # A tone in training takes one more wait.
    assert np.allclose(small, large, rtol=0.02, atol=1)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("default", {}),
        ("default", {"trend": "linear", "features": ["rms", "wl"], "notch": 50}),
        ("default", {"context": "accelerometer", "feature_bits": 16}),
        ("precise", {}),
        ("moin2021", {}),
        ("zhou2021", {"context_source": "search"}),
    ],
)
def test_a_day_of_use_gives_the_same_bits_as_on_the_cpu(preset, settings, simulated):
    turned = hdtorch.simulate(gestures=4, positions=1, trials=2, seconds=1, rotation=90)
    broken = turned[5].signal.copy()
    broken[:, 2] = 0
    broken = Recordings.from_arrays([broken], rate=turned.rate, accel=[turned[5].accel])

    def day(device):
        model = HDClassifier.from_preset(preset, dim=300, **settings).to(device)
        model.fit(simulated.select(trial=1))
        seen = [model.decide(simulated), model.align(turned), model.adapt(turned)]
        stream = model.update(turned).stream()
        seen += [stream.push(turned[3].signal[:333], turned[3].accel[:333]), model.decide(broken)]
        stream.learn(turned[2].signal, "new", turned[2].accel)
        return [*seen, model.decide(turned)], model.cpu()

    with posing_gpu():
        seen_on_gpu, from_gpu = day(GPU)
    seen, model = day("cpu")
    assert seen_on_gpu == seen and same_state(from_gpu, model)


def test_aligning_tries_all_angles_in_a_few_launches(simulated):
    with posing_gpu() as counts:
        model = HDClassifier().to(GPU).fit(simulated)
        launches, _ = counted(counts, lambda: model.align(simulated))
    assert launches < 64 * 4  # There are 64 angles.


def test_the_stand_in_divides_and_fails_as_cuda_does():
    values = torch.arange(1.0, 100)
    with posing_gpu() as counts:
        on_gpu = values.to(GPU)
        assert not torch.equal((on_gpu / 49).cpu(), values / 49)
        assert (counts.launches.total(), counts.waits) == (3, 1)
        for fails in (lambda: on_gpu + values, on_gpu.numpy, lambda: on_gpu.median(0)):
            with pytest.raises(AssertionError):
                fails()
