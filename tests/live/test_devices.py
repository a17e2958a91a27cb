"""The real libraries, with no device: a pseudo-terminal, BrainFlow's own boards, an LSL outlet."""

import os
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from hdtorch import InputError, Recordings
from hdtorch.live import make_source
from hdtorch.live.feed import Feed
from hdtorch.live.sources import serial_port
from tests.data.test_more_vendors import MORE
from tests.data.test_text import ESP32
from tests.live.isolation import isolated
from tests.live.scripted import gaps_of, samples_of, take, wait_until
from tests.support import ROOT, real, require, require_module, run

EMG = np.random.default_rng(0).integers(0, 1024, (400, 3))


@contextmanager
def arduino(link, text, greeting=b"7,12\r\n"):
    """A port that prints once it is opened, in bursts that end within lines."""
    require(sys.platform != "win32", "a pseudo-terminal")
    require_module("serial")
    import termios

    ours, theirs = os.openpty()
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(theirs))

    def is_open():
        return not termios.tcgetattr(theirs)[3] & termios.ECHO

    def write():
        with suppress(OSError, termios.error):
            wait_until(is_open)
            time.sleep(0.1)  # pyserial empties the port as it opens it.
            content = greeting + text
            for at in range(0, len(content), 97):
                os.write(ours, content[at : at + 97])
                time.sleep(0.001)

    threading.Thread(target=write, daemon=True).start()
    try:
        yield f"serial:{link}"
    finally:
        link.unlink()  # Another test may get the same terminal next.
        os.close(ours)
        os.close(theirs)


def lines(rows, form="{},{},{}\r\n"):
    return [form.format(*row).encode() for row in rows]


@pytest.mark.parametrize(
    ("form", "greeting", "names"),
    [
        ("{},{},{}\r\n", b"7,12,900\r\n", ()),
        ("{}\t{}\t{}\n\n", b"\xff\x00\xfe\n", ()),
        ("{} {} {}\r", b"Starting\r", ()),
        ("{},{},{}\n", b"FCR,ECR,FDS\n", ("FCR", "ECR", "FDS")),
        pytest.param("{},{},{}\n", ESP32.encode(), (), id="boot"),
        pytest.param("{},{},{}\n", ESP32.encode() + b"a,b,c\n", ("a", "b", "c"), id="boot, names"),
        ("{},{},{}\n", b"rl\0l\x9c,\x9e|,\x8c\n\xe0\x0c,b,\x8c\n", ()),
        ("a:{} b:{} c:{}\r\n", b"b:3 c:4\r\n", ("a", "b", "c")),
    ],
)
def test_a_serial_ports_lines_are_its_samples(tmp_path, form, greeting, names):
    with (
        arduino(tmp_path / "port", b"".join(lines(EMG, form)), greeting) as name,
        Feed(make_source(name, rate=500), print) as feed,
    ):
        stretches = take(feed, len(EMG))
    assert np.array_equal(samples_of(stretches), EMG) and gaps_of(stretches) == {}
    assert (feed.band.channel_names, feed.band.rate) == (names, 500)


@pytest.mark.parametrize("has_counter", [False, True])
def test_garbled_lines_are_lost_samples_and_count_once(tmp_path, has_counter):
    text, greeting = lines(EMG), b"a,b,c\n"
    if has_counter:
        counted = np.column_stack([np.arange(len(EMG)) % 256, EMG])
        text, greeting = lines(counted, "{},{},{},{}\n"), b"counter,a,b,c\n"
    text[100], text[200], text[201] = b"5,\xf3\x00\n", b"1,2,3,4,5,6\n", b"12\n"
    text[300] = b"4044,1,2,3\n" if has_counter else b"1,2\n"
    with (
        arduino(tmp_path / "port", b"".join(text), greeting) as name,
        Feed(make_source(name, rate=500), print) as feed,
    ):
        stretches = take(feed, len(EMG) - 4)
    assert gaps_of(stretches) == {101: 1, 202: 2, 301: 1}
    assert np.array_equal(samples_of(stretches), np.delete(EMG, [100, 200, 201, 300], axis=0))


def test_a_port_that_is_unplugged_comes_back(tmp_path):
    notes, text = [], b"".join(lines(EMG))
    feed = Feed(make_source(f"serial:{tmp_path / 'port'}", rate=500), notes.append)
    with arduino(tmp_path / "port", text):
        take(feed.__enter__(), len(EMG))
    wait_until(lambda: feed.trouble)
    with arduino(tmp_path / "port", text):
        stretches = take(feed, len(EMG))
        feed.__exit__()
    assert stretches[0].lost > 0 and np.array_equal(samples_of(stretches), EMG)
    assert "went away" in notes[0] and "is back" in notes[1]


def test_a_ports_rate_comes_from_its_clock_after_any_greeting(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "_MEASURING_SECONDS", 0.5)
    text = lines(np.column_stack([20 * np.arange(-1, 399).clip(0), EMG]), "{},{},{},{}\n")
    greeting = b"ets Jun  8 2016 00:22:57\nrst:0x1 (RESET),boot:0x13\nready\nmillis,a,b,c\n"
    with (
        arduino(tmp_path / "port", b"".join(text), greeting) as name,
        Feed(make_source(name), print) as feed,
    ):
        assert (feed.band.channels, feed.band.rate) == (3, 50)


