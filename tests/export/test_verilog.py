import copy

import pytest

from hdtorch import InputError, export
from tests.export.cases import case
from tests.support import require_tools, run

SHIFT = "electrode_shift"
CORES = {
    "moin": (("flexemg2018", "moin2021-device"), {}, {"spare_classes": 1}),
    "default": (("contraction_intensity", "default"), {"dim": 256}, {"lanes": "small"}),
    "envelope": (("25 Hz", "default"), {"dim": 64, "signal": "envelope"}, {}),
    "zhou": (
        (SHIFT, "zhou2021"),
        {"dim": 105, "trend": "running", "superposition": "merge", "separate_slots": 2},
        {},
    ),
    "fur": (("multiday", "fur"), {}, {}),
    "ecgp": (("multiday", "ecgp"), {"generations": 500, "circuits": 4}, {}),
}


def write(folder, source, settings, options):
    model, data = case(*source, **settings)
    export.write(model, folder, "verilog", data=data, **options)
    return folder


@pytest.mark.parametrize("name", CORES)
def test_verilator_finds_it_clean_and_equal_to_torch(name, tmp_path):
    require_tools("verilator", "make", "g++")
    done = run("make", "lint", "sim-verilator", cwd=write(tmp_path, *CORES[name]))
    assert "PASS" in done.stdout and "%Warning" not in done.stderr


@pytest.mark.parametrize(
    ("preset", "settings", "options"),
    [
        ("default", {"dim": 48, "exclude": (2,), "separate_slots": 1}, {"lanes": 16}),
        ("moin2021-device", {"dim": 60}, {"lanes": 20, "spare_classes": 2}),
        ("zhou2021", {"dim": 45, "trend": "running"}, {"learning": False}),
        ("fur", {"circuits": 3, "span": 1, "values": 3}, {}),
        ("ecgp", {"circuits": 1, "generations": 500, "codes_per_octave": None}, {}),
    ],
)
def test_icarus_finds_it_equal_to_torch(preset, settings, options, tmp_path):
    require_tools("iverilog", "make")
    assert (
        "PASS" in run("make", "sim", cwd=write(tmp_path, (SHIFT, preset), settings, options)).stdout
    )


@pytest.mark.parametrize("source", ["unibo_inail", "50 Hz"])
def test_icarus_finds_an_envelope_equal_to_torch(source, tmp_path):
    require_tools("iverilog", "make")
    write(tmp_path, (source, "precise"), {"dim": 32, "signal": "envelope"}, {"lanes": 16})
    assert "PASS" in run("make", "sim", cwd=tmp_path).stdout


def test_icarus_finds_a_mirrored_band_equal_to_torch(tmp_path):
    require_tools("iverilog", "make")
    model, data = case(SHIFT, "default", dim=48, exclude=(2,), separate_slots=1)
    model = copy.deepcopy(model)
    model.pipeline.channels.turn(5, mirrored=True)
    export.write(model, tmp_path, "verilog", data=data, lanes=16)
    assert "PASS" in run("make", "sim", cwd=tmp_path).stdout


def test_one_wrong_prototype_bit_fails_the_simulation(tmp_path):
    require_tools("iverilog", "make")
    image = write(tmp_path, (SHIFT, "moin2021-device"), {"dim": 60}, {}) / "images/prototypes.memh"
    first, *rest = image.read_text().split()
    image.write_text("\n".join([f"{int(first, 16) ^ 4:0{len(first)}x}", *rest]))
    done = run("make", "sim", cwd=tmp_path, check=False)
    assert done.returncode and "FAIL" in done.stdout


@pytest.mark.parametrize(
    ("settings", "options", "named"),
    [
        ({"vote": 3}, {}, "vote=3"),
        ({"steady": True}, {}, "steady=True"),
        ({"notch": 50}, {}, "notch=50"),
        ({"encoder": "covariance"}, {}, "covariance"),
        ({}, {"lanes": 7}, "try 8"),
    ],
)
def test_what_the_core_cannot_run_is_refused_by_name(settings, options, named, tmp_path):
    with pytest.raises(InputError, match=named):
        write(tmp_path / "out", ("simulated", "default"), {"dim": 64} | settings, options)
    assert not list(tmp_path.iterdir())
