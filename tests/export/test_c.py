from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.export.device.learned import Capacity, learned_words
from tests.export.building import CORTEX_M4, STRICT, build, on_cortex_m4, replays, sizes
from tests.export.cases import case
from tests.support import ROOT, require_tools, run

MODELS = {
    "default": (("contraction_intensity", "default"), {"dim": 1024}, {"spare_classes": 1}),
    "quick": (("contraction_intensity", "default"), {"dim": 1024}, {"optimize": "speed"}),
    "adapting": (("electrode_shift", "default"), {"dim": 256, "steady": True}, {"adapt": True}),
    "precise": (
        ("armband_3dc", "precise"),
        {"dim": 512},
        {"spare_classes": 1, "items": "generated", "optimize": "speed"},
    ),
    "envelope": (("25 Hz", "default"), {"dim": 256, "signal": "envelope"}, {}),
    "moin2021": (("flexemg2018", "moin2021"), {"notch": 60, "bandpass": (10, 400)}, {}),
    "moin2021-device": (
        ("flexemg2018", "moin2021-device"),
        {},
        {"spare_classes": 16, "optimize": "speed"},
    ),
    "zhou2021": (("electrode_shift", "zhou2021"), {"separate_slots": 1}, {"items": "automaton"}),
    "positions": (("simulated", "zhou2021"), {"dim": 500, "context_source": "accelerometer"}, {}),
    "accelerometer": (("simulated", "default"), {"context": "accelerometer", "dim": 333}, {}),
    "frozen": (
        ("multiday", "default"),
        {"vote": 3, "min_confidence": 0.2},
        {"learning": False, "details": True},
    ),
    "fur": (("multiday", "fur"), {}, {}),
    "ecgp": (("multiday", "ecgp"), {"generations": 500, "circuits": 4}, {}),
}


@pytest.fixture(autouse=True)
def tools():
    require_tools("make", "cc", "g++")


def write(name, folder, /, **more):
    source, chosen, options = MODELS[name]
    model, data = case(*source, **chosen)
    return model, data, export.write(model, folder, data=data, **options | more)


