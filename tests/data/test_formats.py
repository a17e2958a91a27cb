import json
import shutil
import struct
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from hdtorch import InputError, Recordings
from tests.support import real, require_module

LABELS = np.repeat([1, 2], 200)


@pytest.fixture(scope="module")
def signal():
    return real("electrode_shift", subject=0)[0].signal[:400]


def frame(signal):
    return pd.DataFrame(signal).add_prefix("ch").assign(Time=np.arange(400) / 200, Gesture=LABELS)


def write_v73(path, signal):
    require_module("h5py")
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file["emg"], file["labels"], file["fs"] = signal.T, LABELS[None], [[200.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_edf(path, signal):
    require_module("edfio")
    import edfio

    kind, part = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [part(own.astype(float), 200, label=f"EMG {n}") for n, own in enumerate(signal.T)]
    kind(
        signals, annotations=[edfio.EdfAnnotation(0, 1, "1"), edfio.EdfAnnotation(1, 1, "2")]
    ).write(path)


def write_wfdb(path, signal):
    require_module("wfdb")
    import wfdb

    names, values = [*"abcdefgh", "label"], np.column_stack([signal, LABELS]).astype(int)
    scale = {"fmt": ["16"] * 9, "adc_gain": [1] * 9, "baseline": [0] * 9}
    wfdb.wrsamp(path.stem, 200, ["mV"] * 9, names, d_signal=values, write_dir=path.parent, **scale)


def write_xlsx(path, signal):
    require_module("openpyxl")
    frame(signal).to_excel(path, startrow=2)


def write_hdf5(path, signal):
    require_module("h5py")
    import h5py

    with h5py.File(path, "w") as file:
        file["run/emg"], file["run/labels"], file["run/force"] = signal, LABELS, signal[:, :3]
        file["run/emg"].attrs["sampling_rate"] = 200
        file["elsewhere"] = h5py.ExternalLink("missing.h5", "/emg")


def write_c3d(path, signal):
    require_module("c3d")
    import c3d

    writer = c3d.Writer(point_rate=50, analog_rate=200)
    analog = np.column_stack([signal, signal[::-1, :2]]).astype(np.float32)
    writer.add_frames([(np.zeros((1, 5), np.float32), part.T) for part in np.split(analog, 100)])
    writer.set_point_labels(["hand"])
    writer.set_analog_labels([*(f"muscle {n}" for n in range(8)), "Force.Fz1", "plate 2"])
    writer.add_group(10, "FORCE_PLATFORM", "").add_array("CHANNEL", "", np.array([10], np.int16))
    events = writer.add_group(9, "EVENT", "")
    events.add_array("TIMES", "", np.array([[0, 0], [0, 1]], np.float32))
    events.add_str("LABELS", "", "12", 1, 2)
    with path.open("wb") as file:
        writer.write(file)


def write_xdf(path, signal, stated=200, kind="Markers", cue_times=(0, 1)):
    require_module("pyxdf")

    def chunk(tag, content, stream=None):
        content = (
            struct.pack("<H", tag)
            + (b"" if stream is None else struct.pack("<I", stream))
            + content
        )
        return b"\4" + struct.pack("<I", len(content)) + content

    def stream(number, kind, rate, form, times, samples):
        count = 1 if form == "string" else len(samples[0]) // 4
        facts = {
            "name": kind,
            "type": kind,
            "channel_count": count,
            "nominal_srate": rate,
            "channel_format": form,
        }
        header = (
            "<info>"
            + "".join(f"<{key}>{value}</{key}>" for key, value in facts.items())
            + "</info>"
        )
        stamped = [
            b"\x08" + struct.pack("<d", 90 + time) + each
            for time, each in zip(times, samples, strict=True)
        ]
        return chunk(2, header.encode(), number) + chunk(
            3, b"\4" + struct.pack("<I", len(times)) + b"".join(stamped), number
        )

    rows = [row.tobytes() for row in signal.astype("<f4")]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "Mocap", 50, "float32", np.arange(100) / 50, rows[:100])
        + stream(2, "EMG", stated, "float32", np.arange(400) / 200, rows)
        + stream(3, kind, 0, "string", cue_times, [b"\1\0011", b"\1\0012"])
    )


