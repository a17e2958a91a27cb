"""The second set of shared samples. Their right readings come with them."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import InputError, Recordings
from tests.data.advice import after_advice
from tests.data.test_text import NOISE
from tests.data.test_vendors import SAMPLES, joined
from tests.support import require, require_module

MORE = SAMPLES / "more"
CASES = json.loads((MORE / "expected.json").read_text()) if MORE.exists() else []
NEED_A_CHOICE = "int16_interleaved.dat", "two_bands_one_log.csv"


@pytest.fixture(autouse=True)
def samples():
    require(MORE.exists(), MORE)
    for module in ("edfio", "h5py", "pyxdf"):
        require_module(module)


def trials(data):
    return [(each.label, len(each.signal)) for each in data]


@pytest.mark.parametrize(
    "case", [each for each in CASES if each["file"] not in NEED_A_CHOICE], ids=lambda c: c["file"]
)
def test_each_reads_right(case):
    data = Recordings.from_files(MORE / case["file"], **case["options"])
    assert (*joined(data).shape, data.rate) == (case["samples"], case["channels"], case["rate"])
    assert data.values("label") == (case["labels"] or [])
    if "after_fit" in case:
        model = hdtorch.HDClassifier(dim=64).fit(data)
        assert model.excluded_channels == {}
        assert model.settings.signal == ("auto" if "raw" in case["file"] else "envelope")


def test_raw_binary_and_two_bands_are_read_as_their_refusals_advise():
    path = MORE / "int16_interleaved.dat"
    data = after_advice(path, "binary file", rate=200)
    np.testing.assert_array_equal(joined(data), np.fromfile(path, "<i2").reshape(1000, 8))

    path = MORE / "two_bands_one_log.csv"
    data, rows = after_advice(path, "myo_id"), np.loadtxt(path, delimiter=",", skiprows=1)
    assert data.rate == 200 and np.array_equal(joined(data), rows[::2, 2:])
    np.testing.assert_array_equal(joined(Recordings.from_files(path, band=1)), rows[1::2, 2:])
    with pytest.raises(InputError, match="unknown band"):
        Recordings.from_files(path, band=2)


def test_labcharts_blocks_units_and_values():
    data = Recordings.from_files(MORE / "labchart_blocks.txt")
    assert trials(data) == [(None, 600)] * 2 and data.channel_names == (
        "EMG flexor",
        "EMG extensor",
    )
    lines = (MORE / "labchart_blocks.txt").read_text().splitlines()
    rows = np.loadtxt([line for line in lines if "=" not in line], np.float32)
    np.testing.assert_array_equal(joined(data), rows[:, 1:3])
    assert Recordings.from_files(MORE / "labchart_plain.txt", emg_columns=["force"]).channels == 1
    assert trials(Recordings.from_files(MORE / "labchart_comments.txt", cues="none")) == [
        (None, 1200)
    ]


def test_people_are_not_pooled():
    assert Recordings.from_files(MORE / "subjects_in_mat").values("subject") == [1, 2]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mne_padded.edf", [("fist", 3), ("open", 5.4)]),
        ("two_notes_one_onset.edf", [("fist", 3), ("open", 3)]),
        ("bids/onset_na", [("fist", 2)]),
        ("bids/only_required", [(None, 10)]),
        ("bids/value", [("fist", 2), ("open", 2)]),
        ("bids/one_file/sub-01/emg/sub-01_task-g_emg.edf", [("fist", 2), ("open", 2)]),
        ("cues_and_heart_rate.xdf", [("fist", 3), ("open", 3), ("rest", 3)]),
        ("cues_of_two_columns.xdf", [("fist", 3), ("open", 3), ("rest", 3)]),
        ("cues_before_signal.xdf", [("rest", 4), ("fist", 6)]),
    ],
)
def test_cues_give_these_trials_in_seconds(name, expected):
    data = Recordings.from_files(MORE / name)
    assert [(label, length / data.rate) for label, length in trials(data)] == expected
    assert data.channels == 2 or name.endswith(".xdf")


def test_two_streams_of_cues_and_two_bands_are_asked_about(tmp_path):
    data = after_advice(MORE / "cues_and_keyboard.xdf", "cues, Keyboard")
    assert data.values("label") == ["fist", "open", "rest"] and "Keyboard" in str(data.notes)
    shutil.copy(MORE / "cues_and_keyboard.xdf", tmp_path / "fist.xdf")
    assert trials(Recordings.from_files(tmp_path, "{label}.xdf")) == [("fist", 5000)]

    data = after_advice(MORE / "bids/two_devices", "bands left, right")
    assert [(each.label, "left" in each.source) for each in data] == [("fist", 1), ("open", 1)]


def test_a_micro_sign_in_latin_1_is_converted(tmp_path):
    content = (MORE / "micro_sign.edf").read_bytes()
    for number, unit in enumerate([b"mV ", b"\xb5V ", b"\xc2\xb5V", b"cnt"]):
        (tmp_path / f"{number}.edf").write_bytes(content.replace(b"\xb5V ", unit, 2))
    data = Recordings.from_files(tmp_path)
    for index, factor in enumerate([1, 1e-3, 1e-3, 1]):
        np.testing.assert_allclose(data[index].signal, factor * data[0].signal, rtol=1e-6)
    assert len(data.notes) == 1 and "3.edf: the unit 'cnt'" in data.notes[0]


@pytest.mark.parametrize("separator", [",", "\t"])
def test_brainflows_layout_is_known_with_an_index_a_header_and_words(separator, tmp_path):
    rows = [line.split(",") for line in (MORE / "brainflow_with_label.csv").read_text().split()]
    lines = [["", *map(str, range(33))]]
    lines += [[str(n), *row[:-1], "open" if n < 200 else "fist"] for n, row in enumerate(rows)]
    (tmp_path / "a.csv").write_text("".join(separator.join(line) + "\n" for line in lines))
    data = Recordings.from_files(tmp_path, rate=125, label_column=-1)
    assert data.channels == 16 and trials(data) == [("open", 200), ("fist", 200)]
    (tmp_path / "a.csv").write_text("".join(separator.join(line[:-1]) + "\n" for line in lines[1:]))
    assert Recordings.from_files(tmp_path, rate=125).channels == 16


FUZZED = [each for each in CASES if (MORE / each["file"]).suffix in (".txt", ".csv", ".wav")]


@settings(max_examples=settings.default.max_examples * 5)
@given(st.data(), st.lists(st.tuples(st.integers(0, 600), st.integers(0, 9), NOISE), max_size=5))
def test_fuzzed_samples_are_read_or_refused_with_a_cause(tmp_path_factory, drawing, edits):
    case = drawing.draw(st.sampled_from(FUZZED))
    content = bytearray((MORE / case["file"]).read_bytes())
    for at, length, noise in edits:
        content[at : at + length] = noise
    path = tmp_path_factory.getbasetemp() / f"fuzzed{(MORE / case['file']).suffix}"
    path.write_bytes(content)
    try:
        assert np.isfinite(joined(Recordings.from_files(path, **case["options"]))).all()
    except InputError as error:
        assert path.name in str(error)
        assert path.suffix == ".wav" or "another format" not in str(error)
