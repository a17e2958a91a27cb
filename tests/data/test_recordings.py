import re
import tarfile
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import InputError, Recordings
from hdtorch.data.readers.pattern import Pattern

ROWS = "1,2\n-3,5\n" * 5


def test_arrays_are_cut_at_each_label_and_selected():
    data = Recordings.from_arrays(
        np.ones((9, 2)), [*"aabbbaaaa"], rate=10, accel=np.ones((3, 3)), contexts="day 1"
    )
    assert [(each.label, each.trial, len(each.accel)) for each in data] == [
        ("a", 1, 2),
        ("b", 1, 3),
        ("a", 2, 4),
    ]
    assert len(data.select(label="a", trial=["2"])) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"signals": []}, "no recordings"),
        ({"signals": [np.ones((9, 2)), np.ones((9, 3))]}, "signal 1 has 3 channels"),
        ({"signals": [np.ones((2, 5000))]}, "transpose"),
        ({"labels": [1, 2]}, "2 entries for 1 signals"),
        ({"rate": 0}, "sampling rate"),
        ({"layout": [0, 0]}, "at most once"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Recordings.from_arrays(**{"signals": [np.ones((9, 2))], "rate": 10} | arguments)


def test_a_folder_sorts_naturally_and_explains_what_it_skips(tmp_path):
    for name in ("day 10/Fist.CSV", "day 2/Fist.csv", "day 2/notes.md", "day 2/._Fist.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(ROWS)
    data = Recordings.from_files(tmp_path, "{context}/{label}.csv", rate=10)
    assert [each.context for each in data] == data.values("context") == ["day 2", "day 10"]
    assert len(data.notes) == 1 and "notes.md: skipped" in data.notes[0]


def test_labels_that_look_alike_are_joined_or_pointed_out(tmp_path):
    for name in ("\u00fc_1.csv", "u\u0308_2.csv", "\u00dc_3.csv"):
        (tmp_path / name).write_text(ROWS)
    data = Recordings.from_files(tmp_path, "{label}_{trial}.csv", rate=10)
    assert len(data.values("label")) == 2 and "differ only in case" in data.notes[0]


def test_named_channels_are_matched_across_files(tmp_path):
    (tmp_path / "1.csv").write_text("left,right\n" + ROWS)
    (tmp_path / "2.csv").write_text("RIGHT,Left\n" + ROWS)
    first, second = Recordings.from_files(tmp_path, rate=10)
    np.testing.assert_array_equal(first.signal, second.signal[:, ::-1])


def test_archives_are_read_in_place_and_write_nothing(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    with zipfile.ZipFile(inner / "a.zip", "w") as archive:
        archive.writestr("../fist.csv", ROWS)
    with tarfile.open(inner / "a.tar", "w") as archive:
        link = tarfile.TarInfo("link.csv")
        link.type, link.linkname = tarfile.SYMTYPE, "a.zip"
        archive.addfile(link)
    assert Recordings.from_files(inner / "a.zip", "{label}.csv", rate=10)[0].label == "fist"
    with pytest.raises(InputError, match="no files"):
        Recordings.from_files(inner / "a.tar", rate=10)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.tar", "a.zip", "inner"]


TOKENS = st.sampled_from(["{label}", "{context}", "*", "_", "a", ".", "/", "(", "{", "}", "{x}"])


@given(st.lists(TOKENS, min_size=1, max_size=6, unique=True), st.text("a_./(", max_size=8))
def test_patterns_match_as_a_regular_expression_would(tokens, path):
    try:
        pattern = Pattern(text := "".join(tokens))
    except InputError:
        return
    parts = {"{label}": "(?P<label>[^/]+?)", "{context}": "(?P<context>[^/]+?)", "*": "[^/]*?"}
    tokens = re.findall(r"\{\w*\}|.", text.removeprefix("./"))
    expression = "".join(
        parts.get(token, "[^/]*?" if token[0] == "{" else re.escape(token)) for token in tokens
    )
    expected = re.fullmatch(f"(?:.*/)?{expression}", path)
    assert pattern.match(path) == (expected and expected.groupdict())


def test_a_pattern_cannot_take_exponential_time():
    assert Pattern("*a" * 200 + "b").match("a" * 250) is None


def test_the_simulator_is_seeded_and_an_untrained_position_costs_accuracy(simulated, model):
    again, other = (hdtorch.simulate(gestures=4, seconds=1, seed=seed)[7].signal for seed in (0, 1))
    assert np.array_equal(again, simulated[7].signal) and not np.array_equal(other, again)
    assert (
        model.score(simulated.select(context="up"))
        < model.score(simulated.select(context="down", trial=3)) - 0.15
    )


def test_reusing_an_array_does_not_rewrite_the_recording():
    signal, accel = np.ones((300, 2), np.float32), np.ones((300, 3), np.float32)
    layout = np.array([0, 1])
    data = Recordings.from_arrays([signal], "a", rate=200, accel=[accel], layout=layout)
    signal[:], accel[:], layout[:] = 0, 0, 0
    assert data[0].signal.all() and data[0].accel.all() and data.layout.tolist() == [[0], [1]]