def write_acq(path, signal, markers=((0, b"Segment 1"), (0, b"1"), (200, b"2"))):
    """The layout of AcqKnowledge 3, from Biopac's application note 156."""
    require_module("bioread")
    count = signal.shape[1]
    parts = [struct.pack("<hIihhhd", 0, 38, 1894, count, 0, 0, 5).ljust(1894, b"\0")]
    for n in range(count):
        fields = 252, n, b"EMG %d" % n, b"mV", len(signal), 0.5, 0, n, 1
        parts.append(struct.pack("<ih40s22x20siddh140xh", *fields))
    parts += [struct.pack("<hh", 4, 0), struct.pack("<hh", 2, 2) * count]
    parts += [(2 * signal).astype("<i2").tobytes(), struct.pack("<ii", 0, len(markers))]
    for sample, text in markers:
        parts.append(struct.pack("<ihhhh", sample, 0, 0, 0, len(text)) + text + b"\0")
    path.write_bytes(b"".join(parts))


def write_wav(path, signal):
    wavfile.write(path, 200, signal.astype(np.int16))
    markers = "# Marker ID,\tTime (in s)\n1,\t0.0\n_neuron0,\t0.3\n2,\t1.0\n"
    path.with_name(f"{path.stem}-events.txt").write_text(markers)


def as_json(make):
    return lambda path, signal: path.write_text(make(signal))


WRITERS = {
    "a.acq": write_acq,
    "a.wav": write_wav,
    "a.h5": write_hdf5,
    "a.c3d": write_c3d,
    "a.xdf": write_xdf,
    "records.json": as_json(lambda signal: frame(signal).to_json(orient="records")),
    "a.jsonl": as_json(lambda signal: frame(signal).to_json(orient="records", lines=True)),
    "arrays.json": as_json(
        lambda signal: json.dumps({"fs": 200, "emg": signal.tolist(), "labels": LABELS.tolist()})
    ),
    "trials.json": as_json(
        lambda signal: json.dumps(
            [
                {"label": n, "rate": 200, "emg": part.tolist()}
                for n, part in enumerate(np.split(signal, [150]), 1)
            ]
        )
    ),
    "trials.npz": lambda path, signal: np.savez(
        path, X=signal.reshape(2, 200, 8).swapaxes(1, 2), y=[1, 2], fs=200
    ),
    "trials.mat": lambda path, signal: savemat(
        path, {"data": signal.reshape(2, 200, 8).T, "labels": [1, 2], "fs": 200}
    ),
    "a.npz": lambda path, signal: np.savez(path, emg=signal.T, labels=LABELS, rate=200),
    "a.mat": lambda path, signal: savemat(
        path, {"trial": {"data": signal, "label": LABELS, "fs": 200}}
    ),
    "v73.mat": write_v73,
    "a.edf": write_edf,
    "a.bdf": write_edf,
    "a.hea": write_wfdb,
    "a.parquet": lambda path, signal: frame(signal).to_parquet(path),
    "a.xlsx": write_xlsx,
}


@pytest.mark.parametrize("name", WRITERS)
def test_signal_rate_and_labels_need_no_options(name, signal, tmp_path):
    WRITERS[name](tmp_path / name, signal)
    data = Recordings.from_files(tmp_path)
    assert data.rate == 200 and [each.label for each in data] == [1, 2]
    np.testing.assert_allclose(np.vstack([each.signal for each in data]), signal, atol=0.01)


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_named(name, signal, tmp_path):
    WRITERS[name](tmp_path / name, signal)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[: 30 if "wav" in name else 150])
    with pytest.raises(InputError, match=name):
        Recordings.from_files(tmp_path)


def test_npy_with_labels_last_and_no_pickles(signal, tmp_path):
    np.save(tmp_path / "a.npy", np.column_stack([signal, LABELS]))
    np.testing.assert_array_equal(
        Recordings.from_files(tmp_path, rate=200, label_column=-1)[1].signal, signal[200:]
    )
    np.save(tmp_path / "a.npy", np.array([{}]))
    with pytest.raises(InputError, match=r"a\.npy"):
        Recordings.from_files(tmp_path, rate=200)


