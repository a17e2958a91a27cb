import re

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hdtorch import HDClassifier, InputError, export
from hdtorch.export.golden_verilog import CoreScript
from hdtorch.export.job import Job
from tests.export.cases import case, small_band, wandering
from tests.support import require_tools, run

SHIFT = "electrode_shift"
DAILY_USE = {"steady": True, "vote": 3, "min_confidence": 0.05, "exclude": (2,)}
EVERYTHING = {"details": True, "align": True, "ram": "large", "bus": "axi", "name": "hand"}
CORES = {
    "moin": (("flexemg2018", "moin2021-device"), {}, {"spare_classes": 1}),
    "default": ((SHIFT, "default"), {"dim": 256} | DAILY_USE, {"lanes": "small"} | EVERYTHING),
    "zhou": (("simulated", "zhou2021"), {"dim": 330, "trend": "running"}, {"lanes": 15}),
    "fur": (("multiday", "fur"), {}, {}),
    "ecgp": (("multiday", "ecgp"), {"generations": 500, "circuits": 4}, {}),
    "envelope": (("25 Hz", "default"), {"dim": 64, "signal": "envelope"}, {}),
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def passes_with_just_its_modules(folder):
    """Whether it is clean, equals torch, and holds no module that Icarus has no use for."""
    passes = "PASS" in run("make", "lint", "sim", cwd=folder).stdout
    used = re.findall(r'\.scope module, "\w+" "(\w+)"', (folder / "build/bench.vvp").read_text())
    held = {path.stem for path in folder.glob("rtl/*hd_*.v")}
    texts = "".join(path.read_text() for path in folder.glob("rtl/*.v"))
    assert set(re.findall(r"^ +(\w*hd_\w+) ", texts, re.M)) == held <= set(used)
    return passes


def write(folder, source, settings, options):
    model, data = case(*source, **settings)
    export.write(model, folder, "verilog", data=data, **options)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", CORES)
def test_verilator_finds_it_clean_and_equal_to_torch(name, tmp_path):
    require_tools("verilator", "make", "g++")
    quick = "OPT_GLOBAL=-O0", "OPT_FAST=-O1"  # Compiling takes longer than simulating.
    done = run("make", "lint", "sim-verilator", *quick, cwd=write(tmp_path, *CORES[name]))
    assert "PASS" in done.stdout and "%Warning" not in done.stderr


@pytest.mark.parametrize(
    ("preset", "settings", "options"),
    [
        slow("default", {"dim": 48, "exclude": (2,), "separate_slots": 1}, {"lanes": 16}),
        slow("moin2021-device", {"dim": 60}, {"lanes": 20, "spare_classes": 2}),
        ("zhou2021", {"dim": 45, "trend": "running"}, {"learning": False}),
        ("fur", {"circuits": 3, "span": 1, "values": 3}, {}),
        ("ecgp", {"circuits": 1, "generations": 500, "codes_per_octave": None}, {}),
    ],
)
def test_icarus_finds_it_equal_to_torch(preset, settings, options, tmp_path):
    require_tools("iverilog", "verilator", "make")
    write(tmp_path, (SHIFT, preset), settings, options)
    assert passes_with_just_its_modules(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["unibo_inail", "25 Hz", "50 Hz"])
def test_icarus_finds_an_envelope_equal_to_torch(source, tmp_path):
    require_tools("iverilog", "make")
    write(tmp_path, (source, "precise"), {"dim": 32, "signal": "envelope"}, {"lanes": 32})
    assert "PASS" in run("make", "sim", cwd=tmp_path).stdout


def test_icarus_finds_a_mirrored_band_equal_to_torch(tmp_path):
    require_tools("iverilog", "make")
    model = HDClassifier(dim=48, exclude=(2,), window_ms=100).fit(data := small_band(5))
    model.pipeline.channels.turn(5, mirrored=True)
    export.write(model, tmp_path, "verilog", data=data, lanes=16, learning=False)
    assert "PASS" in run("make", "sim", cwd=tmp_path).stdout


@pytest.mark.slow
@settings(max_examples=5, phases=[Phase.generate])  # Shrinking would take minutes.
@given(
    st.fixed_dictionaries(
        {
            "dim": st.sampled_from([18, 33]),
            "encoder": st.sampled_from(["whitening", "spatiotemporal"]),
            "features": st.sampled_from([("mav",), ("neighbour", "wl")]),
            "feature_bits": st.sampled_from([6, 16]),
            "window_ms": st.sampled_from([50, 100]),
            "context": st.sampled_from(["none", "orthogonal"]),
            "superposition": st.sampled_from(["merge", "mask", "prototypes", "examples"]),
            "separate_slots": st.integers(0, 2),
            "eviction": st.sampled_from(["oldest", "random"]),
            "steady": st.booleans(),
            "vote": st.integers(1, 3),
            "min_confidence": st.sampled_from([0, 0.3]),
        }
    ),
    st.fixed_dictionaries(
        {
            "lanes": st.sampled_from([1, 3, "fast"]),
            "ram": st.sampled_from(["block", "large"]),
            "spare_slots": st.integers(0, 2),
            "spare_contexts": st.just(3),
            "spare_classes": st.integers(0, 1),
            **dict.fromkeys(["details", "align"], st.booleans()),
        }
    ),
)
def test_any_mix_of_features_is_clean_and_equal_to_torch(tmp_path_factory, chosen, options):
    require_tools("iverilog", "verilator", "make")
    band, folder = small_band(), tmp_path_factory.mktemp("core")
    export.write(HDClassifier(**chosen).fit(band), folder, "verilog", data=band, **options)
    assert passes_with_just_its_modules(folder)


@pytest.mark.parametrize("chosen", [{"steady": True}, {"vote": 4, "min_confidence": 0.2}])
def test_it_follows_a_wearer_who_moves_on(chosen, tmp_path):
    require_tools("iverilog", "make")
    band, options = small_band(gestures=5), {"details": True, "learning": False}
    model = HDClassifier(dim=64, features=["mav"], window_ms=150, **chosen).fit(band)
    export.write(model, tmp_path, "verilog", **options)
    job = Job(
        export.quantize(model, spare_slots=0), export.ExportOptions(**options), None, "verilog"
    )
    script = CoreScript(job, lanes=64)
    script.predict(wandering(band, 36), model.contexts[0])
    (tmp_path / "bench/golden.txt").write_bytes(script.text())
    assert "PASS" in run("make", "sim", cwd=tmp_path).stdout
    assert len({step.values[0] for step in script.steps if step.command == "x"}) > 30


def test_one_wrong_prototype_bit_fails_the_simulation(tmp_path):
    require_tools("iverilog", "make")
    export.write(HDClassifier(dim=32).fit(small_band()), tmp_path, "verilog")
    image = tmp_path / "images/prototypes.memh"
    first, *rest = image.read_text().split()
    image.write_text("\n".join([f"{int(first, 16) ^ 4:0{len(first)}x}", *rest]))
    done = run("make", "sim", cwd=tmp_path, check=False)
    assert done.returncode and "FAIL" in done.stdout


@pytest.mark.parametrize(
    ("settings", "options", "named"),
    [
        ({"context": "accelerometer"}, {}, "context=accelerometer"),
        ({}, {"adapt": True}, "adapt is only for"),
        ({"notch": 50}, {}, "notch=50"),
        ({"encoder": "covariance"}, {}, "covariance"),
        ({}, {"name": "module"}, "keyword of Verilog"),
        ({}, {"lanes": 7}, "try 8"),
    ],
)
def test_what_the_core_cannot_run_is_refused_by_name(settings, options, named, tmp_path):
    with pytest.raises(InputError, match=named):
        write(tmp_path / "out", ("simulated", "default"), {"dim": 64} | settings, options)
    assert not list(tmp_path.iterdir())
