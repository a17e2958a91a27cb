import copy
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from tests.support import same_state

CHOICES = [
    ("default", {"vote": 3, "min_confidence": 0.1}),
    ("default", {"context": "accelerometer", "notch": 50}),
    ("moin2021-device", {}),
    ("zhou2021", {"dim": 1000}),
]


@pytest.fixture(scope="module", params=CHOICES)
def trained(request, simulated):
    return HDClassifier.from_preset(request.param[0], **request.param[1]).fit(
        simulated.select(trial=1)
    )


@given(cuts=st.lists(st.integers(0, 1000), max_size=12))
def test_any_chunks_give_the_batch_decisions(trained, simulated, cuts):
    recording, stream = replace(simulated[16], context=None), trained.stream()
    chunks = zip(
        *(np.split(each, sorted(cuts)) for each in (recording.signal, recording.accel)), strict=True
    )
    streamed = [decision for chunk in chunks for decision in stream.push(*chunk)]
    assert streamed == trained.decide(Recordings([recording], 1000))


def test_learning_while_streaming_equals_an_update(simulated):
    streamed = HDClassifier(refine_passes=0).fit(
        simulated.select(context="down", label=["rest", "fist"])
    )
    updated, lesson = (
        copy.deepcopy(streamed),
        simulated.select(context="up", trial=1, label=["fist", "open"]),
    )
    stream = streamed.stream("up")
    for recording in lesson:
        stream.reset()
        for chunk in np.array_split(recording.signal, 7):
            stream.learn(chunk, recording.label)
    assert torch.equal(streamed(simulated), updated.update(lesson)(simulated))


def test_memory_stays_constant(model, simulated):
    def held_after(chunks):
        for _ in range(chunks):
            stream.push(simulated[0].signal[:37])
        return tracemalloc.get_traced_memory()[0]

    stream = model.stream()
    held_after(50)
    tracemalloc.start()
    try:
        assert -held_after(100) + held_after(1000) < 30_000
    finally:
        tracemalloc.stop()
    assert len(stream._past.features) < 5 and len(stream._past.carry.tail) < 50


def test_a_bad_chunk_does_not_disturb_the_stream(model, simulated):
    stream, signal = model.stream(), simulated[0].signal
    first = stream.push(signal[:333])
    for bad in (signal[:9, :3], np.full((9, 8), np.nan)):
        with pytest.raises(InputError):
            stream.push(bad)
    assert first + stream.push(signal[333:]) == model.decide(simulated[:1])


@pytest.mark.parametrize("before", ["learn", "push", "another context"])
def test_a_lesson_holds_no_samples_from_before_it(before, simulated):
    old, new = (simulated.select(context="up", label=name)[0].signal for name in ("fist", "open"))
    streamed = HDClassifier(refine_passes=0).fit(simulated.select(context="down"))
    updated, stream = copy.deepcopy(streamed), streamed.stream("up")
    label = "fist" if before == "learn" else "open"
    context = "side" if before == "another context" else "up"
    stream.context = context
    stream.learn(old[:777], label)
    if before == "push":
        stream.push(old[750:])
    stream.context = "up"
    stream.learn(new, "open")
    stream.commit()

    first = Recordings.from_arrays([old[:777]], label, rate=1000, contexts=context)
    second = Recordings.from_arrays([new], "open", rate=1000, contexts="up")
    assert same_state(streamed, updated.update(first + second))


@pytest.mark.parametrize("between", ["push", "commit"])
def test_one_gesture_goes_on_through_short_pushes_and_commits(between, model, simulated):
    stream = model.stream()
    for number, chunk in enumerate(np.split(simulated[3].signal, 20)):
        if between == "push" and number % 2:
            assert len(stream.push(chunk)) == (number >= 4)
        else:
            stream.learn(chunk, "new")
        if between == "commit":
            stream.commit()
    stream.commit()
    assert model.pipeline.memory.examples[-1].sum() == {"push": 8, "commit": 16}[between]


def test_contexts_that_were_pooled_are_known_and_a_typo_is_not(simulated):
    pooled, signal = HDClassifier(dim=64).fit(simulated), simulated[0].signal
    with warnings.catch_warnings(action="error"):
        expected = pooled.stream("forward").push(signal)
    with pytest.warns(UserWarning, match="did you mean 'forward'") as caught:
        assert pooled.stream("forwrad").push(signal) == expected
    assert caught[0].filename == __file__


def test_a_new_context_is_searched_for_with_a_warning_until_it_is_learned(simulated):
    model, signal = HDClassifier(dim=64, context="orthogonal").fit(simulated), simulated[0].signal
    stream = model.stream("side")
    with pytest.warns(UserWarning, match="unknown context 'side'"):
        assert stream.push(signal) == model.stream().push(signal)
    stream.learn(signal, "rest")
    with warnings.catch_warnings(action="error"):
        assert stream.push(signal)


def test_a_stream_starts_afresh_when_its_model_is_fitted_on_another_device(model, simulated):
    stream, other = model.stream(), hdtorch.simulate(channels=4, rate=200, positions=1, seconds=1)
    stream.push(simulated[0].signal[:333])
    model.fit(other)
    assert stream.push(other[0].signal) == model.decide(other[:1])


def test_a_lesson_that_fails_adds_no_label(simulated):
    data = Recordings.from_arrays([simulated[0].signal], "rest", rate=1000, contexts="plumless")
    model = HDClassifier(dim=64).fit(data)
    with pytest.raises(InputError, match="hashes like 'plumless'"):
        model.stream("buckeroo").learn(simulated[3].signal, "fist")
    assert model.labels == ["rest"]


def test_lessons_without_a_context_share_one_until_they_are_committed(model, simulated):
    stream = model.stream()
    for _ in range(2):
        stream.learn(simulated[0].signal, "rest")
        stream.learn(simulated[3].signal, "fist")
        stream.commit()
    assert model.contexts == ["down", 1, 2]


def test_an_update_first_ends_a_streams_open_lesson(model, simulated):
    lesson, committed = simulated.select(context="up", trial=1), copy.deepcopy(model)
    model.stream("up").learn(simulated[0].signal, "rest")
    stream = committed.stream("up")
    stream.learn(simulated[0].signal, "rest")
    stream.commit()
    assert same_state(model.update(lesson), committed.update(lesson))


def test_a_stream_follows_configure(model, simulated):
    stream, signal = model.stream(), simulated[0].signal
    assert stream.push(signal)[-1].label == "rest"
    model.configure(min_confidence=1)
    assert stream.push(signal)[-1].label is None


def test_single_samples_may_come_in_one_buffer(simulated):
    model, recording = HDClassifier(dim=256, context="accelerometer").fit(simulated), simulated[4]
    stream, sample, accel, found = model.stream(), *np.zeros((2, 1, 8), np.float32), []
    for sample[0], accel[0, :3] in zip(recording.signal, recording.accel, strict=True):
        found += stream.push(sample, accel[:, :3])
    assert found == model.decide(recording)