@pytest.mark.parametrize("dtype", ["int16", ">i4", "float32"])
def test_raw_binary_of_a_stated_type(dtype, signal, tmp_path):
    signal.astype(dtype).tofile(tmp_path / "a.bin")
    (tmp_path / "about.txt").write_text("8 channels")
    options = {"rate": 200, "dtype": dtype}
    assert np.array_equal(Recordings.from_files(tmp_path, channels=8, **options)[0].signal, signal)
    for wrong, cause in [({"channels": 7}, "no whole number"), ({}, "give both")]:
        with pytest.raises(InputError, match=cause):
            Recordings.from_files(tmp_path, **options, **wrong)
    signal.T.astype(dtype).tofile(tmp_path / "a.bin")
    data = Recordings.from_files(tmp_path, channels=8, axes="channels,samples", **options)
    assert np.array_equal(data[0].signal, signal)
    with pytest.raises(InputError, match="give a type such as"):
        Recordings.from_files(tmp_path, dtype="O", channels=8)


def test_xdfs_cues_keep_their_samples_at_another_rate_and_must_share_its_clock(signal, tmp_path):
    write_xdf(tmp_path / "a.xdf", signal, stated=500, kind="Prompts")
    assert [len(each.signal) for each in Recordings.from_files(tmp_path, rate=200)] == [200, 200]
    write_xdf(tmp_path / "a.xdf", signal, cue_times=(5000, 5001))
    with pytest.raises(InputError, match="their clocks differ; give cues=none"):
        Recordings.from_files(tmp_path)
    assert len(Recordings.from_files(tmp_path, cues="none")) == 1


def test_each_of_biopacs_segments_is_a_recording(signal, tmp_path):
    write_acq(tmp_path / "a.acq", signal, [(0, b"Segment 1"), (150, b"Segment 2")])
    assert [len(each.signal) for each in Recordings.from_files(tmp_path)] == [150, 250]


def test_a_wfdb_record_behind_links(signal, tmp_path):
    write_wfdb(tmp_path / "a.hea", signal)
    for name in ("a.hea", "a.dat"):
        kept = tmp_path / ".annex" / name / f"MD5{name[1:]}"
        kept.parent.mkdir(parents=True)
        (tmp_path / name).rename(kept)
        (tmp_path / name).symlink_to(kept)
    assert len(Recordings.from_files(tmp_path)) == 2


def test_biopacs_export_to_matlab(signal, tmp_path):
    facts = {"isi": 5, "isi_units": "ms", "labels": ["FCR", "ECR"], "units": ["mV", "mV"]}
    savemat(tmp_path / "a.mat", {"data": signal[:, :2]} | facts)
    data = Recordings.from_files(tmp_path)
    assert (data.rate, data.channel_names, data.values("label")) == (200, ("FCR", "ECR"), [])


def test_ninapros_layout(signal, tmp_path):
    movement, repetition = np.repeat([[0, 3, 0, 3], [0, 1, 0, 2]], 100, axis=1)[..., None]
    variables = {
        "emg": signal,
        "acc": np.ones((400, 36)),
        "restimulus": movement,
        "rerepetition": repetition,
    }
    savemat(
        tmp_path / "S1_E1_A1.mat",
        variables | {"stimulus": 0 * movement, "glove": np.ones((400, 22))},
    )
    data = Recordings.from_files(tmp_path, "S{subject}_*.mat", rate=100)
    assert [(each.label, each.trial) for each in data] == [(0, 1), (3, 1), (0, 2), (3, 2)]
    assert data.channels == 8 and data[0].accel.shape == (100, 3)


def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "edfio", None)
    (tmp_path / "a.edf").touch()
    with pytest.raises(InputError, match=r"\[formats\]"):
        Recordings.from_files(tmp_path)


@given(
    st.sampled_from(
        ["a.acq", "a.h5", "a.c3d", "a.xdf", "records.json", "trials.json", "trials.npz"]
    ),
    st.lists(st.tuples(st.integers(0, 1500), st.sampled_from(b"\0\1\7]}9")), max_size=3),
)
def test_fuzzed_containers_are_read_or_refused_by_name(signal, tmp_path_factory, name, edits):
    path = tmp_path_factory.getbasetemp() / name
    WRITERS[name](path, signal)
    content = bytearray(path.read_bytes())
    for at, byte in edits:
        content[at] = byte
    path.write_bytes(content)
    try:
        assert all(np.isfinite(each.signal).all() for each in Recordings.from_files(path))
    except InputError as error:
        assert name in str(error)


