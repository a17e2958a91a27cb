"""Flash, RAM and instructions on an emulated Cortex-M4, beside emlearn's forest and MLP."""

import copy
import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import emlearn
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.neural_network import MLPClassifier

import hdtorch
from hdtorch import HDClassifier, export
from hdtorch.export.device.model import describe
from hdtorch.export.shipped import render
from hdtorch.export.writers.c_header import hd_header
from hdtorch.export.writers.c_layout import NULL
from hdtorch.models.contract.labels import label_indices
from tests.benchmarks.measure import header, row
from tests.export.building import QEMU, on_cortex_m4, sizes
from tests.support import ROOT, real, run

EFFORTS = [f"{level}0P" for level in range(2, 9)]
PEER_BUILD = """
arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffunction-sections
-fdata-sections -nostartfiles -T mps2.ld --specs=nano.specs --specs=nosys.specs -Wl,--gc-sections
-o peer.elf main.c startup.c -lm
"""
PEER_MAIN = """
#include "semihosting.h"
#include "peer.h"
int main(void) {
    static TYPE features[FEATURES];
    int32_t file = host_open("features.bin", HOST_READ), out = host_open("out.bin", HOST_WRITE);
    while (host_read(file, features, sizeof features) == 0) {
        int32_t label = peer_predict(features, FEATURES);
        host_write(out, &label, 4);
    }
    return 0;
}
"""
PEER_DECIDE = """
#include "hd_private.h"
#include "peer.h"
enum { FEATURES = 24, SEGMENTS = 5 };
static TYPE features[FEATURES];
void sum_logarithms(hd_state *state) {
    for (int feature = 0; feature < FEATURES; feature++) {
        int32_t total = -state->model->encoder.whitening->centre[feature];
        for (int segment = 0; segment < SEGMENTS; segment++) {
            total += state->logs[segment * FEATURES + feature];
        }
        features[feature] = sizeof(TYPE) == 4 ? total / 256.0f : total;
    }
}
void hd_decide(hd_state *state, hd_decision *decision) {
    decision->label = peer_predict(features, FEATURES);
}
"""


def measured(folder):
    """Flash, RAM with the stack, and the example's counts. Its own code is no part of the model."""
    firmware = folder / "extras/firmware"
    figures = dict(
        re.findall(r"(decide|learn|stack)[a-z ]*: (\d+)", printed(run("make", "run", cwd=firmware)))
    )
    flash, ram = sizes(firmware / "example.elf")
    symbols = run("arm-none-eabi-nm", "-S", firmware / "example.elf").stdout
    example = re.findall(
        r"(\w+) [tT] (?:main|run|host_report|write_flash|reset\w*|fault\w*|vectors)\b", symbols
    )
    flash -= sum(int(size, 16) for size in example)
    cells = (
        flash,
        ram + int(figures["stack"]),
        *(int(figures[each]) for each in ("decide", "learn") if each in figures),
    )
    return [f"{cell:,}" for cell in cells]


def printed(done):
    return done.stdout + done.stderr


def ours(name, model, data, accuracy, folder, **options):
    for optimize in ("speed", "size"):
        export.write(model, folder / optimize, data=data, optimize=optimize, **options)
        assert "PASS" in printed(run("make", "test", cwd=folder / optimize / "extras/firmware"))
        row(name, optimize, *measured(folder / optimize), accuracy)


def with_our_features(model, data, kind, folder):
    """An export whose encoder stops after the logarithms, and hands those to ``peer.h``."""
    options = export.ExportOptions(learning=False, optimize="speed")
    model = copy.deepcopy(model).configure(reject="faults")  # A peer pays for no guard.
    job = export.Job(export.quantize(model, spare_slots=0), options, data)
    export.write(model, folder, data=data, **dict(options))
    header = hd_header(describe(job.model, job.room), options)
    arrays, unused = (
        header.arrays,
        ("items", "matrix", "offsets", "learned", "wide_tables", "query"),
    )
    arrays.tables = [table for table in arrays.tables if table.name not in unused]
    arrays.buffers[:] = [buffer for buffer in arrays.buffers if buffer.name not in unused]
    header.fields["encoder"] |= {"encode": "sum_logarithms", "project": NULL, "items": NULL}
    header.fields["memory"] |= {"distance": NULL, "learned": NULL}
    arrays.structs[0].fields.update(matrix=NULL, offsets=NULL)
    text = render("model.h", header=header, **job.names).decode()
    declared = text.replace(
        "#define MODEL_CHANNELS", "void sum_logarithms(hd_state *);\n#define MODEL_CHANNELS"
    )
    (folder / "src/model.h").write_text(declared)
    (folder / "src/hd_decide.c").write_text(PEER_DECIDE.replace("TYPE", kind))
    makefile = folder / "extras/firmware/Makefile"
    flags = (
        f"-mthumb -w -mfloat-abi=hard -mfpu=fpv4-sp-d16 --specs=nosys.specs -I{emlearn.includedir}"
    )
    makefile.write_text(
        makefile.read_text()
        .replace("-mthumb", flags, 1)
        .replace("$(RUNTIME)\n", "$(RUNTIME) -lm\n")
    )


