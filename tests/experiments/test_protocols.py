"""What each protocol trains and tests on, against the plain calls."""

from dataclasses import replace

import numpy as np
import pytest

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings, experiments
from hdtorch.data.copies import find_copies
from hdtorch.experiments import Variant
from hdtorch.experiments.protocols import PROTOCOLS
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.protocols.transfer import Transfer

# So few bits and channels that no score is perfect, and each depends on what was trained on.
SMALL = {"dim": 24, "refine_passes": 0}
VARIANT = Variant("hd", "default", SMALL)
BAND = {"gestures": 5, "positions": 4, "trials": 3, "seconds": 0.6, "rate": 400, "channels": 3}
DATA = hdtorch.simulate(**BAND)
CONTEXTS = DATA.values("context")
TWO_SUBJECTS = hdtorch.simulate(**BAND, subjects=2)


def rows(kind, data=DATA, variant=VARIANT, **options):
    protocol = PROTOCOLS[kind].parse(options)
    return [
        part | row for part in protocol.parts(data) for row in protocol.run(part, data, variant)
    ]


def column(name, table):
    return [row[name] for row in table]


def fitted(data=DATA, **where):
    return HDClassifier(**SMALL).fit(data.select(**where))


# The protocol "components" tests nothing.
@pytest.mark.parametrize("kind", sorted(PROTOCOLS.keys() - {"components"}))
def test_every_protocol_refuses_to_test_what_was_trained_on(kind):
    data = TWO_SUBJECTS if kind == "new-user" else DATA
    first = {each.label: each.signal for each in data[::-1]}
    efforts = {context: f"{10 * (index + 1)}P" for index, context in enumerate(CONTEXTS)}
    copies = Recordings(
        (
            replace(each, signal=first[each.label].copy(), context=efforts[each.context])
            for each in data
        ),
        400,
    )
    with pytest.raises(InputError, match="trained or adapted on the same samples"):
        rows(kind, copies)


def test_a_run_leaves_copies_out_and_says_so(tmp_path):
    copied = Recordings((replace(each, trial=4) for each in DATA.select(trial=1)), 400)
    recipe = {"tasks": [{"name": "t", "protocol": "folds"}], "models": ["default"], "choose": {}}
    with pytest.warns(UserWarning, match="left out, 20 in all.*trial=4 repeats .*trial=1"):
        results = experiments.run(recipe, tmp_path / "with", DATA + copied)
    expected = experiments.run(recipe, tmp_path / "without", DATA)
    assert results.table.equals(expected.table)
    assert results.facts["chosen"] == expected.facts["chosen"]


@pytest.mark.parametrize("method", ["update", "align"])
def test_a_learner_remembers_all_that_it_was_shown(method):
    learner, lesson = Learner(HDClassifier(**SMALL)), DATA.select(context="up")
    learner.teach("fit", DATA.select(context="down"))
    learner.teach(method, lesson)
    shortened = Recordings([replace(lesson[0], signal=lesson[0].signal[:200])], 400)
    for test in (DATA.select(context="down"), lesson[-1:], shortened):
        with pytest.raises(InputError, match="the same samples"):
            learner.score(test)
    same_opening = replace(lesson[0], signal=np.vstack([lesson[0].signal[:99], lesson[1].signal]))
    assert 0 <= learner.score(Recordings([same_opening], 400)) <= 1


def test_folds_leave_out_each_trial():
    expected = [
        fitted(trial=sorted({1, 2, 3} - {trial})).score(DATA.select(trial=trial))
        for trial in (1, 2, 3)
    ]
    assert column("accuracy", rows("folds")) == expected and len(set(expected)) == 3


@pytest.mark.parametrize("by", ["subject", "context"])
def test_few_shots_keep_to_what_is_left_out(by):
    protocol, groups = PROTOCOLS["folds"](by=by, shots=2), TWO_SUBJECTS.values(by)
    assert len(protocol.parts(TWO_SUBJECTS)) == len(groups)
    for fold, group in enumerate(groups):
        train, test = protocol.split(TWO_SUBJECTS, fold)
        others = [each for each in groups if each != group]
        assert list(train) == list(TWO_SUBJECTS.select(**{by: others}, trial=[1, 2]))
        assert list(test) == list(TWO_SUBJECTS.select(**{by: group}))
    with pytest.raises(InputError, match=r"needs 4 trials of the .* which has 3"):
        protocol.changed(shots=4).parts(TWO_SUBJECTS)


def test_first_trials_are_counted_within_each_subject_or_context():
    data = Recordings(
        (replace(each, trial=each.trial + 10 * CONTEXTS.index(each.context)) for each in DATA), 400
    )
    train, _ = PROTOCOLS["folds"](by="context", shots=1).split(data, 0)
    assert train.values("trial") == [11, 21, 31]
    options = {"moves": [{"train": "down", "test": ["up", "side"]}], "adapt": "update"}
    assert rows("transfer", data, **options) == rows("transfer", **options)


def test_flat_signals_are_no_copies_and_of_two_the_shorter_is():
    flat = [replace(each, signal=np.zeros_like(each.signal)) for each in DATA[:2]]
    start = replace(DATA[0], signal=DATA[0].signal[:100])
    assert find_copies([*flat, start, DATA[0]]) == {start: DATA[0]}


