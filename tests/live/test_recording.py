import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import hdtorch
from hdtorch import InputError, Recordings, live
from hdtorch.data.recordings import named_channels
from hdtorch.live import Band, Chunk
from hdtorch.live.contact import poor_channels
from hdtorch.live.cueing import Prompt, Take, checked_name
from hdtorch.live.trials import TrialFolder
from tests.live.scripted import Scripted, ramp
from tests.support import HDTORCH, real

SIMULATED = "--source", "simulate", "--source-option", "speed=20"
BRIEF = "--seconds", "0.5", "--rest-seconds", "0.2"


def test_train_reads_what_record_writes_with_no_options(call, tmp_path):
    folder, model = tmp_path / "new/hand", tmp_path / "model"
    record = "record", *SIMULATED, *BRIEF, "--gestures", "rest, open,close", "-o", folder
    assert "6 new trials" in call(*record, "--trials", 2)
    assert "0 new trials" in call(*record, "--trials", 2)
    assert "3 new trials" in call(*record, "--trials", 3)
    assert "3 new trials" in call(*record, "--trials", 1, "--context", "up", "--layout", "4x2")
    assert "12 recordings, labels close, open, rest" in call("train", folder, "-o", model)

    data = Recordings.from_files(folder)
    assert data.values("trial") == [1, 2, 3] and data.values("context") == ["up"]
    assert data.layout.shape == (8, 1) and data[0].accel.shape == (500, 3)
    assert Recordings.from_files(folder / "012_up_close_trial1.csv").layout.shape == (4, 2)
    assert hdtorch.HDClassifier().fit(data[:6]).score(data[6:9]) > 0.9
    # The simulator's own "open" is what was cued.
    assert hdtorch.load(model).score(hdtorch.simulate(positions=1).select(label="open")) > 0.9
    assert call("predict", model, folder / "002_open_trial1.csv", "--labels-only") == "open\n" * 6
    assert pd.read_csv(folder / "001_rest_trial1.csv", comment="#").shape == (500, 11)


@pytest.mark.slow
def test_a_kill_loses_at_most_the_trial_in_progress(call, tmp_path):
    record = "record", *SIMULATED, "--gestures", "rest,open", "-o", tmp_path
    with subprocess.Popen(
        [*HDTORCH, *record, "--trials", "50"], stderr=subprocess.PIPE, text=True
    ) as process:
        cues = iter(process.stderr.readline, "")
        assert any(line.startswith("[3/100] NOW: rest") for line in cues)
        process.kill()
    kept = len(Recordings.from_files(tmp_path))
    rounds = kept // 2 + 1
    assert kept >= 2 and f"{2 * rounds - kept} new trial" in call(*record, "--trials", rounds)
    assert {len(each.signal) for each in Recordings.from_files(tmp_path)} == {3000}


def ramps(stop, lost=None):
    """In chunks of 100, with ``lost[start]`` samples missing from the chunk at ``start``."""
    lost = lost or {}
    return [
        ramp(start + lost.get(start, 0), start + 100, lost=lost.get(start, 0))
        for start in range(0, stop, 100)
    ]


def recorded(folder, steps, gestures=("a",)):
    notes = []
    options = {"trials": 1, "seconds": 1, "rest_seconds": 0.5, "report": notes.append}
    live.record(Scripted(steps), gestures, folder, **options)
    spans = [(each.label, *each.signal[[0, -1], 0]) for each in Recordings.from_files(folder)]
    return spans, " ".join(notes)


@pytest.fixture
def patient(monkeypatch):
    """A script is faster than real time, and must not outrun a busy machine."""
    monkeypatch.setattr(live.recording, "_BACKLOG_SECONDS", 100)


def test_a_trial_starts_a_second_after_its_cue(tmp_path, patient):
    spans, _ = recorded(tmp_path, ramps(6000), ["a", "b"])
    assert spans == [("a", 1600, 2599), ("b", 4100, 5099)]


