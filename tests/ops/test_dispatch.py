import json
import multiprocessing
import os
import shutil
import subprocess
import sys

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from torch.utils.data import DataLoader

import hdtorch
from hdtorch import InputError, nn, ops
from hdtorch.nn.extractor import feature_plan
from hdtorch.ops import dispatch
from hdtorch.ops.checks import calls
from hdtorch.ops.dispatch import choose_device
from tests.ops.posing import GPU, posing_gpu
from tests.support import ROOT, require_module, require_triton_kernels, run, same_state

VECTORS = ops.random(12, 100)
CALLS = {
    "project": (torch.rand(5, 12), VECTORS, 100),
    "ngram": (VECTORS.view(2, 6, 4), 100, 3, VECTORS[:8].view(2, 4, 4)),
    "accumulate": (VECTORS, torch.ones(12, 3, dtype=torch.int8), 100),
    "hamming": (VECTORS, VECTORS[:5]),
    "nearest": (VECTORS, VECTORS[:5]),
    "segment_sum": (torch.rand(3, 10, 4), [0, 2], True),
    "log_sums": (torch.rand(9, 4), torch.rand(3), torch.arange(4), 5),
    "whiten": (
        VECTORS >> 20,
        VECTORS[0] >> 20,
        VECTORS[:4].char(),
        torch.tensor(3).int(),
        VECTORS[0].char(),
    ),
    "count_saturating": (VECTORS, torch.arange(12) % 3, torch.zeros(3, 100).int(), -2, 2),
    "softmax": (VECTORS & 7, torch.arange(5, 0, -1).int(), 127),
}


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.operations, self.wide = [], set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.operations.append(function.__name__)
        types = {leaf.dtype for leaf in tree_leaves(result) if torch.is_tensor(leaf)}
        if torch.float64 in types or (torch.int64 in types and "shift" in function.__name__):
            self.wide.add(function.__name__)
        return result


@pytest.mark.parametrize("name", CALLS)
def test_opcheck(name):
    report = torch.library.opcheck(getattr(torch.ops.hdtorch, name), CALLS[name])
    assert set(report.values()) == {"SUCCESS"}


def test_opcheck_of_the_feature_kernel():
    arguments = torch.rand(70, 3), [30, 40], 0, *feature_plan(nn.FeatureExtractor(200), 3)
    report = torch.library.opcheck(torch.ops.hdtorch.segment_features, arguments)
    assert set(report.values()) == {"SUCCESS"}


@pytest.mark.parametrize("name", CALLS)
def test_the_reference_needs_no_64_bit_arithmetic(name):
    from hdtorch.ops import reference

    with Recorder() as recorder:
        getattr(reference, name)(*CALLS[name])
    assert recorder.operations and not recorder.wide


@pytest.mark.slow
def test_the_whole_path_compiles_into_one_graph():
    extractor, encoder = nn.FeatureExtractor(1000), nn.SpatioTemporalEncoder(8, 100)
    memory = nn.PrototypeMemory(12, 100)
    memory.learn(VECTORS, torch.arange(12))
    memory.commit()

    def path(signal):
        vectors = encoder(extractor(signal).flatten(-2))
        return memory(vectors), ops.nearest(vectors, VECTORS)[1], ops.rotate(vectors, 100, 3)

    signal = torch.randn(2, 400, 8)
    compiled = torch.compile(path, fullgraph=True)(signal)
    assert all(map(torch.equal, compiled, path(signal)))


def test_batches_need_no_value_from_the_device(model):
    """Meta tensors have no values, so anything that waited for one would raise."""
    pipeline = model.pipeline.to("meta")
    features = pipeline.extractor(torch.empty(3, 1000, 8, device="meta"))
    vectors = pipeline.encoder(pipeline.channels(features))
    assert pipeline.memory(vectors).shape == (3, 16, 4)
    counting = nn.PrototypeMemory(4, 512).to("meta")
    counting.learn(vectors.flatten(0, 1), torch.empty(48, dtype=torch.int64, device="meta"))
    assert counting.counters.is_meta


@pytest.mark.parametrize("backend", ["reference", "cuda"])
@pytest.mark.parametrize("preset", ["default", "zhou2021"])
def test_every_back_end_learns_the_same_model(simulated, preset, backend):
    if backend == "cuda":
        require_triton_kernels()
    data = simulated.select(context="down", trial=1, label=["fist", "open"])
    ours, theirs = (hdtorch.HDClassifier.from_preset(preset, dim=100) for _ in range(2))
    with ops.use_backend(backend):
        distances = theirs.to(choose_device("auto")).fit(data)(data).cpu()
    assert same_state(ours.fit(data), theirs.cpu())
    assert torch.equal(ours(data), distances)