def test_few_shots_keep_to_the_number_of_folds():
    expected = [fitted(trial=1).score(DATA.select(trial=[2, 3]))]
    expected.append(fitted(trial=2).score(DATA.select(trial=[1, 3])))
    assert column("accuracy", rows("folds", shots=1, folds=2)) == expected


def test_shuffled_pieces_keep_the_device_and_do_not_overlap():
    pieces = PROTOCOLS["shuffled"]().arranged(DATA)
    assert np.array_equal(pieces.layout, DATA.layout) and pieces.values("subject") == [1]
    assert sorted(each.trial for each in pieces) == list(range(2 * len(DATA)))
    assert [each.trial for each in pieces] != pieces.values("trial")
    for part in ("signal", "accel"):
        joined = np.vstack([getattr(each, part) for each in pieces])
        assert np.array_equal(joined, np.vstack([getattr(each, part) for each in DATA]))


def test_days_are_runs_of_contexts():
    early, late = CONTEXTS[:2], CONTEXTS[2:]
    protocol = PROTOCOLS["days"](days=2)
    train, test = protocol.split(DATA, 1)
    assert [each.source for each in train] == [each.source for each in DATA.select(context=early)]
    assert [each.source for each in test] == [each.source for each in DATA.select(context=late)]
    assert np.array_equal(train.layout, DATA.layout)


@pytest.mark.parametrize("via", [None, "up"])
def test_transfer_never_tests_the_trial_that_it_adapts_on(via):
    move = {"train": "down", "test": ["up", "side"], "via": via}
    before, after = rows("transfer", moves=[move], adapt="update", training_accuracy=True)
    model, lesson = fitted(context="down"), DATA.select(context=via or move["test"], trial=1)
    test = DATA.select(context=move["test"])
    test = Recordings((each for each in test if each not in list(lesson)), 400)
    assert (before["stage"], before["accuracy"]) == ("before", model.score(test))
    assert before["training_accuracy"] == model.score(DATA.select(context="down"))
    assert (after["stage"], after["accuracy"]) == ("after", model.update(lesson).score(test))
    assert after["training_accuracy"] == model.score(lesson)


def test_transfer_without_adapting_tests_every_trial():
    model = fitted(context=CONTEXTS[0])
    expected = [model.score(DATA.select(context=context)) for context in CONTEXTS[1:]]
    assert column("accuracy", rows("transfer")) == expected


def test_the_old_context_is_tested_on_trials_that_were_not_shown():
    move = {"train": "down", "test": "up", "via": "down"}
    table = rows("transfer", moves=[move], adapt="update", shots=1)
    model = fitted(context="down", trial=2).update(DATA.select(context="down", trial=1))
    (row,) = (r for r in table if (r["fold"], r["stage"], r["tested"]) == (1, "after", "old"))
    assert row["accuracy"] == model.score(DATA.select(context="down", trial=3))


@pytest.mark.parametrize(("train", "test"), [("a", "a"), (["a", "b"], ["c", "b"]), (1, "001")])
def test_a_move_within_a_context_is_refused(train, test):
    with pytest.raises(InputError, match="in both train and test"):
        Transfer.parse({"moves": [{"train": train, "test": test}]})


def test_moves_that_differ_only_in_via_stay_apart():
    moves = [{"train": "down", "test": "up", "via": via} for via in ("side", "forward", None)]
    moves.append({"train": "up", "test": "down", "via": "side"})
    after = rows("transfer", moves=moves, adapt="update")[1::2]
    names = ["down to up via side", "down to up via forward", "down to up", "up to down"]
    assert column("move", after) == names
    model = fitted(context="down").update(DATA.select(context="forward", trial=1))
    assert after[1]["accuracy"] == model.score(DATA.select(context="up"))


@pytest.mark.parametrize(
    ("train_on", "taught"),
    [("first", [[0], [0], [0]]), ("preceding", [[0], [1], [2]]), ("all", [[0], [0, 1], [0, 1, 2]])],
)
def test_a_timeline_trains_on_earlier_contexts_alone(train_on, taught):
    expected = [
        fitted(context=[CONTEXTS[each] for each in earlier]).score(DATA.select(context=context))
        for earlier, context in zip(taught, CONTEXTS[1:], strict=True)
    ]
    table = rows("timeline", train_on=train_on, span=1)
    assert column("accuracy", table) == expected and column("time", table) == [2, 3, 4]
    assert column("accuracy", rows("timeline", train_on=train_on, span=1, every=2)) == expected[::2]


def test_a_timeline_updates_with_a_context_once_it_is_tested():
    model, expected = fitted(context=CONTEXTS[0]), []
    for context in CONTEXTS[1:]:
        expected.append(model.score(DATA.select(context=context)))
        model.update(DATA.select(context=context))
    assert column("accuracy", rows("timeline", train_on="updates", span=1)) == expected