def test_a_short_gap_cuts_the_trial_and_a_long_one_has_it_cued_again(tmp_path, patient):
    spans, _ = recorded(tmp_path / "short", ramps(3000, {2100: 5}))
    assert spans == [("a", 1600, 2099), ("a", 2105, 2604)]
    spans, _ = recorded(tmp_path / "early", ramps(3000, {1900: 5}))
    assert spans == [("a", 1905, 2604)]
    spans, notes = recorded(tmp_path / "long", ramps(6000, dict.fromkeys([1700, 1800, 1900], 90)))
    assert spans == [("a", 3500, 4499)] and "cued again" in notes
    with pytest.raises(InputError, match="lost too many samples in 3 attempts"):
        recorded(tmp_path / "broken", ramps(12_000, dict.fromkeys(range(0, 12_000, 200), 1)))


def test_a_source_that_ends_leaves_its_trials(tmp_path, patient):
    with pytest.raises(InputError, match="ended after 1 trial, which are kept"):
        recorded(tmp_path, ramps(4000), ["a", "b"])
    assert len(Recordings.from_files(tmp_path)) == 1


def test_a_flat_channel_is_pointed_out_once(tmp_path, patient):
    noise = np.random.default_rng(0).normal(size=(60, 100, 2)) * [1, 0]
    _, notes = recorded(tmp_path, map(Chunk, noise), ["a", "b"])
    assert notes.count("channel 1: flat") == 1 and "channel 0" not in notes


AWKWARD = ["../up", "CON", "=cmd|'x'", "<b>", "a,b", "#1", "007", "7", "NA", "é" * 80, "%41", "."]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=20).filter(
    lambda text: text.isprintable() and text.strip()
)
FINITE = st.floats(allow_nan=False, allow_infinity=False, width=32)


