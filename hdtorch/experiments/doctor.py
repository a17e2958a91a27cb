"""Whether the kernels are right on this machine, and how fast they are. All input is random."""

import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from itertools import cycle, islice
from typing import NamedTuple

import torch
from torch import Tensor

from hdtorch import nn, ops
from hdtorch.data import GroupSplit, simulate
from hdtorch.models import HDClassifier, fit_many, predict_many
from hdtorch.ops.checks import Call, agree, calls
from hdtorch.ops.dispatch import backend_for, take_triton_failure

_CPU = torch.device("cpu")
_TIMED_ROWS = 8000
_TIMED_SECONDS = 0.2
_SWEPT = 256
_TRIALS, _SEGMENTS, _CHANNELS, _DIM, _NGRAM = 52, 84, 64, 10_000, 5


class Finding(NamedTuple):
    """``problem`` is ``None`` if the result was right. Times are in seconds, or ``None``."""

    work: str
    problem: str | None
    on_device: float | None = None
    on_cpu: float | None = None
    by_torchhd: float | None = None


def describe(device: torch.device) -> str:
    """The versions, the device, and its back end with the reason for that."""
    name = f"{platform.machine()}, {torch.get_num_threads()} threads"
    if device.type != "cpu":
        name = torch.cuda.get_device_name(device) if device.type == "cuda" else platform.machine()
    backend, reason = backend_for(device)
    versions = ", ".join(f"{each} {version(each)}" for each in ("hdtorch-emg", "torch", "numba"))
    return f"{versions}\ndevice: {device} ({name})\nback end: {backend}; {reason}"


def examine(device: torch.device) -> Iterator[Finding]:
    """Each kernel against the reference, then a whole model, a sweep, and torchhd."""
    timed = calls(_TIMED_ROWS)
    for name, call in calls().items():
        yield _guarded(name, _kernel, call, timed[name], device)
    yield _guarded("default: fit and predict, from samples", _whole_model, device)
    yield _guarded(f"a sweep: {_SWEPT} small models, from samples", _sweep, device)
    yield _guarded("moin2021: encode and search, from features", _beside_torchhd, device)


def _guarded(work: str, check: Callable[..., Finding], *arguments: object) -> Finding:
    try:
        finding = check(*arguments)._replace(work=work)
    except Exception as error:  # Whatever fails is a finding, and the other checks go on.
        finding = Finding(work, f"{type(error).__name__}: {error}".splitlines()[0])
    failure = take_triton_failure()  # Plain torch then stood in, and its being right says nothing.
    return finding if failure is None else Finding(work, failure)


def _kernel(small: Call, large: Call, device: torch.device) -> Finding:
    with ops.use_backend("reference"):
        expected = small.on(_CPU)()
    right = agree(small.on(device)(), expected) and agree(large.on(device)(), large.on(_CPU)())
    return _finding(right, device, large.on)


def _whole_model(device: torch.device) -> Finding:
    data = simulate(gestures=13, positions=1, trials=4, seconds=4.2, channels=_CHANNELS, rings=4)

    def work(place: torch.device) -> Callable[[], Tensor]:
        return lambda: HDClassifier().to(place).fit(data)(data)

    with ops.use_backend("reference"):
        expected = work(_CPU)()
    return _finding(agree(work(device)(), expected), device, work)


def _sweep(device: torch.device) -> Finding:
    """Each model has a seed of its own, and one of five folds of 3 s trials at 200 Hz."""
    data = simulate(gestures=5, positions=1, trials=5, seconds=3, rate=200)
    splits = list(GroupSplit("trial").split(data))
    trains, tests = zip(
        *((data[train], data[test]) for train, test in islice(cycle(splits), _SWEPT)), strict=True
    )

    def swept(place: torch.device) -> list[HDClassifier]:
        models = fit_many([HDClassifier(seed=seed).to(place) for seed in range(_SWEPT)], trains)
        predict_many(models, tests)
        return models

    last, alone = swept(device)[-1], HDClassifier(seed=_SWEPT - 1).fit(trains[-1])
    return _finding(agree(last(data), alone(data)), device, lambda place: partial(swept, place))


def _beside_torchhd(device: torch.device) -> Finding:
    import torchhd

    shape, generator = (_TRIALS, _SEGMENTS, _CHANNELS), torch.Generator().manual_seed(0)
    features = torch.randint(64, shape, generator=generator, dtype=torch.uint8)
    prototypes = ops.random(13, _DIM, seed=1)

    def work(place: torch.device) -> Callable[[], Tensor]:
        encoder = nn.SpatioTemporalEncoder(_CHANNELS, _DIM, _NGRAM).to(place)
        inputs, known = features.to(place), prototypes.to(place)
        return lambda: ops.hamming(encoder(inputs), known)

    # torchhd takes a zero sum as -1. With opposite items, its vectors are exactly our opposites.
    items = -ops.to_torchhd(nn.SpatioTemporalEncoder(_CHANNELS, _DIM).items.vectors, _DIM).to(
        device
    )
    opposites, values = -ops.to_torchhd(prototypes, _DIM).to(device), features.float().to(device)

    def by_torchhd() -> Tensor:
        products = []
        for trials in values.split(1 if device.type == "cpu" else _TRIALS):  # As suits the cache.
            spatial = torchhd.normalize(trials @ items)
            windows = spatial[:, _NGRAM - 1 :]
            for age in range(1, _NGRAM):
                windows = windows * torchhd.permute(spatial[:, _NGRAM - 1 - age : -age], shifts=age)
            products.append(torchhd.dot_similarity(windows, opposites))
        return ((_DIM - torch.cat(products).as_subclass(Tensor)) / 2).int()

    finding = _finding(agree(work(device)(), by_torchhd()), device, work)
    return finding._replace(by_torchhd=_seconds(by_torchhd, device))


def _finding(
    right: bool, device: torch.device, work: Callable[[torch.device], Callable[[], object]]
) -> Finding:
    on_cpu = None if device.type == "cpu" else _seconds(work(_CPU), _CPU)
    return Finding("", None if right else "wrong result", _seconds(work(device), device), on_cpu)


def _seconds(work: Callable[[], object], device: torch.device) -> float:
    """The best of a few runs."""
    times: list[float] = []
    while len(times) < 2 or sum(times) < _TIMED_SECONDS:
        started = time.perf_counter()
        work()
        if device.type != "cpu":
            getattr(torch, device.type).synchronize()
        times.append(time.perf_counter() - started)
    return min(times)
