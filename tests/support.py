"""What tests and benchmarks need from outside: tools, recordings and other processes."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pytest
import torch

import hdtorch

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("HDTORCH_DATA", ROOT.parent / "shared" / "data"))
HDTORCH = (sys.executable, "-m", "hdtorch")


def require(present, what):
    """In CI, what is missing is a failure; elsewhere, a reason to skip."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")


def require_tools(*names):
    for name in names:
        require(shutil.which(name), f"the tool {name}")


def require_module(name):
    require(find_spec(name), f"the package {name}")


def require_triton_kernels():
    """They run on a GPU, or else in Triton's interpreter."""
    require_module("triton")
    if not torch.cuda.is_available() and version("triton").startswith(("3.1.", "3.2.")):
        pytest.skip("before Triton 3.3, its interpreter stores a 32-bit tl.sum in 64 bits")


def data_path(name=""):
    require((DATA / name).exists(), f"{DATA / name} (set HDTORCH_DATA)")
    return DATA / name


@cache
def real(name, **where):
    return hdtorch.datasets.load(name, data_path(), **where)


def envelope_task(subject):
    """Ottobock electrodes in one posture: the trials up to 5 to train on, and the later ones."""
    data = real("unibo_inail", subject=subject, context="day4_posture1")
    trials = data.values("trial")
    return data.select(trial=trials[:5]), data.select(trial=trials[5:])


def slowed(recordings, rate):
    """Every so many samples, as a slow ADC would take them."""
    step = round(recordings.rate / rate)
    return hdtorch.Recordings(
        (replace(each, signal=each.signal[::step].copy()) for each in recordings), rate
    )


def run(*command, check=True, timeout=600, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )
    assert not check or done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def same_state(first, second):
    ours, theirs = first.state_dict(), second.state_dict()
    return ours.keys() == theirs.keys() and all(
        ours[name].dtype == theirs[name].dtype and torch.equal(ours[name], theirs[name])
        for name in ours
    )
