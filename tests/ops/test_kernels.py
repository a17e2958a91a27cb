"""Every back end against the plain definition, bit for bit, on ragged sizes."""

import inspect
from functools import partial
from importlib import import_module

import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st
from torch.utils._pytree import tree_map

from hdtorch import InputError, ops
from hdtorch.ops import kernels
from hdtorch.ops.algebra import count_saturating, log_sums, resolvent, segment_sum, softmax, whiten
from hdtorch.ops.bits import bipolar
from hdtorch.ops.checks import agree, calls
from hdtorch.ops.dispatch import choose_device
from hdtorch.ops.logarithm import integer_log
from tests.support import require_triton_kernels

dims = st.sampled_from([1, 31, 32, 33, 100, 316, 513])
seeds = st.integers(0, 2**31)


@pytest.fixture(params=["reference", "cpu", "cuda"])
def on_backend(request):
    """Without a GPU, the Triton kernels run in Triton's interpreter."""
    if request.param == "cuda":
        require_triton_kernels()
    device = "cuda" if request.param == "cuda" and torch.cuda.is_available() else "cpu"

    def call(function, *arguments):
        moved = [each.to(device) if torch.is_tensor(each) else each for each in arguments]
        with ops.use_backend(request.param):
            result = function(*moved)
        return result.cpu() if torch.is_tensor(result) else [each.cpu() for each in result]

    return call


def integers(shape, low, high, seed, dtype=torch.int32):
    return torch.randint(low, high + 1, shape, generator=torch.manual_seed(seed)).to(dtype)


RANGES = [
    (0, 63, torch.uint8),
    (0, 255, torch.uint8),
    (-128, 127, torch.int8),
    (-1, 1, torch.int16),
    (-(2**23), 2**23, torch.int32),
]


@given(st.integers(0, 70), st.integers(1, 70), dims, st.sampled_from(RANGES), seeds)
@example(17, 200, 100, (255, 255, torch.uint8), 0)
def test_project_is_the_sign_of_a_matrix_product(on_backend, rows, inputs, dim, limits, seed):
    features = integers((rows, inputs), *limits[:2], seed, limits[2])
    items = ops.random(inputs, dim, seed=seed)
    expected = ops.pack(features.long() @ bipolar(items, dim).long() < 0)
    assert torch.equal(on_backend(ops.project, features, items, dim), expected)


@given(st.integers(1, 40), st.sampled_from([1e-20, 1e-4, 1, 1e20]), seeds)
def test_float_projection_is_right_beyond_rounding(on_backend, inputs, scale, seed):
    features = torch.randn(9, inputs, generator=torch.manual_seed(seed)) * scale
    features[0] = 0
    items = ops.random(inputs, 100, seed=seed)
    found = on_backend(ops.project, features, items, 100)
    sums = features.double() @ bipolar(items, 100).double()
    wrong = ops.unpack(found, 100) != (sums < 0)
    assert (sums[wrong].abs() < 1e-4 * scale).all()
    assert torch.equal(found, ops.project(features, items, 100))


@given(dims, st.integers(1, 40), st.integers(0, 3), st.sampled_from([None, 0, 1]), seeds)
def test_ngram_rotates_each_vector_by_its_age(on_backend, dim, n, more, context_axes, seed):
    vectors = ops.random(2 * (n + more), dim, seed=seed).unflatten(0, (2, -1))
    signs = bipolar(vectors, dim)
    aged = [signs[:, n - 1 - age :][:, : more + 1].roll(age, -1) for age in range(n)]
    expected, context = torch.stack(aged).prod(0), None
    if context_axes is not None:
        context = ops.random(more + 1, dim)[slice(None) if context_axes else 0]
        expected = expected * bipolar(context, dim)
    assert torch.equal(on_backend(ops.ngram, vectors, dim, n, context), ops.pack(expected < 0))


@given(st.integers(0, 300), st.integers(1, 20), dims, st.sampled_from([0, -128]), seeds)
@example(2100, 2, 33, 127, 0)
@example(600, 1, 1100, -128, 0)
def test_accumulate_is_a_matrix_product(on_backend, count, sums, dim, lowest, seed):
    vectors = ops.random(count, dim, seed=seed)
    weights = integers((count, sums), lowest, 127 if lowest else 1, seed, torch.int8)
    expected = (weights.long().T @ bipolar(vectors, dim).long()).int()
    assert torch.equal(on_backend(ops.accumulate, vectors, weights, dim), expected)


