"""The layers of the C runtime, and which of them an export holds."""

import re
import shutil
from graphlib import TopologicalSorter

import pytest
import torch

from hdtorch import HDClassifier, export, ops
from hdtorch.models.wearing import thresholds
from tests.export.building import QUICK, STRICT, runtime
from tests.export.cases import small_band
from tests.export.device import Device, Status
from tests.support import ROOT, require_tools, run

MAY_CALL = {
    "deciding": {"deciding"},
    "learning": {"deciding", "learning"},
    "storing": {"deciding", "learning", "storing"},
    "adapting": {"deciding", "learning", "adapting"},
}
LAYER_OF = {path.stem: layer for layer in MAY_CALL for path in ROOT.glob(f"export/c/{layer}/*.c")}


@pytest.fixture(scope="module")
def model():
    return HDClassifier(dim=64).fit(small_band())


def symbols(path, *flags):
    return {line.split()[-1] for line in run("nm", *flags, path).stdout.splitlines()}


def test_no_file_calls_into_a_later_layer_or_in_a_circle(model, tmp_path):
    require_tools("nm")
    export.write(model, tmp_path, adapt=True)
    objects = runtime(tmp_path, QUICK)
    file_of = {
        name: path.stem for path in objects for name in symbols(path, "-g", "--defined-only")
    }
    calls = {
        path.stem: {file_of[name] for name in symbols(path, "-u") if name in file_of}
        for path in objects
    }
    assert set(TopologicalSorter(calls).static_order()) == set(LAYER_OF)
    for caller, called in calls.items():
        assert {LAYER_OF[each] for each in called} <= MAY_CALL[LAYER_OF[caller]], caller


@pytest.mark.parametrize(
    ("options", "layers"),
    [
        ({"learning": False}, {"deciding"}),
        ({"learning": False, "details": True}, {"deciding"}),
        ({}, {"deciding", "learning", "storing"}),
        ({"align": True}, set(MAY_CALL)),
    ],
)
def test_an_export_holds_its_layers_and_still_has_every_call(options, layers, model, tmp_path):
    device = Device(model, tmp_path, **options)
    held = {path.stem for path in tmp_path.glob("src/*.c")} - {"hd_absent"}
    assert {LAYER_OF[each] for each in held} == layers
    assert ("hd_covariance" in held) == ("learning" in layers)
    assert ("hd_details" in held) == ("learning" in layers or "details" in options)
    for header in ("hdtorch", "hd_adapt", "hd_details", "hd_queue", "hd_store"):
        declared = re.findall(r"^\w+ (hd_\w+)\(", (tmp_path / f"src/{header}.h").read_text(), re.M)
        assert declared and all(hasattr(device.library, name) for name in declared)
    is_frozen = "learning" not in layers
    assert (device.call("learn_begin", 0, 1) == Status.FROZEN) == is_frozen
    assert (device.restore(device.dump()) == Status.FROZEN) == is_frozen


PROGRAM = """#include "plain.h"
#include "full.h"
static plain_classifier first;
static full_classifier second;
int main(void) {
    hd_state *plain = plain_init(&first), *full = full_init(&second);
    const int16_t sample[FULL_CHANNELS] = {0};
    hd_decision decision;
    while (hd_push(full, sample, &decision) != HD_DECIDED) {
    }
    return hd_strength(full, 1) == HD_NO_STRENGTH ||
           hd_restore(full, NULL, 0) != HD_ERROR_DAMAGED ||
           hd_forget_all(plain) != HD_ERROR_FROZEN || hd_forget_all(full) != HD_OK ||
           hd_undo_adapt(plain) != HD_ERROR_FROZEN || hd_undo_adapt(full) != HD_OK;
}
"""


@pytest.mark.parametrize(
    "build", ["one folder", "libraries", pytest.param("CMake", marks=pytest.mark.slow)]
)
def test_exports_with_different_layers_share_one_runtime(build, model, tmp_path):
    require_tools("cc", "ar", "cmake", "make")
    papers = HDClassifier.from_preset("moin2021-device", dim=64).fit(small_band())
    export.write(papers, tmp_path / "plain", name="plain", learning=False)
    export.write(model, tmp_path / "full", name="full", adapt=True)
    (tmp_path / "main.c").write_text(PROGRAM)
    if build == "CMake":
        (tmp_path / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.13)\nproject(both C)\n"
            "add_subdirectory(plain)\nadd_subdirectory(full)\n"
            "add_executable(both main.c)\ntarget_link_libraries(both plain full)\n"
        )
        run("cmake", "-B", "build", cwd=tmp_path)
        run("cmake", "--build", "build", cwd=tmp_path)
    elif build == "libraries":
        (tmp_path / "build").mkdir()
        for name in ("plain", "full"):
            run("ar", "rcs", f"{name}.a", *runtime(tmp_path / name, QUICK), cwd=tmp_path)
        includes = "-Iplain/src", "-Ifull/src"
        run("cc", *includes, "main.c", "plain.a", "full.a", "-o", "build/both", cwd=tmp_path)
    else:
        for name in ("full", "plain"):
            shutil.copytree(tmp_path / name / "src", tmp_path / "build", dirs_exist_ok=True)
        sources = tmp_path.glob("build/*.c")
        run("cc", *STRICT, "-Ibuild", "main.c", *sources, "-o", "build/both", cwd=tmp_path)
    assert run(tmp_path / "build/both", check=False).returncode == 0


@pytest.fixture(scope="module")
def self_training(model, tmp_path_factory):
    """What the program prints for a rule."""
    folder = tmp_path_factory.mktemp("self_training")
    export.write(model, folder, adapt=True)
    others = [each for each in runtime(folder, QUICK) if each.stem != "hd_self_training"]
    run(*QUICK, "-Isrc", "-Iextras", ROOT / "tests/export/self_training.c", *others, cwd=folder)
    return lambda rule: list(map(int, run(folder / "a.out", rule).stdout.split()))


def test_self_training_rounds_a_half_to_the_even_number(self_training):
    assert self_training("rounding") == (torch.arange(65) / 4).round().tolist()


def test_self_training_sees_no_gesture_beyond_the_farthest_other_one(self_training, model):
    taught = model.pipeline.memory.prototypes[:, 0]
    farthest = int(ops.hamming(taught[:1], taught).max())
    assert self_training("reach") == [distance > farthest for distance in range(65)]


def test_the_thresholds_of_c_are_those_of_python():
    header = (ROOT / "export/c/adapting/hd_adapting.h").read_text()
    defined = re.findall(r"#define HD_(\w+) (\d+)", header)
    assert len(defined) > 15
    for name, value in defined:
        ours = getattr(thresholds, name)
        assert int(value) == (ours if isinstance(ours, int) else round(100 * ours)), name
