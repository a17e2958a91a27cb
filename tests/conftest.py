import gc
import os
import shutil

import pytest
import torch
from hypothesis import HealthCheck, settings

import hdtorch
from hdtorch.cli import main

if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fuzz", settings.get_profile("quick"), max_examples=3000, derandomize=False
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def simulated():
    """Four gestures in three positions, three trials of a second each."""
    return hdtorch.simulate(gestures=4, positions=3, trials=3, seconds=1)


@pytest.fixture
def model(simulated):
    return hdtorch.HDClassifier(dim=512).fit(simulated.select(context="down", trial=[1, 2]))


@pytest.fixture
def call(capsys):
    """Runs a command, and gives its output; or its messages, if it is to fail."""

    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else printed.out

    return call


def pytest_configure(config):
    """With a worker on each core, more threads would only wait for each other."""
    if getattr(config.option, "numprocesses", None):
        for pool in ("OMP", "OPENBLAS", "MKL"):
            os.environ[f"{pool}_NUM_THREADS"] = "1"


def pytest_collection_finish():
    """Or else each collection of garbage goes through all of torch's objects."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """One docstring's example runs the exported C."""
    if not (os.environ.get("CI") or (shutil.which("make") and shutil.which("cc"))):
        for item in items:
            if item.name.endswith(".read_dump"):
                item.add_marker(pytest.mark.skip("the tools make and cc are missing"))
