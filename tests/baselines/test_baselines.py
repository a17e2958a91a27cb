import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NearestCentroid

from hdtorch import InputError, baselines
from hdtorch.baselines.diagonal import DiagonalLda
from hdtorch.baselines.incremental import IncrementalLda, RetrainedSvm
from tests.support import real

RANDOM = np.random.default_rng(0)
LABELS = np.arange(300) % 3
ROWS = (
    RANDOM.normal(size=(300, 6)) * np.arange(1, 7)
    + LABELS[:, None]
    + np.arange(300)[:, None] // 100
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", baselines.names())
def test_each_learns_and_updates(name, simulated):
    model = baselines.create(name).fit(simulated.select(context="down", trial=[1, 2]))
    assert model.score(simulated.select(context="down", trial=3)) > 0.7 and model.size_bytes > 0
    new = simulated.select(context="up")
    assert model.update(new).score(new) > 0.8
    assert set(model.predict(new)) <= {"rest", "fist", "open", "flex"}


@pytest.mark.parametrize(
    ("name", "reference"), [("lda", 0.712), ("shrinkage-lda", 0.843), ("rbf-svm", 0.853)]
)
def test_they_land_near_the_reference_on_effort(name, reference):
    subjects = [real("contraction_intensity").select(subject=subject) for subject in (1, 2, 3)]
    efforts = [f"{level}0P" for level in range(2, 9)]
    scores = [
        baselines.create(name).fit(d.select(context="Ramp")).score(d.select(context=efforts))
        for d in subjects
    ]
    assert np.mean(scores) == pytest.approx(reference, abs=0.02)


def test_incremental_lda_equals_batch_lda():
    ours, batch = IncrementalLda(), LinearDiscriminantAnalysis(solver="lsqr").fit(ROWS, LABELS)
    for part in np.split(np.arange(300), [40, 200]):
        ours.learn_context(ROWS[part], LABELS[part])
    np.testing.assert_allclose(ours.coef_, batch.coef_)
    np.testing.assert_allclose(ours.intercept_, batch.intercept_)
    assert ours.memory_bits_ == 32 * (3 * 6 + 2 * 6 * 6)


def test_diagonal_lda_is_the_nearest_centroid_in_standard_units():
    deviations = np.sqrt(np.mean([ROWS[label == LABELS].var(0) for label in range(3)], 0))
    expected = NearestCentroid().fit(ROWS / deviations, LABELS).predict(ROWS / deviations)
    assert np.array_equal(DiagonalLda().fit(ROWS, LABELS).predict(ROWS), expected)


def test_subsampling_shrinks_the_retrained_svm():
    choices = [{}, {"misclassified": True}, {"share": 0.1}]
    models = [RetrainedSvm(**choice) for choice in choices]
    for model in models:
        for part in np.split(np.arange(300), 3):
            model.learn_context(ROWS[part], LABELS[part])
    assert models[0].memory_bits_ == 32 * 6 * (len(models[0].svm_.support_) + 100)
    assert models[0].memory_bits_ > models[1].memory_bits_ > models[2].memory_bits_


def test_a_typo_is_refused():
    with pytest.raises(InputError, match="did you mean 'gamma'"):
        baselines.create("rbf-svm", gama=1)
