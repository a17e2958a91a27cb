"""hdtorch beside its peers at Zhou's size, on random features. Each pair is checked to agree."""

import io
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import torch
import torchhd

from hdtorch import nn, ops
from hdtorch.nn.refinement import Refiner
from hdtorch.ops.dispatch import choose_device
from tests.benchmarks.measure import added_megabytes, duration, header, print_machine, row, seconds
from tests.support import ROOT, run

TRIALS, SEGMENTS, CHANNELS, DIM, CLASSES, NGRAM = 312, 84, 64, 10_000, 13, 5
WINDOWS = SEGMENTS - NGRAM + 1
DEVICE = choose_device("auto")


def workload(trials=TRIALS):
    """6-bit features around a pattern for each class, and each trial's class."""
    generator, labels = torch.manual_seed(0), torch.arange(trials) % CLASSES
    patterns = torch.randint(40, (CLASSES, 1, CHANNELS), generator=generator, dtype=torch.uint8)
    noise = torch.randint(24, (trials, SEGMENTS, CHANNELS), generator=generator, dtype=torch.uint8)
    return (patterns[labels] + noise).to(DEVICE), labels.to(DEVICE)


def ours(encoder, features, labels):
    memory, vectors = nn.PrototypeMemory(CLASSES, DIM).to(DEVICE), encoder(features).flatten(0, 1)
    memory.learn(vectors, labels.repeat_interleave(WINDOWS))
    return vectors, memory(vectors).argmin(1)


def torchhd_encode(trial, items):
    spatial = torchhd.normalize(trial @ items)
    window = spatial[NGRAM - 1 :]
    for age in range(1, NGRAM):
        window = torchhd.bind(window, torchhd.permute(spatial[NGRAM - 1 - age : -age], shifts=age))
    return window


def plain_encode(trial, items):
    """The same steps on plain tensors, as ``torch.compile`` cannot take torchhd's subclass."""
    spatial = torch.where(trial @ items > 0, 1.0, -1.0)
    window = spatial[NGRAM - 1 :]
    for age in range(1, NGRAM):
        window = window * spatial[NGRAM - 1 - age : -age].roll(age, -1)
    return window


def theirs(encode, items, features, labels):
    """A trial at a time, which stays in the cache. It keeps the vectors, so as to encode once."""
    centroid, vectors = torchhd.models.Centroid(DIM, CLASSES, device=DEVICE), []
    for trial, label in zip(features.float(), labels, strict=True):
        vectors.append(encode(trial, items))
        centroid.add(vectors[-1], label.expand(WINDOWS))
    centroid.weight.sign_()
    return vectors, torch.cat([centroid(each, dot=True).argmax(1) for each in vectors])


def compare(work, peer, own, other, target):
    row(work, peer, duration(own), duration(other), f"{other / own:.1f}", target)


def whole_path():
    encoder = nn.SpatioTemporalEncoder(CHANNELS, DIM, NGRAM).to(DEVICE)
    # torchhd takes a zero sum as -1. With opposite items, its vectors are exactly our opposites.
    items = -ops.to_torchhd(encoder.items.vectors, DIM).as_subclass(torch.Tensor)
    features, labels = workload()
    encoders = {"eager": torchhd_encode, "compiled": torch.compile(plain_encode)}
    for name, values, target in (("6-bit", features, 35), ("float32", features / 64, 4)):
        vectors, calls = ours(encoder, values, labels)
        times = {}
        for kind, encode in encoders.items():
            their_vectors, their_calls = theirs(encode, items, values, labels)
            assert torch.equal(ops.from_torchhd(-their_vectors[-1]), vectors[-WINDOWS:])
            assert torch.equal(their_calls.as_subclass(torch.Tensor), calls)
            del their_vectors
            times[kind] = seconds(lambda e=encode, v=values: theirs(e, items, v, labels), 2)
        best = min(times, key=times.get)
        own = seconds(lambda v=values: ours(encoder, v, labels))
        compare(f"encode, learn, predict; {name}", f"torchhd, {best}", own, times[best], target)
    if DEVICE.type == "cpu":
        own = added_megabytes(lambda: ours(encoder, features, labels))
        other = added_megabytes(lambda: theirs(torchhd_encode, items, features, labels))
        row(
            "peak added memory",
            "torchhd",
            f"{own:.0f} MB",
            f"{other:.0f} MB",
            f"{other / own:.1f}",
            10,
        )


