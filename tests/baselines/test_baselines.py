import numpy as np
import pytest
import scipy.linalg
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NearestCentroid

from hdtorch import InputError, Recordings, baselines
from hdtorch.baselines.convnet import ConvNet
from hdtorch.baselines.diagonal import DiagonalLda
from hdtorch.baselines.incremental import IncrementalLda, RetrainedSvm
from hdtorch.baselines.matrices import FeatureMatrix, MatrixSettings
from hdtorch.baselines.tangent import TangentSpace
from tests.support import envelope_task, real, require_module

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
    if name.startswith("tangent"):
        require_module("pyriemann")
    model = baselines.create(name).fit(simulated.select(context="down", trial=[1, 2]))
    assert model.score(simulated.select(context="down", trial=3)) > 0.7 and model.size_bytes > 0
    new = simulated.select(context="up")
    assert model.update(new).score(new) > 0.8
    assert set(model.predict(new)) <= {"rest", "fist", "open", "flex"}


@pytest.mark.slow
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


def test_tangent_space_is_the_logarithm_of_the_whitened_covariance():
    require_module("pyriemann")
    windows = RANDOM.normal(size=(20, 3, 3)) @ RANDOM.normal(size=(20, 3, 40))
    tangent = TangentSpace(ridge=0).fit(windows)
    whitener = np.linalg.inv(scipy.linalg.sqrtm(tangent.map_.reference_))
    logarithm = scipy.linalg.logm(whitener @ (windows[0] @ windows[0].T / 40) @ whitener)
    vectors = tangent.transform(windows)
    assert np.linalg.norm(vectors[0]) == pytest.approx(np.linalg.norm(logarithm))
    np.testing.assert_allclose(vectors.mean(0), 0, atol=1e-4)


def test_rows_of_samples_and_of_whole_windows(simulated):
    data, signal = simulated[:1], simulated[0].signal
    window = signal[50:300]
    rows, counts = FeatureMatrix(MatrixSettings(rows="samples"), data)(data)
    np.testing.assert_allclose(rows[1], (window - window.mean(0)).T, atol=1e-2)
    rows, _ = FeatureMatrix(MatrixSettings(rows="samples", difference=1), data)(data)
    np.testing.assert_allclose(rows[1], np.diff(window.T), atol=1e-2)
    whole = MatrixSettings(rows="whole", features="wl", trend="none")
    rows, same_counts = FeatureMatrix(whole, data)(data)
    np.testing.assert_allclose(rows[1], abs(np.diff(window.T)).sum(1), rtol=1e-4)
    assert counts == same_counts == [16]


def test_baselines_keep_the_level_of_an_envelope():
    train, test = envelope_task(1)
    kept = baselines.create("hudgins-lda").fit(train).score(test)
    assert kept > baselines.create("hudgins-lda", trend="linear").fit(train).score(test) + 0.03


def test_the_network_follows_its_seed_and_leaves_torchs_alone():
    windows, state = RANDOM.normal(size=(300, 2, 9)).astype(np.float32), torch.get_rng_state()
    first, again, other = (
        ConvNet(batches=5, seed=seed).fit(windows, LABELS).predict(windows) for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert torch.equal(state, torch.get_rng_state())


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


def test_a_floor_is_a_share_of_the_strong_channel():
    signals = [np.tile([[100, 1], [-100, -1]], (200, 1))] * 2
    data = Recordings.from_arrays(signals, ["a", "b"], rate=200)
    settings = MatrixSettings(features="mav", trend="none", floor=0.02)
    matrix, _ = FeatureMatrix(settings, data)(data)
    assert np.allclose(matrix, np.log([102, 3]))
