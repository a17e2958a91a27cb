import io
import re
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from hdtorch import InputError, datasets
from hdtorch.data.copies import find_copies
from hdtorch.datasets.readers import FLEXEMG_LAYOUT
from tests.support import ROOT, data_path, real


@pytest.mark.parametrize(
    ("name", "subjects", "contexts", "labels"),
    [
        ("flexemg2018", 2, 5, 5),
        ("multiday", 1, 121, 11),
        ("contraction_intensity", 3, 8, 7),
        ("electrode_shift", 10, 5, 5),
        ("minimal_training", 5, 2, 5),
    ],
)
def test_each_is_as_its_card_says(name, subjects, contexts, labels):
    data, card = real(name), datasets.card(name)
    assert (data.channels, data.rate) == (card.channels, card.rate)
    assert [len(data.values(field)) for field in ("subject", "context", "label")] == [
        subjects,
        contexts,
        labels,
    ]


@pytest.mark.parametrize(
    ("name", "where", "trials", "labels"),
    [
        ("armband_3dc", {"subject": 1, "context": "train"}, 4, 11),
        ("long_term", {"subject": 1, "context": 3}, 4, 22),
        ("unibo_inail", {"subject": 1, "context": "day4_posture1"}, 10, 6),
        ("myo_readings", {"subject": 10000, "context": 1}, 6, 8),
        ("ninapro_db1", {"subject": 2}, 10, 13),
    ],
)
def test_one_session_of_each_large_set_is_as_its_card_says(name, where, trials, labels):
    data, card = real(name, **where), datasets.card(name)
    assert (data.channels, data.rate) == (card.channels, card.rate)
    assert {field: data.values(field) for field in where} == {k: [v] for k, v in where.items()}
    assert [len(data.values(field)) for field in ("trial", "label")] == [trials, labels]


def test_a_myo_file_is_cut_at_its_cues_and_garbled_lines_are_counted(tmp_path):
    cues = np.repeat([0, 3, 0, 3, 0], [1000, 900, 1100, 1000, 20])
    lines = [",".join([str(row % 100)] * 8 + [str(cue)]) for row, cue in enumerate(cues)]
    lines[1500:1500] = ["1,2,3", "1,2,3,4,5,6,7,8,31"]
    folder = tmp_path / "_readings_right_hand/7-2"
    folder.mkdir(parents=True)
    (folder / "3.txt").write_text("\n".join(lines))
    data = datasets.load("myo_readings", tmp_path)
    found = [(each.label, each.trial, len(each.signal)) for each in data]
    assert found == [(0, 1, 1000), (3, 1, 900), (0, 2, 1100), (3, 2, 1000)]
    assert data[1].signal[:, 0].tolist() == list(range(100)) * 9
    assert "2 garbled lines" in data.notes[0]
    (folder / "3.txt").write_text("1,2,3\n" * 9)
    with pytest.raises(InputError, match="does not hold 8 channels and a cue"):
        datasets.load("myo_readings", tmp_path)


def test_ninapros_exercises_number_their_movements_in_one_row(tmp_path):
    movement = np.repeat([0, 1, 0, 2], 50)
    emg = np.random.default_rng(0).random((200, 10))
    for exercise in (1, 2, 3):
        variables = {"emg": emg, "restimulus": movement, "rerepetition": np.sign(movement)}
        savemat(tmp_path / f"S9_A1_E{exercise}.mat", variables)
    data = datasets.load("ninapro_db1", tmp_path)
    assert data.values("label") == [0, 1, 2, 13, 14, 30, 31] and data.layout.shape == (8, 1)


def test_the_flexemg_layout_is_the_authors_map():
    (path,) = data_path("flexemg2018").rglob("arraymap.mat")
    theirs = loadmat(path)["arraymap"] - 1
    assert np.array_equal(FLEXEMG_LAYOUT, theirs if len(theirs) == 16 else theirs.T)


def test_multidays_files_and_its_array_agree():
    whole = datasets.load("multiday", data_path("multiday_session1.tar.xz"))
    for ours, cut in zip(whole, real("multiday").select(context=1), strict=True):
        np.testing.assert_allclose(ours.signal, cut.signal, atol=abs(cut.signal).max() / 100)


def test_moins_offline_layout(tmp_path):
    (tmp_path / "dataset").mkdir()
    data, label = (
        np.arange(11_000 * 64).reshape(-1, 64) % 30_000,
        np.repeat([0, 104, 0], [1500, 8000, 1500]),
    )
    savemat(
        tmp_path / "dataset/002_3_104_5.mat",
        {"data": data.astype(np.uint16), "label": label[:, None]},
    )
    (recording,) = datasets.load("flexemg2021", tmp_path)
    assert recording.fields() == {"subject": 2, "context": 3, "label": 104, "trial": 5}
    np.testing.assert_array_equal(recording.signal, data[3500:7500])


def test_the_copies_in_multiday_are_those_on_its_card():
    pairs = find_copies(real("multiday")).items()
    assert {(copy.context, first.context) for copy, first in pairs} == {
        (7, 5),
        (68, 63),
        (112, 110),
    }


@pytest.fixture
def server(tmp_path, monkeypatch):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(
            "repository/S1/S1_Ramp_C2_R1.csv", "1,2,3,4,5,6,7,-8\n2,1,3,4,5,6,7,8\n" * 9
        )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.paths.append(self.path)
            self.send_response(200)
            self.send_header("Content-Length", str(len(served.archive)))
            self.end_headers()
            self.wfile.write(served.archive[: served.cut])

    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.archive, served.paths, served.cut = content.getvalue(), [], None
        monkeypatch.setenv("HDTORCH_MIRROR", f"http://127.0.0.1:{served.server_port}")
        monkeypatch.setenv("HDTORCH_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=served.serve_forever, daemon=True).start()
        yield served
        served.shutdown()


def test_a_download_takes_the_pinned_commit_once(server, capsys):
    assert [datasets.load("contraction_intensity")[0].label for _ in range(2)] == [2, 2]
    assert server.paths == [
        "/LibEMG/ContractionIntensity/archive/18139b3a7705f2ac523b6a7435830ab470435292.zip"
    ]
    assert "100%" in capsys.readouterr().err


def test_a_broken_download_leaves_nothing(server, tmp_path):
    server.cut = 50
    with pytest.raises(InputError, match="cannot download"):
        datasets.load("contraction_intensity")
    assert not list(tmp_path.iterdir())


def test_the_readmes_example_runs_on_the_real_recordings(server, tmp_path, monkeypatch, capsys):
    content = io.BytesIO()
    with (
        tarfile.open(data_path("electrode_shift.tar.xz")) as tar,
        zipfile.ZipFile(content, "w") as archive,
    ):
        for member in filter(tarfile.TarInfo.isfile, tar):
            archive.writestr(f"repository/{member.name}", tar.extractfile(member).read())
    server.archive = content.getvalue()
    monkeypatch.chdir(tmp_path)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    assert float(capsys.readouterr().out) > 0.9 and (tmp_path / "hand/src/hand.h").exists()
