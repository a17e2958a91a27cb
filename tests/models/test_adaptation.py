"""Following a new wearing: ``adapt``, in a call and in a stream, and an ``update`` that aligns."""

import copy
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, ops
from hdtorch.data.recordings import joined, like
from hdtorch.models.wearing.declining import why_unusable
from hdtorch.models.wearing.self_training import self_train
from hdtorch.models.wearing.steady_windows import SteadyWindows
from tests.support import real, same_state

REST = 2


@pytest.fixture(scope="module")
def band():
    return real("electrode_shift", subject=1)


@pytest.fixture(scope="module")
def trained(band):
    return HDClassifier().fit(band.select(context="training"))


@pytest.fixture
def model(trained):
    return copy.deepcopy(trained)


@pytest.fixture(scope="module")
def use(band):
    return band.select(context="trial_1", trial=0)


@pytest.fixture(scope="module")
def test(band):
    return band.select(context="trial_1", trial=1)


def steady_windows(pipeline, recordings):
    return SteadyWindows.of(pipeline, pipeline.windows(recordings))


def bare(recordings):
    return joined(recordings)[0].signal


def test_it_gains_on_aligning_alone_and_reports_what_it_did(model, use, test):
    aligned = copy.deepcopy(model)
    found, report = aligned.align(bare(use)), model.adapt(bare(use))
    assert model.score(test) > max(aligned.score(test) + 0.02, 0.97)
    assert (report.alignment, report.unseen, report.declined) == (found, [], None)
    before, after = (each.pipeline.memory.prototypes[:, 0] for each in (aligned, model))
    bits = ops.hamming(before, after).diagonal().tolist()
    assert report.moved == dict(zip(model.labels, bits, strict=True))
    assert str(report).splitlines() == [str(found), "moved: 0, 1, 2, 3, 4"]


def test_it_never_drifts_and_is_undone_even_after_saving(model, trained, band, use, tmp_path):
    once = copy.deepcopy(model)
    once.adapt(use)
    for context in ("trial_3", "trial_4", "training", "trial_3"):
        model.adapt(band.select(context=context))
    model.adapt(use)
    assert same_state(model, once)
    model.save(tmp_path / "model")
    loaded = hdtorch.load(tmp_path / "model")
    assert torch.equal(loaded(use), once(use)) and same_state(loaded.undo_adapt(), trained)


def noise(use):
    return np.random.default_rng(0).normal(0, 30, bare(use).shape)


def now_and_then(use):
    return np.arange(len(bare(use))) % 400 < 200


def with_channel(signal, values):
    signal = signal.copy()
    signal[:, 3] = values
    return signal


@pytest.mark.parametrize("method", ["align", "adapt"])
@pytest.mark.parametrize(
    "make",
    [
        lambda use: np.tile(bare(use.select(label=REST)), (9, 1)),
        noise,
        lambda use: noise(use) / 3,
        lambda use: noise(use) * np.linspace(0.2, 1, len(bare(use)))[:, None],
        lambda use: np.vstack([noise(use), bare(use.select(label=REST))]),
        lambda use: with_channel(bare(use), 127),
        lambda use: with_channel(bare(use), noise(use)[:, 0]),
        lambda use: with_channel(
            np.tile(bare(use.select(label=REST)), (5, 1))[:2000], noise(use)[:2000, 0]
        ),
        lambda use: bare(use.select(label=[0, REST])),
        lambda use: with_channel(bare(use), noise(use)[:, 0] / 30),
        lambda use: with_channel(
            bare(use), bare(use)[:, 3] + 3 * noise(use)[:, 0] * now_and_then(use)
        ),
    ],
    ids=[
        "rest",
        "noise",
        "soft noise",
        "rising noise",
        "noise, rest",
        "railed",
        "loose",
        "loose at rest",
        "one gesture",
        "lead off",
        "loose now and then",
    ],
)
def test_what_teaches_nothing_changes_nothing(method, make, model, trained, use):
    assert getattr(model, method)(make(use)).declined and same_state(model, trained)


def test_with_gestures_missing_it_aligns_and_moves_nothing():
    model = HDClassifier().fit(hdtorch.simulate(positions=1, seconds=1))
    use = hdtorch.simulate(positions=1, rotation=45).select(label=model.labels[:4])
    report = model.adapt(use)
    assert (report.unseen, report.moved, report.declined) == (model.labels[4:], {}, None)
    assert report.alignment.angle == 45 and "not seen: " in str(report)
    assert "too few of the gestures" in model.adapt(use).declined