@pytest.mark.slow
def test_kernels_compile_for_gpus_and_fit_them(tmp_path):
    require_module("triton")
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    architectures, script = (75, 80, 86, 90), ROOT / "tests/ops/compile_kernels.py"
    compiled = json.loads(
        run(sys.executable, script, *architectures, "gfx90a", env=environment).stdout
    )
    for architecture in architectures:
        assert_fit(compiled[str(architecture)], architecture)
    for name, found in compiled["gfx90a"].items():
        assert found["shared"] <= 64 * 1024 and found["spilled"] == 0, name
        if "features" in name:  # Each of its 128 lanes must have just one thread.
            assert found["threads"] == compiled["80"][name]["threads"] == 128


def assert_fit(compiled, architecture):
    assert set(calls()) == set(compiled)
    for name, found in compiled.items():
        assert found["shared"] <= 48 * 1024 and found["spilled"] == 0, name
        instructions = set(found["instructions"])
        assert ("mma" in instructions) == (
            name.startswith(("project", "accum")) and architecture > 75
        )
        assert ("popc" in instructions) == (name in ("hamming", "nearest"))
        # These would round otherwise than the CPU does.
        inexact = {"tf32", "div.full", "div.approx"} | ({"fma."} if "features" in name else set())
        assert not instructions & inexact, name


def test_where_triton_cannot_build_torch_takes_over_with_one_warning(monkeypatch):
    require_module("triton")

    def without_a_compiler(*_):
        raise RuntimeError("Failed to find C compiler.\nPlease specify one.")

    sound = dispatch._kernel
    monkeypatch.setattr(dispatch, "_triton_failures", [])
    monkeypatch.setattr(dispatch, "_has_triton", lambda: True)
    monkeypatch.setattr(
        dispatch,
        "_kernel",
        lambda end, name: without_a_compiler if end == "cuda" else sound(end, name),
    )
    with posing_gpu(), pytest.warns(UserWarning, match="Failed to find C compiler") as warned:
        on_gpu = VECTORS.to(GPU)
        found = [dispatch.run("hamming", on_gpu, on_gpu).cpu() for _ in range(2)]
    assert len(warned) == 1 and all(each.equal(ops.hamming(VECTORS, VECTORS)) for each in found)
    assert dispatch.backend_for(GPU)[0] == "reference"


def _encode(_=None):
    features = torch.arange(64 * 2000).view(-1, 64) % 63
    return ops.project(features.to(torch.uint8), ops.random(64, 4000), 4000)


def test_results_do_not_depend_on_threads_or_forks():
    threads, expected = torch.get_num_threads(), _encode()
    torch.set_num_threads(3)
    try:
        assert torch.equal(_encode(), expected)
        loader = DataLoader([0, 1], num_workers=2, collate_fn=_encode, timeout=120)
        assert [torch.equal(batch, expected) for batch in loader] == [True, True]
    finally:
        torch.set_num_threads(threads)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_process_can_use_a_model(model, simulated):
    def child():
        sys.exit(int(not torch.equal(_encode(), expected) or model.score(simulated) != score))

    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        expected, score = _encode(), model.score(simulated)
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(60)
        assert process.exitcode == 0
    finally:
        torch.set_num_threads(threads)


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "hdtorch", tmp_path / "hdtorch", ignore=ignored)
    (package / "ops/cpu/__pycache__").touch()  # A file in the way stops even root.
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME"], os.devnull)
    script = (
        "from hdtorch import ops; print(ops.__file__, ops.ngram(ops.random(2, 9), 9, 2).item())"
    )
    path, value = run(sys.executable, "-c", script, cwd=tmp_path, env=environment).stdout.split()
    assert path.startswith(str(tmp_path))
    assert int(value) == ops.ngram(ops.random(2, 9), 9, 2).item()


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")
def test_a_terminal_is_told_once_while_kernels_compile_and_never_after(tmp_path):
    script = "from hdtorch import ops; v = ops.random(2, 9); ops.ngram(v, 9, 2); ops.hamming(v, v)"

    def told(cache):
        screen, terminal = os.openpty()
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        subprocess.run([sys.executable, "-c", script], stderr=terminal, env=environment, check=True)
        os.write(terminal, b"end")
        return os.read(screen, 9999).count(b"compiling")

    assert [told("first"), told("first")] == [1, 0]
    in_a_pipe = run(
        sys.executable, "-c", script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    assert in_a_pipe.stderr == ""


def test_an_unknown_device_is_refused():
    with pytest.raises(InputError, match="did you mean 'cuda'"):
        choose_device("cude")
