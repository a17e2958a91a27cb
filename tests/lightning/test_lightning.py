import os
import re
import sys

import numpy as np
import pytest
from lightning import Trainer

import hdtorch
from hdtorch import HDClassifier, InputError
from hdtorch.lightning import FewShotDataModule, FoldDataModule, HDModule, IncrementalDataModule
from tests.lightning.train_on_two import data
from tests.support import ROOT, run, same_state

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def trainer(folder):
    return Trainer(
        accelerator="cpu",
        max_epochs=1,
        logger=False,
        default_root_dir=folder,
        enable_progress_bar=False,
    )


@pytest.mark.parametrize("by", ["subject", "context", "trial"])
def test_folds_test_every_group_once_and_share_none(by):
    recordings, tested = hdtorch.simulate(subjects=2, gestures=2, seconds=0.3), []
    for fold in range(FoldDataModule(recordings, by).folds):
        module = FoldDataModule(recordings, by, fold)
        assert not set(module.train.values(by)) & set(module.test.values(by))
        assert len(module.train) + len(module.test) == len(recordings)
        tested += module.test.values(by)
    assert tested == recordings.values(by)


def test_few_shot_folds(simulated):
    module = FewShotDataModule(simulated, shots=1, fold=1)
    assert (module.train.values("trial"), module.test.values("trial")) == ([2], [1, 3])
    with pytest.raises(InputError, match="shots"):
        FewShotDataModule(simulated, shots=3)


def test_fit_test_predict_and_checkpoints_equal_the_plain_model(simulated, tmp_path):
    module, fold, runner = (
        HDModule(dim=256),
        FoldDataModule(simulated, batch_size=5),
        trainer(tmp_path),
    )
    plain = HDClassifier(dim=256).fit(fold.train)
    runner.fit(module, fold)
    assert same_state(module.model, plain)
    assert runner.test(module, fold, verbose=False)[0]["accuracy"] == pytest.approx(
        plain.score(fold.test)
    )
    restored = HDModule.load_from_checkpoint(runner.checkpoint_callback.best_model_path)
    assert np.array_equal(
        np.concatenate(trainer(tmp_path).predict(restored, fold)), plain.predict(fold.test)
    )


def test_a_sequence_of_contexts_equals_updates(simulated, tmp_path):
    module, plain = HDModule("zhou2021", dim=500), HDClassifier.from_preset("zhou2021", dim=500)
    for step in range(3):
        sequence = IncrementalDataModule(simulated, step, order=["up", "down", "forward"])
        trainer(tmp_path).fit(module, sequence)
        (plain.update if step else plain.fit)(sequence.train)
        assert len(sequence.test.values("context")) == step + 1
    assert same_state(module.model, plain) and plain.contexts == ["up", "down", "forward"]


@pytest.mark.slow
def test_two_processes_give_the_prototypes_of_one(tmp_path):
    loopback = {
        "MASTER_ADDR": "127.0.0.1",
        "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
    }
    done = run(
        sys.executable,
        ROOT / "tests/lightning/train_on_two.py",
        tmp_path,
        env=os.environ | loopback,
        cwd=tmp_path,
    )
    plain = HDClassifier(dim=16).fit(data().train)
    assert float(re.search(r"accuracy ([\d.]+)", done.stdout)[1]) == pytest.approx(
        plain.score(data().test)
    )
    plain.update(data().test[:1])
    assert all(same_state(hdtorch.load(tmp_path / f"rank{rank}"), plain) for rank in (0, 1))
