"""Cycles from Verilator, cells from Yosys, and the clock from nextpnr. No board is used."""

import re
import sys
import tempfile
from pathlib import Path

import hdtorch
from hdtorch import export
from hdtorch.catalog import create
from tests.benchmarks.measure import header, row
from tests.support import real, run


def cores():
    band = hdtorch.simulate(gestures=21, channels=64, rings=4, positions=1, trials=1, seconds=1)
    ramp, days = (
        real("contraction_intensity", subject=1, context="Ramp"),
        real("multiday").select(context=range(1, 6)),
    )
    small = {"lanes": "small"}
    return {
        "`moin2021-device`, fast": ("moin2021-device", {}, band, {}, "synth"),
        "`moin2021-device`, small": ("moin2021-device", {}, band, small, "pnr"),
        "`default`, 1,024 bits, small": ("default", {"dim": 1024}, ramp, small, "pnr"),
        "`default`, small, no spare slot": ("default", {}, ramp, small | {"spare_slots": 0}, "pnr"),
        "`fur`": ("fur", {}, days, {}, "synth"),
        "`ecgp`": ("ecgp", {}, days, {}, "synth"),
    }


def measure(name, preset, settings, data, options, goal, folder):
    export.write(create(preset, **settings).fit(data), folder, "verilog", data=data, **options)
    latency, busy = map(
        int, re.findall(r"decision: (\d+)", run("make", "sim-verilator", cwd=folder).stdout)
    )
    done = run("make", goal, cwd=folder, timeout=3600, check=False)
    log = (folder / "build" / ("cells.txt" if goal == "synth" else "pins.log")).read_text()
    cells = {kind: int(count) for kind, count in re.findall(r"^ +(SB_\w+) +(\d+)$", log, re.M)}
    flip_flops = sum(count for kind, count in cells.items() if "DFF" in kind)
    clock = re.search(r"([\d.]+) MHz", done.stdout)
    placed = "not placed" if goal == "synth" else f"{clock[1]} MHz" if clock else "does not fit"
    counts = (
        latency,
        busy,
        cells["SB_LUT4"],
        flip_flops,
        cells.get("SB_RAM40_4K", 0),
        cells.get("SB_MAC16", 0),
    )
    row(name, *(f"{count:,}" for count in counts), placed)


if __name__ == "__main__":
    header("core", "latency", "busy", "LUT4", "flip-flops", "4-kbit RAMs", "DSPs", "on a UP5K")
    for name, core in cores().items():
        if all(word in name for word in sys.argv[1:]):
            with tempfile.TemporaryDirectory() as scratch:
                measure(name, *core, Path(scratch))
