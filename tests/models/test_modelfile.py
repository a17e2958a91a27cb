import errno
import os
import signal
import struct
import sys
from contextlib import suppress

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError
from hdtorch.catalog import create
from hdtorch.models.contract.modelfile import read_model, write_model
from tests.support import run, same_state


@pytest.mark.parametrize("preset", ["default", "moin2021", "moin2021-device", "zhou2021"])
def test_saving_and_updating_equals_never_having_saved(preset, simulated, tmp_path):
    model = HDClassifier.from_preset(preset, separate_slots=1).fit(simulated.select(context="down"))
    model.align(hdtorch.simulate(gestures=4, positions=1, rotation=45, seconds=1))
    model.save(tmp_path / "m")
    loaded = hdtorch.load(tmp_path / "m")
    for each in (model, loaded):
        each.update(simulated.select(context=["forward", "up"]))
    assert same_state(loaded, model) and loaded.decide(simulated) == model.decide(simulated)


def test_state_dict_builds_an_unfitted_model(model, simulated):
    other = HDClassifier()
    other.load_state_dict(model.state_dict())
    assert other.decide(simulated) == model.decide(simulated)


@pytest.fixture(scope="module", params=["default", "zhou2021", "fur"])
def saved(request, simulated, tmp_path_factory):
    path, small = (
        tmp_path_factory.mktemp("model") / "m",
        {"circuits": 2} if request.param == "fur" else {"dim": 100},
    )
    create(request.param, **small).fit(simulated.select(trial=1)).save(path)
    return path


@given(st.data())
def test_cut_or_altered_bytes_are_refused_or_harmless(saved, data):
    content, damaged = bytearray(saved.read_bytes()), saved.with_name("damaged")
    at = data.draw(st.integers(0, len(content) - 1))
    content[at:] = data.draw(st.sampled_from([b"", bytes([content[at] ^ 1]) + content[at + 1 :]]))
    damaged.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        hdtorch.load(damaged)


def leaves(tree):
    for key, value in tree.items():
        yield from leaves(value) if isinstance(value, dict) and value else [(tree, key)]


ODD_VALUES = st.sampled_from(
    [None, -1, 0, 3, 10**6, 10**30, 1e-320, 1e300, "x", [], [[1]], [10**9], {}, True]
)


@given(st.data())
def test_a_forged_file_with_a_valid_checksum_is_refused_or_works(saved, simulated, data):
    content, forged = read_model(saved), saved.with_name("forged")
    if data.draw(st.booleans()):
        tree, key = data.draw(st.sampled_from(list(leaves(content.description))))
        tree[key] = data.draw(ODD_VALUES)
    else:
        name = data.draw(st.sampled_from(sorted(content.tensors)))
        changes = [
            torch.zeros_like,
            torch.flatten,
            torch.Tensor.double,
            lambda t: t * 0 - 1,
            lambda t: t * 0 + 99,
        ]
        content.tensors[name] = data.draw(
            st.sampled_from([*changes, lambda t: torch.atleast_1d(t)[1:]])
        )(content.tensors[name])
    write_model(forged, content)
    with suppress(InputError):
        model = hdtorch.load(forged)
        assert set(model.predict(simulated[:1]).tolist()) <= {*model.labels, None}
        model.update(simulated[-1:])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'format\\": 4', b'format\\": 9', "install a newer"),
        (b'"shape":[', b'"shape":[99999999999', "damaged"),
    ],
)
def test_newer_versions_and_absurd_sizes_are_refused(saved, old, new, cause, tmp_path):
    content = saved.read_bytes()
    length = struct.unpack("<Q", content[:8])[0]
    header = content[8 : 8 + length].replace(old, new, 1)
    (tmp_path / "m").write_bytes(struct.pack("<Q", len(header)) + header + content[8 + length :])
    with pytest.raises(InputError, match=cause):
        hdtorch.load(tmp_path / "m")


def test_a_full_disk_leaves_the_old_file(model, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "m").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        model.save(tmp_path / "m")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="this system has no SIGKILL")
def test_a_kill_in_mid_write_leaves_the_old_file(tmp_path):
    (tmp_path / "m").write_text("old")
    script = (
        "import os, hdtorch.files\n"
        "with hdtorch.files.replacing('m') as path: path.touch(); os.kill(os.getpid(), 9)"
    )
    assert (
        run(sys.executable, "-c", script, cwd=tmp_path, check=False).returncode == -signal.SIGKILL
    )
    assert (tmp_path / "m").read_text() == "old"