@pytest.mark.parametrize("name", MODELS)
def test_the_host_build_equals_torch(name, tmp_path):
    model, data, _ = write(name, tmp_path)
    assert replays(tmp_path)
    recording = replace(data[-1], context=None)
    columns = [recording.signal, *([] if recording.accel is None else [recording.accel])]
    text = "".join(",".join(map(repr, row)) + "\n" for row in np.hstack(columns).tolist())
    expected = export.quantize(model).predict(Recordings([recording], data.rate))
    printed = run(build(tmp_path, "extras/predict.c"), input=text).stdout.splitlines()
    assert printed == ["?" if label is None else str(label) for label in expected]


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_cortex_m4_equals_torch_and_fits_the_stated_sizes(name, tmp_path):
    *_, facts = write(name, tmp_path)
    assert "PASS" in on_cortex_m4(
        tmp_path, "extras/replay.c", "-DWITH_STDIO", "--specs=rdimon.specs"
    )
    options = facts["options"]
    calls = ["hd_strength", "hd_channel_fault"] * (options["details"] or options["adapt"])
    calls += ["hd_listen", "hd_align", "hd_adapt", "hd_undo_adapt"] * options["adapt"]
    printed = on_cortex_m4(
        tmp_path, "extras/firmware/main.c", *(f"-Wl,-u,{each}" for each in calls)
    )
    assert "bytes of stack" in printed
    flash, ram = sizes(tmp_path / f"main.{CORTEX_M4[0]}")
    example_code = 1050
    assert facts["flash_bytes"] - 1500 < flash - example_code <= facts["flash_bytes"]
    assert facts["ram_bytes"] - 32 < ram <= facts["ram_bytes"] + 8


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.fixed_dictionaries(
        {
            "dim": st.sampled_from([14, 31, 32, 65, 100, 317]),
            "trend": st.sampled_from(["none", "mean", "linear", "running"]),
            "features": st.sampled_from(
                [("mav",), ("wl", "neighbour"), ("curvature", "damv", "mav")]
            ),
            "feature_bits": st.sampled_from([6, 16]),
            "encoder": st.sampled_from(["whitening", "covariance", "spatiotemporal"]),
            "context": st.sampled_from(["none", "orthogonal"]),
            "superposition": st.sampled_from(["examples", "prototypes", "merge", "mask"]),
            "separate_slots": st.integers(0, 2),
            "protected_slots": st.integers(0, 2),
            "directions": st.sampled_from([None, 5, 25]),
            "eviction": st.sampled_from(["random", "oldest"]),
            "eviction_seed": st.integers(0, 9),
            "window_ms": st.sampled_from([50, 150, 250]),
            "notch": st.sampled_from([None, 50]),
        }
    ),
    st.integers(1, 11),
    st.sampled_from([200, 1111]),
    st.fixed_dictionaries(
        {
            "optimize": st.sampled_from(["speed", "size"]),
            "items": st.sampled_from(["stored", "generated"]),
            "spare_contexts": st.sampled_from([1, 3]),
            "spare_slots": st.integers(0, 2),
        }
    ),
)
def test_odd_sizes_at_full_scale(tmp_path_factory, chosen, channels, rate, options):
    random, folder = np.random.default_rng(channels), tmp_path_factory.mktemp("c")
    quiet = random.normal(0, [[[20]], [[300]]], (2, rate, channels)).round()
    model = HDClassifier(**chosen).fit(Recordings.from_arrays(quiet, ["a", "b"], rate=rate))
    loud = random.choice([-32768, 32767], (3, rate, channels))
    loud[0, ::2], loud[0, 1::2] = -32768, 32767
    export.write(
        model,
        folder,
        data=Recordings.from_arrays([*loud, *quiet], rate=rate),
        spare_classes=1,
        **options,
    )
    assert replays(folder)


@pytest.mark.parametrize(("channels", "rings", "steps"), [(8, 1, 7), (13, 1, -2), (64, 4, 9)])
def test_covariance_on_a_turned_band_with_a_channel_left_out(channels, rings, steps, tmp_path):
    data = hdtorch.simulate(
        gestures=3, positions=1, trials=1, seconds=0.6, rate=400, channels=channels, rings=rings
    )
    model = HDClassifier.from_preset("precise", dim=96, exclude=3).fit(data)
    model.pipeline.channels.turn(steps, mirrored=steps > 0)
    loud = np.random.default_rng(0).choice([-1e9, 1e9], (300, channels))
    export.write(model, tmp_path, data=data + Recordings.from_arrays([loud], "rest", rate=400))
    assert replays(tmp_path)


def test_an_adapted_model_is_exported_as_it_decides(tmp_path):
    model = HDClassifier(dim=256).fit(hdtorch.simulate(positions=1, seconds=1))
    use = hdtorch.simulate(positions=1, seconds=1, rotation=10)
    assert model.adapt(use).moved
    integer = export.quantize(model)
    assert torch.equal(integer.pipeline.memory.stored[:, 0], model.pipeline.memory.prototypes[:, 0])
    export.write(model, tmp_path, data=use)
    assert replays(tmp_path)


def test_counters_saturate_as_in_torch(tmp_path):
    from hdtorch.export.golden import Script

    model, data, _ = write("default", tmp_path)
    integer = export.quantize(model)
    script = Script(integer, Capacity(8, 3, 9))
    long = replace(data[0], signal=np.vstack([data[1].signal] * 3 + [data[2].signal] * 3))
    script.learn(long, model.labels[0], 5)
    script.check_memory()
    script.predict(data[1])
    (tmp_path / "extras/golden.txt").write_bytes(script.text())
    assert replays(tmp_path)


