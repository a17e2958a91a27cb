"""A new wearing from a few gestures: what ``update`` carries over, and which ones to show."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.data.recordings import like
from hdtorch.export import quantize
from hdtorch.models.hd.guesses import are_guesses
from hdtorch.models.wearing import carrying, thresholds
from hdtorch.models.wearing.patterns import Patterns
from hdtorch.nn.channels import Rotation
from hdtorch.nn.context import context_key
from hdtorch.nn.refinement import USUAL
from hdtorch.ops import hamming
from tests.bad_signals import changed, humming, moved, setting
from tests.support import ROOT, envelope_task, real, require_tools, run, same_state

FEW = ["rest", "fist", "open"]
GAINS = np.array([3, 1, 0.4, 2.5, 0.5, 1, 3, 0.4])


def of_levels(levels, context="old", trials=3, seed=0):
    """Noise, with these levels in the channels of each gesture."""
    random, labels = np.random.default_rng(seed), [*levels] * trials
    signals = [random.normal(size=(400, 8)) * levels[label] for label in labels]
    made = Recordings.from_arrays(signals, labels, rate=200, layout=range(8))
    return like(made, (replace(each, context=context) for each in made))


def peak(place, height=8):
    return 2 + height * np.exp(2 * (np.cos((np.arange(8) - place) * np.pi / 4) - 1))


@pytest.fixture(scope="module")
def wearings():
    """The second has other gains, as from another contact with the skin."""
    data = hdtorch.simulate(gestures=6, positions=1, trials=4, seconds=1)
    later = changed(data.select(trial=[3, 4]), lambda signal: (signal - 2048) * GAINS + 2048)
    later = like(later, (replace(each, context="later") for each in later))
    return data.select(trial=[1, 2]), later.select(trial=3), later.select(trial=4)


@pytest.fixture
def model(wearings):
    return HDClassifier(dim=1024).fit(wearings[0])


def plainly(model):
    twin = copy.deepcopy(model)
    twin.pipeline.blueprint = twin.pipeline.blueprint.changed(learns_plainly=True)
    return twin


def guessed(model):
    rows = are_guesses(model.pipeline.memory).any(1).tolist()
    return {label for label, is_guessed in zip(model.labels, rows, strict=True) if is_guessed}


@pytest.mark.parametrize("preset", ["default", "precise"])
def test_gestures_that_are_not_shown_move_with_those_that_are(preset, wearings, tmp_path):
    old, lesson, test = wearings
    model = HDClassifier.from_preset(preset).fit(old)
    others = test.select(label=[each for each in model.labels if each not in FEW])
    own = np.repeat([model.labels.index(each.label) for each in others], 16)

    def distance(model):
        return model(others)[np.arange(len(own)), own].float().mean()

    before = distance(plainly(model).update(lesson.select(label=FEW)))
    model.update(lesson.select(label=FEW)).save(tmp_path / "model")
    model = hdtorch.load(tmp_path / "model")
    assert guessed(model) == set(others.values("label")) and distance(model) < 0.9 * before
    assert distance(quantize(model)) < 0.9 * before and not guessed(quantize(model))
    assert model.score(old) > 0.95


@pytest.mark.slow
def test_on_real_wearings_three_gestures_teach_the_other_four():
    gains = []
    for subject in (22222, 45678, 78454):
        data = real("myo_readings", subject=subject)
        model, later = HDClassifier().fit(data.select(context=1)), data.select(context=2)
        lesson = later.select(trial=[1, 2, 3], label=[0, 1, 2, 3])
        test = later.select(trial=[4, 5, 6], label=[4, 5, 6, 7])
        gains.append(-plainly(model).update(lesson).score(test) + model.update(lesson).score(test))
    assert np.mean(gains) > 0.08


def test_the_expected_means_are_those_of_a_gaussian_process(model):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    pipeline, random = model.pipeline, np.random.default_rng(0)
    (patterns,) = Patterns.of(pipeline, pipeline.examples, [Rotation()]).values
    taught = {label: random.normal(size=(1, 3)) for label in range(6)}
    now = {label: random.normal(size=(1, 3)) for label in (0, 2, 5)}
    means = np.concatenate(list(taught.values()))
    gestures = [index for index, label in enumerate(model.labels) if label != "rest"]
    means[gestures] = 0.8 * means[gestures] + 0.2 * means[gestures].mean(0)
    kernel = 0.15 + 0.35 * kernels.RBF(np.sqrt(0.2 * 8 / 2)) + 0.5 * kernels.RBF(1e-9)
    process = GaussianProcessRegressor(kernel, alpha=0.25, optimizer=None)
    process.fit(patterns[list(now)], np.concatenate(list(now.values())) - means[list(now)])
    expected = means + process.predict(patterns)
    assert np.allclose(carrying._expected_means(pipeline, taught, now), expected)


@pytest.mark.parametrize("places", [-0.5, 0.5])
def test_what_is_left_of_a_turn_is_put_on_the_guesses(places, monkeypatch):
    levels = {"rest": np.ones(8)} | {place: peak(place) for place in (0, 2, 5)}
    model = HDClassifier(dim=1024).fit(of_levels(levels))
    later = {"rest": np.ones(8)} | {place: peak(place + places) for place in (0, 2, 5)}
    lesson = of_levels(later, "new", 1, seed=1).select(label=["rest", 0, 2])

    def distance():
        updated = copy.deepcopy(model).update(lesson)
        assert updated.pipeline.channels.steps == 0
        return updated(of_levels(later, seed=2).select(label=5))[:, 2].float().mean()

    with_turn = distance()
    monkeypatch.setattr(thresholds, "MOST_REMAINING_STEPS", 0)
    assert with_turn < 0.85 * distance()


def test_a_shown_gesture_brings_its_examples_to_where_it_is_now(model, wearings):
    old, fist = wearings[0].select(label="fist"), model.labels.index("fist")
    lesson = wearings[1].select(label=FEW)
    windows = model.pipeline.windows(lesson)
    classes = windows.spread([model.labels.index(each.label) for each in lesson])
    vectors, labels = carrying.carry(model.pipeline, windows, classes)
    carried, now = vectors[labels == fist], model.encode(lesson.select(label="fist"))
    to_now, to_old = (hamming(carried, each).float().mean() for each in (now, model.encode(old)))
    assert len(carried.unique(dim=0)) == 32 and to_now < 0.7 * to_old
    assert np.count_nonzero(labels == model.labels.index("flex")) == 2 * len(now)


def test_a_guess_gives_way_when_its_gesture_is_shown(model, wearings):
    _, lesson, _ = wearings
    never_guessed, flex = plainly(model), lesson.select(label="flex")
    for each in (model, never_guessed):
        each.update(lesson.select(label=FEW))
    assert "flex" in guessed(model)
    anchors = [each.pipeline.refiner.anchor_labels.bincount() for each in (model, never_guessed)]
    assert torch.equal(*anchors)
    memory, flexing = model.update(flex).pipeline.memory, model.labels.index("flex")
    assert "flex" not in guessed(model) and memory.steps[flexing, 1] == 1


def test_what_adapt_did_to_a_gesture_that_is_not_shown_stays(model, wearings):
    memory = model.pipeline.memory
    memory.flip(torch.ones_like(memory.stored))
    lesson = like(wearings[0], (replace(each, context="later") for each in wearings[0]))
    flips = model.update(lesson.select(label=FEW)).pipeline.memory.flips[:, 0].any(1)
    assert flips.tolist() == [label not in FEW for label in model.labels]


def test_guesses_go_with_their_context_and_keep_no_gesture_alive(model, wearings):
    never, lesson = copy.deepcopy(model), wearings[1].select(label=FEW)
    model.update(lesson)
    assert set(copy.deepcopy(model).forget(context="down").labels) == set(FEW)
    model.forget(context="later")
    assert same_state(model.pipeline.examples, never.pipeline.examples)
    assert torch.equal(model.update(lesson)(wearings[2]), never.update(lesson)(wearings[2]))


def test_a_lesson_just_like_the_last_is_forgotten_without_its_examples(model, wearings):
    before = copy.deepcopy(model.pipeline.examples)
    again = like(wearings[0], (replace(each, context=None) for each in wearings[0]))
    model.update(again).forget(context=model.contexts[-1])
    assert same_state(model.pipeline.examples, before)


@pytest.mark.parametrize(
    "settings",
    [{"separate_slots": 0}, {"refine_passes": 0}, {"feature_bits": 16}],
)
def test_some_models_learn_only_what_they_are_shown(settings, wearings):
    model = HDClassifier(dim=256, **settings).fit(wearings[0])
    lesson = wearings[1].select(label=FEW)
    assert same_state(plainly(model).update(lesson).pipeline, model.update(lesson).pipeline)


def test_some_lessons_carry_nothing(model, wearings):
    _, lesson, test = wearings
    few = lesson.select(label=FEW)
    lessons = {
        "one gesture": lesson.select(label="fist"),
        "new gestures": like(few, (replace(each, label=f"{each.label} 2") for each in few)),
        "a known context": like(few, (replace(each, context="down") for each in few)),
        "two contexts": few + like(test, [replace(test[0], context="still later")]),
    }
    for name, each in lessons.items():
        assert same_state(
            plainly(model).update(each).pipeline, copy.deepcopy(model).update(each).pipeline
        ), name


@pytest.mark.parametrize("fault", [setting(0, channels=3), humming(3000, 1000, channels=3)])
def test_a_broken_channel_is_not_carried_into_the_other_gestures(fault, model, wearings):
    with pytest.warns(UserWarning, match="channel 3"):
        model.update(changed(wearings[1].select(label=FEW), fault))
    assert not guessed(model)


def test_a_stored_model_of_an_earlier_release_guesses_nothing():
    model = hdtorch.load(ROOT / "tests/formats/3/default.safetensors")
    signal = np.load(ROOT / "tests/formats/1/signal.npy")
    lesson = Recordings.from_arrays([signal, signal], model.labels[:2], rate=200)
    assert not guessed(model.update(lesson))


def test_gestures_that_are_easily_confused_are_suggested_first():
    levels = {"far": peak(4), "one": peak(0), "rest": np.ones(8), "twin": peak(0.3)}
    model = HDClassifier(dim=256).fit(of_levels(levels))
    suggested = model.suggest_gestures(9)
    assert suggested[0] == "rest" and set(suggested[1:3]) == {"one", "twin"}
    assert suggested[3:] == ["far"] and model.suggest_gestures(1) == suggested[:2]


def test_a_gesture_that_is_the_same_all_round_tells_no_turn():
    levels = {"all round": np.full(8, 3), "peak": peak(0, 30), "rest": np.ones(8)}
    assert HDClassifier(dim=256).fit(of_levels(levels)).suggest_gestures(1) == ["rest", "peak"]


def test_suggestions_need_no_rest_and_no_layout(wearings):
    gestures = Recordings((each for each in wearings[0] if each.label != "rest"), 1000)
    model = HDClassifier(dim=256).fit(gestures)
    assert model.rest is None and sorted(model.suggest_gestures(5)) == sorted(model.labels)


def test_suggestions_that_cannot_be_made(model, wearings):
    for count in (0, 2.5, "3", True):
        with pytest.raises(InputError, match="count"):
            model.suggest_gestures(count)
    for other in (quantize(model), HDClassifier.from_preset("moin2021", dim=64).fit(wearings[0])):
        with pytest.raises(InputError, match="show it every gesture"):
            other.suggest_gestures()


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_second_routine_starts_from_examples_at_two_rotations(mirrored):
    def worn(places, context, seed):
        sign = -1 if mirrored and context == "second" else 1
        levels = {"rest": np.ones(8)} | {
            at: peak(sign * at + places, at + 5) for at in (0, 1, 3, 6)
        }
        return of_levels(levels, context, 2, seed)

    model = HDClassifier(dim=1024).fit(worn(0, "first", 0)).update(worn(3, "second", 1))
    pipeline = model.pipeline
    assert pipeline.examples.by_rotation().keys() == {(0, False), (12, mirrored)}
    (patterns,) = Patterns.of(pipeline, pipeline.examples, [Rotation()]).values
    assert patterns[:4].argmax(1).tolist() == [0, 1, 3, 6] and np.ptp(patterns[0]) > 1

    model.update(worn(-1, "third", 2).select(label=["rest", 0, 1]))
    guesses = model.pipeline.memory.stored[2:4, 2]
    for label, guess in zip((3, 6), guesses, strict=True):
        assert (
            hamming(model.encode(worn(-1, "third", 3).select(label=label)), guess[None]).max() < 200
        )


def test_a_stream_keeps_the_context_of_its_examples(model, wearings):
    before, stream = copy.deepcopy(model.pipeline.examples), model.stream("again")
    stream.learn(wearings[0][0].signal, wearings[0][0].label)
    assert same_state(model.forget(context="again").pipeline.examples, before)


def test_examples_of_an_earlier_release_are_forgotten_by_their_prototypes(model, wearings):
    state = plainly(model).update(wearings[1]).state_dict()
    del state["_pipeline.examples.keys"]
    stored = HDClassifier()
    stored.load_state_dict(state)
    left = stored.forget(context="later").pipeline.examples
    assert torch.equal(left.features, model.pipeline.examples.features)


def test_a_gesture_without_examples_is_suggested_first(model, wearings):
    lesson = like(
        wearings[0], [replace(each, label="new") for each in wearings[0].select(label="fist")]
    )
    with pytest.warns(UserWarning, match="channel 3"):
        model.update(changed(lesson, setting(0, channels=3)))
    assert model.suggest_gestures(2)[:2] == ["rest", "new"]


def test_an_encoder_without_logarithms_carries_nothing(wearings):
    model = HDClassifier(dim=256, encoder="spatiotemporal").fit(wearings[0])
    assert not guessed(model.update(wearings[1].select(label=FEW)))


def test_a_stream_replaces_a_guess_too(model, wearings):
    stream = model.update(wearings[1].select(label=FEW)).stream("later")
    stream.learn(wearings[1].select(label="flex")[0].signal, "flex")
    model.pipeline.memory.commit()
    assert model.pipeline.memory.steps[model.labels.index("flex"), 1] == 1


def test_guesses_never_reach_the_shared_slot(wearings):
    model = HDClassifier(dim=256, separate_slots=2, protected_slots=1).fit(wearings[0])
    model.update(wearings[1].select(label=FEW))
    model.stream("still later").learn(wearings[2][0].signal, wearings[2][0].label)
    memory, vectors = model.pipeline.memory, model.encode(wearings[2])
    in_a_graph = torch.export.export(memory, (vectors,)).module()(vectors)
    memory.commit()
    assert memory.steps[:, -1].tolist() == [label in FEW for label in model.labels]
    assert torch.equal(in_a_graph, memory(vectors))


@pytest.mark.parametrize(("named", "label", "joins"), [("later", "new", "later"), (1, "fist", 2)])
def test_unnamed_recordings_after_named_ones_keep_examples_of_their_own_context(
    named, label, joins, model, wearings
):
    fist = wearings[1].select(label="fist")[0]
    rest = replace(wearings[1].select(label="rest")[0], context=named)
    model.update(like(wearings[1], [rest, replace(fist, label=label, context=None)]))
    examples = model.pipeline.examples
    keys = examples.keys[examples.classes == model.labels.index(label)]
    assert model.contexts[-1] == joins and keys[-1] == context_key(joins)


def test_a_new_gesture_is_learned_beside_the_guesses_and_all_reach_c(model, wearings, tmp_path):
    require_tools("cc", "make")
    lesson = wearings[1].select(label=FEW)
    new = replace(wearings[1].select(label="flex")[0], label="new")
    model.forget(label="flex").update(lesson + like(lesson, [new]))
    assert len(guessed(model)) == 2 and set(model.predict(new)) == {"new"}
    hdtorch.export.write(model, tmp_path, "c")
    run("make", "-C", tmp_path, "test")


@pytest.mark.parametrize("with_rest", [True, False])
def test_a_missed_cue_does_not_teach_rest_to_move_the_hand(with_rest, model, wearings):
    _, lesson, test = wearings if with_rest else [wearings[0]] * 3
    missed = replace(test.select(label="rest")[0], label="flex", context="later")
    shown = lesson.select(label=FEW if with_rest else FEW[1:])
    lesson = like(shown, [*(replace(each, context="later") for each in shown), missed])
    unguarded = HDClassifier(dim=1024, exclude_faulty=False).fit(wearings[0]).update(lesson)
    with pytest.warns(UserWarning, match="looks like rest.* show flex again"):
        model.update(lesson)
    assert "flex" in guessed(model) and "flex" not in guessed(unguarded)
    assert moved(model, test.select(label="rest")) == 0
    assert not with_rest or moved(unguarded, test.select(label="rest")) > 0


def test_a_lesson_of_missed_cues_alone_changes_nothing(model, wearings):
    before, rest = copy.deepcopy(model), wearings[0].select(label="rest")
    with pytest.warns(UserWarning, match="left as it was.*looks like rest"):
        model.update(like(rest, [replace(rest[0], label="fist", context="later")]))
    assert same_state(model, before)


@pytest.mark.filterwarnings("error")
def test_a_gesture_that_was_taught_close_to_rest_is_no_missed_cue():
    levels = {"rest": np.ones(8), "faint": np.full(8, 1.5), "peak": peak(0)}
    later = levels | {"faint": np.full(8, 1.05)}
    assert not guessed(
        HDClassifier(dim=64).fit(of_levels(levels)).update(of_levels(later, "new", seed=1))
    )


def test_a_missed_cue_is_told_by_the_rest_of_its_own_lesson():
    levels = {"rest": np.ones(8), "a": peak(0, 30), "b": peak(4, 30)}
    noisier = levels | {"rest": np.full(8, 2.5), "b": np.full(8, 2.5)}
    model, lesson = HDClassifier(dim=64).fit(of_levels(levels)), of_levels(noisier, "new", 1, 1)
    assert plainly(model).update(lesson).pipeline.memory.examples[:, 1].all()
    with pytest.warns(UserWarning, match="show b again"):
        model.update(lesson)


def test_an_envelope_model_of_an_earlier_release_is_refined_as_it_always_was(monkeypatch):
    train, later = envelope_task(1)
    model = plainly(HDClassifier(dim=256, signal="envelope").fit(train))
    updated = copy.deepcopy(model).update(later)
    monkeypatch.setattr("hdtorch.models.hd.learning._schedule", lambda *_: USUAL)
    assert same_state(updated, model.update(later))
