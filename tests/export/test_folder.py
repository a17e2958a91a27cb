import errno
import os

import pytest

from hdtorch import HDClassifier, InputError, export
from tests.export.cases import case


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_exporting_again_replaces_only_its_own_files(model, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    export.write(model, tmp_path)
    export.write(model, tmp_path, "images")
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert (tmp_path / "memory.bin").exists() and not (tmp_path / "Makefile").exists()


@pytest.mark.parametrize("exported_before", [False, True])
def test_a_users_file_is_never_overwritten(model, exported_before, tmp_path):
    if exported_before:
        export.write(model, tmp_path)
    (tmp_path / "Makefile").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="Makefile was not written by an export"):
        export.write(model, tmp_path)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_old_export_and_no_new_folder(model, tmp_path, monkeypatch):
    export.write(model, tmp_path / "old")
    before, writes = contents(tmp_path), iter(range(5))

    def filling_up(_):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", filling_up)
    for folder in ("old", "new"):
        with pytest.raises(InputError, match="No space"):
            export.write(model, tmp_path / folder, name="other")
    assert contents(tmp_path) == before and not (tmp_path / "new").exists()


def test_a_users_own_target(model, tmp_path):
    export.write(model, tmp_path, lambda job: export.Output({"n": b"%d" % job.model.channels}))
    assert (tmp_path / "n").read_text() == "8"


@pytest.mark.parametrize(
    "source", ["contraction_intensity", "electrode_shift", "flexemg2018", "multiday"]
)
@pytest.mark.parametrize("preset", ["default", "moin2021"])
def test_quantizing_costs_little(source, preset):
    model, data = case(source, preset)
    assert export.quantize(model).score(data) > model.score(data) - 0.02


def test_a_feature_without_integers_is_refused(simulated):
    with pytest.raises(InputError, match="'rms' has no integer form"):
        export.quantize(HDClassifier(features="rms", dim=64).fit(simulated))
