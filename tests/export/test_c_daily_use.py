"""Aligning, adapting, steady decisions, strength and faults, as the quantized model has them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, export
from hdtorch.data import Recording
from hdtorch.data.recordings import joined
from hdtorch.export.golden_c import RuntimeScript
from hdtorch.export.job import Job
from tests.bad_signals import changed
from tests.export.building import QUICK, SANITIZED, replays
from tests.export.cases import small_band, turned, wandering
from tests.export.device import Device, Status, as_triples
from tests.support import real


@pytest.fixture(scope="module")
def band():
    return real("electrode_shift", subject=1)


@pytest.fixture(scope="module")
def use(band):
    return band.select(context="trial_1", trial=0)


def fitted(band, preset="default", **chosen):
    training = band.select(context="training", trial=[0, 1])
    return HDClassifier.from_preset(preset, **{"dim": 512} | chosen).fit(training)


def played(model, folder, play, compiler=QUICK, **options):
    """Replays what ``play`` does to a script, and gives the script's steps by command."""
    export.write(model, folder, **options)
    integer = export.quantize(model, spare_slots=options.get("spare_slots", 1))
    job = Job(integer, export.ExportOptions(**options), None)
    script = RuntimeScript(job.model, job.room)
    play(script)
    (folder / "extras/golden.txt").write_bytes(script.text())
    assert replays(folder, compiler=compiler)
    return {name: [each.values for each in script.steps if each.command == name] for name in "ADxd"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "chosen"),
    [
        ("default", {"adapt_moments": 32}),
        ("precise", {}),
        ("moin2021-device", {"separate_slots": 1, "exclude": 5}),
        ("zhou2021", {"trend": "running"}),
    ],
)
def test_a_week_of_wearings(preset, chosen, band, use, tmp_path):
    later, lesson = band.select(context="trial_3", trial=0), band.select(context="trial_2", trial=0)
    other_way_up = changed(use, lambda signal: signal[:, ::-1])

    def play(script):
        script.align(list(turned(use, 2)))
        script.adapt(list(joined(use)))
        script.check_memory()
        script.align(list(use))  # The wearing is the same, so what was adapted stays.
        script.learn(lesson[0], lesson[0].label, 1)
        script.check_memory()
        script.adapt(list(other_way_up))
        script.adapt(list(later.select(label=[0, 1, 2, 3])))
        script.check_memory()
        script.learn(lesson[1], "new", 2)
        script.adapt(list(use))
        script.check_memory()
        script.undo_adapt()
        script.check_memory()
        script.predict(use[0])

    steps = played(
        fitted(band, preset, **chosen),
        tmp_path,
        play,
        adapt=True,
        spare_classes=2,
        optimize="speed",
    )
    assert len({tuple(outcome[1:3]) for outcome in steps["A"] + steps["D"]}) > 1
    if preset == "default":
        assert steps["A"][0][0] == 0 and steps["A"][0][1] >= 8
        assert steps["D"][0][4:] == [1] * 5 + [0, 0] and steps["D"][1][2] == 1


def test_it_declines_for_the_same_reasons(band, use, tmp_path):
    signal, random = joined(use)[0].signal, np.random.default_rng(0)
    noise, rest = random.normal(0, 1, signal.shape), joined(use.select(label=2))[0].signal

    def with_channel(values, signal=signal):
        return np.column_stack([signal[:, :3], values[: len(signal)], signal[:, 4:]])

    now_and_then = np.arange(len(signal)) % 400 < 200
    signals = {
        "railed": with_channel(np.full(len(signal), 127)),
        "loose at rest": with_channel(30 * noise[:, 0], np.tile(rest, (3, 1))),
        "lead off": with_channel(noise[:, 0]),
        "lone": with_channel(signal[:, 3] + 90 * noise[:, 0] * now_and_then),
        "rest": rest,
        "noise": 30 * noise,
        "one gesture": joined(use.select(label=[0, 2]))[0].signal,
        "scrambled": signal[:, [4, 1, 6, 3, 0, 5, 2, 7]],
    }

    def play(script):
        for each in signals.values():
            script.align([Recording(each.astype(np.float32))])
            script.adapt([Recording(each.astype(np.float32))])

    steps = played(fitted(band), tmp_path, play, adapt=True)
    assert [outcome[0] for outcome in steps["A"]][:7] == [1, 1, 1, 1, 2, 3, 3]


def unknown_gestures(random):
    noise = random.normal(0, 15, (4000, 8))
    return noise * np.repeat(2 ** random.uniform(-1.5, 1.5, (10, 8)), 400, 0)


