"""Which columns are EMG, what clocks say, and how names are matched."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

import hdtorch
from hdtorch import InputError, Recordings
from hdtorch.catalog import create
from hdtorch.cli import main
from hdtorch.data.readers.kinds import Kind, kind_of
from hdtorch.data.readers.live import LiveText, PipedText
from hdtorch.data.readers.options import ReadOptions
from tests.data.advice import after_advice, following
from tests.support import envelope_task, real

RANDOM = np.random.default_rng(0)
ROWS = np.arange(2000)
EMG = RANDOM.normal(0, 30, (2000, 4)).round(1)


def read(folder, columns, name="a.csv", header=False, **options):
    pd.DataFrame(np.column_stack(columns)).to_csv(folder / name, index=False, header=header)
    return Recordings.from_files(folder, **{"rate": 1000} | options)


@pytest.mark.parametrize(
    "column",
    [
        ROWS % 10,
        ROWS // 300 % 2,
        RANDOM.integers(0, 2, 2000),
        np.where(ROWS % 700 == 5, 3, 0),
        ROWS // 500 + 1,
        RANDOM.normal(size=200).repeat(10),
        np.where(ROWS % 10, 0, RANDOM.normal(size=2000)),
        np.where(ROWS % 10, np.nan, RANDOM.normal(size=2000)),
        40 * np.sin(ROWS / 200),
    ],
    ids=["counter", "flag", "busy flag", "marker", "label", "held", "padded", "sparse", "smooth"],
)
def test_what_is_no_emg_is_left_out_with_a_note(column, tmp_path):
    data = read(tmp_path, [EMG[:, :2], column, EMG[:, 2:]])
    np.testing.assert_allclose(data[0].signal, EMG, rtol=1e-6)
    assert "column 2 is " in str(data.notes)


def test_what_is_unclear_is_refused_with_both_options(tmp_path):
    tilt = np.sin(ROWS / 200) + RANDOM.normal(0, 0.01, 2000)
    with pytest.raises(InputError, match=r"column 4 .* --emg-columns 0-3; .* --emg-columns 0-4"):
        read(tmp_path, [EMG, tilt])


@pytest.mark.parametrize(
    "column",
    [
        0 * ROWS,
        EMG[::-1, 0] + 9 * ROWS,
        (EMG[::-1, 0] / 120).round(),
        900 * np.sin(ROWS * np.pi / 10),
    ],
    ids=["dead", "drifting", "faint", "mains"],
)
def test_a_poor_electrode_is_still_a_channel(column, tmp_path):
    assert read(tmp_path, [EMG[:, :2], column, EMG[:, 2:]]).channels == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["electrode_shift", "armband_3dc", "contraction_intensity", "envelope"]
)
def test_every_real_recording_keeps_all_its_channels_even_alone(name, tmp_path):
    data = envelope_task(1)[0] if name == "envelope" else real(name, subject=1)
    for recording in data[:: len(data) // 40 + 1]:
        np.save(tmp_path / "a.npy", recording.signal)
        assert Recordings.from_files(tmp_path, rate=data.rate).channels == data.channels


@pytest.mark.parametrize(
    ("columns", "header", "channels"),
    [
        ([0 * ROWS, EMG], ["offset", "v0", "v1", "v2", "v3"], 4),
        ([0 * ROWS, EMG], ["v0", "v1", "v2", "v3", "v4"], 5),
        ([0 * ROWS, EMG], ["FCR", "ECR", "FDS", "EDC", "APB"], 5),
        ([0 * ROWS, 0 * ROWS + 1, EMG + 512], False, 4),
        ([EMG + 512, 0 * ROWS, 0 * ROWS + 1023], False, 6),
        ([EMG, 40 * np.sin(ROWS / 200), 0 * ROWS], False, 4),
    ],
)
def test_a_constant_is_a_dead_electrode_only_if_it_could_be_one(
    columns, header, channels, tmp_path
):
    assert read(tmp_path, columns, header=header).channels == channels


def test_emg_in_one_name_does_not_drop_the_other_muscles(tmp_path):
    slow = 40 * np.sin(ROWS / 200)
    data = read(tmp_path, [EMG, slow], header=["FCR", "ECR", "FDS", "EMG 4", "knee"])
    assert data.channel_names == ("FCR", "ECR", "FDS", "EMG 4")
    data = read(tmp_path, [EMG[:, 0], slow, -slow], header=["EMG", "hip", "knee"])
    assert data.channels == 1 and "behave as EMG" not in str(data.notes)
    for others in (["Fp1", "C3", "Cz"], ["filtered", "rectified", "notch"]):
        assert read(tmp_path, [EMG], header=["EMG", *others]).channels == 1
    assert read(tmp_path, [EMG * [1, 1e3, 1e3, 1e3]], header=["EMG", *"abc"]).channels == 1
    assert read(tmp_path, [EMG], header=["Thumb", "Index", "Middle", "Ring"]).channels == 4
    data = read(tmp_path, [EMG], header=["EMG 1", "EMG 2", "EMG 3", "FCR"])
    assert data.channels == 3 and following(str(data.notes), tmp_path, rate=1000).channels == 4


def test_a_missing_value_matters_only_in_the_emg(tmp_path):
    slow = np.where(abs(ROWS - 900) < 20, np.nan, 900 + 40 * np.sin(ROWS / 200))
    for gaps in ("error", "split"):
        assert read(tmp_path, [EMG, slow], gaps=gaps)[0].signal.shape == (2000, 4)
    read(tmp_path, [EMG, np.where(np.isnan(slow), np.nan, EMG[::-1, 0])], emg_columns=[0])
    assert (
        after_advice(tmp_path, "line 882, column 4: the value is missing", rate=1000).channels == 4
    )


def test_a_missing_value_is_named_in_a_file_whose_columns_are_in_another_order(tmp_path):
    slow, holed = 40 * np.sin(ROWS / 200), np.where(ROWS == 7, np.nan, EMG[:, 1])
    read(tmp_path, [EMG[:, :2], slow], "1.csv", header=list("abc"))
    with pytest.raises(InputError, match=r"2\.csv, line 9, column 2 \(b\)"):
        read(tmp_path, [slow, EMG[:, 0], holed], "2.csv", header=list("cab"))


def test_the_advice_on_an_unclear_column_on_labels_and_on_a_rate_works(tmp_path):
    read(tmp_path, [EMG, np.sin(ROWS / 200) + RANDOM.normal(0, 0.01, 2000)], emg_columns=[0])
    assert after_advice(tmp_path, "much slower", rate=1000).channels == 4
    read(tmp_path, [EMG, ROWS // 1000], label_column=4)
    assert after_advice(tmp_path, "looks like labels", rate=1000).values("label") == [0, 1]
    read(tmp_path, [ROWS / 1000, EMG])
    assert after_advice(tmp_path, "recorded at 1000 Hz", rate=200).rate == 200


def test_a_column_is_judged_over_all_files(tmp_path):
    read(tmp_path, [EMG[:, :2], ROWS // 900, EMG[:, 2:]], "a.csv")
    assert read(tmp_path, [EMG, EMG[::-1, 0]], "b.csv").channels == 5


def test_a_class_that_is_constant_in_each_file_is_no_channel(tmp_path):
    read(tmp_path, [EMG, 0 * ROWS], "0.csv")
    assert read(tmp_path, [EMG[::-1], 0 * ROWS + 1], "1.csv", pattern="{label}.csv").channels == 4


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (
            ["Adductor magnus", "FCR (uV)", "ch 1", "Temporalis", "Biceps (m)", "Accessory"],
            Kind.UNKNOWN,
        ),
        (["emg_1", "EXG Channel 0", "L.Flexor EMG [V]"], Kind.EMG),
        (["EMG Status1", "Fz (N)", "OrientationW", "gx", "Elbow (deg)", "EMG Gyro X"], Kind.OTHER),
        (["EMG 1 Time Series (s)", "X[s]"], Kind.TIME),
    ],
)
def test_names_tell_their_kind(names, kind):
    assert [kind_of(name) for name in names] == [kind] * len(names)


BURSTS = 1.7e9 + ROWS // 8 * 0.008 + np.repeat(RANDOM.uniform(0, 0.004, 250), 8)
STALLED = np.maximum(BURSTS, BURSTS[1000] + 0.2 * (ROWS >= 1000) * (ROWS < 1200))
CLOCKS = {
    "bursts": ([BURSTS], []),
    "microseconds": ([(BURSTS * 1e6).round()], []),
    "a stall that is made up for": ([np.where(ROWS >= 1000, STALLED, BURSTS)], []),
    "one late stamp": ([ROWS / 1000 + 0.0009 * (ROWS == 700)], []),
    "an early first stamp": ([5 + ROWS / 1000 - 0.5 * (ROWS == 0)], []),
    "a silence": ([BURSTS + 2 * (ROWS >= 1000)], [1000]),
    "a steady clock that jumps": ([(ROWS + 3 * (ROWS >= 600)) / 1000], [600]),
    "a counter over a host": ([ROWS % 256, BURSTS + 0.3 * (ROWS >= 1000)], []),
    "a loss at the wrap": ([(ROWS + 3 * (ROWS >= 510)) % 256, BURSTS], [510]),
    "an added index": ([ROWS, (ROWS + 3 * (ROWS >= 600)) / 1000], [600]),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_jitter_is_told_from_loss(name, tmp_path):
    clocks, gaps = CLOCKS[name]
    data = read(tmp_path, [*clocks, EMG], gaps="split", rate=None if len(clocks) == 1 else 1000)
    assert np.cumsum([len(each.signal) for each in data]).tolist() == [*gaps, 2000]
    assert (data.rate, data.channels) == (1000, 4)
    if gaps:
        with pytest.raises(InputError, match=f"line {gaps[0] + 1}.*gaps=ignore"):
            read(tmp_path, [*clocks, EMG])
        for ignoring in ({"gaps": "ignore"}, {"time_column": "none"}):
            assert read(tmp_path, [*clocks, EMG], **ignoring)[0].signal.shape == (2000, 4)


def test_a_wrapping_counter_gives_no_rate(tmp_path):
    with pytest.raises(InputError, match="does not state its sampling rate"):
        read(tmp_path, [ROWS % 256, EMG], rate=None)


def test_events_without_a_duration_last_until_the_next(tmp_path):
    (tmp_path / "events").write_text("onset,label\n0.3,a\n0.8,n/a\n1.2,b\n")
    data = read(tmp_path, [EMG], events=tmp_path / "events", rest_label="rest")
    trials = [(each.label, len(each.signal)) for each in data]
    assert trials == [("rest", 300), ("a", 500), ("rest", 400), ("b", 800)]


@pytest.fixture
def table(simulated):
    data = simulated.select(context="down", trial=1)
    frame = pd.DataFrame(np.vstack([each.signal for each in data]) - data[0].signal.mean(0)).round()
    return (
        frame.add_prefix("m")
        .add_suffix(" (uV)")
        .assign(label=np.repeat([e.label for e in data], 1000))
    )


def saved(frame, path, **options):
    frame.to_csv(path, index=False)
    return Recordings.from_files(path, rate=1000, **options)


@pytest.mark.parametrize("preset", ["default", "fur", "shrinkage-lda"])
def test_a_model_matches_channels_by_name_and_unit(preset, table, tmp_path):
    train = saved(table, tmp_path / "a.csv")
    model = create(preset).fit(train)
    if preset != "shrinkage-lda":
        model.save(tmp_path / "model")
        model = hdtorch.load(tmp_path / "model")
        assert model.channel_names == train.channel_names == tuple(f"m{n}" for n in range(8))
    other = (
        table.rename(columns={"m2 (uV)": "M2 (mV)"})
        .iloc[:, ::-1]
        .assign(**{"extra (uV)": table["m0 (uV)"]})
    )
    other["M2 (mV)"] /= 1000
    with pytest.warns(UserWarning, match="extra are not in the model"):
        assert (
            model.predict(saved(other, tmp_path / "b.csv")).tolist()
            == model.predict(train).tolist()
        )


def test_names_that_differ_are_not_matched_in_silence(table, tmp_path):
    model = hdtorch.HDClassifier().fit(train := saved(table, tmp_path / "a.csv"))
    with pytest.warns(UserWarning, match="matched by their order"):
        assert (
            model.score(
                saved(table.rename(columns=lambda name: name.replace("m", "c")), tmp_path / "b.csv")
            )
            > 0.9
        )
    with pytest.raises(InputError, match="out of place"):
        model.score(saved(table.rename(columns={"m0 (uV)": "k"}).iloc[:, ::-1], tmp_path / "b.csv"))
    # An order that the user gives is kept, as for a band that is worn the other way up.
    assert model.score(saved(table, tmp_path / "b.csv", emg_columns=range(7, -1, -1))) < 0.6
    both = train + saved(table.iloc[:, ::-1], tmp_path / "b.csv")
    np.testing.assert_array_equal(both[0].signal, both[len(train)].signal)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, *capsys.readouterr()


@pytest.fixture
def live(table, tmp_path, capsys, monkeypatch):
    """Trains on the table, and gives a function that decides lines of it from standard input."""
    table.to_csv(tmp_path / "a.csv", index=False)
    _, _, notes = command(capsys, "train", tmp_path / "a.csv", "--rate", 1000, "-o", tmp_path / "m")
    assert "the EMG is 8 channels at 1000 Hz: m0, m1" in notes

    def decide(lines, *options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("".join(lines).encode())))
        status, out, notes = command(capsys, "predict", tmp_path / "m", "-", *options)
        return status, out.splitlines(), notes

    return decide


def as_lines(frame):
    return frame.to_csv(index=False).splitlines(keepends=True)


def test_standard_input_matches_names_and_takes_the_reading_options(live, table):
    expected = live(as_lines(table))[1]
    assert live(as_lines(table.iloc[:, ::-1]))[1] == expected and len(expected) == 77
    folded = pd.DataFrame(table.iloc[:, :8].to_numpy().reshape(-1, 16))
    assert live(as_lines(folded)[1:], "--read", "samples_per_row=2")[1] == expected


def test_standard_input_outlasts_bad_lines_and_counts_them(live, table):
    lines, expected = as_lines(table), live(as_lines(table))[1]
    lines[900:900] = ["1,2,3\n", "overflow\n", "1,2,3,4,5,6,7,8,9,10,11\n", '"\0\n']
    status, decisions, notes = live(lines)
    assert (status, decisions) == (0, expected) and "4 lines held no whole sample" in notes
    assert live(lines, "--read", "gaps=error")[0] == 2


def test_standard_input_at_another_rate_is_refused(live, table):
    status, _, notes = live(as_lines(table.assign(time=np.arange(len(table)) / 250)))
    assert status == 2 and "clock gives 250 Hz" in notes


def test_standard_input_outlasts_late_stamps_and_restarts_at_a_loss(live, table):
    rows, expected = np.arange(len(table)), live(as_lines(table))[1]
    late = 1.7e9 + np.maximum(rows // 8 * 8, 1090 * (rows >= 1000)) / 1000
    status, decisions, notes = live(as_lines(table.assign(time=late)))
    assert (status, decisions) == (0, expected) and "gap" not in notes
    lossy = as_lines(table.assign(counter=(rows + 9 * (rows >= 2000)) % 256))
    _, decisions, notes = live(lossy)
    assert len(decisions) == len(expected) - 4 and "1 gap restarted" in notes
    assert decisions[-1] == expected[-1] and live(lossy, "--read", "gaps=ignore")[1] == expected


def test_standard_input_takes_one_of_two_bands(live, table):
    both = pd.concat(
        [table.assign(band="left"), table[::-1].set_axis(table.index).assign(band="right")]
    )
    lines = as_lines(both.sort_index(kind="stable"))
    assert "band=left" in live(lines)[2]
    assert live(lines, "--read", "band=left")[:2] == live(as_lines(table))[:2]


@pytest.mark.parametrize("size", [1, 2, 7])
def test_a_garbled_tick_loses_its_sample_however_the_lines_come(size):
    lines = ["counter,a\n", *(f"{4044 if n == 100 else n},{EMG[n, 0]}\n" for n in range(200))]
    live = LiveText(lines[:30], "port", ReadOptions(), 1, may_be_garbled=True)
    pieces = list(live.first_pieces())
    for start in range(30, len(lines), size):
        pieces += live.pieces(lines[start : start + size])
    assert sum(len(each.samples) for each in pieces) == 199 and sum(e.lost for e in pieces) == 1


def test_an_instant_within_a_longer_event_starts_no_trial(tmp_path):
    events = tmp_path / "events.tsv"
    events.write_text("onset\tduration\tlabel\n0\t1\tfist\n0.4\t0\tbeep\n1.5\t0\topen\n")
    data = read(tmp_path, [EMG], events=events)
    assert [(each.label, len(each.signal)) for each in data] == [("fist", 1000), ("open", 500)]


def test_a_stream_that_has_only_bad_lines_left_is_given_up():
    def samples(bad_lines):
        text = "1,2\n3,-4\n" * 20 + "lost\n" * bad_lines + "5,6\n"
        live = PipedText(io.BytesIO(text.encode()), ReadOptions(), segment=50, channels=2)
        return sum(len(piece.samples) for piece in live)

    assert samples(900) == 41
    with pytest.raises(InputError, match="no samples any more"):
        samples(1100)
