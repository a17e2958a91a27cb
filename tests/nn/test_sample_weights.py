"""``HDEstimator`` with weights."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers

from hdtorch import HDEstimator, InputError
from hdtorch.nn.sample_weights import copies_for

LABELS = np.arange(60) % 3
ROWS = np.random.default_rng(0).normal(size=(60, 5)) + LABELS[:, None]


def answers(estimator):
    return estimator.predict_proba(ROWS).tolist()


def started():
    return HDEstimator(256).partial_fit(ROWS[:9], LABELS[:9], [0, 1, 2])


@settings(max_examples=10)
@given(arrays(int, 60, elements=integers(0, 40)).filter(np.any))
def test_whole_weights_equal_repeated_rows(weights):
    def lessons(rows, labels, **weights):
        return [
            answers(HDEstimator(256).fit(rows, labels, **weights)),
            answers(HDEstimator(256).partial_fit(rows, labels, [0, 1, 2], **weights)),
            answers(started().partial_fit(rows, labels, **weights).partial_fit(ROWS, LABELS)),
        ]

    repeated = ROWS.repeat(weights, 0), LABELS.repeat(weights)
    assert lessons(ROWS, LABELS, sample_weight=weights) == lessons(*repeated)


def test_a_class_without_weight_is_left_out():
    assert HDEstimator(256).fit(ROWS, LABELS, LABELS != 1).classes_.tolist() == [0, 2]


@pytest.mark.parametrize("weight", [2.0**-40, 2.0**50])
def test_weights_keep_their_meaning_from_call_to_call(weight):
    plain = HDEstimator(256).fit(ROWS[:30], LABELS[:30])
    weighted = HDEstimator(256).fit(ROWS[:30], LABELS[:30], weight)
    assert answers(weighted) == answers(plain)
    plain.partial_fit(ROWS[30:], LABELS[30:], sample_weight=2)
    weighted.partial_fit(ROWS[30:], LABELS[30:], sample_weight=2 * weight)
    assert answers(weighted) == answers(plain)
    plain.fit(ROWS, LABELS).partial_fit(ROWS[:9], LABELS[:9])
    assert answers(weighted.fit(ROWS, LABELS).partial_fit(ROWS[:9], LABELS[:9])) == answers(plain)


@pytest.mark.parametrize("scale", [1e-300, 1, 1e150])
def test_light_wrong_labels_do_not_outweigh_heavy_right_ones(scale):
    rows, labels = np.tile(ROWS, (4, 1)), np.concatenate([LABELS, *[(LABELS + 1) % 3] * 3])
    weights = scale * np.random.default_rng(0).uniform(1, 2, 240) * np.repeat([1, 1e-3], [60, 180])
    assert HDEstimator(256).fit(rows, labels).score(ROWS, LABELS) < 0.3
    assert HDEstimator(256).fit(rows, labels, weights).score(ROWS, LABELS) > 0.8


@given(arrays(float, 60, elements=integers(-300, 150)))
def test_copies_are_bounded_and_keep_each_class_and_its_share(exponents):
    weights = 10.0**exponents
    copies, unit = copies_for(weights, LABELS, width=1 << 24)
    of_class = np.bincount(LABELS, copies.numpy())
    assert copies.sum() <= 16 * 60 + 3 and of_class.min() >= 1
    assert np.abs(of_class - np.bincount(LABELS, weights) / unit).max() <= 1


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(59), r"shaped \(60,\)"),
        (np.ones((60, 1)), r"shaped \(60,\)"),
        (np.zeros(60), "is zero"),
        (LABELS - 1, "from 0 to"),
        (np.nan, "from 0 to"),
        (np.inf, "from 0 to"),
        (["heavy"] * 60, "must hold numbers"),
    ],
)
def test_bad_weights_are_refused_and_change_nothing(weights, message):
    estimator = started()
    for learn in (estimator.fit, estimator.partial_fit):
        with pytest.raises(InputError, match=message):
            learn(ROWS, LABELS, sample_weight=weights)
    assert answers(estimator) == answers(started())