@pytest.mark.parametrize(("subject", "mirrored"), [(45678, False), (51425, True)])
def test_a_far_turn_needs_a_good_fit(subject, mirrored):
    data = real("myo_readings", subject=subject)
    model, test = HDClassifier().fit(data.select(context=1)), data.select(context=2, trial=4)
    before, found = model.score(test), model.align(data.select(context=2, trial=[1, 2, 3]))
    assert found.mirrored == mirrored == (found.declined is None) and model.score(test) >= before
    assert model.adapt(data.select(context=2, trial=[1, 2, 3])).declined == found.declined


def test_a_signal_that_is_mostly_rest_serves_as_well(model, use, test):
    rest = np.tile(bare(use.select(label=REST)), (100, 1))
    signal = np.vstack([rest, bare(use), rest])
    steady = steady_windows(model.pipeline, Recordings.from_arrays([signal], rate=200))
    assert len(steady.pairs) - steady.active_count == 128
    assert model.adapt(signal).unseen == [] and model.score(test) > 0.97


def test_without_a_layout_it_moves_the_prototypes_alone(band, use, test):
    model = HDClassifier().fit(Recordings(band.select(context="training"), 200))
    before, report = model.score(test), model.adapt(bare(use))
    assert report.alignment is None and report.moved and model.score(test) > before


def test_a_model_that_binds_contexts_is_only_aligned(band, use):
    model = HDClassifier(context="orthogonal").fit(band.select(context="training"))
    report = model.adapt(use)
    assert report.alignment.angle != 0 and report.moved == {}
    assert "bound to contexts" in model.adapt(use).declined
    with pytest.raises(InputError, match="context=none"):
        model.stream(adapt_seconds=30)


def test_self_training_flips_what_the_windows_clearly_contradict(model):
    taught = model.pipeline.memory.stored[:, 0]
    bits = ops.unpack(taught, 2048).repeat_interleave(10, 0)
    bits[:8, :20] ^= True  # Eight of ten: a lead of 0.6, which is over the hold.
    bits[:7, 20:40] ^= True
    flips, seen, doubted = self_train(model.pipeline, ops.pack(bits), 50)
    assert ops.unpack(flips, 2048).nonzero().tolist() == [[0, 0, bit] for bit in range(20)]
    assert seen.all() and not doubted.any()

    # Quiet windows can only be rest.
    assert not self_train(model.pipeline, ops.pack(bits.roll(-10, 0)), 40).seen[0]


def test_a_gesture_that_has_come_nearer_to_another_is_doubted(model):
    first, second = ops.unpack(model.pipeline.memory.stored[:2, 0], 2048)
    differing = (first != second).nonzero()[:, 0]

    def on_the_way(share, count):
        bits = first.clone()
        bits[differing[: int(share * len(differing))]] ^= True
        return bits.expand(count, -1)

    bits = torch.cat([on_the_way(0.4, 10), on_the_way(0.55, 60), on_the_way(1, 200)])
    found = self_train(model.pipeline, ops.pack(bits), 270)
    assert found.seen[:2].all() and found.doubted.tolist() == [True] + [False] * 4


def test_a_gesture_that_is_shown_again_goes_back_to_its_labels(model, use):
    model.adapt(use)
    angle, flips = model.pipeline.channels.rotation, model.pipeline.memory.flips.clone()
    model.update(use.select(label=1))
    flips[1] = 0
    assert torch.equal(model.pipeline.memory.flips, flips)
    assert model.undo_adapt().pipeline.channels.rotation == angle


def test_a_stream_adapts_in_the_background(model, use, test):
    stream, signal = model.stream(adapt_seconds=10), bare(use)
    stream.push(signal[:1900])
    assert stream.adaptation is None
    for chunk in np.array_split(np.vstack([signal[1900:], signal]), 50):
        stream.push(chunk)
    assert stream.adaptation.moved and model.score(test) > 0.97
    model.update(use).undo_adapt()  # It must not be left with tensors that cannot change.

    sizes = []
    for _ in range(2):
        stream.push(np.tile(signal, (17, 1)))
        sizes.append(len(pickle.dumps(stream._background._segments)))
    assert sizes[1] == pytest.approx(sizes[0], rel=0.01)
    with pytest.raises(InputError, match="adapt_seconds"):
        model.stream(adapt_seconds="60")


def test_old_signal_in_a_stream_does_not_undo_an_update(model, band, use):
    stream = model.stream(adapt_seconds=60)
    stream.push(bare(band.select(context="training"))[:11_000])
    wearing = model.update(use).pipeline.channels.rotation
    stream.push(bare(use))
    assert stream.adaptation is None and model.pipeline.channels.rotation == wearing


