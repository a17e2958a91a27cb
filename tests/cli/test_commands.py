import io
import json
import subprocess
import sys

import numpy as np
import pytest

import hdtorch
from tests.support import HDTORCH, data_path, require_tools, run

FILES = ["--pattern", "{context}_{label}_{trial}.csv", "--rate", "1000"]


@pytest.fixture
def folder(simulated, tmp_path, monkeypatch, call):
    """The working directory, with recordings in ``data`` and a model ``m``."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    for each in simulated:
        np.savetxt(f"data/{each.context}_{each.label}_{each.trial}.csv", each.signal, "%d", ",")
    call("train", "data", *FILES, "--where", "context=down", "--set", "dim=512", "-o", "m")
    return tmp_path


def test_the_main_job_on_real_recordings(call, tmp_path):
    def data(context):
        return (
            data_path("flexemg2018"),
            "--dataset",
            "flexemg2018",
            "--where",
            "subject=1",
            "--where",
            f"context={context}",
        )

    def accuracy():
        return json.loads(call("evaluate", model, *data("Session3Test"), "--json"))["accuracy"]

    model = tmp_path / "m.safetensors"
    call("train", *data("Session1Train"), "--preset", "moin2021", "-o", model)
    before = accuracy()
    call("update", model, *data("Session3Train"), "-o", model)
    assert before < 0.6 and accuracy() > 0.75
    assert "after" in call("export", model, "--data", *data("Session3Test"), "-o", tmp_path / "c")
    assert "Session1Train, Session3Train" in call("inspect", model)


def test_predict_takes_a_context_that_was_pooled_and_refuses_a_typo(folder, call):
    call("train", "data", *FILES, "--set", "dim=64", "-o", "m")
    command = "predict", "m", "data/up_fist_1.csv"
    assert call(*command, "--context", "forward") == call(*command)
    assert "did you mean 'forward'" in call(*command, "--context", "forwrad", status=2)


def test_evaluate_inspect_and_align(folder, call):
    printed = call(
        "evaluate", "m", "data", *FILES, "--where", "context=down", "--plot", "c.png", "--quantized"
    )
    assert "on 192 windows" in printed and "precision" in printed
    facts = json.loads(call("inspect", "data", *FILES, "--json", "--plot", "s.svg"))
    assert facts["channels"] == 8 and facts["trials"]["up"]["fist"] == 3
    assert (folder / "c.png").read_bytes()[1:4] == b"PNG" and "<svg" in (
        folder / "s.svg"
    ).read_text()
    assert "0.0 degrees" in call(
        "align", "m", "data", *FILES, "--where", "context=down", "--layout", "ring", "-o", "m"
    )


def test_adapt_and_its_undoing(folder, call):
    turned = hdtorch.simulate(gestures=4, positions=1, seconds=1, rotation=90)
    np.savetxt("use.csv", np.vstack([each.signal for each in turned]), delimiter=",")
    printed = call("adapt", "m", "use.csv", "--rate", "1000", "--layout", "ring", "-o", "adapted")
    assert "turned by 90.0 degrees" in printed and hdtorch.load("adapted").score(turned) > 0.9
    assert json.loads(call("inspect", "adapted", "--json"))["rest"] == "rest"
    call("adapt", "adapted", "--undo", "-o", "adapted")
    assert hdtorch.load("adapted")(turned).equal(hdtorch.load("m")(turned))
    assert "takes no data" in call("adapt", "m", "use.csv", "--undo", "-o", "m", status=2)


def test_predict_adds_strength_and_faults_only_if_asked(folder, call):
    np.savetxt("flat.csv", np.zeros((250, 8)), delimiter=",")
    header, row = call("predict", "m", "flat.csv", "--details", "--set", "steady=true").splitlines()
    assert header == call("predict", "m", "flat.csv").splitlines()[0] + ",strength,faults"
    assert row.startswith("0.250,?,") and ",0.000,0 flat; 1 flat" in row


@pytest.mark.parametrize("preset", ["default", "fur"])
def test_a_file_a_pipe_and_the_c_program_agree(folder, call, preset, monkeypatch):
    require_tools("make", "cc")
    call("train", "data", *FILES, "--preset", preset, "-o", "m")
    text = "".join(path.read_text() for path in sorted(folder.glob("data/up_*_1.csv")))
    (folder / "all.csv").write_text(text)
    labels = call("predict", "m", "all.csv", "--quantized", "--labels-only")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert call("predict", "m", "-") == call("predict", "m", "all.csv")
    call("export", "m", "-o", "c")
    run("make", "predict", cwd="c")
    assert run("c/predict", input=text).stdout == labels and len(set(labels.split())) == 4


def test_a_live_stream_answers_before_it_ends(folder):
    rows = (folder / "data/down_fist_1.csv").read_text().splitlines(keepends=True)
    command = ["timeout", "120", *HDTORCH, "predict", "m", "-", "--labels-only"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        for part in (rows[:250], rows[250:300]):
            process.stdin.write("".join(part))
            process.stdin.flush()
            assert process.stdout.readline() == "fist\n"


def test_restore_reads_a_devices_dump(folder, call):
    require_tools("make", "cc")
    call("export", "m", "--spare-classes", "1", "-o", "c")
    run("make", "replay", cwd="c")
    run("./replay", "extras/golden.txt", "../dump", cwd="c")
    call("restore", "m", "dump", "--new-label", "wave", "-o", "learned")
    assert hdtorch.load("learned").labels[-1] == "wave"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["train", "nowhere", "-o", "m"], "nowhere does not exist"),
        (["train", "data", "-o", "m"], "--rate"),
        (["train", "data", *FILES, "--set", "dimm=3", "-o", "m"], "did you mean 'dim'"),
        (["train", "data", *FILES, "--where", "context=x", "-o", "m"], "down, forward, up"),
        (["train", "data", *FILES, "--preset", "lda", "-o", "m"], "no model file"),
        (["update", "m", "data", *FILES[:2], "--rate", "200", "-o", "m"], "trained at 1000 Hz"),
        (["update", "m", "data", *FILES, "--emg-columns", "0-3", "-o", "m"], "4 channels"),
        (["align", "m", "data", *FILES, "-o", "m"], "--layout ring"),
        (["predict", "data/up_fist_1.csv", "m"], "no hdtorch model"),
        (["predict", "m", "missing.csv"], "missing.csv"),
        (["export", "m", "--target", "vhdl", "-o", "out"], "unknown target"),
        (["export", "m", "--max-ram", "1K", "-o", "out"], "smaller dim"),
        (["evaluate", "m", "data", *FILES, "--device", "tpu"], "unknown device"),
        (["run", "acuracy", "-o", "out"], "did you mean 'accuracy'"),
        (["run", "accuracy", "--data", "data", "-o", "out"], "--pattern"),
    ],
)
def test_a_mistake_gives_one_line_and_changes_nothing(folder, call, arguments, cause):
    before = (folder / "m").read_bytes()
    message = call(*arguments, status=2)
    assert cause in message and message.count("\n") == 1
    assert (folder / "m").read_bytes() == before and not (folder / "out").exists()


def test_help_imports_no_torch():
    done = run(sys.executable, "-X", "importtime", "-m", "hdtorch", "--help")
    assert "train" in done.stdout and " torch" not in done.stderr and " numpy" not in done.stderr


def test_the_demo_tells_its_story(call, tmp_path):
    require_tools("make", "cc")
    story = call("demo", "-o", tmp_path)
    trained, lost, recovered, kept, turned, adapted = (
        float(word)
        for word, unit in zip(story.split(), story.split()[1:], strict=False)
        if unit[0] == "%"
    )
    assert max(lost, turned) + 15 < min(trained, recovered, kept, adapted)
    assert "356 of 356 decisions equal" in story and "Simulated" in story
