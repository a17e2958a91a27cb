import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import InputError
from hdtorch.catalog import create
from hdtorch.models.contract.modelfile import read_model, write_model
from tests.support import real


@pytest.fixture(params=["fur", "ecgp"])
def make(request):
    return lambda **settings: create(request.param, **{"circuits": 3} | settings)


@pytest.fixture(scope="module")
def days():
    data = real("multiday")
    return data.select(context=range(1, 6)), data.select(context=6)


def test_it_learns_real_recordings(make, days):
    assert make(circuits=10).fit(days[0]).score(days[1]) > 0.7  # Chance is 1 in 11.


def test_growing_gives_working_models_and_ends_as_fit_does(make, days):
    grown = make()
    scores = [model.score(days[0]) for model in grown.grow(days[0])]
    assert len(scores) == 3 and 0.4 < scores[0] < scores[-1]
    assert np.array_equal(grown.state.circuits, make().fit(days[0]).state.circuits)


def test_threads_do_not_matter_and_seeds_do(make, days):
    threads, first = torch.get_num_threads(), make().fit(days[1]).state.circuits
    torch.set_num_threads(3)
    try:
        assert np.array_equal(make().fit(days[1]).state.circuits, first)
    finally:
        torch.set_num_threads(threads)
    assert not np.array_equal(make(seed=1).fit(days[1]).state.circuits, first)


def test_update_goes_on_from_the_present_circuits(make, days):
    model = make().fit(days[0])
    before = model.score(days[0])
    model.settings = model.architecture.settings = model.settings.changed(generations=2)
    assert model.update(days[0]).score(days[0]) > before - 0.05
    assert make(generations=2).fit(days[0]).score(days[0]) < before - 0.3


def test_a_new_gesture_alone_leaves_the_others_working(make, days):
    old, new = days[0].select(label=range(5)), days[0].select(label=7)
    model = make(circuits=10).fit(old).update(new)
    assert model.labels == [0, 1, 2, 3, 4, 7]
    assert model.score(old) > 0.8 and model.score(new) > 0.6


def test_saving_changes_nothing(make, days, tmp_path):
    model = make().fit(days[0])
    model.save(tmp_path / "m")
    loaded = hdtorch.load(tmp_path / "m")
    assert loaded.decide(days[1]) == model.decide(days[1])
    assert np.array_equal(
        loaded.update(days[1]).state.circuits, model.update(days[1]).state.circuits
    )


def test_circuits_that_read_outside_are_refused(make, days, tmp_path):
    make().fit(days[1]).save(tmp_path / "m")
    content = read_model(tmp_path / "m")
    content.tensors["circuits"][0, 0, 0, -1] = 10**6
    write_model(tmp_path / "m", content)
    with pytest.raises(InputError, match="do not fit together"):
        hdtorch.load(tmp_path / "m")


def test_streaming_equals_the_batch(make, days):
    model = make().fit(days[1])
    stream, signal = model.stream(), days[0][3].signal
    streamed = [each for chunk in np.array_split(signal, 23) for each in stream.push(chunk)]
    assert streamed == model.decide(days[0][[3]]) and len(streamed) == 7


def test_bad_input_changes_nothing(make, days, simulated):
    with pytest.raises(InputError, match="not fitted"):
        make().predict(days[1])
    model = make().fit(days[1])
    state = model.state
    with pytest.raises(InputError, match="8 channels"):
        model.update(simulated)
    assert model.state is state
