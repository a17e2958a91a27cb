"""Finished cells are reused only while the code and the objects behind them are the same."""

import os
import sys
import threading
from importlib import import_module
from types import ModuleType

import pytest
import torch

from hdtorch import experiments, nn
from hdtorch.experiments.running import cells
from hdtorch.experiments.running.fingerprint import fingerprint
from tests.support import run

NOTEBOOK = """
import functools
import pydantic
from hdtorch.experiments import Protocol
import helpers

OFFSET = {"value": 0}

@functools.cache
def helper(default=0):
    return default + sum(0 for _ in "x")

def make(captured):
    return lambda: captured
closure = make(0)

class Scaled:
    def __init__(self, function, extra):
        functools.update_wrapper(self, function)
        self.extra = extra

    def __call__(self):
        return self.extra + closure.attribute + Made().get() + Config().value

class Config(pydantic.BaseModel):
    value: float = pydantic.Field(default_factory=lambda: 0.0)

Made = type("Made", (Protocol,), {"get": lambda self: 0 * 2})
decorated = Scaled(helper, extra=0)
closure.attribute = 0

class Base(Protocol):
    @property
    def inherited(self):
        return 0

class Mine(Base):
    option: int = 0

    def run(self, part, recordings, variant):
        parts = OFFSET["value"], helper(), closure(), self.inherited, helpers.value(), self.option
        yield {"accuracy": 0 + sum(parts) + decorated()}
"""
EDITS = [
    ('"accuracy": 0 +', '"accuracy": 1 +'),
    ('"value": 0', '"value": 1'),
    ("default=0", "default=1"),
    ("sum(0 for", "sum(1 for"),
    ("make(0)", "make(1)"),
    ("return 0", "return 1"),
    ("int = 0", "int = 1"),
    ("extra=0", "extra=1"),
    ("attribute = 0", "attribute = 1"),
    ("lambda: 0.0", "lambda: 1.0"),
    ("0 * 2", "1"),
    ("import helpers", "import helpers; helpers.value = lambda: 1"),
]


@pytest.fixture
def accuracy(simulated, tmp_path, monkeypatch):
    """Runs a notebook's cell, and then its protocol into one folder."""
    helpers = ModuleType("helpers")
    exec("def value(): return 0", vars(helpers))
    monkeypatch.setitem(sys.modules, "helpers", helpers)
    monkeypatch.setattr("hdtorch.experiments.reporting.report.write_report", lambda *_: None)

    def run_cell(source):
        exec(source, namespace := {"__name__": "__main__"})
        recipe = {"tasks": [{"name": "t", "protocol": namespace["Mine"]()}], "models": ["default"]}
        return experiments.run(recipe, tmp_path, simulated[:1]).table["accuracy"].item()

    return run_cell


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_a_protocol_that_is_defined_anew_runs_anew(accuracy, old, new):
    assert [accuracy(NOTEBOOK), accuracy(NOTEBOOK.replace(old, new))] == [0, 1]


def test_the_same_definition_is_resumed(accuracy, tmp_path):
    accuracy(NOTEBOOK)
    accuracy("\n\n# Other lines, the same code.\n" + NOTEBOOK)
    assert len(list(tmp_path.glob("cells/*.json"))) == 1


def test_other_versions_of_the_dependencies_run_anew(accuracy, tmp_path, monkeypatch, request):
    accuracy(NOTEBOOK)
    monkeypatch.setattr(cells, "version", lambda name: "99")
    cells._library_digest.cache_clear()
    request.addfinalizer(cells._library_digest.cache_clear)
    accuracy(NOTEBOOK)
    assert len(list(tmp_path.glob("cells/*.json"))) == 2


def test_a_users_own_part_counts_by_its_content(simulated, tmp_path):
    def accuracy(seed):
        encoder = nn.SpatioTemporalEncoder(24, 20, seed=seed)
        model = {"preset": "default", "settings": {"encoder": encoder}}
        recipe = {"tasks": [{"name": "t", "protocol": "folds"}], "models": [model]}
        return experiments.run(recipe, tmp_path, simulated).table["accuracy"].tolist()

    assert accuracy(0) != accuracy(1)
    accuracy(0)
    assert len(list(tmp_path.glob("cells/*.json"))) == 6


def test_large_values_count_whole():
    first, second = torch.zeros(5000), torch.zeros(5000)
    second[2500] = 1
    assert fingerprint(first) != fingerprint(second)
    assert fingerprint(first.numpy()) != fingerprint(second.numpy())
    assert fingerprint(first) == fingerprint(first.clone())


def test_what_cannot_be_looked_into_is_never_the_same():
    lock = threading.Lock()
    assert fingerprint([lock]) != fingerprint([lock])


@pytest.mark.slow
def test_a_scripts_protocol_is_the_same_in_every_process(tmp_path):
    (tmp_path / "helpers.py").write_text("def value(): return 'a' in {'a', 'b', 'c', 'd'}")
    ending = f"from {fingerprint.__module__} import fingerprint; print(fingerprint(Mine()))"
    (tmp_path / "script.py").write_text(NOTEBOOK + ending)
    first, second = (run(sys.executable, tmp_path / "script.py").stdout for _ in range(2))
    assert first == second


def test_a_module_that_a_function_imports_for_itself_counts(monkeypatch):
    def uses_helpers():
        from helpers import SCALE

        return SCALE

    monkeypatch.setitem(sys.modules, "helpers", helpers := ModuleType("helpers"))
    helpers.SCALE = 1
    before = fingerprint(uses_helpers)
    helpers.SCALE = 2
    assert fingerprint(uses_helpers) != before


def test_a_set_counts_whatever_its_order():
    first, second = set(range(0, 9, 8)), set(range(8, -1, -8))
    assert list(first) != list(second) and fingerprint(first) == fingerprint(second)


def test_a_package_that_was_installed_again_counts_as_changed(tmp_path, monkeypatch):
    (file := tmp_path / "installed_lab.py").write_text("class Mine: ...")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("site.getusersitepackages", lambda: str(tmp_path))
    mine = import_module("installed_lab").Mine
    before = fingerprint(mine)
    assert fingerprint(mine) == before
    os.utime(file, (1, 1))
    assert fingerprint(mine) != before
