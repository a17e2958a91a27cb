import numpy as np
import pytest
from sklearn.metrics import accuracy_score, precision_score, recall_score

from hdtorch.models import Settings
from hdtorch.models.decisions.decider import Decider


def test_a_tied_vote_goes_to_the_latest():
    nearest = [0, 1, 2, 2, 0, 1]
    distances = 1 - np.eye(3, dtype=int)[nearest]
    assert Decider.from_settings(Settings(vote=3)).choose(distances).indices.tolist() == [
        0,
        1,
        2,
        2,
        2,
        1,
    ]


def test_a_lone_class_has_a_runner_up_at_the_dimension():
    (decision,) = Decider.from_settings(Settings(dim=100)).decide(np.array([[25]]), ["rest"])
    assert decision == ("rest", 25, 75, 0.75)


def test_a_vote_does_not_reach_into_the_next_recording(model, simulated):
    model.configure(vote=9)
    alone = [model.predict(simulated[index : index + 1]) for index in (0, 3)]
    assert np.array_equal(model.predict(simulated[[0, 3]]), np.concatenate(alone))


def test_figures_equal_scikit_learns_with_rejections_as_wrong(model, simulated):
    model.configure(min_confidence=0.1)
    predicted = model.predict(simulated).astype(str)
    truth = np.repeat([each.label for each in simulated], 16)
    figures = model.evaluate(simulated).to_dict()
    assert figures["rejected"] == sum(predicted == "None") > 0 and figures["windows"] == len(truth)
    assert figures["accuracy"] == pytest.approx(accuracy_score(truth, predicted))
    for name, metric in [("recall", recall_score), ("precision", precision_score)]:
        expected = metric(truth, predicted, labels=model.labels, average=None)
        assert [each[name] for each in figures["classes"]] == pytest.approx(expected)