@pytest.mark.parametrize("adapted_first", [False, True])
@pytest.mark.parametrize("context", ["training", "trial_1"])
def test_an_update_aligns_and_the_earlier_wearing_still_works(
    adapted_first, context, band, use, test, tmp_path
):
    old = band.select(context="training", trial=4)
    model = HDClassifier().fit(band.select(context="training", trial=[0, 1, 2, 3]))
    before, adapted = model.score(old), copy.deepcopy(model)
    adapted.adapt(use)
    lesson = like(use, (replace(each, context=context) for each in use))
    copy.deepcopy(adapted if adapted_first else model).update(lesson).save(tmp_path / "model")
    model = hdtorch.load(tmp_path / "model")
    assert model.pipeline.channels.rotation != (0, False)
    assert model.score(test) >= adapted.score(test) - 0.02 and model.score(old) > before - 0.05

    signal, stream = bare(old + test), model.stream()
    streamed = [each for chunk in np.array_split(signal, 40) for each in stream.push(chunk)]
    assert streamed == model.decide(signal)
    quantized = hdtorch.export.quantize(model)
    assert quantized.score(test) > 0.95 and quantized.score(old) > before - 0.05


@pytest.mark.parametrize("way", ["align, update", "adapt, learn", "update, adapt back"])
def test_every_wearing_that_labels_taught_stays_known(way, band, use, test):
    first, old = (
        band.select(context="training", trial=[0, 1, 2]),
        band.select(context="training", trial=4),
    )
    model = HDClassifier().fit(first.select(label=[0, 1, 2, 3]))
    stream = model.stream()
    stream.learn(bare(first.select(label=4)), 4)
    if way == "align, update":
        model.align(use)
        model.update(use)
    elif way == "adapt, learn":
        model.adapt(use)
        stream.learn(bare(use.select(label=0)), 0)
    else:
        model.update(use.select(label=[0, 1, 2, 3])).adapt(band.select(context="training", trial=3))
    for each in (model, hdtorch.export.quantize(model)):
        assert each.score(old) > 0.75 and each.score(test) > 0.75
        assert each.score(old.select(label=4)) > 0.5


@pytest.mark.parametrize(("preset", "slots"), [("default", 7), ("default", 0), ("precise", 1)])
def test_a_device_knows_every_wearing_and_each_gesture_in_it(preset, slots, band):
    def worn(recordings, places, mirrored, context):
        order = np.roll(np.arange(8)[:: -1 if mirrored else 1], places)
        turned = (replace(e, signal=e.signal[:, order], context=context) for e in recordings)
        return like(recordings, turned)

    data = band.select(context="training")
    wearings = [(0, False, "first"), (3, True, "flipped"), (2, False, "turned")]
    model = HDClassifier.from_preset(preset, separate_slots=slots)
    model.fit(worn(data.select(trial=[0, 1]), *wearings[0]))
    model.update(worn(data.select(trial=2, label=[0, 1, 2, 3]), *wearings[1]))
    model.update(worn(data.select(trial=3), *wearings[2]))
    quantized = hdtorch.export.quantize(model)
    assert quantized.contexts[3:] == ["earlier wearing 1", "earlier wearing 2"]
    for wearing in wearings:
        test = worn(data.select(trial=4), *wearing)
        assert quantized.score(test) > model.score(test) - 0.08
    assert same_state(hdtorch.export.quantize(quantized), quantized)


def test_the_examples_that_a_model_keeps_are_bounded(model, use):
    windows, examples = model.pipeline.windows(use), model.pipeline.examples
    for steps in [1, 2, 3, 4, 5, 5, 5]:
        examples.note(windows, torch.zeros(len(windows.starts), dtype=torch.int64), (steps, False))
    steps = examples.rotations[examples.classes == 0, 0]
    assert steps.bincount().tolist() == [0, 0, 48, 48, 48, 96]


def test_an_update_leaves_the_angle_where_it_fits_or_if_told_to(model, band, use):
    assert model.update(band.select(context="training", trial=0)).pipeline.channels.steps == 0
    assert model.update(use.select(label=[0, REST])).pipeline.channels.steps == 0
    unturned = HDClassifier(align_updates=False).fit(band.select(context="training")).update(use)
    assert unturned.pipeline.channels.steps == 0