def search():
    import faiss

    queries, prototypes = ops.random(TRIALS * WINDOWS, DIM), ops.random(104, DIM, seed=1)

    def padded(vectors):  # Faiss is faster on whole 64-bit words.
        return np.pad(vectors.numpy(), ((0, 0), (0, 1))).view(np.uint8)

    faiss.omp_set_num_threads(torch.get_num_threads())
    index, asked, times = faiss.IndexBinaryFlat(32 * 314), padded(queries), []
    index.add(padded(prototypes))
    for index.use_heap in (True, False):
        times.append(seconds(lambda: index.search(asked, 1), 3))
        assert np.array_equal(index.search(asked, 1)[0][:, 0], ops.nearest(queries, prototypes)[0])
    queries, prototypes = queries.to(DEVICE), prototypes.to(DEVICE)
    compare(
        "search of 104 prototypes",
        "Faiss",
        seconds(lambda: ops.nearest(queries, prototypes)),
        min(times),
        2,
    )


def raw_features():
    signal = torch.randn(TRIALS, 50 * SEGMENTS, CHANNELS, generator=torch.manual_seed(0))
    extractor = nn.FeatureExtractor(1000, ["mav", "wl"], trend="none")
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "in.npy"), Path(folder, "out.npy")
        np.save(files[0], signal)
        done = run(
            ROOT / ".venv-libemg/bin/python", Path(__file__).with_name("libemg_features.py"), *files
        )
        np.testing.assert_allclose(extractor(signal), np.load(files[1]), rtol=1e-4)
    signal = signal.to(DEVICE)
    compare(
        "raw samples to MAV and WL",
        "LibEMG",
        seconds(lambda: extractor(signal)),
        float(done.stdout.split()[-1]),
        10,
    )


def default_preset():
    """OnlineHD encodes once here, and makes as many passes as ``default`` does."""
    features, labels = workload()
    features, labels, dim, passes = (
        features.float() + 1,
        labels.repeat_interleave(WINDOWS),
        2048,
        16,
    )
    starts = (torch.arange(TRIALS)[:, None] * SEGMENTS + torch.arange(WINDOWS)).flatten()

    def own():
        encoder, memory = (
            nn.WhiteningEncoder(CHANNELS, dim).to(DEVICE),
            nn.PrototypeMemory(CLASSES, dim).to(DEVICE),
        )
        encoder.calibrate(features.flatten(0, 1), starts, labels)
        vectors = encoder(features).flatten(0, 1)
        memory.learn(vectors, labels)
        Refiner(dim, passes, 1).to(DEVICE).refine(memory, vectors, labels)
        return memory(encoder(features)).argmin(-1).flatten()

    def other():
        rows = features.log().unfold(1, NGRAM, 1).mean(-1).flatten(0, 1)
        rows, order = (rows - rows.mean(0)) / rows.std(0), torch.randperm(len(rows))
        model = torchhd.classifiers.OnlineHD(CHANNELS, dim, CLASSES, epochs=passes, device=DEVICE)
        encoder, model.encoder = model.encoder, torch.nn.Identity()
        with redirect_stderr(io.StringIO()):
            model.fit([(encoder(rows[batch]), labels[batch]) for batch in order.split(256)])
        return torch.cat([model.predict(encoder(batch)) for batch in rows.split(256)])

    assert min((work() == labels).float().mean() for work in (own, other)) > 0.99
    compare("`default`, fit and predict", "OnlineHD", seconds(own, 3), seconds(other, 2), 10)


def kernels():
    header("kernel", "time", "512-bit vectors a second", "one for each")
    features, items, prototypes = (
        workload()[0],
        ops.random(CHANNELS, DIM).to(DEVICE),
        ops.random(104, DIM).to(DEVICE),
    )
    spatial = ops.project(features, items, DIM)
    vectors = ops.ngram(spatial, DIM, NGRAM).flatten(0, 1)
    members = torch.eye(CLASSES, dtype=torch.bool, device=DEVICE).repeat(len(vectors) // CLASSES, 1)
    per_vector = DIM / 512
    for name, work, count, unit in (
        (
            "project",
            lambda: ops.project(features, items, DIM),
            TRIALS * SEGMENTS / 32 * DIM * 13,
            "table load",
        ),
        (
            "ngram",
            lambda: ops.ngram(spatial, DIM, NGRAM),
            len(vectors) * per_vector * 4,
            "rotation and XOR",
        ),
        (
            "accumulate",
            lambda: ops.accumulate(vectors, members, DIM),
            len(vectors) * DIM / 32,
            "addition",
        ),
        (
            "nearest",
            lambda: ops.nearest(vectors, prototypes),
            len(vectors) * 104 * per_vector,
            "population count",
        ),
    ):
        taken = seconds(work)
        row(name, duration(taken), f"{count / taken / 1e9:.2f} billion", unit)


if __name__ == "__main__":
    print_machine()
    header("work", "peer", "hdtorch", "the peer", "ratio", "target")
    for name in sys.argv[1:] or [
        "whole_path",
        "search",
        "raw_features",
        "default_preset",
        "kernels",
    ]:
        with torch.no_grad():
            globals()[name]()
