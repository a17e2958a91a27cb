"""Silence means stop, and nothing is late without a word."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import hdtorch
from hdtorch import InputError, live
from hdtorch.live import Band, Chunk, Source
from hdtorch.live.locking import locked
from tests.live.scripted import Scripted
from tests.support import HDTORCH, ROOT, require

STORED = ROOT / "tests/formats/3/default.safetensors"


class Ceasing(Source):
    """It gives its chunks, and then does ``afterwards`` at each read."""

    name = "ceasing"

    def __init__(self, chunks, afterwards):
        self.chunks, self.afterwards = chunks, afterwards

    def open(self):
        return Band(8, 1000)

    def read(self):
        if not self.chunks:
            return self.afterwards()
        chunks, self.chunks = self.chunks, []
        return chunks

    def close(self):
        pass


def unplugged():
    raise OSError("it was unplugged")


@pytest.mark.parametrize(
    "afterwards",
    [
        list,
        unplugged,
        lambda: [Chunk(np.full((5, 8), np.nan))],
        lambda: [Chunk(np.ones((5, 8)), lost=1)],
    ],
    ids=["silent", "unplugged", "NaN", "all gaps"],
)
def test_a_stop_follows_the_last_gesture(afterwards, model, simulated):
    source, began = Ceasing([Chunk(simulated[3].signal[:420])], afterwards), time.time()
    decisions = live.predict(model, source, report=lambda _: None)
    *gestures, (_, stop) = (next(decisions) for _ in range(5))
    decisions.close()
    assert [each.label for _, each in gestures] == ["fist"] * 4
    assert (stop.label, stop.reason, stop.strength) == (None, "no signal", 0)
    assert began < gestures[-1][1].time < stop.time - 0.24


def test_a_slow_reader_is_told_so_and_gets_no_stop(model, simulated):
    chunks = [Chunk(each) for each in np.array_split(simulated[3].signal, 40)]
    source, notes = Scripted([chunks], Band(8, 1000)), []
    for _, decision in live.predict(model, source, report=notes.append):
        assert decision.label == "fist"
        time.sleep(0.05)
    assert sum("s late" in note for note in notes) in (1, 2)


@pytest.mark.parametrize("ending", [KeyboardInterrupt, EOFError, InputError("it is garbled")])
def test_the_command_ends_with_a_stop(ending, capsys, model, simulated, tmp_path, monkeypatch):
    def end():
        raise ending

    source = Ceasing([Chunk(simulated[3].signal[:420])], end)
    monkeypatch.setattr("hdtorch.cli.options.SourceOptions.make", lambda *_: source)
    model.save(tmp_path / "model")
    command = ["predict", str(tmp_path / "model"), "--source", "x", "--reasons", "--changes-only"]
    with pytest.raises(SystemExit):
        hdtorch.cli.main(command)
    header, first, last = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert header[-2:] == ["reason", "time"] and abs(float(last[-1]) - time.time()) < 60
    assert (first[1], first[-2], last[1], last[-2]) == ("fist", "", "?", "stopped")


def test_a_reader_that_falls_behind_is_mentioned_and_ctrl_c_stops():
    require(sys.platform != "win32", "a pipe that tells how much it holds")
    command = [*HDTORCH, "predict", STORED, "--json", "--source", "simulate"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        while "s behind" not in (note := process.stderr.readline()):
            assert note
        process.send_signal(signal.SIGINT)
        *_, before, last = map(json.loads, process.communicate(timeout=30)[0].splitlines())
    assert before["label"] is not None and before["time"] <= last["time"] < time.time()
    assert (last["label"], last["reason"]) == (None, "stopped")


def test_a_trial_that_is_flat_on_every_channel_is_not_kept(tmp_path):
    source, notes = Scripted([Chunk(np.full((100, 2), 7))] * 99), []
    with pytest.raises(InputError, match="flat on every channel in 3 attempts"):
        timing = {"seconds": 0.5, "rest_seconds": 0}
        live.record(source, ["fist"], tmp_path / "new/hand", report=notes.append, **timing)
    assert sum("cued again" in note for note in notes) == 2 and not any(tmp_path.iterdir())


def test_a_folder_serves_one_process_at_a_time(tmp_path):
    with locked(tmp_path):
        for use in (live.record, lambda source, _, folder: live.serve(None, source, folder)):
            with pytest.raises(InputError, match="another hdtorch is using"):
                use("simulate", ["rest"], tmp_path)
    quick = live.make_source("simulate", speed=50)
    assert len(live.record(quick, ["rest"], tmp_path, trials=1, seconds=0.5)) == 1
