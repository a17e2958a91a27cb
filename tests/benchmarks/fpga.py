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
    arm = hdtorch.simulate(gestures=13, channels=64, rings=4, positions=8, trials=1, seconds=1)
    small, large = {"lanes": "small"}, {"lanes": "small", "ram": "large"}
    daily_use, everything = {"steady": True, "vote": 3}, {"details": True, "align": True}
    return {
        "`moin2021-device`, fast": ("moin2021-device", {}, band, {}, "synth"),
        "`moin2021-device`, fast, ECP5": ("moin2021-device", {}, band, {}, "pnr-ecp5"),
        "`moin2021-device`, small": ("moin2021-device", {}, band, small, "pnr"),
        "`default`, 12 classes": ("default", {}, ramp, large | {"spare_classes": 5}, "pnr"),
        "`default`, 1,024 bits": ("default", {"dim": 1024}, ramp, small, "pnr"),
        "`default`, daily use": ("default", daily_use, ramp, large | everything, "synth"),
        "`zhou2021`": ("zhou2021", {"trend": "running"}, arm, {"lanes": 50}, "synth"),
        "`fur`": ("fur", {}, days, {}, "synth"),
        "`ecgp`": ("ecgp", {}, days, {}, "synth"),
    }


def count_cells(log):
    """The LUTs, flip-flops, block RAMs and DSPs of an iCE40 or an ECP5."""
    cells = {kind: int(count) for kind, count in re.findall(r"^ +([A-Z]\w+) +(\d+)$", log, re.M)}
    cells["LUT4"] = cells.get("LUT4", 0) + 2 * cells.get("CCU2C", 0)  # A carry cell holds two.
    kinds = "LUT4", "FF", "RAM40|DP16K", "MAC16|MULT18"
    return [sum(cells[name] for name in cells if re.search(kind, name)) for kind in kinds]


def measure(name, preset, settings, data, options, goal, folder):
    export.write(create(preset, **settings).fit(data), folder, "verilog", data=data, **options)
    cycles = re.findall(r"decision: (\d+)", run("make", "sim-verilator", cwd=folder).stdout)
    done = run("make", goal, cwd=folder, timeout=3600, check=False)
    log = (folder / "build" / ("cells.txt" if goal == "synth" else "pins.log")).read_text()
    clock = re.search(r"([\d.]+) MHz", done.stdout)
    placed = "not placed" if goal == "synth" else f"{clock[1]} MHz" if clock else "does not fit"
    row(name, *(f"{int(count):,}" for count in [*cycles, *count_cells(log)]), placed)


if __name__ == "__main__":
    header("core", "latency", "busy", "LUT4", "flip-flops", "block RAMs", "DSPs", "clock")
    for name, core in cores().items():
        if all(word in name for word in sys.argv[1:]):
            with tempfile.TemporaryDirectory() as scratch:
                measure(name, *core, Path(scratch))
