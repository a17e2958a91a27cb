"""A device that goes on learning for years, forgets on request, and knows its own dumps."""

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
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
    assert all(device.call("forget_gesture", label) == Status.OK for label in range(5))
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
    assert device.call("factory_reset") == Status.OK and device.dump() == factory


def test_nothing_is_forgotten_during_a_lesson(device):
    device.call("learn_begin", 0, 1)
    calls = [("forget_context", 1), ("forget_gesture", 0), ("factory_reset",)]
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
    assert (
        device.decide(signal).tolist()
        == as_triples(expected, signal)
        != as_triples(device.integer, signal)
    )
