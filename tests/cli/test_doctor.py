import pytest

from hdtorch.cli import main
from hdtorch.experiments import doctor
from hdtorch.ops import dispatch
from hdtorch.ops.checks import calls


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    for name, value in {
        "_TIMED_ROWS": 50,
        "_TIMED_SECONDS": 0,
        "_TRIALS": 2,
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
    assert text.count(" right   cpu ") == len(calls()) + 2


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
