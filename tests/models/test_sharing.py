"""A model that changes under its streams, from this thread or another."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier
from hdtorch.models import updating
from hdtorch.models.decisions import background
from hdtorch.models.hd import learning


@pytest.mark.parametrize("settings", [{"steady": True}, {"vote": 9}])
@pytest.mark.parametrize("change", ["fit", "forget"])
def test_a_stream_drops_its_class_indices_when_they_lose_their_meaning(change, settings, simulated):
    data = simulated.select(context="down")
    model, rest = HDClassifier(dim=512, **settings).fit(data), data[0].signal
    stream = model.stream()
    stream.push(rest)
    if change == "fit":
        model.fit(data.select(label=["fist", "rest"]))
    else:
        model.forget(label="fist")
    assert {each.label for each in stream.push(rest)} == {"rest"}


def test_a_stream_takes_the_limits_that_an_update_has_widened(model, simulated):
    stream = model.configure(reject="distant").stream()
    stream.push(simulated[0].signal)
    before = model.pipeline.blueprint.reach
    reach = model.update(simulated[12:]).pipeline.blueprint.reach
    stream.push(simulated[0].signal)
    assert reach != before and stream._deciders[0].reach.distant == reach.distant


def test_background_adapting_gives_way_to_an_update(model, simulated, monkeypatch):
    turned, adapt = hdtorch.simulate(gestures=4, positions=1, rotation=45), background.adapt

    def meanwhile(pipeline, use):
        updating = threading.Thread(target=model.update, args=[simulated.select(context="up")])
        updating.start()
        updating.join()
        return adapt(pipeline, use)

    monkeypatch.setattr(background, "adapt", meanwhile)
    stream = model.stream(adapt_seconds=20)
    stream.push(np.vstack([each.signal for each in turned]))
    assert model.contexts == ["down", "up"] and stream.adaptation is None


def test_changes_take_turns(model, simulated, monkeypatch):
    update, has_begun = updating.update, threading.Event()

    def slowly(*arguments):
        has_begun.set()
        updated = update(*arguments)
        threading.Event().wait(0.3)
        return updated

    monkeypatch.setattr(updating, "update", slowly)
    with ThreadPoolExecutor() as pool:
        learning_more = pool.submit(model.update, simulated.select(context="up"))
        has_begun.wait()
        configuring = pool.submit(model.configure, vote=3)
        model.stream().learn(simulated[4].signal, "new")
        learning_more.result(), configuring.result()
    assert "up" in model.contexts and "new" in model.labels and model.settings.vote == 3


def test_a_lesson_that_is_half_learned_is_seen_by_nobody(model, simulated, monkeypatch):
    signal, count, seen = simulated[4].signal, learning.count, []
    before = model.decide(signal), model.labels

    def looking_first(*arguments):
        with ThreadPoolExecutor() as pool:
            seen.append(pool.submit(lambda: (model.stream().push(signal), model.labels)).result())
        count(*arguments)

    monkeypatch.setattr(learning, "count", looking_first)
    model.stream().learn(signal, "new")
    assert seen == [before] and "new" in model.labels


def test_a_push_is_not_held_up_by_a_commit_that_waits_for_its_turn(model, simulated):
    stream = model.stream()
    with ThreadPoolExecutor() as pool, model._changing:
        committing = pool.submit(stream.commit)
        threading.Event().wait(0.1)
        assert pool.submit(stream.push, simulated[4].signal).result(timeout=30)
        assert not committing.done()


def test_an_evaluation_bears_an_update_that_adds_a_gesture_meanwhile(model, simulated, monkeypatch):
    classify, new = model.classify, hdtorch.simulate(gestures=5, positions=1)[12:]
    monkeypatch.setattr(model, "classify", lambda data: model.update(new) and classify(data))
    assert model.evaluate(new).accuracy > 0.9


def test_calls_on_one_stream_take_turns(model, simulated):
    stream, chunks = model.stream(), np.array_split(np.tile(simulated[4].signal, (4, 1)), 57)
    with ThreadPoolExecutor(4) as pool:
        assert sum(map(len, pool.map(stream.push, chunks))) == 76


def test_a_model_and_its_stream_can_be_copied(model, simulated):
    for stream in (copy.deepcopy(model.stream()), pickle.loads(pickle.dumps(model)).stream()):
        assert stream.push(simulated[4].signal) == model.decide(simulated[4])