def log_features(model, recordings):
    """What ``default`` whitens: integer sums of logarithms, as the device computes them."""
    pipeline = export.quantize(model).pipeline
    windows = pipeline.windows(recordings)
    sums = pipeline.encoder._window_values(pipeline.channels(windows.features), windows.starts)
    return (sums - pipeline.encoder.projection.centre).numpy(), windows.spread(
        label_indices(model.labels, recordings)
    ).numpy()


def peer(name, estimator, kind, models, pairs, folder):
    """Each subject's model runs on the emulator; the sizes and counts are the first subject's."""
    scores, scale = [], 1 / 256 if kind == "float" else 1
    shutil.copytree(ROOT / "export/firmware", folder)
    (folder / "main.c").write_text(PEER_MAIN)
    for model, pair in zip(models, pairs, strict=True):
        (rows, labels), (test_rows, truth) = (log_features(model, side) for side in pair)
        estimator.fit(rows * scale, labels)
        converted = emlearn.convert(estimator, method="loadable" if kind == "float" else "inline")
        converted.save(name="peer", file=str(folder / "peer.h"))
        (test_rows * scale).astype("<f4" if kind == "float" else "<i2").tofile(
            folder / "features.bin"
        )
        defined = f"-DTYPE={kind}", f"-DFEATURES={rows.shape[1]}", f"-I{emlearn.includedir}"
        run(*PEER_BUILD.split(), *defined, cwd=folder)
        run(*QEMU, "-kernel", "peer.elf", cwd=folder, timeout=60)
        scores.append(np.mean(np.fromfile(folder / "out.bin", "<i4") == truth))
        if model is models[0]:
            with_our_features(model, pair[1], kind, folder / "whole")
            shutil.copy(folder / "peer.h", folder / "whole/src")
            cells = measured(folder / "whole")
    row(name, "speed", *cells, "cannot", f"{100 * np.mean(scores):.1f}")


def worst_cases(cases, folder):
    """The most instructions that each call takes, with every part of the runtime exported."""
    columns = {}
    for name, (model, data) in cases.items():
        export.write(
            model.configure(adapt_moments=128), folder / name, adapt=True, optimize="speed"
        )
        codes = export.quantize(model).pipeline.blueprint.fixed_point
        signal = np.roll(
            np.vstack([each.signal[:2000] for each in data][:28]), data.channels // 8, 1
        )
        codes.array_codes(signal).astype("<i2").tofile(
            folder / name / "extras/firmware/samples.bin"
        )
        text = on_cortex_m4(folder / name, ROOT / "tests/benchmarks/call_costs.c", shift=6)
        columns[name] = dict(re.findall(r"^([^:]+): (\d+)$", text, re.MULTILINE))
    header("call", *(f"`{name}`" for name in columns))
    for call in next(iter(columns.values())):
        row(call, *(f"{int(column[call]):,}" for column in columns.values()))


def main(folder):
    header(
        "model",
        "built for",
        "flash",
        "RAM",
        "instructions to decide",
        "to learn",
        "effort accuracy (%)",
    )
    band = hdtorch.simulate(gestures=21, channels=64, rings=4, positions=1, trials=1, seconds=1)
    moin = HDClassifier.from_preset("moin2021-device").fit(band)
    ours("`moin2021-device`", moin, band, "", folder / "moin")

    subjects = [real("contraction_intensity").select(subject=subject) for subject in (1, 2, 3)]
    pairs = [(data.select(context="Ramp"), data.select(context=EFFORTS)) for data in subjects]
    fitted = {}
    for preset, dim in (("precise", 4096), ("precise", 2048), ("default", 2048), ("default", 1024)):
        models = [HDClassifier.from_preset(preset, dim=dim).fit(train) for train, _ in pairs]
        scores = [
            export.quantize(model).score(test)
            for model, (_, test) in zip(models, pairs, strict=True)
        ]
        name, items = f"`{preset}`, {dim:,} bits", "generated" if preset == "precise" else "stored"
        ours(
            name,
            models[0],
            pairs[0][1],
            f"{100 * np.mean(scores):.1f}",
            folder / f"{preset}{dim}",
            items=items,
        )
        fitted.setdefault(preset, (models[0], subjects[0].select(context="40P")))

    for trees, depth in ((10, 6), (50, None)):
        forest = RandomForestClassifier(trees, max_depth=depth, random_state=0)
        peer(
            f"emlearn forest, {trees} trees",
            forest,
            "int16_t",
            models,
            pairs,
            folder / f"forest{trees}",
        )
    network = MLPClassifier((32,), alpha=0.1, max_iter=1000, random_state=0)
    peer("emlearn MLP, 32 hidden, on the FPU", network, "float", models, pairs, folder / "mlp")
    worst_cases(
        {
            "default": fitted["default"],
            "precise": fitted["precise"],
            "moin2021-device": (moin, band),
        },
        folder,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):  # emlearn builds in ./tmp.
        main(Path(scratch))
