"""Files as devices write them: the shared samples, and other versions of the same layouts."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import InputError, Recordings
from hdtorch.cli.options import DataOptions
from hdtorch.data.readers.contents import read_contents
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table, array_chunks
from tests.data.test_text import NOISE
from tests.support import DATA, require

SAMPLES = DATA.parent / "vendor-files"
VALUES = np.random.default_rng(0).integers(-900, 900, (300, 16))
# Where the EMG is in each file: the lines to skip, the separator and the columns.
PLACES = {
    "trigno_discover_excerpt.csv": (7, ",", [0, 4]),
    "trigno_discover_whole.csv": (7, ",", [0, 4]),
    "trigno_discover_times.csv": (7, ",", [1, 9]),
    "opensignals_plux.txt": (3, "\t", [2, 3]),
    "opensignals_bitalino.txt": (3, "\t", [5]),
    "wrapping_counter_rate.csv": (0, ",", [1, 2]),
    "brainflow_cyton.csv": (0, "\t", range(1, 9)),
    "openbci_v5_first_stamp_early.txt": (5, ",", range(1, 5)),
    "openbci_v3_no_header.txt": (6, ",", range(1, 9)),
    "openbci_sd_card.csv": (0, ",", range(1, 9)),
    "openbci_daisy_index_by_2.csv": (0, ",", range(1, 17)),
    "host_clock_jitter.txt": (0, " ", [1, 2]),
    "shimmer_consensys.csv": (3, "\t", [5, 6]),
    "vicon_one_section.csv": (5, ",", [5, 6]),
    "vicon_two_sections.csv": (5, ",", [5, 6]),
    "noraxon_mr4.csv": (4, ";", [3]),
    "uci_gestures.txt": (1, "\t", range(1, 9)),
    "arduino_monitor_timestamps.txt": (0, " -> |,", [1, 2]),
    "arduino_plotter_names.txt": (0, ":|,", [1, 3]),
    "myo_orientation.csv": (1, ",", range(1, 5)),
}


@pytest.fixture
def samples(monkeypatch):
    require(SAMPLES.exists(), SAMPLES)
    monkeypatch.chdir(SAMPLES)
    return {case["file"]: case for case in json.loads((SAMPLES / "expected.json").read_text())}


def by_its_command(case, **more):
    _, _, path, *flags = shlex.split(case["command"])
    options = {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(flags[::2], flags[1::2], strict=True)
    }
    options |= {"read": [options["read"]]} if "read" in options else {}
    options |= {"rate": float(options["rate"])} if "rate" in options else {}
    return DataOptions(**options | more).load(path, quiet=True)


def joined(data):
    return np.vstack([each.signal for each in data])


@pytest.mark.parametrize("name", PLACES)
def test_the_emg_columns_are_taken_at_their_rate(name, samples):
    data, right = by_its_command(samples[name]), samples[name]["right"]
    skip, separator, columns = PLACES[name]
    lines = (SAMPLES / name).read_text().splitlines()[skip:][: right["samples"]]
    rows = [[re.split(separator, line)[c].replace(",", ".") for c in columns] for line in lines]
    np.testing.assert_array_equal(joined(data), np.array(rows, np.float32))
    assert (data.channels, data.rate) == (right["channels"], pytest.approx(right["rate"], rel=1e-4))


@pytest.mark.parametrize(
    ("name", "lengths", "labels"),
    [
        ("opensignals.h5", [600], []),
        ("brainflow_markers.csv", [200, 200], [1, 2]),
        ("biopatrec_recSession.mat", [200] * 4, ["A", "B"]),
        ("ninapro_exercises", [60] * 10, [0, "E1-1", "E1-2", "E2-1", "E2-2"]),
        ("bids", [1000, 1000], ["close", "open"]),
        ("bids/sub-01/emg/sub-01_task-a_emg.edf", [1000, 1000], ["close", "open"]),
    ],
)
def test_trials_and_labels(name, lengths, labels, samples):
    data, right = by_its_command(samples[name]), samples[name]["right"]
    assert ([len(each.signal) for each in data], data.values("label")) == (lengths, labels)
    assert (data.channels, data.rate) == (right["channels"], right["rate"])


def test_rests_exercises_and_rows_of_several_samples_on_request(samples):
    data = by_its_command(samples["biopatrec_recSession.mat"], read=["rest_label=rest"])
    assert [each.label for each in data] == ["A", "rest", "A", "rest", "B", "rest", "B", "rest"]
    alone = "ninapro_exercises/S1_E2_A1.mat"
    assert Recordings.from_files(alone).values("label") == [0, 1, 2]
    assert Recordings.from_files(alone, by_exercise=True).values("label") == [0, "E2-1", "E2-2"]

    case = samples["myo_8_samples_a_row"]
    with pytest.raises(InputError, match=r"label_column=-1.*samples_per_row=8"):
        by_its_command(case)
    data = by_its_command(case, label_column="-1", read=["samples_per_row=8"])
    rows = np.loadtxt("myo_8_samples_a_row/1.csv", delimiter=",")
    np.testing.assert_array_equal(data.select(label=1)[0].signal, rows[:, :64].reshape(600, 8))


def test_no_patient_reaches_a_model_or_an_export(samples, tmp_path):
    text = (SAMPLES / "noraxon_mr4.csv").read_text().replace('"X";""', '"Quillfeather";"Zed"')
    plain = "".join(f"{a},{b}\n" for a, b in VALUES[:, :2])
    contents = [text, f"Quillfeather,Zed\nLeft arm\n{plain}", f"Patient:,Quillfeather\n{plain}"]
    for number, (content, rate) in enumerate(zip(contents, [None, 200, 200], strict=True)):
        folder = tmp_path / str(number)
        folder.mkdir()
        (tmp_path / "fist.csv").write_text(content)
        data = Recordings.from_files(tmp_path / "fist.csv", "{label}.csv", rate=rate)
        model = hdtorch.HDClassifier(dim=64).fit(data)
        model.save(folder / "model")
        hdtorch.export.write(model, folder / "c", data=data)
        written = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
        assert b"Quillfeather" not in written and b"fist" in written


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def sd_card(row, values):
    accel = ",0010,FFF0,2000" if row % 10 == 0 else ""
    return (
        f"{row % 256:02X}," + ",".join(f"{value & 0xFFFFFF:06X}" for value in values) + accel + "\n"
    )


TIME, ROWS, (A, B, C, D) = np.arange(300) / 1000, np.arange(300), VALUES.T[:4]
PORTS = {"column": ["nSeq", "DI", "CH1"], "label": ["CH1"], "sampling rate": 1000}
# Each is a text, and how many of VALUES' columns are its EMG.
VERSIONS = {
    "trigno with intervals": (
        "Application:, Trigno Discover (2.0)\nFCR (1), , ECR (2)\n"
        "sensor mode: 7, , sensor mode: 7\n"
        "EMG 1 (mV), GYRO X (deg/s), EMG 1 (mV)\n1000 Hz, 74.07 Hz, 1000 Hz\n"
        "0.001 s, 0.0135 s, 0.001 s\n" + lines(A, [*C[:22], *[""] * 278], B, separator=", "),
        2,
    ),
    "trigno in europe": (
        "FCR (1); ECR (2)\nsensor mode: 7; sensor mode: 7\n"
        "EMG 1 (mV); EMG 1 (mV)\n1000,0 Hz; 1000,0 Hz\n"
        + lines(A * 1.0, B * 1.0, separator="; ").replace(".", ","),
        2,
    ),
    "emgworks with a preamble": (
        "Label: EMG 1 Sampling frequency: 1.0e+003 Number of points: 300 Unit: V\nSystem Gain: 1\n"
        * 150
        + '\nX[s],"IMU 1: EMG 1 [V]",X[s],"IMU 1: Acc 1.X [g]",X[s],"IMU 2: EMG 2 [V]"\n'
        + lines(TIME, A, [*TIME[::10], *[0] * 270], C, TIME, B),
        2,
    ),
    "older noraxon": (
        "Name\tTrial 1\nFrequency\t1000\nDate\t1.1.2020\n\n"
        "Time,s\tLT BICEPS,uV\tRT BICEPS,uV\tGrip,V\n" + lines(TIME, A, B, C, separator="\t"),
        2,
    ),
    "shimmer capture": (
        "Shimmer\tShimmer\tShimmer\tShimmer\tShimmer\n"
        "Timestamp\tEMG CH1\tEMG CH1\tEMG CH2\tEMG CH2\n"
        "CAL\tRAW\tCAL\tRAW\tCAL\nmSecs\tNo unit\tmVolts\tNo unit\tmVolts\n"
        + lines(ROWS, C, A, D, B, separator="\t"),
        2,
    ),
    "two opensignals devices": (
        "# OpenSignals Text File Format. Version 1\n# "
        + json.dumps(
            {
                "b": PORTS | {"position": 1, "sensor": ["ECG"]},
                "a": PORTS | {"position": 0, "sensor": ["EMG"]},
            }
        )
        + "\n# EndOfHeader\n"
        + lines(ROWS, ROWS * 0, A, ROWS, ROWS * 0, B, separator="\t"),
        1,
    ),
    "vicon after its events": (
        "Events\n100\nSubject,Context,Name,Time (s)\nS,Left,Strike,1.5\n\nDevices\n1000\n"
        ",,Delsys - Voltage,,Amplifier - Raw\nFrame,Sub Frame,FCR,ECR,Load\n,,V,V,V\n"
        + lines(ROWS // 10, ROWS % 10, A, B, C)
        + "\nModel Outputs\n100\n,,S:Elbow\n",
        2,
    ),
    "openbci's own sd card": (
        "".join(sd_card(row, values) for row, values in enumerate(VALUES.tolist()))
        + "%SamplingFreq:\n000000FA\n%Total time mS:\n000004B0\n\0\0\0\0\n\0junk",
        16,
    ),
    "ganglion, which counts packets": (
        "%OpenBCI Raw EEG Data\n%Sample Rate = 1000 Hz\n"
        + lines([*[0, *np.repeat(range(101, 201), 2)] * 2][:300], A, B, C, D),
        4,
    ),
    "labchart in europe, with no times": (
        "Interval=\t1 ms\nChannelTitle=\tFCR\tECR\tCuff\nRange=\t2,000 mV\t2,000 mV\t50,0 mmHg\n"
        + lines(A * 1.0, B * 1.0, C * 1.0, separator="\t").replace(".", ","),
        2,
    ),
    "acqknowledge": (
        "a.acq\n1 msec/sample\n3 channels\nFCR\nmV\nECR\nmV\nGrip\nkg\n"
        "min\tCH1\tCH2\tCH5\t\n\t300\t300\t300\t\n" + lines(TIME / 60, A, B, C, separator="\t"),
        2,
    ),
    "acqknowledge with no times": (
        "a.acq\n1 msec/sample\n2 channels\nFCR\nVolts\nECR\nVolts\nCH1,CH2,\n300,300,\n"
        + lines(A, B),
        2,
    ),
    "brainflow's gforce dual": (
        lines(ROWS + ROWS // 32 + 1, A, B, 1.7e9 + TIME, ROWS * 0, separator="\t"),
        2,
    ),
    "brainflow's gforce": (lines(ROWS, *VALUES.T[:8], 1.7e9 + TIME, ROWS * 0, separator="\t"), 8),
    "arduino with a banner": (
        "12:00:09.900 -> Ready\n12:00:09.990 -> 17\n"
        + "".join(
            f"12:00:10.{row // 30 * 30:03} -> left: {a} right: {b}\n"
            for row, a, b in zip(ROWS, A, B, strict=True)
        ),
        2,
    ),
}


@pytest.mark.parametrize("version", VERSIONS)
def test_other_versions_of_the_layouts(version, tmp_path):
    text, channels = VERSIONS[version]
    (tmp_path / "a.txt").write_text(text)
    data = Recordings.from_files(tmp_path, rate=1000)
    np.testing.assert_array_equal(joined(data), VALUES[:, :channels])


def test_labcharts_blocks_end_a_comment_and_must_be_alike(tmp_path):
    block = VERSIONS["labchart in europe, with no times"][0]
    commented = block.replace("\n", "\t#1 fist, 2 \n", 4).replace("\t#1 fist, 2 ", "", 3)
    (tmp_path / "a.txt").write_text(commented + block + commented)
    data = Recordings.from_files(tmp_path)
    assert [(each.label, len(each.signal)) for each in data] == [("fist, 2", 300)] * 2
    (tmp_path / "a.txt").write_bytes((block.replace("mV", "\xb5V") + "1,0\t2").encode("latin-1"))
    data = Recordings.from_files(tmp_path)
    assert len(data[0].signal) == 300 and "unit" not in str(data.notes)
    (tmp_path / "a.txt").write_text(block + block.replace("2,000 mV", "500 uV"))
    with pytest.raises(InputError, match=r"block 2 has .* other units"):
        Recordings.from_files(tmp_path)


def with_remarks(text, separator):
    width = max(line.count(separator) for line in text.splitlines())
    padded = (line + separator * (width - line.count(separator)) for line in text.splitlines())
    return "".join(f"{line}{separator}checked\n" for line in padded)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("trigno_discover_whole.csv", lambda text: with_remarks(text, ",")),
        ("vicon_two_sections.csv", lambda text: with_remarks(text, ",")),
        ("vicon_two_sections.csv", lambda text: text.replace("1000,", "1000,\nA title,", 1)),
        ("shimmer_consensys.csv", lambda text: with_remarks(text.partition("\n")[2], "\t")),
        ("shimmer_consensys.csv", lambda text: text.replace("TimestampSync", "TIMESTAMPSYNC")),
        ("myo_orientation.csv", str.upper),
        ("uci_gestures.txt", lambda text: text.replace("\n", "\n" + "-\t" * 10 + "\n", 1)),
        ("brainflow_cyton.csv", lambda text: text.replace("\t1700000", "\t1,700,000,")),
        ("arduino_plotter_names.txt", lambda text: re.sub(r"(\S+),(\S+)", r'"\1","\2e0"', text)),
        ("arduino_plotter_names.txt", lambda text: text.replace("emg", "EMG", 2)),
    ],
)
def test_an_export_reads_the_same_after_a_spreadsheet_or_a_person(name, edit, samples, tmp_path):
    rates = {"arduino": 200, "uci": 1000, "brainflow": 250}
    text, rate = (SAMPLES / name).read_text(), rates.get(name.partition("_")[0])
    assert edit(text) != text
    (tmp_path / name).write_text(edit(text))
    found, expected = (
        Recordings.from_files(each / name, rate=rate) for each in (tmp_path, SAMPLES)
    )
    np.testing.assert_array_equal(joined(found), joined(expected))
    assert found.rate == expected.rate
    assert [each.label for each in found] == [each.label for each in expected]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("opensignals_plux.txt", r"\t(3\d)(\d{3})", r"\t\1,\2", "thousands separator"),
        ("emgworks_two_rates_whole.csv", r"\n([\d.]+),", r"\n\1 s,", "must be rising seconds"),
        ("emgworks_two_rates_whole.csv", r"^(X\[s\]),(.*)", r"\2,\1", "to the left"),
    ],
)
def test_an_edit_that_leaves_a_doubt_is_refused(name, old, new, cause, samples, tmp_path):
    (tmp_path / name).write_text(re.sub(old, new, (SAMPLES / name).read_text()))
    with pytest.raises(InputError, match=cause):
        Recordings.from_files(tmp_path)


def test_a_slower_channel_is_brought_into_step(tmp_path):
    fast, slow = np.arange(1926) / 1925.926, np.arange(1260) / 1259.259
    columns = [
        pd.Series(each) for time in (fast, slow) for each in (time, np.sin(2 * np.pi * 80 * time))
    ]
    frame = pd.concat(columns, axis=1).set_axis(["X[s]", "1: EMG 1", "X[s]", "2: EMG 2"], axis=1)
    frame.to_csv(tmp_path / "a.csv", index=False)
    data = Recordings.from_files(tmp_path)
    assert data.rate == pytest.approx(1925.93) and "1259.26 Hz was resampled" in str(data.notes)
    np.testing.assert_allclose(*data[0].signal[20:-20].T, atol=0.01)
    assert Recordings.from_files(tmp_path, emg_columns=[3]).rate == pytest.approx(1259.26)


def test_an_accelerometer_keeps_in_step_and_holds_its_readings(samples, tmp_path):
    accel = Recordings.from_files("trigno_discover_whole.csv")[0].accel
    assert accel[[0, 8, 9, 18], 0].tolist() == pytest.approx([-0.199, -0.199, -0.389, 0.208])
    (tmp_path / "a.txt").write_text(VERSIONS["openbci's own sd card"][0])
    assert (Recordings.from_files(tmp_path, rate=250)[0].accel == [16, -16, 8192]).all()


@settings(max_examples=settings.default.max_examples * 5)
@given(
    st.sampled_from([*sorted(PLACES), *sorted(VERSIONS)]),
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 9), NOISE), max_size=5),
)
def test_fuzzed_layouts_are_read_or_refused_with_a_cause(samples, tmp_path_factory, name, edits):
    whole = VERSIONS[name][0].encode() if name in VERSIONS else (SAMPLES / name).read_bytes()
    content, path = bytearray(whole), tmp_path_factory.getbasetemp() / "fuzzed.csv"
    for at, length, noise in edits:
        content[at : at + length] = noise
    path.write_bytes(content)
    try:
        data = Recordings.from_files(path, rate=1000)
    except InputError as error:
        assert "fuzzed.csv" in str(error) and "another format" not in str(error)
    else:
        assert np.isfinite(joined(data)).all()


def test_a_jump_of_the_clock_between_trials_is_no_gap():
    table = Table("a", ["time", "EMG"], array_chunks([np.c_[TIME + 9 * (ROWS >= 100), A]]))
    table.trial_starts = [100]
    assert read_contents(table, ReadOptions()).stretches[[99, 100]].tolist() == [0, 1]