@given(st.integers(0, 35), st.integers(1, 35), dims, seeds)
@example(2, 3, 10_000, 0)
def test_search_counts_differences_and_ties_go_low(on_backend, count, known, dim, seed):
    queries, prototypes = ops.random(count, dim, seed=seed), ops.random(known, dim, seed=seed + 1)
    if count:
        prototypes[0] = ops.pack(~ops.unpack(queries[0], dim))
    expected = (ops.unpack(queries, dim)[:, None] != ops.unpack(prototypes, dim)).sum(-1).int()
    assert torch.equal(on_backend(ops.hamming, queries, prototypes), expected)
    distances, indices = on_backend(ops.nearest, queries, prototypes)
    assert indices.tolist() == expected.numpy().argmin(1).tolist()
    assert torch.equal(distances, expected.amin(1))


@given(
    st.integers(3, 20), st.integers(1, 9), st.integers(0, 2), st.booleans(), st.booleans(), seeds
)
def test_segment_sum_adds_in_order(on_backend, samples, channels, order, absolute, floats, seed):
    segments = integers((5, samples, channels), -9999, 9999, seed) / 7
    segments = segments if floats else segments.int()
    terms = segments.diff(n=order, dim=1)
    expected = sum((terms.abs() if absolute else terms).unbind(1))
    assert torch.equal(on_backend(segment_sum, segments, order, absolute), expected)


@given(st.integers(0, 60), dims, st.integers(1, 4), seeds)
def test_counters_saturate_one_example_after_the_other(on_backend, rows, dim, classes, seed):
    vectors, labels = ops.random(rows, dim, seed=seed), integers((rows,), -1, classes, seed)
    expected = integers((classes, dim), -3, 2, seed)
    found = on_backend(count_saturating, vectors, labels, expected.clone(), -3, 2)
    for signs, label in zip(bipolar(vectors, dim), labels.tolist(), strict=True):
        if 0 <= label < classes:
            expected[label] = (expected[label] + signs).clamp(-3, 2)
    assert torch.equal(found, expected)


@given(st.integers(1, 6), st.integers(1, 40), st.lists(st.integers(0, 14), max_size=20), seeds)
def test_log_sums_are_those_of_a_device(on_backend, ngram, inputs, starts, seed):
    features, floor = integers((20, inputs + 2), -9, 60_000, seed), integers((inputs,), 1, 99, seed)
    logs = integer_log((features[:, :inputs].clamp(min=0) + floor).numpy())
    found = on_backend(log_sums, features, floor, torch.tensor(starts, dtype=torch.int64), ngram)
    assert found.tolist() == [logs[start : start + ngram].sum(0).tolist() for start in starts]


@pytest.mark.parametrize("start", [-1, 16])
def test_a_window_outside_its_own_segments_is_refused_under_vmap_too(start):
    features, floor = torch.rand(3, 20, 4), torch.ones(4)
    starts = torch.tensor([[0], [start], [0]])
    with pytest.raises((InputError, IndexError)):
        log_sums(features[1], floor, starts[1], 5)
    with pytest.raises((InputError, IndexError)):
        torch.vmap(lambda own, first: log_sums(own, floor, first, 5))(features, starts)


@given(st.integers(0, 5), st.integers(1, 70), st.integers(1, 40), st.integers(0, 20), seeds)
def test_whiten_is_a_rounded_matrix_product(on_backend, rows, inputs, outputs, shift, seed):
    values, centre = (
        integers((rows, inputs), -50_000, 50_000, seed),
        integers((inputs,), 0, 99, seed),
    )
    matrix, offsets = (
        integers((inputs, outputs), -127, 127, seed, torch.int8),
        torch.tensor([3, -4]).char(),
    )
    found = on_backend(whiten, values, centre, matrix, torch.tensor(shift).int(), offsets)
    products = (values - centre).clamp(-32767, 32767).double() @ matrix.double()
    assert torch.equal(found[:, :-2], (products / 2**shift + 0.5).floor().clamp(-127, 127).char())
    assert (found[:, -2:] == offsets).all()


@given(st.integers(0, 9), st.integers(1, 20), seeds)
def test_softmax_shares_by_the_table(on_backend, rows, columns, seed):
    distances, table = integers((rows, columns), 0, 30, seed), torch.arange(20, 0, -1).int() ** 2
    weights = table[(distances - distances.amin(1, keepdim=True)).clamp(max=19)].double()
    found = on_backend(softmax, distances, table, 127)
    assert torch.equal(found, (127 * weights / weights.sum(1, keepdim=True)).round().char())


