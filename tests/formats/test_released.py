"""Files of each released format still open, and mean what they meant. Never write them anew.

They were made from simulated data. ``expected.json`` has the decisions on ``signal.npy``, before
and after an update with it.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import hdtorch
from hdtorch import Recordings
from hdtorch.live.page.journal import Journal

FOLDER = Path(__file__).with_name("1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def decisions(model, signal):
    return [list(decision[:3]) for decision in model.decide(signal)]


@pytest.fixture
def signal():
    return Recordings.from_arrays([np.load(FOLDER / "signal.npy")], "new", rate=200)


@pytest.mark.parametrize("name", ["default", "moin2021-device", "zhou2021", "fur", "ecgp"])
def test_models(name, signal):
    model = hdtorch.load(FOLDER / f"{name}.safetensors")
    assert [decisions(model, signal), decisions(model.update(signal), signal)] == EXPECTED[name]


@pytest.mark.parametrize(
    "file", ["2/default", "2/precise", "2/envelope", "3/default", "3/quantized", "4/default"]
)
def test_models_of_later_versions(file, signal):
    version, name = file.split("/")
    folder = FOLDER.with_name(version)
    model = hdtorch.load(folder / f"{name}.safetensors")
    expected = json.loads((folder / "expected.json").read_text())[name]
    assert [decisions(model, signal), decisions(model.update(signal), signal)] == expected


def test_a_model_of_version_1_is_stored_anew_without_a_change(signal, tmp_path):
    hdtorch.load(FOLDER / "default.safetensors").save(tmp_path / "model")
    model = hdtorch.load(tmp_path / "model")
    assert decisions(model, signal) == EXPECTED["default"][0]
    restored = hdtorch.export.read_dump(model, FOLDER / "state.bin")
    assert decisions(restored, signal) == EXPECTED["state"]


def test_a_state_dump(signal):
    model = hdtorch.export.read_dump(
        hdtorch.load(FOLDER / "default.safetensors"), FOLDER / "state.bin"
    )
    assert decisions(model, signal) == EXPECTED["state"]


def test_a_state_dump_of_version_2(signal):
    folder = FOLDER.with_name("3")
    model = hdtorch.load(folder / "default.safetensors")
    restored = hdtorch.export.read_dump(model, folder / "state.bin")
    expected = json.loads((folder / "expected.json").read_text())
    assert decisions(restored, signal) == expected["state"] != expected["quantized"][0]
    assert [each.strength for each in restored.decide(signal)] == expected["strengths"]


def test_results():
    results = hdtorch.experiments.read_results(FOLDER)
    assert (
        results.table["accuracy"].tolist() == EXPECTED["results"] and "default" in results.summary
    )


def test_recorded_trials_and_their_session():
    folder = FOLDER / "session"
    trials = Recordings.from_files(folder)
    found = [(each.label, each.context, each.trial, len(each.signal)) for each in trials]
    assert found == [("rest", None, 1, 60), ("a, b", "up", 2, 30), ("a, b", "up", 2, 30)]
    assert (trials.rate, trials.channel_names) == (100, ("FCR", "ECR"))
    assert trials.layout.tolist() == [[1], [0]] and trials[2].accel.shape == (30, 3)
    state = Journal(folder).state
    assert state.plan.gestures == ["rest", "a, b"] and state.tests[0].attempts[0].completion == 1.5
    assert state.steps[0].assessment.confusion == [[5, 1, 0], [0, 6, 0]]
