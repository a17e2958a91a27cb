import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.models.wearing.search import choose_rotation
from hdtorch.nn.channels import Rotation
from tests.support import real, same_state


def unlabelled(recordings):
    return Recordings.from_arrays([each.signal for each in recordings], rate=recordings.rate)


@pytest.mark.parametrize(
    ("channels", "rings", "angle"), [(8, 1, 45), (8, 1, -70), (32, 2, 30), (8, 1, 0)]
)
def test_it_finds_a_simulated_angle(channels, rings, angle):
    band = {"channels": channels, "rings": rings, "positions": 1, "seconds": 1}
    model, turned = (
        HDClassifier().fit(hdtorch.simulate(**band)),
        hdtorch.simulate(**band, rotation=angle),
    )
    before = model.score(turned.select(trial=2))
    found = model.align(unlabelled(turned.select(trial=1)))
    assert found.declined is None and found.clarity > 0.1
    assert found.angle == pytest.approx(angle, abs=15)
    assert model.score(turned.select(trial=2)) >= min(before + 0.2, 0.9)


def test_it_recovers_a_real_turned_grid_and_leaves_an_unturned_one():
    data = real("flexemg2018", subject=1)
    model, same = (
        HDClassifier().fit(data.select(context="Session1Train")),
        data.select(context="Session1Test"),
    )
    assert model.align(unlabelled(same.select(trial=1))).angle == 0
    before = model.score(data.select(context="Session3Test"))
    model.align(unlabelled(data.select(context="Session3Train", trial=1)))
    assert before < 0.6 and model.score(data.select(context="Session3Test")) > 0.92


def test_it_declines_on_rest_alone():
    data = real("electrode_shift", subject=0)
    model = HDClassifier().fit(data.select(context="training"))
    found = model.align(unlabelled(data.select(context="trial_1", label=2)))
    assert found.declined and found.angle == 0


def test_without_a_layout_it_says_how_to_give_one(simulated):
    own = simulated.select(context="down")
    data = Recordings(own, own.rate)
    model = HDClassifier().fit(data)
    with pytest.raises(InputError, match=r"layout=range\(8\)"):
        model.align(data)
    assert model.align(data, layout=range(8)).angle == 0


def test_declining_keeps_the_layout_that_the_model_had(simulated):
    turned = hdtorch.simulate(gestures=4, positions=1, seconds=1, rotation=90)
    model = HDClassifier(dim=512).fit(simulated.select(context="down"))
    angle = model.align(turned).angle
    before = copy.deepcopy(model)
    for few in (turned.select(label="rest"), turned.select(label="fist")):
        found = model.align(few, layout=np.arange(8).reshape(4, 2))
        assert found.declined and found.angle == angle == 90 and same_state(model, before)


@pytest.mark.parametrize(
    ("labels", "seconds", "reason"),
    [
        (["rest"], 3, "under a second"),
        (["fist", "open"], 0.45, "under a second"),
        (["fist", "open"], 0.5, None),
        (["fist", "rest"], 3, "one gesture"),
    ],
)
def test_it_needs_a_second_of_more_than_one_gesture(labels, seconds, reason):
    model = HDClassifier().fit(hdtorch.simulate(positions=1, seconds=1))
    use = hdtorch.simulate(positions=1, trials=1, seconds=seconds, rotation=45).select(label=labels)
    found = model.align(unlabelled(use))
    if reason is None:
        assert found.declined is None and found.angle != 0
    else:
        assert reason in found.declined and found.angle == 0


def test_it_declines_where_a_turn_maps_the_gestures_onto_each_other():
    def gestures(shift):
        gains = [np.roll([9, 1, 1, 1, 1, 1, 1, 1], place + shift) for place in (0, 4)]
        noise = np.random.default_rng(shift).normal(size=(3, 2000, 8))
        signals = noise * np.array([*gains, np.full(8, 0.1)])[:, None]
        return Recordings.from_arrays(signals, ["a", "b", "rest"], rate=1000, layout=range(8))

    found = HDClassifier().fit(gestures(0)).align(gestures(2))
    assert "two distant angles" in found.declined and found.angle == 0


HERE = Rotation()


def costs_with(**dips):
    """Costs of 1 at 32 turns and their mirror images, but for the named ones."""
    places = {"here": 0, "next": 1, "quarter": 8, "opposite": 16, "mirror": 32}
    costs = np.ones(64)
    for name, cost in dips.items():
        costs[places[name]] = cost
    return (10_000 * costs).astype(int)


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        (costs_with(here=0.1, next=0), 0),  # Too small a gain to move for.
        (costs_with(here=0.3, next=0), 1),
        (costs_with(next=0.2, opposite=0), 1),  # A half turn must fit much better.
        (costs_with(next=0.5, opposite=0), 16),
        (costs_with(next=0.2, mirror=0), 1),  # And so must a mirror image.
        (costs_with(next=0.5, mirror=0), 32),
    ],
)
def test_it_prefers_the_present_angle_and_small_turns(costs, expected):
    assert choose_rotation(costs, HERE)[0] == expected


def test_clarity_counts_distant_rivals_alone():
    assert choose_rotation(costs_with(here=0, next=0), HERE)[1] == 1024
    assert choose_rotation(costs_with(here=0, quarter=0), HERE)[1] == int(0.15 * 1024)
    assert choose_rotation(costs_with(here=0, mirror=0), HERE)[1] == int(0.3 * 1024)


def other_way_up(recordings, turn):
    layout = recordings.layout
    order = np.empty(layout.size, int)
    order[np.roll(layout[::-1, ::-1], turn, 0)] = layout
    signals = (replace(each, signal=each.signal[:, order]) for each in recordings)
    return Recordings(signals, recordings.rate, layout)


@pytest.mark.parametrize("preset", ["default", "precise"])
@pytest.mark.parametrize(("channels", "rings"), [(8, 1), (24, 3)])
def test_a_band_the_other_way_up_is_undone_exactly(preset, channels, rings, tmp_path):
    data = hdtorch.simulate(positions=1, seconds=1, channels=channels, rings=rings)
    model = HDClassifier.from_preset(preset, feature_bits=16).fit(data.select(trial=1))
    expected, flipped = model(data), other_way_up(data, 3)
    found = model.align(flipped.select(trial=2))
    assert (found.mirrored, found.angle) == (True, 90) and "other way up" in str(found)
    model.save(tmp_path / "model")
    assert torch.equal(hdtorch.load(tmp_path / "model")(flipped), expected)
