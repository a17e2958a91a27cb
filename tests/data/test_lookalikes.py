"""Files that resemble something else, and must not be taken for it."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from hdtorch import InputError, Recordings
from hdtorch.data.readers.live import PipedText
from hdtorch.data.readers.options import ReadOptions
from tests.data.test_columns import EMG, RANDOM, ROWS, read
from tests.support import require_module

TIME, LABELS = ROWS / 1000, ROWS // 1000


def noise(channels, scale=30):
    return RANDOM.normal(0, scale, (len(ROWS), channels)).round()


@pytest.mark.parametrize(
    "names",
    [
        ["Temp_L", "Temp_R", "Gastroc (MT)", "1st ID"],
        ["T1", "T2", "Magnus", "B1"],
        ["x", "y", "z"],
    ],
)
def test_muscles_with_names_like_other_sensors_are_kept(names, tmp_path):
    assert read(tmp_path, [EMG[:, : len(names)]], header=names).channel_names == tuple(names)


@pytest.mark.parametrize("columns", [[noise(8)], [ROWS, noise(12)]], ids=["uncounted", "ganglion"])
def test_a_table_that_ends_in_a_unix_time_and_a_label_is_not_brainflows(columns, tmp_path):
    table = np.column_stack([*columns, 1.7e9 + TIME, LABELS])
    np.savetxt(tmp_path / "a.tsv", table, "%.6f", "\t")
    data = Recordings.from_files(tmp_path, rate=1000, label_column=-1)
    assert data.channels == columns[-1].shape[1]


def test_a_line_with_the_frequency_does_not_make_a_file_noraxons(tmp_path):
    header = "Frequency,1000\ntime,a (uV),b (uV),c (uV),d (mV)"
    np.savetxt(tmp_path / "a.csv", np.c_[TIME, EMG], "%g", ",", header=header, comments="")
    assert Recordings.from_files(tmp_path).channels == 4


def test_a_railed_electrode_is_no_label_and_a_grid_no_row_of_a_myo(tmp_path):
    railed = np.where((ROWS > 100) & (ROWS < 130), 1000, 1023)
    assert read(tmp_path, [EMG, railed]).channels == 5
    assert read(tmp_path, [noise(32, 300), 0 * ROWS]).channels == 33


def test_a_dead_electrode_among_the_others_is_no_label(tmp_path):
    for level in (0, 1):
        data = read(tmp_path, [EMG[:, :2], 0 * ROWS + level, EMG[:, 2:]], f"{level}.csv")
    assert data.channels == 5


@pytest.mark.parametrize(
    ("time", "kept"),
    [
        (TIME, ROWS // 4 % 8 != 2),
        (4 * TIME, ROWS % 20 != 7),
        (TIME + RANDOM.normal(0, 6e-5, len(ROWS)), abs(ROWS - 900) > 10),
    ],
    ids=["packets", "samples", "with jitter"],
)
def test_losses_on_a_clock_that_never_catches_up_are_gaps(time, kept, tmp_path):
    columns, options = [time[kept], EMG[kept]], {"header": ["time", *"abcd"], "rate": None}
    with pytest.raises(InputError, match=f"about {np.sum(~kept)} samples lost"):
        read(tmp_path, columns, **options)
    assert read(tmp_path, columns, gaps="ignore", **options).rate == round(1999 / np.ptp(time))


def test_rounded_times_are_neither_gaps_nor_bursts(tmp_path):
    for rate in (900, 1960):
        found = read(tmp_path, [(ROWS / rate).round(3), EMG], header=["time", *"abcd"], rate=None)
        assert found.rate == pytest.approx(rate, rel=1e-3)


def test_a_clock_that_is_overruled_is_mentioned(tmp_path):
    paused = [ROWS, TIME + 30 * LABELS, EMG]
    data = read(tmp_path, paused, header=["sample_index", "time", *"abcd"])
    assert len(data) == 1 and "to cut there, give time_column=1" in str(data.notes)
    header = "# IMU sample rate: 100 Hz\ntime,a,b,c,d"
    np.savetxt(tmp_path / "a.csv", np.c_[TIME, EMG], "%g", ",", header=header, comments="")
    with pytest.raises(InputError, match="states 100 Hz, but its clock gives 1000 Hz"):
        Recordings.from_files(tmp_path)
    assert Recordings.from_files(tmp_path, rate=1000).rate == 1000


@pytest.mark.parametrize("at", range(48, 52))
def test_a_live_gap_is_found_wherever_a_block_ends(at):
    table = pd.DataFrame(np.c_[TIME + 0.1 * (at <= ROWS), EMG], columns=["time", *"abcd"])
    live = PipedText(io.BytesIO(table.to_csv(index=False).encode()), ReadOptions(), 50, 4)
    assert sum(piece.lost > 0 for piece in live) == 1 and live.clock_rate == 1000


def test_the_rate_is_the_emgs_own(tmp_path):
    content = {"emg": {"data": EMG.tolist(), "fs": 2000}, "imu": {"xyz": EMG.tolist(), "fs": 100}}
    (tmp_path / "a.json").write_text(json.dumps(content))
    assert Recordings.from_files(tmp_path).rate == 2000
    require_module("h5py")
    import h5py

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["emg"], file["imu"] = EMG, EMG[::10]
        file["imu"].attrs["fs"] = 200
    with pytest.raises(InputError, match="does not state its sampling rate"):
        Recordings.from_files(tmp_path)


def test_names_and_units_are_matched_among_all_the_files_that_have_them(tmp_path):
    read(tmp_path, [EMG], "1.csv")
    read(tmp_path, [EMG], "2.csv", header=[f"{name} (uV)" for name in "abcd"])
    data = read(tmp_path, [EMG[:, ::-1] / 1000], "3.csv", header=[f"{n} (mV)" for n in "dcba"])
    np.testing.assert_allclose(data[2].signal, EMG, atol=1e-3)
    with pytest.raises(InputError, match="out of place"):
        read(tmp_path, [EMG], "4.csv", header=list("bacx"))


@pytest.mark.parametrize("title", ["# Jane,Doe,left,forearm", "Mrs Jane Doe forearm"])
def test_a_title_of_as_many_words_as_channels_does_not_name_them(title, tmp_path):
    np.savetxt(tmp_path / "a.txt", EMG, "%g", "," if "," in title else " ", "\n", title, "", "")
    assert Recordings.from_files(tmp_path, rate=1000).channel_names == ()


def test_labels_beside_a_matrix_are_used_or_mentioned(tmp_path):
    np.savez(tmp_path / "a.npz", X=EMG, gesture=LABELS, fs=1000)
    assert [each.label for each in Recordings.from_files(tmp_path)] == [0, 1]
    np.savez(tmp_path / "a.npz", X=EMG, y=LABELS, fs=1000)
    assert "give label_column=y" in str(Recordings.from_files(tmp_path).notes)
    np.savez(tmp_path / "a.npz", X=np.zeros((1000, 52, 8)), fs=200)
    with pytest.raises(InputError, match="say what its axes are"):
        Recordings.from_files(tmp_path)


def test_a_pulse_that_is_too_short_for_a_trial_is_a_marker(tmp_path):
    pulses = (ROWS % 1000 // 10 == 20) * (LABELS + 1)
    data = read(tmp_path, [EMG, pulses], label_column=-1)
    assert [(each.label, len(each.signal)) for each in data] == [(1, 1000), (2, 800)]


def test_json_lines_may_end_in_a_cut_line_but_have_no_other(tmp_path):
    lines = [json.dumps({"emg": row}) for row in EMG.tolist()]
    (tmp_path / "a.jsonl").write_text("\n".join([*lines, '{"emg": [1']))
    assert len(Recordings.from_files(tmp_path, rate=1000)[0].signal) == len(EMG)
    (tmp_path / "a.jsonl").write_text("\n".join([*lines[:9], "{", *lines]))
    with pytest.raises(InputError, match="line 10: this is no JSON"):
        Recordings.from_files(tmp_path, rate=1000)


@pytest.mark.parametrize("packet", [10, 50, 200])
def test_packets_that_a_host_dates_back_from_their_arrival_are_no_gaps(packet, tmp_path):
    """LSL stamps a chunk so: evenly within it, and a little late as a whole."""
    random = np.random.default_rng(0)
    times = np.arange(6000).reshape(-1, packet) / 1000
    times += random.uniform(0, 0.004, (len(times), 1))
    table = pd.DataFrame({"time": times.ravel(), "EMG": random.normal(size=6000)})
    table.to_csv(tmp_path / "lsl.csv", index=False)
    data = Recordings.from_files(tmp_path / "lsl.csv")
    assert (len(data[0].signal), data.rate) == (6000, 1000)