@pytest.mark.parametrize("name", ["project, bytes", "project, floats", "accumulate"])
def test_the_kernels_for_gpus_without_tensor_cores(name, monkeypatch):
    require_triton_kernels()
    kernel = import_module(f"hdtorch.ops.cuda.{name.partition(',')[0]}")
    monkeypatch.setattr(kernel, "has_tensor_cores", lambda _: False)
    call = calls(20)[name]
    with ops.use_backend("cuda"):
        found = call.on(choose_device("auto"))()
    assert agree(found, call.on("cpu")())


@given(st.integers(1, 12), st.integers(1, 40), st.sampled_from([300, 2**24]), seeds)
def test_the_resolvent_is_minus_an_inverse(on_backend, size, samples, amplitude, seed):
    signals = integers((4, size, samples), -amplitude, amplitude, seed).long()
    covariances, identity = signals @ signals.mT, torch.eye(size).double()
    whitener = integers((size, size), -1000, 1000, seed)
    whitener = (whitener + whitener.T + 12_000 * identity).short()
    rows, columns = torch.tril_indices(size, size)
    found = on_backend(resolvent, covariances[:, rows, columns], whitener)

    def mean_variance(matrices):
        return matrices.diagonal(dim1=1, dim2=2).mean(1)[:, None, None]

    ridged = covariances + mean_variance(covariances.double()) / 256 * identity
    whitened = whitener.double() @ ridged @ whitener.double()
    expected = -torch.linalg.inv(identity + 3 * whitened / mean_variance(whitened))
    assert (found / 4096 - expected[:, rows, columns]).abs().max() < 0.01


