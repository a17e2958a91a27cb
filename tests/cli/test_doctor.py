import pytest

from hdtorch import ops
from hdtorch.cli import main
from hdtorch.experiments import doctor
from hdtorch.ops import dispatch
from hdtorch.ops.checks import calls
from tests.ops.posing import GPU, posing_gpu


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    for name, value in {
        "_TIMED_ROWS": 50,
        "_TIMED_SECONDS": 0,
        "_TRIALS": 2,
        "_SWEPT": 6,
        "_CHANNELS": 8,
    }.items():
        monkeypatch.setattr(doctor, name, value)


def printed(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["doctor", "--device", "cpu"])
    return stop.value.code, capsys.readouterr().out


def test_it_names_the_back_end_and_checks_and_times_everything(capsys):
    status, text = printed(capsys)
    assert status == 0 and "back end: cpu; Numba" in text and ", torchhd " in text
    assert text.count(" right   cpu ") == len(calls()) + 3 and "a sweep: 6 small" in text


def test_a_wrong_and_a_failing_kernel_are_reported(capsys, monkeypatch):
    sound = dispatch._kernel

    def spoiled(backend, name):
        if (backend, name) == ("cpu", "count_saturating"):
            return lambda *arguments: sound(backend, name)(*arguments) + 1
        return 1 / 0 if (backend, name) == ("cpu", "nearest") else sound(backend, name)

    monkeypatch.setattr(dispatch, "_kernel", spoiled)
    status, text = printed(capsys)
    assert status == 1 and "wrong result" in text and "ZeroDivisionError" in text
    assert "2 failed" in text


def test_each_kernel_that_triton_cannot_build_is_reported(monkeypatch):
    sound = dispatch._kernel

    def spoiled(backend, name):
        return 1 / 0 if backend == "cuda" else sound(backend, name)

    monkeypatch.setattr(dispatch, "_kernel", spoiled)
    monkeypatch.setattr(dispatch, "_has_triton", lambda: True)
    monkeypatch.setattr(dispatch, "_triton_failures", [])

    def check():
        vectors = ops.random(2, 64).to(GPU)
        dispatch.run("hamming", vectors, vectors)
        return doctor.Finding("", None)

    with posing_gpu(), pytest.warns(UserWarning, match="Triton cannot build"):
        problems = [doctor._guarded(work, check).problem for work in ("first", "second")]
    assert problems == ["ZeroDivisionError: division by zero"] * 2
