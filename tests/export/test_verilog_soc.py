"""The core within a design: on a bus, beside another core, and built by FuseSoC."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, export
from hdtorch.catalog import create
from tests.export.building import STRICT
from tests.export.device import Device, Status, as_triples
from tests.support import require_module, require_tools, run


@pytest.fixture(scope="module")
def band():
    return hdtorch.simulate(gestures=3, positions=1, trials=1, seconds=1, rate=100)


def fitted(band, **chosen):
    return HDClassifier(dim=32, features=["mav"], window_ms=100, **chosen).fit(band)


def words(dump):
    return np.frombuffer(dump, "<u4").tolist()


@pytest.mark.slow
def test_bus_models_drive_it_and_it_shares_dumps_with_c(band, tmp_path, monkeypatch):
    require_tools("iverilog")
    require_module("cocotbext")
    from cocotb_tools.runner import get_results, get_runner

    model, folder, lesson = fitted(band, vote=2), tmp_path / "core", band[1].signal[:40]
    features = {"bus": "axi", "details": True, "align": True, "ram": "large"}
    manifest = export.write(model, folder, "verilog", name="hand", spare_contexts=1, **features)
    device = Device(model, tmp_path / "c", spare_contexts=1)
    exported, labels = words(device.dump()), model.labels
    device.call("forget_all")
    empty = words(device.dump())
    device.power_up()
    assert device.call("learn_begin", 1, 7) == Status.OK
    device.push(device.readings(lesson))
    assert device.call("learn_end") == Status.OK
    case = {
        "checksum": int(manifest["checksum"], 16),
        "samples": device.readings(lesson).tolist(),
        "decisions": [
            [labels.index(each.label), round(1024 * each.strength), each.distance, each.margin]
            for each in device.integer.decide(lesson)
        ],
        "empty_dump": empty,
        "exported_dump": exported,
        "taught_dump": words(device.dump()),
        "foreign_dump": words(
            Device(fitted(band, seed=1), tmp_path / "o", spare_contexts=1).dump()
        ),
    }
    (folder / "case.json").write_text(json.dumps(case), encoding="utf-8")

    monkeypatch.syspath_prepend(Path(__file__).parent)
    icarus, top = get_runner("icarus"), {"hdl_toplevel": "hand_axi", "build_dir": folder / "build"}
    sources = sorted(folder.glob("rtl/*.v"))
    icarus.build(sources=sources, includes=[folder / "rtl"], timescale=("1ns", "1ns"), **top)
    quiet = {"COCOTB_LOG_LEVEL": "WARNING"}
    results = icarus.test(test_module="axi_bench", test_dir=folder, extra_env=quiet, **top)
    assert get_results(results) == (5, 0)

    dump = (folder / "core.bin").read_bytes()
    assert dump == device.dump() and device.restore(dump) == Status.OK
    restored = export.read_dump(model, folder / "core.bin")
    assert as_triples(restored, lesson) == device.decide(lesson).tolist()
    run("cc", "-std=c99", *STRICT[:2], "-Werror", "-fsyntax-only", folder / "hand_registers.h")


def test_several_exports_share_a_design_and_a_folder_of_images(band, tmp_path):
    require_tools("iverilog")
    design, models = tmp_path / "design", {"left": fitted(band), "model": fitted(band, seed=1)}
    models["right"] = create("fur", circuits=2, span=1, values=3).fit(band)
    for name, model in models.items():
        export.write(model, tmp_path / name, "verilog", name=name, learning=False)
        shutil.copytree(tmp_path / name / "rtl", design / name)
        shutil.copytree(tmp_path / name / "images", design / "memories", dirs_exist_ok=True)
    for name in models:
        bench = shutil.copytree(tmp_path / name / "bench", design / "bench", dirs_exist_ok=True)
        instance = (bench / "instance.vh").read_text(encoding="utf-8")
        moved = instance.replace(" core (", ' #(.IMAGES("memories/")) core (')
        (bench / "instance.vh").write_text(moved, encoding="utf-8")
        run("iverilog", "-Ileft", "-Ibench", "-shd_bench", *design.glob("*/*.v"), cwd=design)
        assert "PASS" in run("vvp", "a.out", cwd=design).stdout


@pytest.mark.parametrize(("target", "printed"), [("lint", "verilator"), ("sim", "PASS")])
def test_fusesoc_builds_it(target, printed, band, tmp_path):
    require_tools("iverilog", "verilator", "make")
    require_module("fusesoc")
    export.write(fitted(band), tmp_path / "hand", "verilog", name="hand", bus="axi", learning=False)
    (tmp_path / "fusesoc.conf").write_text("[main]\ncache_root = cache\n", encoding="utf-8")
    fusesoc = sys.executable, "-m", "fusesoc.main", "--config=fusesoc.conf", "--cores-root=hand"
    done = run(*fusesoc, "run", f"--target={target}", "hdtorch:models:hand", cwd=tmp_path)
    assert printed in done.stdout


@pytest.mark.parametrize(("preset", "target"), [("default", "c"), ("fur", "verilog")])
def test_a_bus_is_refused_where_there_is_none(preset, target, band, tmp_path):
    with pytest.raises(InputError, match="bus is only for an HD model with the target verilog"):
        export.write(create(preset).fit(band), tmp_path, target, bus="axi")