@pytest.mark.slow
@given(st.integers(1, 12), st.sampled_from([0, 1, 2**20, 2**30]), seeds)
def test_any_matrix_has_one_resolvent_on_every_back_end(on_backend, size, limit, seed):
    entries = integers((9, size * (size + 1) // 2), -limit, limit, seed).long() << 25
    whitener = integers((size, size), -(2**14), 2**14, seed, torch.int16)
    with ops.use_backend("reference"):
        expected = resolvent(entries, whitener)
    assert torch.equal(on_backend(resolvent, entries, whitener), expected)


def test_strided_input_gives_the_same(on_backend):
    features, items = integers((40, 12), 0, 63, 0).T[::2], ops.random(80, 70)[::2]
    vectors = on_backend(ops.project, features, items, 70)
    assert torch.equal(vectors, ops.project(features.contiguous(), items.contiguous(), 70))
    assert on_backend(ops.hamming, vectors[::2], vectors[::2]).trace() == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ops.project(torch.zeros(2, 5), ops.random(4, 64), 64), r"\(\.\.\., 4\)"),
        (lambda: ops.project(torch.zeros(2, 4), ops.random(4, 64), 65), "3 words"),
        (lambda: ops.hamming(torch.zeros(2, 2), ops.random(4, 64)), "packed int32"),
        (lambda: ops.hamming(ops.random(3, 64), ops.random(4, 64).view(2, 2, 2)), "leading dim"),
        (lambda: ops.bundle(ops.random(1, 64)[0], 64), "count, words"),
        (lambda: ops.ngram(ops.random(3, 64), 64, 5), "at least 5 steps"),
        (lambda: ops.nearest(ops.random(3, 64), ops.random(0, 64)), "no prototypes"),
        (lambda: ops.random(1, 10**9), "dim must be between"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def of_each_model(name, seed):
    """A kernel's arguments for one model."""
    vectors, items = ops.random(35, 600, seed=seed), ops.random(7, 600, seed=seed + 9)
    numbers = partial(integers, seed=seed)
    whitening = (
        numbers((7,), 0, 99),
        numbers((7, 3), -127, 127).char(),
        torch.tensor(seed + 8).int(),
    )
    return {
        "project": (ops.project, numbers((35, 7), -9, 9), items, 600),
        "hamming": (ops.hamming, vectors, items),
        "nearest": (ops.nearest, vectors, items),
        "accumulate": (ops.accumulate, vectors, numbers((35, 3), -9, 9).char(), 600),
        "bundle": (ops.bundle, vectors[:4], 600, items[0]),
        "whiten": (whiten, numbers((35, 7), 0, 999), *whitening, numbers((2,), 0, 99).char()),
        "resolvent": (resolvent, numbers((35, 6), 0, 999).long(), numbers((3, 3), -9999, 9999)),
        "count": (
            count_saturating,
            vectors,
            numbers((35,), -1, 3),
            numbers((3, 600), -2, 2),
            -3,
            2,
        ),
        "log_sums": (summed_logs, numbers((5,), 1, 99), numbers((9,), 0, 15).long()),
    }[name]


def summed_logs(floor, starts):
    return log_sums(integers((20, 6), 0, 999, 0).to(floor.device), floor, starts, 5)


@pytest.mark.parametrize(
    "name",
    [
        "project",
        "hamming",
        "nearest",
        "accumulate",
        "bundle",
        "whiten",
        "resolvent",
        "count",
        "log_sums",
    ],
)
def test_many_models_in_one_call_are_each_by_itself(on_backend, name):
    each = [of_each_model(name, seed) for seed in range(4)]
    alone = [function(*arguments) for function, *arguments in each]
    stacked = (
        torch.stack(column).unflatten(0, (2, 2)) if torch.is_tensor(column[0]) else column[0]
        for column in zip(*each, strict=True)
    )
    expected = tree_map(lambda *parts: torch.stack(parts).unflatten(0, (2, 2)), *alone)
    assert agree(on_backend(*stacked), expected)


@pytest.mark.parametrize("name", calls())
def test_vmap_takes_one_call_whichever_arguments_are_batched(name, monkeypatch):
    function, arguments = calls(12)[name]
    places = [at for at, each in enumerate(arguments) if torch.is_tensor(each)]
    places = places[:1] if name == "softmax" else places  # Its table follows from the dimension.
    runs, run = [], kernels.run
    monkeypatch.setattr(kernels, "run", lambda *given: runs.append(1) or run(*given))
    for batched in [places, *([at] for at in places)]:
        versions = [
            [
                each.flatten().roll(turn).view_as(each) if at in batched else each
                for at, each in enumerate(arguments)
            ]
            for turn in (0, 32, 64)
        ]
        expected = tree_map(
            lambda *parts: torch.stack(parts), *(function(*each) for each in versions)
        )
        columns = enumerate(zip(*versions, strict=True))
        stacked = [torch.stack(each, -1) if at in batched else each[0] for at, each in columns]
        dims = tuple(-1 if at in batched else None for at in range(len(arguments)))
        runs.clear()
        assert agree(torch.vmap(function, dims)(*stacked), expected) and len(runs) == 1


def test_vmap_within_vmap():
    queries, tables = ops.random(30, 64).view(2, 3, 5, 2), ops.random(8, 64, seed=1).view(2, 4, 2)
    expected = torch.stack(list(map(ops.hamming, queries, tables)))
    assert torch.vmap(torch.vmap(ops.hamming, (0, None)))(queries, tables).equal(expected)
    swapped = torch.vmap(torch.vmap(ops.hamming), (1, None), 1)
    assert swapped(queries, tables).equal(expected)


def test_sizes_beyond_32_bits_reach_the_gpu_whole(monkeypatch):
    """Triton would cut an argument that is annotated ``int``. Meta tensors need no memory."""
    require_triton_kernels()
    from hdtorch.ops import cuda

    def huge(*shape, dtype=torch.int32):
        return torch.empty(shape, dtype=dtype, device="meta")

    def launch(kernel, programs, *arguments, **constants):
        annotations = inspect.signature(kernel.fn).parameters.values()
        given = zip(arguments, annotations, strict=False)
        wide.append(
            {each.annotation for value, each in given if isinstance(value, int) and value >= 2**31}
        )

    for name in (
        "ngram",
        "segment_sum",
        "hamming",
        "accumulate",
        "project",
        "whitening",
        "probabilities",
        "resolvent",
    ):
        monkeypatch.setattr(import_module(f"hdtorch.ops.cuda.{name}"), "launch", launch)
    wide, rows, table = [], 2**31, huge(4, 2)
    cuda.ngram(huge(2, 2**30 + 4, 2), 64, 5, None)
    cuda.segment_sum(huge(2**29, 3, 4), [0], True)
    cuda.hamming(huge(rows, 2), table)
    cuda.accumulate(huge(rows, 2), huge(rows, 1), 64)
    cuda.project(huge(rows, 4), table, 64)
    cuda.log_sums(huge(rows, 1), huge(1), huge(rows), 1)
    cuda.whiten(huge(rows, 4), huge(4), table, huge(), huge(1))
    cuda.softmax(huge(rows, 2), huge(9), 127)
    cuda.resolvent(huge(rows, 3), huge(2, 2))
    assert wide == [{import_module("triton.language").int64}] * 9