def test_new_gestures_are_added_by_an_update():
    labels = DATA.values("label")
    first, added = labels[:3], labels[3:]
    model = fitted(label=first, trial=[2, 3])
    expected = [
        fitted(label=added, trial=[2, 3]).score(DATA.select(label=added, trial=1)),
        model.score(DATA.select(label=first, trial=1)),
        model.update(DATA.select(label=added, trial=[2, 3])).score(DATA.select(trial=1)),
    ]
    assert column("accuracy", rows("new-gestures")[:3]) == expected


def test_flipping_no_bits_changes_nothing_and_flipping_half_leaves_chance():
    variant = Variant("hd", "default", {"dim": 512})
    table = rows("bit-flips", variant=variant, flipped=[0, 0.1, 0.5, 0], folds=2)
    prototypes, with_items = (column("accuracy", table[at : at + 4]) for at in (0, 4))
    intact = rows("folds", variant=variant, folds=2)[0]["accuracy"]
    assert prototypes[0] == prototypes[3] == with_items[0] == intact
    assert prototypes[2] < 0.4 < prototypes[1] and with_items[1] < prototypes[1]


def test_channels_are_dropped_from_the_worst_on_as_ranked_without_the_test_trial():
    table = rows("channel-dropout", TWO_SUBJECTS, rankings="fisher", kept=[1, 2], shots=1)
    for row in table:
        trial = row["fold"] + 1
        ranked = row["subject"] if row["ranked_on"] == "own" else 3 - row["subject"]
        order = list(hdtorch.rank_channels(TWO_SUBJECTS.select(subject=ranked, trial=trial)))
        data = TWO_SUBJECTS.select(subject=row["subject"])
        model = HDClassifier(**SMALL, exclude=order[row["channels"] :]).fit(
            data.select(trial=trial)
        )
        assert row["accuracy"] == model.score(data.select(trial=sorted({1, 2, 3} - {trial})))
    assert len(table) == 24


def test_the_quantized_figure_is_the_quantized_models():
    variant = Variant("hd", "moin2021", {"dim": 200})
    # A device has no room for contractions that are this much stronger than in training.
    data = Recordings(
        (
            replace(each, signal=each.signal / 2**20 if each.context == "down" else each.signal)
            for each in DATA
        ),
        400,
    )
    table = rows("transfer", data, variant, quantized=True, timed=True)
    model = hdtorch.export.quantize(variant.create().fit(data.select(context="down")))
    expected = [model.score(data.select(context=context)) for context in CONTEXTS[1:]]
    assert column("quantized_accuracy", table) == expected != column("accuracy", table)
    assert min(column("fit_seconds", table)) > 0


def test_channels_are_not_ranked_on_a_copy_of_the_test_trial():
    twin = Recordings((replace(each, subject=2, trial=each.trial % 3 + 1) for each in DATA), 400)
    with pytest.raises(InputError, match="the same samples"):
        rows("channel-dropout", DATA + twin, rankings="fisher", kept=2, shots=1)


def test_folds_by_subject_get_all_subjects_in_one_cell(tmp_path):
    task = {"name": "t", "protocol": {"kind": "folds", "by": "subject"}}
    recipe = {"tasks": [task], "models": [{"preset": "default", "settings": SMALL}]}
    expected = [
        fitted(TWO_SUBJECTS, subject=3 - n).score(TWO_SUBJECTS.select(subject=n)) for n in (1, 2)
    ]
    assert experiments.run(recipe, tmp_path, TWO_SUBJECTS).table["accuracy"].tolist() == expected


def test_transfer_aligns_the_models_that_can():
    worn, turned = (hdtorch.simulate(positions=1, seconds=0.6, rotation=angle) for angle in (0, 90))
    data = worn + Recordings((replace(each, context="turned") for each in turned), 1000)
    before, after = rows("transfer", data, Variant("hd", "default"), adapt="align")
    assert before["accuracy"] + 0.3 < after["accuracy"]
    assert column("stage", rows("transfer", data, Variant("lda", "lda"), adapt="align")) == [
        "before"
    ]


def test_explained_variance_adds_up_to_all():
    for space in ("features", "hypervectors"):
        table = [row for row in rows("components") if row["space"] == space and "explained" in row]
        shares = column("explained", table)
        assert shares == sorted(shares) and shares[-1] == pytest.approx(1, abs=1e-4)


def test_holdout_tests_what_it_did_not_train_on_once_it_has_settled():
    train = {"context": CONTEXTS[0], "trial": 1}
    splits = [{"train": train, "test": {"context": CONTEXTS[:2]}}]
    others = DATA.select(context=CONTEXTS[0], trial=[2, 3]) + DATA.select(context=CONTEXTS[1])
    late = Recordings((replace(each, signal=each.signal[80:]) for each in others), 400)
    for settle_ms, test in [(0, others), (200, late)]:
        (row,) = rows("holdout", splits=splits, settle_ms=settle_ms)
        assert row["accuracy"] == pytest.approx(fitted(**train).score(test))
    (row,) = rows("holdout")
    assert row["accuracy"] == fitted(trial=1).score(DATA.select(trial=[2, 3]))
    with pytest.raises(InputError, match="leaves nothing to test"):
        rows("holdout", splits=[{"train": {"trial": [1, 2, 3]}}])
