"""Timing, memory and tables, for all benchmarks."""

import ctypes
import platform
import re
import time
from pathlib import Path

import numpy as np
import torch


def seconds(work, repeats=5):
    """The best of a few runs, and of two seconds of them at least, after one that warms up."""
    work()
    times = []
    while len(times) < repeats or sum(times) < 2:
        started = time.perf_counter()
        work()
        if torch.cuda.is_available():
            torch.cuda.synchronize()
        times.append(time.perf_counter() - started)
    return min(times)


def status_megabytes(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def added_megabytes(work):
    """How far the peak of resident memory rises during ``work``. Linux only."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = status_megabytes("VmRSS")
    work()
    return status_megabytes("VmHWM") - before


def print_machine():
    name = re.search("model name.*: (.*)", Path("/proc/cpuinfo").read_text())
    gpu = torch.cuda.get_device_name() if torch.cuda.is_available() else "no GPU"
    print(f"{name[1] if name else platform.machine()}, {torch.get_num_threads()} threads, {gpu}")


def header(*names):
    print(f"\n| {' | '.join(names)} |\n|{' --- |' * len(names)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def duration(value):
    return f"{value:.2f} s" if value >= 1 else f"{1000 * value:.3g} ms"


def with_spread(by_subject):
    """The mean, and the standard deviation among subjects."""
    return f"{np.mean(by_subject):.1f} ± {np.std(by_subject, ddof=1):.1f}"
