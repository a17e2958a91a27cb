import copy

import pytest
import torch

import hdtorch
from hdtorch import HDClassifier, InputError
from hdtorch.export import quantize
from tests.support import same_state


@pytest.mark.parametrize("preset", ["default", "moin2021-device", "zhou2021"])
@pytest.mark.parametrize("label", ["fist", "open"])
def test_a_gesture_goes_and_the_others_stay_as_they_were(preset, label, simulated, tmp_path):
    model = HDClassifier.from_preset(preset, dim=512).fit(simulated[:12]).update(simulated[12:24])
    others = [index for index, each in enumerate(model.labels) if each != label]
    before, strengths = model(simulated), model.predict_table(simulated[9:12])["strength"]
    model.forget(label=label).save(tmp_path / "model")
    model = hdtorch.load(tmp_path / "model")
    assert label not in model.labels and torch.equal(model(simulated), before[:, others])
    assert model.rest == quantize(model).rest == "rest"
    assert model.predict_table(simulated[9:12])["strength"].equals(strengths)
    assert label in model.update(simulated[:12].select(label=label)).predict(simulated[:12])


def test_rest_may_go_too(model):
    for each in (quantize(model), model.configure(rest="rest")):
        with pytest.warns(UserWarning, match="now knows no rest"):
            assert each.forget(label="rest").settings.rest is None and each.rest != "rest"


@pytest.mark.parametrize("rotation", [0, 90])
def test_a_context_goes_as_if_it_had_never_been_learned(rotation, model, simulated):
    other = hdtorch.simulate(gestures=5, positions=3, seconds=1, rotation=rotation)
    never = copy.deepcopy(model)
    model.update(other.select(context="up")).forget(context="up")
    assert (model.labels, model.contexts) == (never.labels, ["down"])
    assert torch.equal(model(simulated), never(simulated))
    assert torch.equal(quantize(model)(simulated), quantize(never)(simulated))
    later = simulated.select(context="forward")
    assert torch.equal(model.update(later)(simulated), never.update(later)(simulated))


def test_an_earlier_wearing_that_is_forgotten_does_not_reach_a_device(model):
    turned = hdtorch.simulate(gestures=4, positions=2, seconds=1, rotation=90)
    model.update(turned.select(context="forward")).forget(context="down")
    assert quantize(model).contexts == ["forward"] and model.score(turned[12:]) > 0.9


def test_a_context_that_is_bound_goes_from_the_shared_slot(simulated):
    model = HDClassifier.from_preset("zhou2021", dim=512).fit(simulated).forget(context="forward")
    assert model.contexts == ["down", "up"] and len(model.pipeline.context.keys) == 2


@pytest.mark.parametrize(
    ("settings", "what", "cause"),
    [
        ({}, {"context": "up"}, "was pooled with others"),
        ({"pool_contexts": False, "separate_slots": 1}, {"context": "down"}, "has been merged"),
        ({}, {"context": "down + forward + up"}, "all that the model knows"),
        ({}, {"context": "dwon"}, "did you mean 'down'"),
        ({}, {"label": "fst"}, "did you mean 'fist'"),
        ({}, {}, "either the label or the context"),
        ({}, {"label": "fist", "context": "up"}, "either the label or the context"),
    ],
)
def test_what_cannot_be_forgotten_is_refused(settings, what, cause, simulated):
    model = HDClassifier(dim=64, **settings).fit(simulated)
    before = copy.deepcopy(model)
    with pytest.raises(InputError, match=cause):
        model.forget(**what)
    assert same_state(model, before)


def test_the_last_gesture_stays(simulated):
    with pytest.raises(InputError, match="all that the model knows"):
        HDClassifier(dim=64).fit(simulated[:3]).forget(label="rest")
