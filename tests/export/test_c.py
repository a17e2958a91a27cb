import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.export.device.learned import Capacity, learned_words
from tests.export.cases import case
from tests.support import ROOT, require_tools, run

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
SANITIZED = "CFLAGS=" + " ".join(
    ["-std=c99 -g -fsanitize=address,undefined -fno-sanitize-recover=all", *STRICT]
)
MODELS = {
    "default": (("contraction_intensity", "default"), {"dim": 1024}, {"spare_classes": 1}),
    "precise": (("armband_3dc", "precise"), {"dim": 512}, {"spare_classes": 1}),
    "envelope": (("25 Hz", "default"), {"dim": 256, "signal": "envelope"}, {}),
    "moin2021": (("flexemg2018", "moin2021"), {"notch": 60, "bandpass": (10, 400)}, {}),
    "moin2021-device": (("flexemg2018", "moin2021-device"), {}, {"spare_classes": 16}),
    "zhou2021": (("electrode_shift", "zhou2021"), {"separate_slots": 1}, {"items": "automaton"}),
    "positions": (("simulated", "zhou2021"), {"dim": 500, "context_source": "accelerometer"}, {}),
    "accelerometer": (("simulated", "default"), {"context": "accelerometer", "dim": 333}, {}),
    "frozen": (("multiday", "default"), {"vote": 3, "min_confidence": 0.2}, {"learning": False}),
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
    assert "PASS" in run("make", "test", "predict", SANITIZED, cwd=tmp_path).stdout
    recording = replace(data[-1], context=None)
    columns = [recording.signal, *([] if recording.accel is None else [recording.accel])]
    text = "".join(",".join(map(repr, row)) + "\n" for row in np.hstack(columns).tolist())
    expected = export.quantize(model).predict(Recordings([recording], data.rate))
    printed = run(tmp_path / "predict", input=text).stdout.splitlines()
    assert printed == ["?" if label is None else str(label) for label in expected]


@pytest.mark.parametrize("name", MODELS)
def test_the_cortex_m4_equals_torch_and_fits_the_stated_sizes(name, tmp_path):
    require_tools("arm-none-eabi-gcc", "qemu-system-arm")
    *_, facts = write(name, tmp_path)
    done = run("make", "-j2", "test", "run", cwd=tmp_path / "extras/firmware")
    assert "PASS" in done.stdout + done.stderr and "[-W" not in done.stderr
    flash, _, ram = map(
        int,
        re.search(
            r"(\d+)\s+(\d+)\s+(\d+).*example.elf\n", done.stdout.partition("filename")[2]
        ).groups(),
    )
    example_code = 1100
    assert facts["flash_bytes"] - 1500 < flash - example_code <= facts["flash_bytes"]
    assert facts["ram_bytes"] - 32 < ram <= facts["ram_bytes"] + 8


@settings(max_examples=14)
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
            "eviction": st.sampled_from(["random", "oldest"]),
            "eviction_seed": st.integers(0, 9),
            "window_ms": st.sampled_from([50, 150, 250]),
            "notch": st.sampled_from([None, 50]),
        }
    ),
    st.integers(1, 11),
    st.sampled_from([200, 1111]),
)
def test_odd_sizes_at_full_scale(tmp_path_factory, chosen, channels, rate):
    random, folder = np.random.default_rng(channels), tmp_path_factory.mktemp("c")
    quiet = random.normal(0, [[[20]], [[300]]], (2, rate, channels)).round()
    model = HDClassifier(**chosen).fit(Recordings.from_arrays(quiet, ["a", "b"], rate=rate))
    loud = random.choice([-32768, 32767], (3, rate, channels))
    loud[0, ::2], loud[0, 1::2] = -32768, 32767
    export.write(
        model, folder, data=Recordings.from_arrays([*loud, *quiet], rate=rate), spare_classes=1
    )
    assert "PASS" in run("make", "test", SANITIZED, cwd=folder).stdout


