import copy
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hdtorch import HDClassifier, InputError, Recordings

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
    assert len(stream._features) < 5 and len(stream._carry.unfinished) < 50


def test_a_bad_chunk_does_not_disturb_the_stream(model, simulated):
    stream, signal = model.stream(), simulated[0].signal
    first = stream.push(signal[:333])
    for bad in (signal[:9, :3], np.full((9, 8), np.nan)):
        with pytest.raises(InputError):
            stream.push(bad)
    assert first + stream.push(signal[333:]) == model.decide(simulated[:1])