def test_several_models_and_odd_labels_in_one_cxx_program(simulated, tmp_path):
    labels = ["Faust */ ü", '"; int x; //\\', "??/\n%s", 7]
    odd = Recordings.from_arrays(
        [each.signal for each in simulated[:12:3]], labels, rate=1000, contexts="*/"
    )
    export.write(HDClassifier(dim=64).fit(odd), tmp_path / "left", name="left")
    write("zhou2021", tmp_path / "right", name="right")
    write("fur", tmp_path / "rows", name="rows")
    (tmp_path / "main.cpp").write_text(
        '#include <stdio.h>\n#include "left.h"\n#include "right.h"\n#include "rows.h"\n'
        "static left_classifier a; static right_classifier b; static rows_classifier c;\n"
        "int main() { hd_restart(left_init(&a)); hd_restart(right_init(&b)); rows_init(&c);\n"
        'for (const char *label : left_labels) printf("%s|", label); }\n'
    )
    sources = [*tmp_path.glob("left/src/*.c"), *tmp_path.glob("rows/src/*.c")]
    includes = [f"-I{name}/src" for name in ("left", "right", "rows")]
    run("g++", *STRICT, *includes, "-x", "c++", "main.cpp", *sources, cwd=tmp_path)
    assert set(run(tmp_path / "a.out").stdout.split("|")[:-1]) == set(map(str, labels))


@pytest.mark.parametrize("name", ["default", "positions"])
def test_a_dump_becomes_a_model_again(name, tmp_path):
    model, data, _ = write(name, tmp_path, spare_classes=1)
    assert replays(tmp_path, "dump")
    restored = export.read_dump(model, tmp_path / "dump", ("new",))
    words = np.frombuffer((tmp_path / "dump").read_bytes(), "<i4")
    assert restored.labels == [*model.labels, "new"]
    assert np.array_equal(learned_words(restored.pipeline, Capacity(*words[3:6])), words[12:-1])
    restored.save(tmp_path / "m")
    assert torch.equal(hdtorch.load(tmp_path / "m")(data), restored(data))
    with pytest.raises(InputError, match="another model"):
        export.read_dump(case("simulated", "default")[0], tmp_path / "dump")
    (tmp_path / "dump").write_bytes(words[:-1].tobytes())
    with pytest.raises(InputError, match="cut short"):
        export.read_dump(model, tmp_path / "dump")


def test_a_model_of_two_wearings_runs_and_its_dump_is_read(tmp_path):
    worn, turned = (hdtorch.simulate(positions=1, seconds=1, rotation=each) for each in (0, 90))
    model = hdtorch.HDClassifier(dim=512).fit(worn).update(turned)
    export.write(model, tmp_path, data=worn)
    assert replays(tmp_path, "dump")
    assert "earlier wearing 1" in export.read_dump(model, tmp_path / "dump").contexts


@pytest.mark.parametrize("name", ["adapting", "positions"])
def test_fuzzed_dumps_are_refused_or_safe(name, tmp_path):
    write(name, tmp_path, spare_classes=1)
    program, rounds = (
        build(tmp_path, ROOT / "tests/export/fuzz_dump.c"),
        10 * settings.default.max_examples,
    )
    accepted, refused = map(int, run(program, rounds).stdout.split())
    assert min(accepted, refused) > rounds // 10


def test_a_model_that_does_not_fit_is_refused_with_advice(tmp_path):
    with pytest.raises(InputError, match=r"bytes of RAM.*smaller dim"):
        write("default", tmp_path / "out", max_ram=2000)
    with pytest.raises(InputError, match=r"bytes of flash.*items=generated"):
        write("moin2021-device", tmp_path / "out", max_flash=8000)
    assert not list(tmp_path.iterdir())


def test_it_is_built_small_unless_speed_is_asked_for(tmp_path):
    write("default", tmp_path / "small", spare_classes=0, max_flash=12 * 1024, max_ram=6 * 1024)
    with pytest.raises(InputError, match="optimize=size takes less"):
        write("quick", tmp_path / "refused", max_ram=6 * 1024)
