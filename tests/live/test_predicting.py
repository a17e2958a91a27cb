import json
import subprocess
from itertools import islice
from statistics import mode

import numpy as np
import pytest

import hdtorch
from hdtorch import InputError, live
from hdtorch.catalog import create
from hdtorch.live import Band, Chunk
from tests.live.scripted import Scripted
from tests.support import HDTORCH, ROOT, real

FAST = "--source-option", "speed=100"


@pytest.mark.parametrize(
    ("preset", "flags"),
    [
        ("default", ["--details", "--set", "steady=true"]),
        ("precise", ["--json", "--quantized"]),
        ("fur", ["--labels-only"]),
    ],
)
def test_a_replayed_file_gives_exactly_what_predict_gives(call, tmp_path, preset, flags):
    data = real("electrode_shift", subject=0).select(context="training")
    small = {"generations": 20} if preset == "fur" else {}
    create(preset, **small).fit(data.select(trial=0)).save(tmp_path / "model")
    signal = np.concatenate([each.signal for each in data.select(trial=1)])
    table = np.column_stack([np.arange(len(signal)) / 200, signal])
    table[1234:, 0] += 7
    file = tmp_path / "use.csv"
    np.savetxt(file, table, "%.3f", ",", header="time,a,b,c,d,e,f,g,h", comments="")

    common = "predict", tmp_path / "model", *flags, "--read", "gaps=split"
    expected = call(*common, file)
    assert call(*common, "--source", f"replay:{file}", *FAST) == expected
    assert len(expected.splitlines()) > 30 and len(set(expected.splitlines())) > 2


def test_json_lines_hold_the_decisions(call, model, simulated, tmp_path):
    signal = simulated[3].signal.copy()
    signal[:, 2] = 2000
    model.save(tmp_path / "model")
    np.save(tmp_path / "trial.npy", signal)
    printed = call("predict", tmp_path / "model", tmp_path / "trial.npy", "--json").splitlines()
    last = model.decide(signal)[-1]
    assert json.loads(printed[-1]) == {
        "seconds": 1.0,
        **last._asdict(),
        "confidence": pytest.approx(last.confidence, abs=1e-3),
        "strength": pytest.approx(last.strength, abs=1e-3),
        "faults": {"2": "flat"},
        "reason": None,
    }


def test_lost_samples_restart_the_window_and_take_their_time(model, simulated):
    before, after = simulated[3].signal[:420], simulated[6].signal[:330]
    source = Scripted([Chunk(before), Chunk(after, lost=80)], Band(8, 1000))
    times, decisions = zip(*live.predict(model, source), strict=True)
    assert list(decisions) == model.decide(before) + model.decide(after)
    assert times == pytest.approx([0.25, 0.3, 0.35, 0.4, 0.75, 0.8])


@pytest.mark.parametrize(
    ("band", "message"),
    [
        (Band(9, 1000), "has 9 channels at 1000 Hz, and the model 8 channels; choose with"),
        (Band(8, 500), "is at 500 Hz, and the model at 1000 Hz"),
        (Band(8, 1000), "shorter than one window"),
    ],
)
def test_a_source_is_checked_against_the_model(model, band, message):
    with pytest.raises(InputError, match=message):
        list(live.predict(model, Scripted([], band)))


def test_a_model_that_needs_an_accelerometer_gets_the_sources(simulated):
    model = hdtorch.HDClassifier(dim=512, context="accelerometer").fit(simulated)
    with pytest.raises(InputError, match="scripted has none"):
        next(live.predict(model, Scripted([], Band(8, 1000))))
    decisions = live.predict(model, live.make_source("simulate", speed=50))
    labels = [decision.label for _, decision in islice(decisions, 115)]
    assert (mode(labels[:55]), mode(labels[60:])) == ("rest", "fist")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a FILE or --source"),
        (["x.csv", "--source", "simulate"], "either a FILE or --source"),
        (["x.csv", *FAST], "--source-option goes with --source"),
        (["x.csv", "--json", "--labels-only"], "either --json or --labels-only"),
        (["--source", "replay:none.csv"], "none.csv does not exist"),
    ],
)
def test_mistakes_in_the_command(call, arguments, message):
    model = ROOT / "tests/formats/3/default.safetensors"
    assert message in call("predict", model, *arguments, status=2)


def test_each_line_comes_at_once_and_a_kill_ends_it_quietly():
    command = [*HDTORCH, "predict", ROOT / "tests/formats/3/default.safetensors", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--source", "simulate"], **pipes) as process:
        first = json.loads(process.stdout.readline())
        process.terminate()
        rest, notes = process.communicate(timeout=30)
    assert first["seconds"] == 0.25 and len(rest.splitlines()) < 40
    assert process.returncode == 0 and "simulated" in notes and "Traceback" not in notes