@pytest.mark.parametrize(("channels", "rings", "steps"), [(8, 1, 7), (13, 1, -2), (64, 4, 9)])
def test_covariance_on_a_turned_band_with_a_channel_left_out(channels, rings, steps, tmp_path):
    data = hdtorch.simulate(
        gestures=3, positions=1, trials=1, seconds=0.6, rate=400, channels=channels, rings=rings
    )
    model = HDClassifier.from_preset("precise", dim=96, exclude=3).fit(data)
    model.pipeline.channels.turn(steps, mirrored=steps > 0)
    loud = np.random.default_rng(0).choice([-1e9, 1e9], (300, channels))
    export.write(model, tmp_path, data=data + Recordings.from_arrays([loud], "rest", rate=400))
    assert "PASS" in run("make", "test", SANITIZED, cwd=tmp_path).stdout


def test_an_adapted_model_is_exported_as_it_decides(tmp_path):
    model = HDClassifier(dim=256).fit(hdtorch.simulate(positions=1, seconds=1))
    use = hdtorch.simulate(positions=1, seconds=1, rotation=10)
    assert model.adapt(use).moved
    integer = export.quantize(model)
    assert torch.equal(integer.pipeline.memory.stored[:, 0], model.pipeline.memory.prototypes[:, 0])
    export.write(model, tmp_path, data=use)
    assert "PASS" in run("make", "test", cwd=tmp_path).stdout
    with pytest.raises(InputError, match="cannot run steady=True"):
        export.write(model.configure(steady=True), tmp_path)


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
    assert "PASS" in run("make", "test", cwd=tmp_path).stdout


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


def test_cmake_and_the_arduino_sketch(tmp_path):
    require_tools("cmake", "ctest")
    write("default", tmp_path)
    run("cmake", "-B", "build", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert "100% tests passed" in run("ctest", cwd=tmp_path / "build").stdout
    (tmp_path / "Arduino.h").write_text(
        "#include <stdint.h>\nint analogRead(int); uint32_t micros();\n"
        "static struct { void begin(long) {} void println(const char *) {} } Serial;\n"
    )
    sketch = "examples/classify/classify.ino"
    run("g++", *STRICT, "-Isrc", "-include", "Arduino.h", "-x", "c++", "-c", sketch, cwd=tmp_path)


@pytest.mark.parametrize("name", ["default", "positions"])
def test_a_dump_becomes_a_model_again(name, tmp_path):
    model, data, _ = write(name, tmp_path, spare_classes=1)
    run("make", "replay", cwd=tmp_path)
    run("./replay", "extras/golden.txt", "dump", cwd=tmp_path)
    restored = export.read_dump(model, tmp_path / "dump", ("new",))
    words = np.frombuffer((tmp_path / "dump").read_bytes(), "<i4")
    assert restored.labels == [*model.labels, "new"]
    assert np.array_equal(learned_words(restored.pipeline, Capacity(*words[3:6])), words[6:-1])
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
    run("make", "replay", cwd=tmp_path)
    assert "PASS" in run("./replay", "extras/golden.txt", "dump", cwd=tmp_path).stdout
    assert "earlier wearing 1" in export.read_dump(model, tmp_path / "dump").contexts


@pytest.mark.parametrize("name", ["default", "positions"])
def test_fuzzed_dumps_are_refused_or_safe(name, tmp_path):
    write(name, tmp_path, spare_classes=1)
    flags, rounds = SANITIZED.partition("=")[2].split(), 20 * settings.default.max_examples
    sources = [ROOT / "tests/export/fuzz_dump.c", *tmp_path.glob("src/*.c")]
    run("cc", *flags, "-O1", "-Isrc", "-Iextras", *sources, "-o", "fuzz", cwd=tmp_path)
    accepted, refused = map(int, run(tmp_path / "fuzz", rounds).stdout.split())
    assert min(accepted, refused) > rounds // 10


def test_a_model_that_does_not_fit_is_refused_with_advice(tmp_path):
    with pytest.raises(InputError, match=r"bytes of RAM.*smaller dim"):
        write("default", tmp_path / "out", max_ram=2000)
    with pytest.raises(InputError, match=r"bytes of flash.*items=automaton"):
        write("moin2021-device", tmp_path / "out", max_flash=8000)
    assert not list(tmp_path.iterdir())
