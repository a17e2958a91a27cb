"""Chromium takes the five steps, by keyboard, on real recordings that follow the cues.

Its screenshots are kept in the folder that ``HDTORCH_SCREENSHOTS`` names.
"""

import os
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hdtorch
from tests.live.browser import chromium, live_command
from tests.support import real, require_module, require_tools, run

MARKUP = "<img src=x onerror=alert(1)>"
GESTURES = ["close", "open", "rest", MARKUP, "flex"]  # By the data set's labels.
ENTER, ESCAPE = "\ue007", "\ue00c"


def write_recordings(path):
    """One table with a column of labels. A ninth electrode, beside the ring, is dead."""
    data = real("electrode_shift", subject=0).select(context="training")
    with path.open("w", encoding="utf-8") as file:
        print(
            *(f"EMG {number}" for number in range(1, 9)), "<b>EMG</b>", "label", sep=",", file=file
        )
        for each in data:
            signal = np.pad(each.signal, [(0, 0), (0, 1)])
            np.savetxt(file, signal, "%d," * 9 + GESTURES[each.label])


@pytest.mark.slow
def test_a_newcomer_takes_the_five_steps(tmp_path):
    require_module("aiohttp")
    require_tools("make", "cc")
    shots, folder = Path(os.environ.get("HDTORCH_SCREENSHOTS", tmp_path)), tmp_path / "session"
    write_recordings(tmp_path / "myo.csv")
    source = "--source", f"replay:{tmp_path / 'myo.csv'}", "--rate", 200, "--layout", "8x1"
    with (
        live_command(*source, "--source-option", "speed=25", "-o", folder) as (live, address),
        chromium(tmp_path) as page,
    ):

        def push(button):
            page.find(button).send_keys(ENTER)

        def look(name):
            page.driver.save_screenshot(shots / f"{name}.png")

        page.driver.get(address)
        assert page.wait_for("#contact", "flat").startswith("Channel <b>EMG</b> is flat")
        assert page.text("#origin") == "Replayed: myo.csv"
        page.wait(lambda: len(page.all("#plot path.js-line")) == 9)
        look("1-signals")

        page.press("2")
        page.fill("[name=seconds]", "60")
        page.fill("[name=trials]", "100", ENTER)
        page.wait_for("#cue-title", "of 500")
        page.press(ESCAPE)
        page.wait_for("#notice", "Stopped")
        for trial in folder.glob("*.csv"):  # A slow machine may have finished one.
            trial.unlink()
        page.fill("[name=seconds]", "2")
        page.fill("[name=trials]", "3")
        page.fill("[name=gestures]", ", ".join(GESTURES[:4]), ENTER)
        page.wait_for("#cue-title", "Recording")
        page.driver.refresh()
        page.wait_for("#notice", "Recorded 12 trials")
        assert [each.text for each in page.all("#trials th")] == GESTURES[:4]
        push("[aria-label='Redo trial 2 of open']")
        page.wait_for("#notice", "Recorded 1 trial")
        assert len(list(folder.glob("*.csv"))) == 12 and len(list(folder.glob(".replaced/*"))) == 1
        look("2-record")

        page.press("3")
        push("#training button")
        assert int(page.wait_for("#assessment .figure", "%").split()[0]) > 85
        assert len(page.all(".confusion td")) == 16
        look("3-train")

        page.press("4")
        page.wait(lambda: page.text("#gesture") in GESTURES)
        page.wait(lambda: float(page.find("#strength").get_property("value")) > 0.3)
        page.fill("#teach-gesture input", "flex", ENTER)
        page.wait_for("#notice", "Taught flex")
        page.fill("#teach-position input", "raised", ENTER)
        page.wait_for("#notice", "Taught the position raised")
        push("#undo")
        page.wait_for("#last-step", "Taught flex")
        push("#turn-band")
        push("#adapt")
        assert "turned by 45" in page.wait_for("#notice", "Adapted")
        push("#test")
        result = page.wait_for("#tests", "completed")
        assert "8 of 8" in result and 1 <= float(re.search(r"completion (\S+)", result)[1]) < 2.5
        page.driver.refresh()
        assert page.wait_for("#tests", "completed") == result
        look("4-use")

        page.press("5")
        for name in ("model.safetensors", "model-c.zip", "tests.csv"):
            push(f"[data-file='{name}']")
            page.wait((tmp_path / name).exists)
        look("5-download")

        fetched = "return performance.getEntriesByType('resource').map((each) => each.name)"
        assert {name[:17] for name in page.driver.execute_script(fetched)} == {"http://127.0.0.1:"}
        assert page.errors() == [] and len(page.all("img")) == 1
        live.terminate()
        assert live.wait(30) == 0 and "Traceback" not in live.stderr.read()
        page.wait_for("#trouble", "connection to hdtorch is lost")

    assert sorted(hdtorch.load(tmp_path / "model.safetensors").labels) == sorted(GESTURES)
    assert len((tmp_path / "tests.csv").read_text(encoding="utf-8").splitlines()) == 9
    zipfile.ZipFile(tmp_path / "model-c.zip").extractall(tmp_path)
    assert "PASS" in run("make", "test", cwd=tmp_path / "model-c").stdout