def test_labels_find_the_angle_where_a_dead_lead_stops_aligning():
    worn, turned = (hdtorch.simulate(positions=1, seconds=1, rotation=each) for each in (0, 90))
    alive = np.arange(turned.channels, dtype=np.float32) >= turned.channels / 8
    turned = like(turned, (replace(each, signal=each.signal * alive) for each in turned))
    model = HDClassifier().fit(worn)
    assert "loose electrode" in model.align(turned).declined
    with warnings.catch_warnings(action="ignore"):
        assert abs(model.update(turned).pipeline.channels.steps - 8) <= 2  # Half an electrode.


@pytest.mark.parametrize(("passes", "steps"), [(16, 8), (0, 0)])
def test_an_update_without_refinement_does_not_turn_as_a_device_does_not(passes, steps):
    worn, turned = (hdtorch.simulate(positions=1, seconds=1, rotation=each) for each in (0, 90))
    model = HDClassifier(refine_passes=passes).fit(worn).update(turned)
    assert model.pipeline.channels.steps == steps


def test_aligning_anew_drops_what_was_adapted(model, trained, band, use):
    model.adapt(use)
    model.align(band.select(context="training"))
    assert same_state(model, trained)


def test_the_angle_is_sought_with_the_taught_prototypes(model, trained, use):
    stored = model.pipeline.memory.stored
    model.pipeline.memory.flip(stored ^ stored.roll(1, 0))
    assert model.adapt(use) == copy.deepcopy(trained).adapt(use)


def test_a_loose_electrode_is_one_that_stays_loud_as_none_did_in_training(model, band, use):
    def loosened(recordings):
        random = np.random.default_rng(0)
        signals = [with_channel(e.signal, random.normal(0, 25, len(e.signal))) for e in recordings]
        return Recordings.from_arrays(signals, [each.label for each in recordings], rate=200)

    assert "loose electrode: 3" in model.adapt(loosened(use)).declined
    used_to_it = HDClassifier().fit(loosened(band.select(context="training")))
    pipeline, windows = used_to_it.pipeline, used_to_it.pipeline.windows(loosened(use))
    assert why_unusable(pipeline, windows, SteadyWindows.of(pipeline, windows)) is None


def test_a_grid_is_aligned_despite_a_dead_electrode():
    grid = {"channels": 16, "rings": 2, "positions": 1, "seconds": 1}
    model, turned = (
        HDClassifier().fit(hdtorch.simulate(**grid)),
        hdtorch.simulate(**grid, rotation=90),
    )
    assert model.align(with_channel(bare(turned), 0)).angle == pytest.approx(90, abs=12)


def test_a_change_of_gesture_is_no_steady_window(model, use):
    rest, grip = (bare(use.select(label=label))[:50] for label in (REST, 0))
    flicker = Recordings.from_arrays([np.vstack([rest, grip] * 20)], rate=200)
    assert len(steady_windows(model.pipeline, flicker).features) == 0


def test_neither_a_glimpse_nor_a_foreign_signal_counts_as_a_gesture(model):
    taught = model.pipeline.memory.stored[:, 0]
    vectors = torch.cat([taught[:1].expand(3, -1), taught[1:2].expand(2, -1)])
    seen = self_train(model.pipeline, vectors, 5).seen
    assert seen.tolist() == [True, False, False, False, False]
    foreign = ops.random(1, 2048).expand(50, -1)
    assert not self_train(model.pipeline, foreign, 50).seen.any()


def test_mixing_two_electrodes_is_not_mistaken_for_a_better_fit():
    data = real("myo_readings", subject=22222)
    model = HDClassifier().fit(data.select(context=1))
    assert model.align(data.select(context=2, trial=[1, 2, 3], label=[0, 1, 2, 3])).angle == 0


def test_a_model_of_one_gesture_does_not_take_hiss_for_it(band, use):
    model = HDClassifier().fit(band.select(context="training", label=[0, REST]))
    signal = np.vstack([noise(use), bare(use.select(label=REST))])
    assert "noise or one gesture" in model.adapt(signal).declined


@pytest.mark.parametrize("scale", [0, 0.3, 1])
def test_a_model_without_a_profile_follows_neither_rest_nor_hiss(scale, model, use):
    profile = model.pipeline.profile
    for name in profile.growing:
        setattr(profile, name, profile.get_buffer(name)[:0])
    calibration = model.pipeline.blueprint.calibration.changed(active_level=5)
    model.pipeline.blueprint = model.pipeline.blueprint.changed(calibration=calibration)
    assert model.adapt(np.vstack([scale * noise(use), bare(use.select(label=REST))])).declined
    assert model.adapt(use).moved
