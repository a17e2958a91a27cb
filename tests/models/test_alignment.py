import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from tests.support import real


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