def test_each_rule_for_declining_is_that_of_the_quantized_model(band, use, tmp_path):
    signal, random = joined(use)[0].signal, np.random.default_rng(0)
    noise, blocks = random.normal(0, 1, signal.shape), np.arange(len(signal))[:, None] // 50
    channel, gesture = np.arange(8), np.tile(use.select(label=0)[0].signal[200:210], (400, 1))
    signals = [
        np.where((channel == 3) & (blocks % 20 < 5), 0, signal),
        signal + 12 * noise * (channel % 3 == 2),
        60 * noise * np.random.default_rng(0).random(signal.shape)[blocks[:, 0]],
        gesture * np.linspace(1, 1 + channel / 20, len(gesture)),
        *(unknown_gestures(np.random.default_rng(seed)) for seed in (1, 2, 0)),
    ]

    def play(script):
        for each in signals:
            script.align([Recording(each.astype(np.float32))])

    steps = played(fitted(band), tmp_path, play, align=True)
    assert {outcome[0] for outcome in steps["A"]} >= {0, 1, 3, 6}


def test_slots_and_keys_are_recycled_after_forgetting_and_adapting(band, use, tmp_path):
    lessons = band.select(context="training", trial=2)

    def teach(script, *contexts):
        for context, lesson in itertools.product(contexts, lessons):
            script.learn(lesson, lesson.label, context)
        script.check_memory()

    def play(script):
        teach(script, 1, 2, 3)
        script.adapt(list(use))
        script.learn(use[3], use[3].label, 4)  # It vacates a slot into adapted shared ones.
        script.check_memory()
        script.reset()
        teach(script, 1)
        script.forget_context("training")
        teach(script, 2, 3, 4)  # The first of these gets the protected slot.

    options = {"adapt": True, "spare_slots": 2, "spare_contexts": 2}
    assert played(fitted(band, separate_slots=3), tmp_path, play, **options)["D"][0][0] == 0


@pytest.mark.slow
def test_steady_decisions_strength_and_faults_on_a_wearer_who_moves_on(tmp_path):
    data = real("myo_readings", subject=real("myo_readings").values("subject")[0], context=1)
    model = HDClassifier(dim=512, steady=True, vote=2, min_confidence=0.02, exclude=6)
    model.fit(data.select(trial=[1, 2]))
    signal = joined(data.select(trial=3))[0].signal[:8000]
    noise = np.random.default_rng(0).normal(0, 900, 1000)
    faulty = np.vstack(
        [signal[1000:2000] * 30, signal[:1000] / 5, signal[1000:2000], signal[2000:3000]]
    )
    faulty[2000:3000, 2], faulty[3000:, 4] = 0, noise

    def play(script):
        script.predict(Recording(signal))
        script.predict(Recording(faulty))
        script.learn(Recording(3 * signal[1000:1500]), model.labels[1], 7)
        script.check_memory()
        script.predict(Recording(faulty))

    steps = played(model, tmp_path, play, details=True)
    details, unsteady = np.array(steps["x"]), model.configure(steady=False).predict(signal)
    assert set(details[:, 1:].ravel()) == {0, 1, 2, 3, 4} and len(set(details[:, 0])) > 100
    labels = np.array(steps["d"])[: len(unsteady), 0]
    assert np.count_nonzero(np.diff(labels)) < np.sum(unsteady[1:] != unsteady[:-1])


def test_steady_decisions_between_gestures_that_are_hard_to_tell_apart(tmp_path):
    band = small_band(gestures=5)
    model = HDClassifier(dim=64, features=["mav"], window_ms=150, steady=True).fit(band)
    steps = played(model, tmp_path, lambda script: script.predict(wandering(band, 36)))
    assert len({label for label, _, _ in steps["d"]}) > 3


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.fixed_dictionaries(
        {
            "dim": st.sampled_from([33, 64, 100]),
            "encoder": st.sampled_from(["whitening", "covariance", "spatiotemporal"]),
            "features": st.sampled_from([("mav",), ("neighbour", "wl")]),
            "feature_bits": st.sampled_from([8, 16]),
            "window_ms": st.sampled_from([50, 150]),
            "context": st.sampled_from(["none", "none", "accelerometer"]),
            "exclude": st.sampled_from([(), (1,)]),
            "adapt_moments": st.just(16),
            "steady": st.booleans(),
        }
    ),
    st.sampled_from([(3, 1), (6, 2), (15, 3)]),
)
def test_odd_bands_at_full_scale(tmp_path_factory, chosen, shape):
    channels, rings = shape
    sizes = {"gestures": 3, "positions": 1, "trials": 1, "seconds": 0.8, "rate": 200}
    worn, other = (
        hdtorch.simulate(**sizes, channels=channels, rings=rings, rotation=each)
        for each in (0, 120)
    )
    loud = changed(other, lambda signal: (signal - signal.mean()) * 1e3)

    def play(script):
        for recordings in (other, changed(other, lambda signal: signal[:, ::-1]), loud):
            script.adapt(list(recordings))
            script.learn(recordings[0], "rest", 1)
            script.check_memory()

    folder = tmp_path_factory.mktemp("c")
    played(HDClassifier(**chosen).fit(worn), folder, play, SANITIZED, adapt=True)