@given(NAMES, st.none() | NAMES, NAMES, arrays(np.float32, (6, 2), elements=FINITE))
def test_any_names_and_samples_come_back_as_they_were(gesture, context, channel, samples):
    gesture = checked_name(gesture, "gesture")
    context = context and checked_name(context, "context")
    band = Band(2, 1111.111, channel_names=(f"x{channel}x", "=label"), units=("uV", "mV"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = TrialFolder(Path(scratch, "trials"), band, "lsl:a,=b\n")
        trial = folder.store(Take(Prompt(gesture, 2, context), samples, None, []))
        assert list(Path(scratch).rglob("*.*")) == [trial.path] == list(folder.path.iterdir())
        read = Recordings.from_files(folder.path)
        cells = trial.path.read_text(encoding="utf-8").replace("\n", ",").split(",")
        assert TrialFolder(folder.path, band, "x").find(Prompt(gesture, 2, context)) == trial
    assert (read[0].label, read[0].context, read[0].trial) == (gesture, context, 2)
    assert np.array_equal(read[0].signal, samples) and read.rate == band.rate
    assert named_channels(read)[:2] == (band.channel_names, band.units)
    assert not any(cell.startswith(("=", "@", "+")) for cell in cells)


def test_a_layout_that_is_given_later_holds_for_the_folder(tmp_path):
    for trial, layout in enumerate([None, [[1], [0]]]):
        take = Take(Prompt("a", trial), ramp(0, 50).samples, None, [])
        TrialFolder(tmp_path, Band(2, 100, layout=layout), "x").store(take)
    assert Recordings.from_files(tmp_path).layout.tolist() == [[1], [0]]


def test_a_replay_stands_in_for_gestures_that_it_does_not_have(tmp_path):
    numbers = np.repeat([0, 1, 2], 4000)
    signal = np.random.default_rng(0).normal(size=12_000) * np.array([10, 1, 100])[numbers]
    np.savetxt(tmp_path / "x.csv", np.c_[signal, numbers], "%g", ",", header="EMG,label")
    source = live.make_source(f"replay:{tmp_path / 'x.csv'}", rate=500, speed=40)
    live.record(source, ["rest", "a", "b"], tmp_path / "new", trials=1, seconds=1)
    levels = [each.signal.std() for each in Recordings.from_files(tmp_path / "new")]
    assert levels == pytest.approx([1, 10, 100], rel=0.2)


def test_names_that_differ_only_in_case_get_files_of_their_own(tmp_path):
    folder = TrialFolder(tmp_path, Band(2, 100), "x")
    for name in ("open", "Open", "open!"):
        folder.store(Take(Prompt(name, 1), ramp(0, 50).samples, None, []))
    assert len({path.name.casefold() for path in tmp_path.iterdir()}) == 3


@pytest.mark.parametrize(
    ("band", "source", "message"),
    [
        (Band(3, 100), "x", "has 2 channels at 100 Hz, and x has 3"),
        (Band(2, 200), "x", "choose another folder"),
        (Band(2, 100), "simulate", "would mix simulated and real"),
    ],
)
def test_a_folder_takes_no_other_band(tmp_path, band, source, message):
    take = Take(Prompt("a", 1), ramp(0, 50).samples, None, [])
    TrialFolder(tmp_path, Band(2, 100), "x").store(take)
    with pytest.raises(InputError, match=message):
        TrialFolder(tmp_path, band, source)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--gestures", "a,b,A"], "'a' is listed twice"),
        (["--gestures", "a,?"], "stands for a rejected window"),
        (["--gestures", "a,,b"], "printable characters"),
        (["--gestures", "a\x1b[2J"], "printable characters"),
        (["--seconds", "0.1"], "between 0.5 and 60"),
        (["--seconds", "nan"], "between 0.5 and 60"),
        (["--layout", "3x3"], "a layout lists channels from 0 to 7"),
        (["-o", "mine"], "mine.csv was not recorded by hdtorch"),
        (["-o", "mine/mine.csv"], "is a file"),
        (["-o", "mine/mine.csv/below"], "cannot write in"),
    ],
)
def test_a_mistake_is_refused_before_any_cue(call, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    Path("mine/mine.csv").write_text("1,2\n")
    said = call("record", *SIMULATED, "--gestures", "a", "-o", "new", *arguments, status=2)
    assert message in said and "Relax" not in said and not Path("new").exists()


def test_poor_channels_are_found_in_a_real_recording_and_sound_ones_are_not():
    both = real("armband_3dc", subject=(1, 2), context="train", trial=0)
    data = both.select(subject=2)
    rest, times = data.select(label=0)[0].signal[:4000], np.arange(8000) / 1000
    uses = [np.concatenate([rest, each.signal[:4000]]) for each in data]
    assert [poor_channels(use, 1000) for use in uses] == [{}] * len(data)

    # This participant's second electrode swings forty times as much as the others, with hum.
    other = both.select(subject=1, label=0)[0]
    assert poor_channels(other.signal, 1000) == {1: "mains hum"}

    signal, level = uses[4], uses[4][4000:].std()
    signal[5000:, 1] = 3
    signal[:, 3] += np.random.default_rng(0).normal(0, 3 * level, 8000)
    signal[:, 5] += 20 * level * np.sin(2 * np.pi * 60 * times)
    signal[:, 7] = signal[:, 7].clip(None, np.quantile(signal[6000:, 7], 0.8))
    assert poor_channels(signal, 1000) == {1: "flat", 3: "noisy", 5: "mains hum", 7: "clipped"}


class Paced(live.Source):
    """It keeps real time, at another rate than it may state."""

    def __init__(self, stated, true):
        self.stated, self.true, self.made = stated, true, 0

    def open(self):
        self.began = time.monotonic()
        return Band(2, self.stated)

    def read(self):
        count = int((time.monotonic() - self.began) * self.true) // 10 * 10 - self.made
        self.made += count
        return [Chunk(np.random.default_rng(self.made).normal(size=(count, 2)))]

    def close(self):
        pass


@pytest.mark.parametrize(("true", "is_stored"), [(700, False), (2000, False), (1000, True)])
def test_no_trial_is_stored_at_a_rate_that_its_samples_contradict(true, is_stored, tmp_path):
    def recording():
        return live.record(
            Paced(1000, true), ["fist"], tmp_path, trials=1, seconds=0.5, rest_seconds=0
        )

    if is_stored:
        assert len(recording()) == 1
    else:
        with pytest.raises(InputError, match="and not 1000") as refusal:
            recording()
        assert float(str(refusal.value).split("--rate ")[1]) == pytest.approx(true, rel=0.05)
        assert list(tmp_path.glob("*.csv")) == []


def test_a_users_source_may_hand_out_stored_samples_as_it_is_read(tmp_path):
    noise = np.random.default_rng(0).normal(size=(400, 12, 2))
    source = Scripted(list(map(Chunk, noise)))
    assert live.record(source, ["fist"], tmp_path, trials=1, seconds=1, rest_seconds=1)
