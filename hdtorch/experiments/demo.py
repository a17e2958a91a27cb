"""The story that ``hdtorch demo`` tells."""

import io
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hdtorch import export, figures
from hdtorch.data import Recordings, simulate
from hdtorch.errors import InputError
from hdtorch.files import write_file
from hdtorch.models import HDClassifier
from hdtorch.ops.dispatch import choose_device


def story(folder: Path, device: str) -> Iterator[str]:
    model = HDClassifier.from_preset("default", dim=1024).to(choose_device(device))
    data = simulate(positions=3)
    down, up = (data.select(context=position) for position in ("down", "up"))

    def right(recordings: Recordings) -> str:
        return f"{100 * model.score(recordings.select(trial=3)):.1f} %"

    yield "Simulated EMG, not a person's: 8 channels, 6 gestures. Accuracy is on unseen trials.\n"
    model.fit(down.select(trial=[1, 2]))
    yield f"1. Train with the arm down.            Arm down: {right(down)}"
    yield f"2. Raise the arm: accuracy is lost.    Arm up:   {right(up)}"
    model.update(up.select(trial=1))
    yield f"3. Update with one trial, no old data. Arm up:   {right(up)}, arm down: {right(down)}"

    model.save(folder / "model.safetensors")
    evaluation = model.evaluate(up.select(trial=3))
    figures.save(figures.confusion_matrix(evaluation), folder / "confusion.png")
    manifest = export.write(model, folder / "c", data=up)
    flash, ram = manifest["flash_bytes"], manifest["ram_bytes"]
    yield f"4. Export C: about {flash:,} bytes of flash and {ram:,} of RAM."
    yield f"5. {_check_c(model, up.select(trial=3), folder)}"

    turned = simulate(positions=1, rotation=90)
    yield f"6. Put the band back on, turned.       Turned:   {right(turned)}"
    model.adapt(np.concatenate([each.signal for each in turned.select(trial=[1, 2])]))
    yield f"7. Adapt to its use, without labels.   Turned:   {right(turned)}\n"
    yield f"The model, its C and a recording are in {folder}. Try:"
    yield f"hdtorch predict {folder / 'model.safetensors'} {folder / 'gestures.csv'}"


def _check_c(model: HDClassifier, recordings: Recordings, folder: Path) -> str:
    signal, text = np.concatenate([each.signal for each in recordings]), io.StringIO()
    np.savetxt(text, signal, "%d", ",")
    write_file(folder / "gestures.csv", text.getvalue())
    if not (shutil.which("make") and shutil.which("cc")):
        return "The C was not checked, as that needs make and a C compiler."
    built = subprocess.run(
        ["make", "test", "predict"], cwd=folder / "c", capture_output=True, text=True
    )
    if built.returncode:
        raise InputError(
            f"make test failed in {folder / 'c'}: {built.stdout[-300:]}{built.stderr[-300:]}"
        )
    printed = subprocess.check_output(
        [(folder / "c/predict").resolve()], input=text.getvalue(), text=True
    )
    expected = export.quantize(model).predict(signal)
    same = sum(ours == theirs for ours, theirs in zip(expected, printed.splitlines(), strict=True))
    return f"Compile and run the C: {same} of {len(expected)} decisions equal Python's."