def test_an_envelope_that_rises_at_first_is_no_index(tmp_path):
    rows = np.column_stack([4 * np.arange(len(EMG)), (EMG[:, :2] % 9 + 1).cumsum(0)])
    with (
        arduino(tmp_path / "port", b"".join(lines(rows))) as name,
        Feed(make_source(name, rate=250), print) as feed,
    ):
        assert np.array_equal(samples_of(take(feed, len(rows))), rows[:, 1:])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (b"\xf0\x81\n\x00\xe1" * 200, {"rate": 500}, "no lines of numbers at 115200 baud"),
        (b"".join(lines(EMG)), {}, r"prints about \d+ lines a second; give rate"),
    ],
    ids=["baud", "rate"],
)
def test_a_port_that_cannot_be_used_says_why(tmp_path, monkeypatch, text, options, message):
    monkeypatch.setattr(serial_port, "_MEASURING_SECONDS", 0.1)
    monkeypatch.setattr(serial_port, "_PATIENCE_SECONDS", 1)
    with arduino(tmp_path / "port", text) as name, pytest.raises(InputError, match=message):
        Feed(make_source(name, **options), print).__enter__()
    with pytest.raises(InputError, match="the serial ports are"):
        Feed(make_source(name, **options), print).__enter__()


def test_brainflows_synthetic_board_describes_itself():
    require_module("brainflow")
    with Feed(make_source("brainflow:synthetic", emg_columns=[3, 1]), print) as feed:
        stretches = take(feed, 300)  # Its counter wraps after 256.
    assert str(feed.band) == "2 channels at 250 Hz" and feed.band.has_accel
    assert (feed.band.channel_names, feed.band.units) == (
        ("EXG Channel 2", "EXG Channel 0"),
        ("uV", "uV"),
    )
    assert gaps_of(stretches) == {} and samples_of(stretches).std(0).min() > 1


def test_a_boards_rate_is_asked_after_its_commands_and_the_users_wins(monkeypatch):
    require_module("brainflow")
    notes, shim = [], make_source("brainflow:synthetic")._shim.BoardShim
    with Feed(make_source("brainflow:synthetic", rate=1000), notes.append) as feed:
        assert feed.band.rate == 1000 and "states 250 Hz" in str(notes)
    sent = []
    monkeypatch.setattr(shim, "config_board", lambda _, command: sent.append(command))
    monkeypatch.setattr(shim, "get_board_sampling_rate", lambda _: 2000 if sent else 250)
    with Feed(make_source("brainflow:synthetic", commands="~3"), print) as feed:
        assert feed.band.rate == 2000


@pytest.mark.parametrize("board", ["ganglion", "gforce_dual"])
def test_a_boards_own_way_of_counting_loses_nothing(board, tmp_path):
    require_module("brainflow")
    require(MORE.exists(), MORE)
    numbers, notes = np.arange(640), []
    rows = np.column_stack(
        [numbers + numbers // 32, np.tile(EMG[:320, :2], (2, 1)), numbers, 0 * numbers]
    )
    if board == "ganglion":
        rows = np.loadtxt(MORE / "ganglion_firmware2.csv")[:640]
    rows = rows.astype(float)
    rows[:, -2] = 1.7e9 + numbers / 2500
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", "\t")
    source = make_source("brainflow:playback", file=str(tmp_path / "a.csv"), master_board=board)
    with Feed(source, notes.append) as feed:
        assert gaps_of(take(feed, 640)) == {}
    assert ("unit is not known" in str(notes)) == (not feed.band.units) == (board != "ganglion")


def test_brainflows_playback_board_gives_what_the_file_holds(tmp_path):
    require_module("brainflow")
    rows, numbers = np.zeros((300, 24)), np.arange(300)
    rows[:, 0], rows[:, 22] = numbers % 256, 1.7e9 + numbers / 2500
    rows[:, 1:9] = real("electrode_shift", subject=0)[0].signal[:300]
    rows[::10, 9:12] = 1 + numbers[::10, None]
    np.savetxt(tmp_path / "cyton.csv", np.delete(rows, range(100, 107), 0), "%.6f", "\t")
    options = {"file": str(tmp_path / "cyton.csv"), "master_board": "cyton"}
    with Feed(make_source("brainflow:playback", **options), print) as feed:
        stretches = take(feed, 293)
    read = Recordings.from_files(tmp_path / "cyton.csv", gaps="ignore")
    assert np.array_equal(samples_of(stretches), read[0].signal) and gaps_of(stretches) == {107: 7}
    assert np.array_equal(np.concatenate([each.accel for each in stretches]), read[0].accel)
    assert feed.band.channel_names == read.channel_names


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("brainflow:cyten", {}, "did you mean 'cyton'"),
        ("brainflow:playback", {}, "needs master_board"),
        ("brainflow:playback", {"master_board": 0, "file": "none"}, "BrainFlow says"),
    ],
)
def test_a_board_that_cannot_be_used_says_why(name, options, message):
    require_module("brainflow")
    with pytest.raises(InputError, match=message):
        Feed(make_source(name, **options), print).__enter__()


@pytest.mark.slow
def test_lsl_with_real_outlets_and_inlets(tmp_path):
    checks = "-m", "pytest", "-q", "--noconftest", "-p", "no:cacheprovider"
    done = run(*isolated(tmp_path), sys.executable, *checks, "tests/live/lsl_checks.py", cwd=ROOT)
    assert "4 passed" in done.stdout
