import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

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


WRITERS = {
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
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:150])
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
