"""A device that goes on learning for years, forgets on request, and knows its own dumps."""

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.data.recordings import joined
from hdtorch.export.device.forgetting import forget_gesture
from hdtorch.nn.context import context_key
from tests.bad_signals import changed
from tests.export.cases import turned
from tests.export.device import Device, Status, as_triples
from tests.support import ROOT, real


@pytest.fixture(scope="module")
def band():
    return real("electrode_shift", subject=1, context="training")


@pytest.fixture(scope="module")
def exported(band, tmp_path_factory):
    model = HDClassifier().fit(band.select(trial=[0, 1, 2]))
    return Device(model, tmp_path_factory.mktemp("device"), details=True)


@pytest.fixture
def device(exported):
    exported.power_up()
    return exported


def test_it_learns_day_after_day_as_the_quantized_model_and_keeps_its_training(device, band):
    integer, lesson, test = (
        export.quantize(device.integer),
        band.select(trial=3),
        band.select(trial=4),
    )
    at_first = device.score(test)
    for day in range(1, 21):
        today = turned(lesson, day % 7 + 1)
        device.learn(today, day)
        for each in today:
            stream = integer.stream(day)
            stream.learn(each.signal, each.label)
            stream.commit()
    assert device.decide(test[0].signal).tolist() == as_triples(integer, test[0].signal)
    assert device.score(test) > at_first - 0.05 and device.score(turned(test, 7)) > 0.8


def test_quantizing_protects_the_trained_slots_but_leaves_one_for_the_latest(simulated):
    model = HDClassifier(dim=64, pool_contexts=False).fit(simulated)
    used = len(model.contexts)
    protected = [export.quantize(model, spare_slots=n).settings.protected_slots for n in (0, 1, 2)]
    assert protected == [used - 1, used, used]
    as_in_zhou = HDClassifier(dim=64, eviction="random").fit(simulated)
    assert export.quantize(as_in_zhou).settings.protected_slots == 0


def test_a_lesson_shorter_than_a_window_is_an_error_and_ends(device, band):
    before, readings = device.dump(), device.readings(band[0].signal)
    assert device.call("learn_begin", 0, 1) == Status.OK
    device.push(readings[: device.integer.window_samples - 1])
    assert device.call("learn_end") == Status.SHORT and device.dump() == before
    assert device.call("learn_begin", 0, 1) == Status.OK


def test_a_cancelled_lesson_leaves_no_trace_in_the_profile(device, band):
    before = device.dump()
    device.call("learn_begin", 0, 1)
    device.push(9 * device.readings(band[0].signal))
    device.library.hd_learn_cancel(device.state)
    assert device.dump() == before


def test_a_lesson_with_a_faulty_channel_hides_no_fault_and_spoils_no_strength(device, band):
    sound = band.select(trial=4)[:1]
    dead = changed(sound, lambda signal: signal * (np.arange(8) != 3))
    humming = changed(
        sound,
        lambda signal: (
            signal + 3000 * np.sin(np.arange(len(signal)))[:, None] * (np.arange(8) == 5)
        ),
    )

    def details():
        device.decide(dead[0].signal)
        fault = device.library.hd_channel_fault(device.state, 3)
        device.decide(sound[0].signal)
        return fault, device.library.hd_strength(device.state, 0)

    before = details()
    device.learn(dead + humming, 1)
    assert details() == before and before[0] == 3 and before[1] > 100


def test_a_restored_model_keeps_all_its_slots_and_can_be_given_more(device, band, tmp_path):
    device.learn(band.select(trial=3), 7)
    device.call("forget_context", context_key("training"))
    (tmp_path / "dump").write_bytes(device.dump())
    restored = export.read_dump(device.integer, tmp_path / "dump")
    assert restored.pipeline.memory.held.tolist() == [-1, 0]
    for spare_slots in (0, 1, 3):
        again = export.quantize(restored, spare_slots=spare_slots)
        assert again(band[0]).equal(restored(band[0]))
        assert again.settings.separate_slots == 1 + spare_slots
    larger = Device(restored, tmp_path / "larger", spare_slots=3)
    (tmp_path / "dump").write_bytes(larger.dump())
    assert export.read_dump(restored, tmp_path / "dump").settings.separate_slots == 4


def test_a_forgotten_rest_is_not_decided_steadily(band, tmp_path):
    device = Device(HDClassifier(dim=256, steady=True).fit(band.select(trial=0)), tmp_path)
    device.call("forget_gesture", 2)
    forget_gesture(device.integer.pipeline, 2)
    decisions = device.decide(signal := joined(band.select(trial=1))[0].signal)
    assert decisions.tolist() == as_triples(device.integer, signal)
    assert set(decisions[:, 0]) == {-1, 0, 1, 3, 4}


def test_the_header_says_which_context_numbers_are_free(band, tmp_path):
    unnamed = Recordings.from_arrays([e.signal for e in band], [e.label for e in band], rate=200)
    export.write(HDClassifier(dim=64).fit(unnamed), tmp_path)
    assert "MODEL_FIRST_FREE_CONTEXT 2 " in (tmp_path / "src/model.h").read_text()