def test_one_channel_adapts_without_a_layout(band, tmp_path):
    def lone(recordings):
        signals, labels = zip(*((e.signal[:, 1:2], e.label) for e in recordings), strict=True)
        return Recordings.from_arrays(signals, labels, rate=band.rate)

    model = HDClassifier(dim=64).fit(lone(band.select(context="training")))
    use = lone(band.select(context="training", trial=[0, 1]))
    steps = played(model, tmp_path, lambda script: script.adapt(list(use)), adapt=True)
    assert steps["D"][0][0] == 0
    with pytest.raises(InputError, match="needs the electrodes' layout"):
        export.write(model, tmp_path, align=True)
    with pytest.raises(InputError, match="need learning"):
        export.write(model, tmp_path, adapt=True, learning=False)


@pytest.fixture(scope="module")
def exported(band, tmp_path_factory):
    return Device(fitted(band), tmp_path_factory.mktemp("device"), adapt=True)


@pytest.fixture
def device(exported, use):
    exported.power_up()
    exported.listen(turned(use, 2))
    return exported


def test_it_goes_on_deciding_while_it_adapts(device, use, band):
    test = turned(band.select(context="trial_1", trial=1), 2)
    assert device.score(test) < 0.5
    device.listen(turned(use, 2))
    signal = np.tile(use[0].signal, (4, 1))
    expected = as_triples(device.integer, signal)
    samples, found, refusals = iter(device.readings(signal)), [], set()

    def keep_up():
        for sample in itertools.islice(samples, 1):
            found.extend(device.push(sample[None]).tolist())
            refusals.update([device.call("learn_begin", 0, 1), device.call("stop_listening")])
            refusals.update(
                [device.follow("align")[0], device.restore(b""), device.call("undo_adapt")]
            )
        return 0

    device.library.hd_restart(device.state)
    assert device.follow("adapt", keep_up)[0] == Status.OK
    assert found == expected and refusals == {Status.ORDER}
    integer = export.quantize(device.integer)
    integer.adapt(turned(use, 2))
    assert (
        device.decide(signal).tolist() == as_triples(integer, signal) and device.score(test) > 0.9
    )


def test_a_lesson_is_not_listened_to(device, use):
    device.listen([])
    device.learn(turned(use, 2), 1)
    assert device.follow("align")[1].declined == 2


def test_a_new_user_with_a_weak_signal_is_aligned_too(device, band):
    weak = changed(band.select(context="training"), lambda signal: signal / 4)
    device.call("forget_all")
    device.learn(weak.select(trial=0), 1)
    device.listen(turned(weak.select(trial=1), 3))
    assert device.follow("align")[1].quarters == 12


def test_stopping_at_any_time_changes_nothing(device):
    before, calls = device.dump(), itertools.count()
    device.follow("adapt", lambda: next(calls) < 0)
    device.call("undo_adapt")
    total = next(calls)
    for last in [0, 100, *range(500, total, total // 12), total - 1]:
        calls = itertools.count()
        status, report = device.follow("adapt", lambda: next(calls) >= last)  # noqa: B023
        assert (status, report.quarters, next(calls)) == (Status.STOPPED, 0, last + 1)
        assert device.dump() == before


def test_the_angle_and_what_was_adapted_reach_python_and_can_be_undone(device, use, band, tmp_path):
    signal, (_, report) = use[0].signal, device.follow("adapt")
    (tmp_path / "dump").write_bytes(device.dump())
    restored = export.read_dump(fitted(band), tmp_path / "dump")
    assert restored.pipeline.channels.rotation == (report.quarters, False) != (0, False)
    assert as_triples(restored, signal) == device.decide(signal).tolist()
    assert restored.decide(signal)[-1].strength * 1024 == device.library.hd_strength(
        device.state, int(device.decide(signal)[-1, 0])
    )
    assert as_triples(restored.undo_adapt(), signal) == as_triples(device.integer, signal)


def test_calls_that_were_left_out_or_come_too_early_say_so(exported, band, tmp_path):
    exported.power_up()
    assert exported.follow("align")[0] == Status.ORDER
    assert exported.library.hd_strength(exported.state, 0) == -1
    plain = Device(fitted(band, dim=64), tmp_path)
    plain.decide(band[0].signal)
    statuses = plain.follow("align")[0], plain.follow("adapt")[0], plain.call("undo_adapt")
    assert set(statuses) == {Status.FROZEN} and plain.library.hd_strength(plain.state, 0) == -1
