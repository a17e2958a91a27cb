"""Flash, RAM and instructions on an emulated Cortex-M4, beside emlearn's forest and MLP."""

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
from hdtorch.models.contract.labels import label_indices
from tests.benchmarks.measure import header, row
from tests.support import ROOT, real, run

EFFORTS = [f"{level}0P" for level in range(2, 9)]
PEER_BUILD = """
arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffunction-sections
-fdata-sections -nostartfiles -T mps2.ld --specs=nano.specs --specs=nosys.specs -Wl,--gc-sections
-o peer.elf main.c startup.c -lm
"""
PEER_RUN = """
qemu-system-arm -machine mps2-an386 -nographic -monitor none -serial none -nic none -icount shift=0
-semihosting-config enable=on,target=native -kernel peer.elf
"""
PEER_MAIN = """
#include "semihosting.h"
#include "peer.h"
#define SYSTICK ((volatile uint32_t *)0xE000E010u)
int main(void) {
    static TYPE features[FEATURES];
    uint32_t ticks = 0, windows = 0;
    int32_t file = host_open("features.bin", HOST_READ), out = host_open("out.bin", HOST_WRITE);
    SYSTICK[1] = 0xFFFFFF, SYSTICK[0] = 5;
    for (; host_read(file, features, sizeof features) == 0; windows++) {
        uint32_t before = SYSTICK[2];
        __asm__ volatile("" ::: "memory");
        volatile int32_t timed = peer_predict(features, FEATURES);
        ticks += (before - SYSTICK[2]) & 0xFFFFFF;
        int32_t label = timed;
        host_write(out, &label, 4);
    }
    ticks = ticks * 40 / windows;
    return host_write(out, &ticks, 4);
}
"""


def sizes(program):
    """Text and initialized data lie in flash; data and zeroed data in RAM."""
    text, data, zeroed = map(int, run("arm-none-eabi-size", program).stdout.split()[6:9])
    return text + data, data + zeroed


def ours(name, model, data, accuracy, folder, **options):
    export.write(model, folder, data=data, **options)
    firmware = folder / "extras/firmware"
    done = run("make", "test", "run", cwd=firmware)
    figures = dict(re.findall(r"(decide|learn|stack)[a-z ]*: (\d+)", done.stdout + done.stderr))
    flash, ram = sizes(firmware / "example.elf")
    # The example's own code and start-up are no part of the classifier.
    symbols = run("arm-none-eabi-nm", "-S", firmware / "example.elf").stdout
    example = re.findall(
        r"(\w+) [tT] (?:main|run|report|write_flash|reset\w*|fault\w*|vectors)\b", symbols
    )
    flash -= sum(int(size, 16) for size in example)
    cells = flash, ram + int(figures["stack"]), int(figures["decide"]), int(figures["learn"])
    row(name, *(f"{cell:,}" for cell in cells), accuracy)


def log_features(model, recordings):
    """What ``default`` whitens: integer sums of logarithms, as the device computes them."""
    pipeline = export.quantize(model).pipeline
    windows = pipeline.windows(recordings)
    sums = pipeline.encoder._window_values(pipeline.channels(windows.features), windows.starts)
    return (sums - pipeline.encoder.projection.centre).numpy(), windows.spread(
        label_indices(model.labels, recordings)
    ).numpy()


def peer(name, estimator, kind, splits, folder):
    """Each subject's model runs on the emulator; the sizes are the first subject's."""
    figures, scores = [], []
    shutil.copytree(ROOT / "export/firmware", folder, dirs_exist_ok=True)
    (folder / "main.c").write_text(PEER_MAIN)
    for (rows, labels), (test_rows, truth) in splits:
        scale = 1 / 256 if kind == "float" else 1
        estimator.fit(rows * scale, labels)
        converted = (
            emlearn.convert(estimator, method="loadable")
            if kind == "float"
            else emlearn.convert(estimator, method="inline")
        )
        converted.save(name="peer", file=str(folder / "peer.h"))
        (test_rows * scale).astype("<f4" if kind == "float" else "<i2").tofile(
            folder / "features.bin"
        )
        defined = f"-DTYPE={kind}", f"-DFEATURES={rows.shape[1]}", f"-I{emlearn.includedir}"
        run(*PEER_BUILD.split(), *defined, cwd=folder)
        run(*PEER_RUN.split(), cwd=folder, timeout=60)
        *called, instructions = np.fromfile(folder / "out.bin", "<i4")
        scores.append(np.mean(called == truth))
        figures.append((*sizes(folder / "peer.elf"), instructions))
    row(name, *(f"{cell:,}" for cell in figures[0]), "cannot", f"{100 * np.mean(scores):.1f}")


def main(folder):
    header("model", "flash", "RAM", "instructions to decide", "to learn", "effort accuracy (%)")
    band = hdtorch.simulate(gestures=21, channels=64, rings=4, positions=1, trials=1, seconds=1)
    ours(
        "`moin2021-device`",
        HDClassifier.from_preset("moin2021-device").fit(band),
        band,
        "-",
        folder / "moin",
    )

    subjects = [real("contraction_intensity").select(subject=subject) for subject in (1, 2, 3)]
    pairs = [(data.select(context="Ramp"), data.select(context=EFFORTS)) for data in subjects]
    models = [HDClassifier(dim=1024).fit(train) for train, _ in pairs]
    accuracy = np.mean(
        [export.quantize(model).score(test) for model, (_, test) in zip(models, pairs, strict=True)]
    )
    ours(
        "`default`, 1,024 bits", models[0], pairs[0][1], f"{100 * accuracy:.1f}", folder / "default"
    )

    splits = [
        [log_features(model, side) for side in pair]
        for model, pair in zip(models, pairs, strict=True)
    ]
    for trees, depth in ((10, 6), (50, None)):
        forest = RandomForestClassifier(trees, max_depth=depth, random_state=0)
        peer(f"emlearn forest, {trees} trees", forest, "int16_t", splits, folder / "peer")
    network = MLPClassifier((32,), alpha=0.1, max_iter=1000, random_state=0)
    peer("emlearn MLP, 32 hidden, on the FPU", network, "float", splits, folder / "peer")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):  # emlearn builds in ./tmp.
        main(Path(scratch))