def test_a_bad_lesson_is_taken_back_until_it_is_merged(device, band):
    signal, right = band.select(trial=4)[0].signal, device.score(band.select(trial=4))
    before, lesson = device.decide(signal), band.select(trial=4)
    mislabelled = Recordings.from_arrays([signal], [lesson[1].label], rate=band.rate)
    device.learn(mislabelled, 1)
    assert device.score(lesson) < right - 0.1
    assert device.call("forget_context", 1) == Status.OK
    assert np.array_equal(device.decide(signal), before)
    assert device.call("forget_context", 1) == Status.CONTEXT

    device.learn(mislabelled, 1)
    device.learn(lesson, 2)
    merged = device.dump()
    assert device.call("forget_context", 1) == Status.MERGED and device.dump() == merged


def test_a_new_user_starts_from_nothing_and_the_factory_state_comes_back(device, band, tmp_path):
    factory, other = device.dump(), real("electrode_shift", subject=2, context="training")
    assert device.call("forget_gesture", 5) == device.call("forget_gesture", -1) == Status.LABEL
    assert device.call("forget_all") == Status.OK
    assert set(device.decide(band[0].signal)[:, 0]) == {-1}
    assert device.library.hd_strength(device.state, 0) == -1
    empty = device.dump()
    device.power_up()
    assert device.restore(empty) == Status.OK and device.dump() == empty
    (tmp_path / "dump").write_bytes(empty)
    with pytest.raises(InputError, match="had forgotten everything"):
        export.read_dump(device.integer, tmp_path / "dump")

    device.learn(other.select(trial=0), 1)
    assert device.score(other.select(trial=[1, 2])) > 0.8
    for day in range(2, 14):  # The new user's first context is protected in its turn.
        device.learn(turned(other.select(trial=0), day % 7 + 1), day)
    assert device.score(other.select(trial=[1, 2])) > 0.75
    assert device.call("factory_reset") == Status.OK and device.dump() == factory


def test_nothing_is_forgotten_during_a_lesson(device):
    device.call("learn_begin", 0, 1)
    calls = [("forget_context", 1), ("forget_gesture", 0), ("forget_all",), ("factory_reset",)]
    assert {device.call(*call) for call in calls} == {Status.ORDER}


def test_without_spare_contexts_a_new_one_is_refused(band, tmp_path):
    device = Device(HDClassifier(dim=64).fit(band.select(trial=0)), tmp_path, spare_contexts=0)
    assert device.call("learn_begin", 0, 1) == Status.CONTEXT


def test_the_dump_of_another_model_is_refused_though_its_encoder_is_the_same(band, tmp_path):
    def fitted(recordings, labels=None):
        labels = labels or [each.label for each in recordings]
        data = Recordings.from_arrays([each.signal for each in recordings], labels, rate=band.rate)
        return HDClassifier.from_preset("moin2021-device", dim=64).fit(data)

    trial = band.select(trial=0)
    own, others = fitted(trial), [fitted(trial, list("abcde")), fitted(band.select(trial=1))]
    dump = Device(own, tmp_path / "own").dump()
    (tmp_path / "dump").write_bytes(dump)
    assert export.read_dump(own, tmp_path / "dump").labels == own.labels
    for number, other in enumerate(others):
        assert Device(other, tmp_path / str(number)).restore(dump) == Status.FOREIGN
        with pytest.raises(InputError, match="another model"):
            export.read_dump(other, tmp_path / "dump")


def test_a_model_that_was_read_back_reads_the_next_dump_too(band, tmp_path):
    model = HDClassifier(dim=256).fit(band.select(trial=0, label=[0, 1, 2]))
    device, signal = Device(model, tmp_path, spare_classes=2), band[0].signal
    for label in (3, 4):
        device.call("learn_begin", label, 1)
        device.push(device.readings(band.select(label=label)[0].signal))
        device.call("learn_end")
        (tmp_path / "dump").write_bytes(device.dump())
        model = export.read_dump(model, tmp_path / "dump", (label,))
    assert model.labels == [0, 1, 2, 3, 4]
    assert device.decide(signal).tolist() == as_triples(model, signal)


def test_a_device_restores_a_dump_of_version_1(tmp_path):
    folder = ROOT / "tests/formats/1"
    model, dump = hdtorch.load(folder / "default.safetensors"), (folder / "state.bin").read_bytes()
    expected, signal = export.read_dump(model, folder / "state.bin"), np.load(folder / "signal.npy")
    classes, _, contexts = np.frombuffer(dump, "<u4")[3:6].tolist()
    room = {
        "spare_classes": classes - len(model.labels),
        "spare_contexts": contexts - len(model.contexts),
    }
    with pytest.raises(InputError, match="fit it anew"):
        Device(model, tmp_path, details=True)
    device = Device(model, tmp_path, **room)
    assert device.restore(dump[:-1]) == Status.DAMAGED
    assert device.restore(dump[:8] + b"\0" + dump[9:]) == Status.FOREIGN
    assert device.restore(dump) == Status.OK
    assert not expected.pipeline.blueprint.fixed_point.follows_offset  # Its device saturates.
    assert (
        device.decide(signal).tolist()
        == as_triples(expected, signal)
        != as_triples(device.integer, signal)
    )
