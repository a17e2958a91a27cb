"""Which samples get which label, and who they are of."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import InputError, Recordings
from tests.data.advice import after_advice, following
from tests.data.test_columns import EMG, ROWS, read


def with_events(folder, events, **options):
    """The one channel holds each sample's number."""
    np.save(folder / "a.npy", ROWS)
    (folder / "events").write_text(
        "onset,duration,label\n" + "".join(f"{a},{b},{c}\n" for a, b, c in events)
    )
    options = {"min_trial_ms": 0} | options
    options |= {"rate": 1000, "events": folder / "events", "emg_columns": [0]}
    data = Recordings.from_files(folder / "a.npy", **options)
    return [(each.label, int(each.signal[0, 0]), int(each.signal[-1, 0]) + 1) for each in data]


@given(
    st.lists(
        st.tuples(
            st.sampled_from([-0.5, 0, 0.3, 0.55, 0.6, 1.2]),
            st.sampled_from([0, 0, 0.3, 0.35, 0.7]),
            st.sampled_from(["a", "b", "go", "n/a", "BAD_blink"]),
        ),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([None, "rest"]),
)
def test_no_sample_is_in_two_trials_nor_in_one_if_it_is_bad(tmp_path_factory, events, rest):
    try:
        trials = with_events(tmp_path_factory.getbasetemp(), events, rest_label=rest)
    except InputError as error:
        assert "two labels" in str(error) or "no labelled stretch" in str(error)
        return
    uses = np.zeros(len(ROWS), int)
    for label, start, stop in trials:
        uses[start:stop] += 1
        assert label != "BAD_blink"
    assert uses.max() == 1
    for start, duration, label in events:
        if label == "BAD_blink":
            assert not uses[
                round(1000 * max(start, 0)) : round(1000 * max(start + duration, 0))
            ].any()


def test_events_that_overlap_a_little_or_repeat_are_mended(tmp_path):
    events = [(0, 0.52, "a"), (0.5, 0.5, "b"), (0.5, 0.5, "b"), (0.7, 1e-5, "c"), (0.9, 0.6, "b")]
    assert with_events(tmp_path, events) == [("a", 0, 500), ("b", 500, 1000), ("b", 1000, 1500)]


def test_trials_keep_the_order_of_their_events(tmp_path):
    assert with_events(tmp_path, [(1, 0, "b"), (0, 0, "a")]) == [("b", 1000, 2000), ("a", 0, 1000)]


def test_events_within_others_are_refused_with_advice_that_works(tmp_path):
    events = [(0, 2, "block"), (0.2, 0.5, "fist"), (1, 0.5, "open")]
    with pytest.raises(InputError, match=r"block and fist.*--where label=fist,open$"):
        with_events(tmp_path, events)
    chosen = with_events(tmp_path, events, where={"label": ["fist", "open"]})
    assert chosen == [("fist", 200, 700), ("open", 1000, 1500)]
    crossed = [
        (at / 2, 0, each) for at, pair in enumerate(["ax", "ay", "bx", "by"]) for each in pair
    ]
    with pytest.raises(InputError, match="two labels"):
        with_events(tmp_path, crossed)


def test_the_labels_may_be_in_any_column_of_the_events(tmp_path):
    (tmp_path / "events").write_text("onset,trial_type,value,pose\n0,fist,1,a\n1,fist,2,b\n")
    for cues, labels in {None: ["fist"], "POSE": ["a", "b"]}.items():
        assert (
            read(tmp_path, [EMG], events=tmp_path / "events", cues=cues).values("label") == labels
        )


@pytest.mark.parametrize(
    ("names", "pattern", "labels", "is_noted"),
    [
        (["wrist_up_1", "wrist_down_1"], "{label}_{trial}", ["wrist_down", "wrist_up"], False),
        (["open_hand_7", "fist_7"], "{label}_{trial}", ["fist", "open_hand"], False),
        (["a_Jo_1", "a_Al_2", "b_Bo_1"], "{label}_{subject}", ["a", "b"], True),
        (["a_rep_1", "b_rep_1", "b_redo_2", "c_1"], "{label}_{trial}", ["a", "b", "c"], True),
        (["finger_1_1", "finger_2_1"], "{label}_{trial}", ["finger"], True),
        (["fist_rep_1", "open_rep_1"], "{label}_{trial}", ["fist", "open"], False),
        (["fist_2024_1", "open_1"], "{label}_{trial}", ["fist", "open"], False),
        (["a_x_1", "a_y_1", "b_x_1", "b_y_1"], "{label}_{trial}", ["a", "b"], True),
        (["a_x_1", "b_x_1"], "{label}_{trial:d}", ["a_x", "b_x"], False),
    ],
)
def test_a_label_may_have_several_words(names, pattern, labels, is_noted, tmp_path):
    for name in names:
        np.save(tmp_path / f"{name}.npy", EMG)
    data = Recordings.from_files(tmp_path, f"{pattern}.npy", rate=1000)
    assert data.values("label") == labels and ("{trial:d}" in str(data.notes)) == is_noted


def test_labels_beside_the_signal_are_used_or_named_with_advice_that_works(tmp_path):
    emg, labels = [f"EMG {n}" for n in range(4)], ROWS // 1000
    assert read(tmp_path, [EMG, labels], header=[*emg, "emg_label"]).values("label") == [0, 1]
    for others in (["pose"], ["predicted class"], ["left class", "right class"]):
        data = read(tmp_path, [EMG, *[labels] * len(others)], header=[*emg, *others])
        assert data.channels == 4 and data.values("label") == []
        assert following(str(data.notes), tmp_path / "a.csv", rate=1000).values("label") == [0, 1]
    np.savez(tmp_path / "a.npz", X=EMG, pose=labels, force=EMG[:, 0], fs=1000)
    (note,) = Recordings.from_files(tmp_path / "a.npz").notes
    assert following(note, tmp_path / "a.npz").values("label") == [0, 1]


def test_trials_by_samples_are_read_as_the_refusal_advises(tmp_path):
    np.savez(tmp_path / "a.npz", emg=EMG.T, labels=[5, 6, 5, 6], fs=1000)
    data = after_advice(tmp_path, "2000 samples, but 4 labels")
    assert [each.label for each in data] == [5, 6, 5, 6]
    np.testing.assert_allclose(np.hstack([each.signal for each in data]), EMG, rtol=1e-6)
    np.save(tmp_path / "b.npy", EMG[:3])
    assert Recordings.from_files(tmp_path / "b.npy", rate=9, axes="samples,channels").channels == 4


def test_a_column_of_subjects_parts_people_but_keeps_no_names(tmp_path):
    header = [*"abcd", "subject", "label"]
    data = read(tmp_path, [EMG, ROWS // 700 + 1, ROWS // 1000], header=header)
    assert [(each.subject, each.label) for each in data] == [(1, 0), (2, 0), (2, 1), (3, 1)]
    data = read(tmp_path, [EMG, np.where(ROWS < 700, "Ann", "Bo"), ROWS // 1000], header=header)
    assert data.values("subject") == [] and "taken as one" in str(data.notes)
    for subject, expected in {"S03": ["S03"], "Jane Doe 1984": [], 4.0: [4]}.items():
        np.savez(tmp_path / "a.npz", emg=EMG, subject=subject, fs=1000)
        assert Recordings.from_files(tmp_path / "a.npz").values("subject") == expected
    np.savez(tmp_path / "S7_A1_E1.npz", emg=EMG, restimulus=ROWS // 1000, fs=1000)
    assert Recordings.from_files(tmp_path / "S7_A1_E1.npz").values("subject") == [7]


def test_marks_that_are_brief_repeated_or_a_moment_apart(tmp_path):
    expected = [("bad grip", 0, 1000), ("open", 1000, 2000)]
    assert (
        with_events(tmp_path, [(0, 0.001, "bad grip"), (1, 0.001, "open")], min_trial_ms=250)
        == expected
    )
    repeated = [(at / 10, 0, expected[at // 10][0]) for at in range(20)]
    assert with_events(tmp_path, repeated, min_trial_ms=250) == expected
    followed = [(0, 0, "bad grip"), (0.002, 0, "go"), (1, 0, "open"), (1.002, 0, "go")]
    chosen = {"label": ["bad grip", "open"]}
    assert with_events(tmp_path, followed, min_trial_ms=250, where=chosen) == expected
    (tmp_path / "a.npy").unlink()
    assert "no trial of bad grip, open" in str(
        read(tmp_path, [EMG], events=tmp_path / "events").notes
    )
    assert with_events(tmp_path, [(0, 0, "a"), (1, 0, "BAD boundary")]) == [("a", 0, 1000)]


def test_the_advice_on_two_labels_keeps_the_gestures(tmp_path):
    events = [(0, 0, "trial 1"), (0, 0, "wrist up"), (1, 0, "fist"), (1, 0, "trial 2")]
    with pytest.raises(InputError, match=r"--where 'label=fist,wrist up'$"):
        with_events(tmp_path, events)


def test_a_column_is_no_choice_of_bands_unless_it_could_be(tmp_path):
    header = [*(f"EMG {n}" for n in range(4)), "hand"]
    assert read(tmp_path, [EMG, ROWS // 1000], header=header)[0].signal.shape == (2000, 4)
    assert read(tmp_path, [EMG, ROWS // 1000], header=header, band=1)[0].signal.shape == (1000, 4)
    for options in ({"band": "none"}, {"label_column": "hand", "min_trial_ms": 0}):
        data = read(tmp_path, [EMG, ROWS // 80 % 2], header=header, **options)
        assert sum(len(each.signal) for each in data) == 2000
