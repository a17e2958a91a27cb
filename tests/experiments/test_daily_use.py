"""The protocols of daily use, against plain calls and a worked example."""

import copy

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.data.recordings import cut, like
from hdtorch.experiments import Variant
from hdtorch.experiments.protocols import PROTOCOLS
from hdtorch.experiments.protocols.continuous import measures

BAND = {"gestures": 4, "trials": 2, "seconds": 1.2, "rate": 400}
SMALL = Variant("hd", "default", {"dim": 48})


def rows(kind, data, variant=SMALL, **options):
    protocol = PROTOCOLS[kind].parse(options)
    return [row for part in protocol.parts(data) for row in protocol.run(part, data, variant)]


def test_the_continuous_measures_of_a_worked_example():
    cues = Recordings.from_arrays(np.zeros((6, 500, 1)), list("rArBrC"), rate=100)
    #                 rest       A          rest       B          rest       C
    decided = np.array(list("rrBBr" + "rrAAA" + "ArC?r" + "rBCBB" + "rrrrr" + "rrrrr"))
    decided[decided == "?"] = ""
    found = measures(cues, decided, 100 * np.arange(1, 31), "r", settle_ms=1000)
    assert found["steady_accuracy"] == (2 + 3 + 2 + 3 + 4 + 0) / 24
    assert found["wrong_activations_a_minute"] == 3 * 2
    assert found["delay_ms"] == np.median([3000, 2000, 5000])


@pytest.mark.parametrize("preset", ["default", "shrinkage-lda", "kaufmann-knn", "fur"])
def test_any_model_has_the_continuous_measures(preset):
    data = hdtorch.simulate(**BAND | {"seconds": 3}, positions=1)
    (row,) = rows("continuous", data, Variant("any", preset))
    assert row["steady_accuracy"] > 0.7 and 0 < row["delay_ms"] < 1500


def test_the_stages_of_a_new_wearing_each_start_from_the_trained_model():
    data = hdtorch.simulate(**BAND, positions=2)
    new = data.select(context="forward")
    model = HDClassifier(dim=48).fit(data.select(context="down"))
    found = {row["stage"]: row for row in rows("unlabelled", data)}
    assert list(found) == ["left alone", "align", "adapt", "update"]
    assert found["left alone"]["accuracy"] == model.score(new.select(trial=2))
    updated = copy.deepcopy(model).update(new.select(trial=1))
    assert found["update"]["accuracy"] == updated.score(new.select(trial=2))
    stages = [row["stage"] for row in rows("unlabelled", data, Variant("lda", "lda"))]
    assert stages == ["left alone", "update"]


def test_harm_is_a_loss_of_over_five_points(monkeypatch):
    scores = iter([0.9, 0.86, 0.84, 1.0])
    monkeypatch.setattr(HDClassifier, "score", lambda model, test: next(scores))
    found = rows("unlabelled", hdtorch.simulate(**BAND, positions=2))
    assert [row.get("harmed") for row in found] == [None, 0, 1, 0]


def test_a_new_user_starts_from_the_others():
    data = hdtorch.simulate(**BAND, positions=1, subjects=2)
    first, second = (data.select(subject=subject) for subject in data.values("subject"))
    found = {row["stage"]: row["accuracy"] for row in rows("new-user", data)[:5]}
    test = first.select(trial=2)
    assert found["left alone"] == HDClassifier(dim=48).fit(second).score(test)
    assert found["own"] == HDClassifier(dim=48).fit(first.select(trial=1)).score(test)


def test_each_channel_dies_in_turn():
    data = hdtorch.simulate(**BAND, positions=1, channels=3)
    found = rows("dead-channel", data)
    model, test = HDClassifier(dim=48).fit(data.select(trial=1)), data.select(trial=2)
    signals, labels = [each.signal * [1, 1, 0] for each in test], [each.label for each in test]
    last_dead = model.score(Recordings.from_arrays(signals, labels, rate=400))
    assert len(found) == 4 and found[3]["accuracy"] == last_dead


def test_strength_is_correlated_with_the_number_in_the_context():
    noise = np.random.default_rng(0).normal(size=(12, 900, 2))
    efforts = np.array([1, 10, 20, 30] * 3)
    data = Recordings.from_arrays(
        noise * efforts[:, None, None],
        ["rest" if effort == 1 else "grip" for effort in efforts],
        contexts=[f"{effort}P" for effort in efforts],
        trials=np.repeat([1, 2, 3], 4),
        rate=1000,
    )
    (row,) = rows("strength", data, Variant("hd", "default"))
    assert row["trial_correlation"] > row["window_correlation"] > 0.95
    with pytest.raises(InputError, match="contexts that name an effort"):
        rows("strength", hdtorch.simulate(**BAND, positions=2))


@pytest.mark.parametrize(("updated", "outdone"), [(0.86, 0), (0.84, 1)])
def test_an_update_is_outdone_by_over_five_points(updated, outdone, monkeypatch):
    scores = iter([0.5, 0.5, 0.9, updated])
    monkeypatch.setattr(HDClassifier, "score", lambda model, test: next(scores))
    found = rows("unlabelled", hdtorch.simulate(**BAND, positions=2))
    assert [row.get("outdone") for row in found] == [None, None, None, outdone]


def test_a_routine_grows_by_gestures_and_then_by_cues():
    data = hdtorch.simulate(gestures=5, positions=2, trials=4, seconds=1, rate=400)
    found = rows("routine", data, cue_seconds=0.5, settle_ms=250)
    curves = {
        stage: {row["cued_seconds"]: row["accuracy"] for row in found if row["stage"] == stage}
        for stage in ("suggested", "first", "fresh fit")
    }
    assert list(curves["suggested"]) == list(curves["first"]) == [0, 1.5, 2, 2.5, 5]
    assert list(curves["fresh fit"]) == [2.5, 5]

    model, later = HDClassifier(dim=48).fit(data.select(context="down")), data[20:]
    shown = [later.select(label=label, trial=1)[0] for label in model.suggest_gestures(2)]
    model.update(like(data, (cut(each, slice(100, 300)) for each in shown)))
    test = like(data, (cut(each, slice(100, None)) for each in later.select(trial=[3, 4])))
    assert curves["suggested"][1.5] == model.score(test)


def test_a_routine_counts_the_seconds_that_short_recordings_have():
    found = rows("routine", hdtorch.simulate(**BAND, positions=2))
    assert sorted({row["cued_seconds"] for row in found}) == [0, 3.6, 4.8]
