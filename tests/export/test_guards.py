"""The guards on devices."""

import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, export
from hdtorch.export.device.guard import with_distance_guards_alone
from hdtorch.export.device.learned import identity
from hdtorch.export.golden_verilog import CoreScript
from hdtorch.export.job import Job
from hdtorch.models.contract.decision import Reason
from tests.bad_signals import changed, hissing, humming
from tests.export.cases import case, small_band, turned, wandering
from tests.export.device import Device, as_triples
from tests.support import ROOT, require_tools, run


def eventful(recordings, random):
    """Gestures, with hum of every size on some channels, hiss and dropouts."""
    parts, size = [], np.mean([each.signal.std(0).mean() for each in recordings])
    for index in random.integers(len(recordings), size=60):
        signal = recordings[index].signal[: round(0.42 * recordings.rate)].copy()
        channels = random.random(recordings.channels) < random.choice([0.15, 0.5, 1])
        strength, frequency = size * 10 ** random.uniform(-1.3, 0.7), random.choice([50, 60])
        kind = random.integers(6)
        if kind < 3:
            humming(strength, recordings.rate, frequency, channels)(signal)
        elif kind == 3:
            signal = hissing(strength)(signal)
        elif kind == 4:
            signal[random.integers(len(signal)) :, channels] = 0
        parts.append(signal)
    return np.vstack(parts).astype(np.float32)


@pytest.mark.parametrize(
    ("source", "chosen", "options"),
    [
        ("electrode_shift", {"reject": "mains", "exclude": (2,)}, {}),
        pytest.param("flexemg2018", {"reject": "mains"}, {}, marks=pytest.mark.slow),
        ("armband_3dc", {"reject": "untaught", "steady": True}, {"optimize": "speed"}),
        (
            "contraction_intensity",
            {"reject": "distant", "vote": 3, "notch": 50},
            {"adc_scale": 1e-4},
        ),
    ],
)
def test_c_rejects_as_torch_does_and_for_the_same_reasons(source, chosen, options, tmp_path):
    model, data = case(source, "default", dim=256, **chosen)
    device, signal = Device(model, tmp_path, **options), eventful(data, np.random.default_rng(0))
    assert device.decide(signal).tolist() == as_triples(device.integer, signal)
    expected = [Reason[(each.reason or "none").upper()] for each in device.integer.decide(signal)]
    device.library.hd_restart(device.state)
    found, readings = [], device.readings(signal)
    for start in range(0, len(signal), model.step_samples):
        if len(device.push(readings[start : start + model.step_samples])):
            found.append(device.library.hd_why_rejected(device.state))
    assert found == expected and {Reason.NONE, Reason.MAINS, Reason.FAULTS} <= set(found)
    assert Reason[chosen["reject"].upper()] in found


def test_c_adapts_to_no_hum_either(tmp_path):
    model, data = case("electrode_shift", "default", dim=256)
    use = turned(data, 1) + changed(data[:2], humming(60, 200))
    device = Device(model, tmp_path, adapt=True)
    device.listen(use)
    assert device.follow("adapt")[1].declined == 0 and not device.integer.adapt(use).declined
    assert device.decide(data[0].signal).tolist() == as_triples(device.integer, data[0].signal)


@settings(max_examples=3)
@given(st.booleans(), st.sampled_from([1, 3]))
def test_the_core_has_the_limits_on_distance(tmp_path_factory, steady, vote):
    require_tools("iverilog", "make")
    data, folder = small_band(4, gestures=4), tmp_path_factory.mktemp("core")
    model = HDClassifier(dim=64, window_ms=100, reject="untaught", steady=not steady, vote=vote)
    model.fit(data.select(context="down"))
    model.pipeline.blueprint = model.pipeline.blueprint.changed(
        reach={"distant": 13, "untaught": 4}
    )
    export.write(model, folder, "verilog", lanes=32, learning=False)
    integer = with_distance_guards_alone(export.quantize(model, spare_slots=0))
    job, signal = Job(integer, export.ExportOptions(learning=False), None), wandering(data, 12)
    script = CoreScript(job, 32)
    script.predict(signal, "down")
    (folder / "bench/golden.txt").write_bytes(script.text())
    assert {each.reason for each in integer.decide(signal)} == {None, "distant", "untaught"}
    assert "PASS" in run("make", "sim", cwd=folder).stdout


@pytest.mark.parametrize(
    ("target", "reject", "words"),
    [
        ("c", "mains", "guard: mains, which rejects dropouts, mains hum\n"),
        ("c", "faults", "guard: none; with reject=faults"),
        ("verilog", "mains", "guard: none; the Verilog core leaves out the tests for mains hum"),
        ("verilog", "distant", "rejects distant windows; the Verilog core leaves out"),
        ("images", "untaught", "guard: none; memory images"),
    ],
)
def test_the_export_says_which_guard_the_device_has(target, reject, words, call, tmp_path):
    band = hdtorch.simulate(gestures=2, positions=1, trials=1, seconds=0.5, channels=2, rate=200)
    HDClassifier(dim=32, reject=reject).fit(band).save(tmp_path / "model")
    printed = call("export", tmp_path / "model", "-o", tmp_path / "out", "--target", target)
    guard = json.loads((tmp_path / "out/manifest.json").read_text())["guard"]
    assert words in printed and f"guard: {guard}" in printed
    assert target == "images" or guard in (tmp_path / "out/README.md").read_text()


def test_a_guard_is_no_part_of_a_devices_identity():
    stored = hdtorch.load(ROOT / "tests/formats/3/default.safetensors")
    guarded = copy.deepcopy(stored).configure(reject="mains")
    assert identity(export.quantize(guarded).pipeline) == identity(export.quantize(stored).pipeline)
    assert export.read_dump(guarded, ROOT / "tests/formats/3/state.bin").settings.reject == "mains"