def test_the_axes_of_trials_are_told_or_asked_for(signal, tmp_path):
    np.save(tmp_path / "a.npy", signal.reshape(4, 100, 8))
    data = Recordings.from_files(tmp_path, rate=200)
    assert len(data) == 4 and "taken as trials, samples, channels" in str(data.notes)
    np.save(tmp_path / "a.npy", signal[:, :5].reshape(40, 10, 5).swapaxes(0, 1)[:, :9])
    with pytest.raises(InputError, match="axes=trials,samples,channels"):
        Recordings.from_files(tmp_path, rate=20)
    data = Recordings.from_files(tmp_path, rate=20, axes="samples,trials,channels")
    np.testing.assert_array_equal(data[1].signal, signal[10:20, :5])


def test_what_only_goes_with_the_recordings_is_skipped(signal, tmp_path):
    frame(signal).to_csv(tmp_path / "emg-1460000000.csv", index=False)
    write_hdf5(tmp_path / "a.h5", signal)
    (tmp_path / "settings.json").write_text("{}")
    (tmp_path / "gyro-1460000000.csv").write_text("timestamp,x,y,z\n1,2,3,4\n")
    data = Recordings.from_files(tmp_path)
    assert len(data) == 2 and str(data.notes).count("skipped") == 3


@pytest.mark.parametrize("start", [b"", b"\0\0S\0\0\0" * 20])
def test_any_other_binary_file_is_named_as_unsupported(start, tmp_path):
    (tmp_path / "a.otb").write_bytes(start + np.random.default_rng(0).bytes(9000))
    with pytest.raises(InputError, match=r"a\.otb is a binary file in an unsupported format"):
        Recordings.from_files(tmp_path / "a.otb")


def test_an_hdf5_file_neither_points_elsewhere_nor_swells(tmp_path):
    require_module("h5py")
    import h5py

    cases = {"other files": {"external": [("secret", 0, 800)]}, "over 8 GB": {"chunks": True}}
    for cause, options in cases.items():
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("emg", (10**9 if "chunks" in options else 25, 8), "f4", **options)
        with pytest.raises(InputError, match=cause):
            Recordings.from_files(tmp_path, rate=200)


def test_edf_resamples_slower_emg_and_follows_its_rate_alone(tmp_path):
    require_module("edfio")
    import edfio

    rates = {"EMG 1": 1000, "EMG 2": 500, "Sound": 4000}
    waves = [
        edfio.EdfSignal(np.sin(np.arange(2 * rate) * 200 / rate), rate, label=name)
        for name, rate in rates.items()
    ]
    edfio.Edf(waves).write(tmp_path / "a.edf")
    data = Recordings.from_files(tmp_path)
    assert (data.rate, data.channel_names) == (1000, ("EMG 1", "EMG 2"))
    np.testing.assert_allclose(*data[0].signal[30:-30].T, atol=0.01)


def test_bids_from_an_archive_with_inherited_events_and_kinds_of_channels(signal, tmp_path):
    for folder in (
        "set/sub-01/ses-2/emg",
        "set/sub-02/ses-2/emg",
        "set/derivatives/clean/sub-01/emg",
    ):
        (tmp_path / folder).mkdir(parents=True)
        subject = folder[folder.index("sub-") :][:6]
        write_edf(tmp_path / folder / f"{subject}_ses-2_task-a_emg.edf", signal)
    (tmp_path / "set/task-a_events.tsv").write_text("onset\tduration\ttrial_type\n0\tn/a\topen\n")
    (tmp_path / "set/sub-02/ses-2/emg/sub-02_ses-2_task-a_events.tsv").write_text(
        "onset\tduration\tvalue\n1\t1\t7\n"
    )
    kinds = "".join(f"EMG {n}\t{'EMG' if n < 6 else 'MISC'}\n" for n in range(8))
    (tmp_path / "set/task-a_channels.tsv").write_text("name\ttype\n" + kinds)
    archive = shutil.make_archive(tmp_path / "bids", "zip", tmp_path, "set")
    data = Recordings.from_files(archive)
    found = [(each.subject, each.context, each.label, each.signal.shape) for each in data]
    assert found == [(1, 2, "open", (400, 6)), (2, 2, 7, (200, 6))]
    assert len(Recordings.from_files(tmp_path / "set", where={"subject": 2})) == 1
