"""However recordings are batched, shared or streamed, the results are the same."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, Recordings, ops
from hdtorch.data.recordings import like
from hdtorch.experiments.running import computing
from hdtorch.models.embedding import extraction
from hdtorch.models.hd.fused import FusedForward
from hdtorch.models.wearing.search import all_rotations
from hdtorch.quality.survey import Survey
from tests.support import same_state


@pytest.mark.parametrize("settings", [{}, {"notch": 50}, {"features": ["zc", "mav"]}])
@pytest.mark.parametrize("samples", [370, 2500])
def test_batches_and_pieces_of_any_size_give_the_same_features(
    settings, samples, simulated, monkeypatch
):
    data = simulated[:5]
    pipeline = HDClassifier(dim=64, **settings).fit(data).pipeline
    whole = pipeline.windows(data).features
    monkeypatch.setattr(extraction, "_CPU_BATCH_VALUES", samples * data.channels)
    with ops.use_backend("reference"):
        assert torch.equal(pipeline.windows(data).features, whole)


def test_recordings_are_decided_in_batches_as_they_are_at_once(model, simulated, monkeypatch):
    def results():
        return model.decide(simulated), model.predict(simulated).tolist(), model(simulated).tolist()

    model.configure(steady=True)
    at_once = results()
    monkeypatch.setattr(extraction, "_CPU_DECIDED_VALUES", 2500 * simulated.channels)
    assert len(list(extraction.in_batches(simulated, torch.device("cpu")))) == len(simulated) // 2
    assert results() == at_once


def test_contexts_are_searched_together_as_they_are_one_by_one(simulated):
    model = HDClassifier.from_preset("zhou2021", dim=256).fit(simulated)
    changes = [{}, {"context": None}, {"context": None, "accel": None}, {"context": "unknown"}]
    data = like(simulated, (replace(e, **changes[i % 7 % 4]) for i, e in enumerate(simulated)))
    assert torch.equal(model(data), torch.cat([model(data[[index]]) for index in range(len(data))]))


@pytest.mark.parametrize(
    "settings", [{"exclude": [2]}, {"encoder": "covariance"}, {"feature_bits": 16}]
)
def test_all_angles_at_once_are_each_angle_in_turn(settings):
    data = hdtorch.simulate(gestures=3, positions=1, trials=1, seconds=1, channels=16, rings=2)
    pipeline = HDClassifier(dim=128, **settings).fit(data).pipeline
    features, rotations = pipeline.windows(data).features, all_rotations(pipeline)
    for rotation, found in zip(rotations, pipeline.encode_steady(features, rotations), strict=True):
        pipeline.channels.turn(*rotation)
        inputs = pipeline.channels(features).unsqueeze(1).expand(-1, pipeline.settings.ngram, -1)
        assert torch.equal(pipeline.encoder(inputs)[:, 0], found)


@pytest.mark.parametrize(
    "settings", [{"dim": 1000, "exclude": [2]}, {"dim": 37, "feature_bits": 16}]
)
def test_a_streams_fused_kernel_gives_the_bits_of_the_modules(settings, simulated):
    model = HDClassifier(pool_contexts=False, **settings).fit(simulated)
    signal = np.vstack([each.signal for each in simulated[:4]])
    for wearing in [(0, False), (5, False), (-6, True)]:
        stream = model.stream()
        model.pipeline.channels.turn(*wearing)
        chunks = np.split(signal, np.cumsum([1, 49, 7, 399, 400, 50, 900, 130] * 2))
        assert [each for chunk in chunks for each in stream.push(chunk)] == model.decide(signal)
        assert isinstance(stream._forward, FusedForward)


def test_a_stream_follows_what_is_learned_or_turned_meanwhile(model, simulated):
    stream, signal = model.stream(), simulated[1].signal
    changes = [
        lambda: model.stream().learn(signal, "new"),
        lambda: model.pipeline.memory.flip(~model.pipeline.memory.stored),
        lambda: model.pipeline.channels.turn(4),
    ]
    for change in changes:
        for chunk in np.split(signal[:900], 18):
            stream.push(chunk)
        change()
        last, expected = stream.push(signal[900:950])[0], model.decide(signal[:950])[-1]
        assert last == expected and last.strength == expected.strength


def _flip(_module, _inputs, output):
    return output.flip(-1)


CHANGES = {
    "memory": lambda ours, other: setattr(ours, "memory", other.memory),
    "encoder": lambda ours, other: setattr(ours, "encoder", other.encoder),
    "loaded": lambda ours, other: ours.encoder.load_state_dict(other.encoder.state_dict()),
    "buffer": lambda ours, _: setattr(ours.encoder, "floor", ours.encoder.floor * 50),
    "hook": lambda ours, _: ours.encoder.register_forward_hook(_flip),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_running_stream_follows_changes_to_the_modules(change, model, simulated):
    other = HDClassifier(dim=model.settings.dim, seed=5).fit(simulated[::2])
    stream, signal = model.stream(), simulated[1].signal[:350]
    stream.push(signal[:300])
    before = model.decide(signal)[-1]
    change(model.pipeline, other.pipeline)
    assert stream.push(signal[300:])[0] == model.decide(signal)[-1] != before


def test_a_stream_holds_no_view_of_what_sharing_memory_frees(model, simulated):
    stream, signal = model.stream(), simulated[1].signal[:350]
    stream.push(signal[:300])
    held = [*stream._forward._tables, *stream._forward._tables[7], *stream._criteria.efforts[0]]
    arrays = [each for each in held if isinstance(each, np.ndarray)]
    for buffer in model.buffers():
        assert not any(np.may_share_memory(buffer.numpy(), each) for each in arrays)
    model.share_memory()
    assert stream.push(signal[300:])[0] == model.decide(signal)[-1]


@pytest.mark.parametrize("how", ["hook", "subclass"])
def test_predict_calls_an_extractor_that_the_user_changed(how, model, simulated):
    class Flipped(type(model.pipeline.extractor)):
        def forward(self, signal, carry=None):
            return super().forward(signal, carry).flip(-1)

    data = simulated[:3]
    with extraction.sharing_features():
        plain = model.pipeline.windows(data).features
        if how == "hook":
            model.pipeline.extractor.register_forward_hook(_flip)
        else:
            model.pipeline.extractor.__class__ = Flipped
        assert torch.equal(model.pipeline.windows(data).features, plain.flip(-1))
    signal = data[1].signal[:350]
    assert model.stream().push(signal) == model.decide(signal)


def test_a_sweep_computes_features_once_for_the_models_that_share_them(
    simulated, tmp_path, monkeypatch
):
    calls, compute = [], extraction._features
    monkeypatch.setattr(
        extraction, "_features", lambda *given: calls.append(len(given[2])) or compute(*given)
    )

    def run(name, models, **protocol):
        calls.clear()
        recipe = {
            "tasks": [{"name": "t", "protocol": {"kind": "folds", **protocol}}],
            "models": models,
        }
        table = hdtorch.experiments.run(recipe, tmp_path / name, simulated).table
        return sum(calls) / len(simulated), table["accuracy"].tolist()

    models = [
        {"name": f"m{dim}", "preset": "default", "settings": {"dim": dim}} for dim in (32, 64)
    ]
    other = {"name": "other", "preset": "default", "settings": {"dim": 32, "features": "wl"}}
    shared, accuracies = run("shared", [*models, other])
    assert shared == 2 * 3  # Two kinds of features, in each of three folds.
    assert run("timed", models, timed=True)[0] == 2 * 2 + 1
    monkeypatch.setattr(extraction, "_SHARED_BYTES", 0)
    monkeypatch.setattr(computing, "_BATCHES_OF_SAMPLES", 1e-9)
    assert run("apart", [*models, other]) == (3 * 3, accuracies)


@given(
    st.integers(1, 300), st.lists(st.integers(1, 700), min_size=1, max_size=3), st.integers(0, 99)
)
def test_a_survey_is_that_of_numpy(channels, lengths, seed):
    random = np.random.default_rng(seed)
    scales = random.choice([0, 0.5, 1, 40], channels)
    signals = [random.integers(-2, 3, (length, channels)) * scales for length in lengths]
    survey, samples = Survey.of(Recordings.from_arrays(signals, rate=100)), np.vstack(signals)
    assert np.array_equal([survey.lowest, survey.highest], [samples.min(0), samples.max(0)])
    np.testing.assert_allclose(survey.at_lowest, (samples == samples.min(0)).mean(0))
    np.testing.assert_allclose(survey.at_highest, (samples == samples.max(0)).mean(0))
    levels = []
    for signal in signals:  # A step counts for the segment that it leads into.
        ends = np.arange(4, len(signal) - 5, 5)
        segments = np.split(np.abs(np.diff(signal, axis=0)), ends)
        levels += [each.sum(0) / max(len(each), 1) for each in segments]
    np.testing.assert_allclose(survey.levels, levels, rtol=1e-5)
    assert np.array_equal(survey.whole, (samples % 1 == 0).all(0))


@pytest.mark.parametrize(
    "change",
    [
        np.asfortranarray,
        np.float64,
        lambda each: each.repeat(2, 1)[:, ::2],
        lambda each: np.broadcast_to(each, each.shape),
    ],
)
def test_samples_may_lie_in_memory_in_any_way(change, simulated):
    changed = like(simulated, (replace(each, signal=change(each.signal)) for each in simulated))
    assert same_state(HDClassifier(dim=64).fit(changed), HDClassifier(dim=64).fit(simulated))
