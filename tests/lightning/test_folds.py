from dataclasses import replace

import pytest
import torch
from lightning import Trainer

import hdtorch
from hdtorch import HDClassifier, InputError, Recordings
from hdtorch.lightning import AllFoldsDataModule, FoldDataModule, HDFoldsModule
from tests.support import same_state

QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


def study():
    each = (
        hdtorch.simulate(gestures=3, positions=2, trials=1, seconds=1, seed=seed) for seed in (0, 1)
    )
    named = (
        replace(one, subject=name)
        for name, data in zip(("a.1", "b"), each, strict=True)
        for one in data
    )
    return Recordings(named, 1000)


def trainer(**options):
    return Trainer(accelerator="cpu", devices=1, enable_checkpointing=False, **QUIET, **options)


def test_one_run_fits_and_tests_every_subject_and_context_fold(tmp_path):
    data, module, run = study(), HDFoldsModule(dim=64), trainer(max_epochs=5)
    folds = AllFoldsDataModule(data, by=["subject", "context"])
    run.fit(module, folds)
    assert run.global_step == 1 and len(module.models) == 2 + 2 * 2

    figures, own = run.test(module, folds, verbose=False)[0], data.select(subject="b")
    for name, train, test in [
        ("subject a.1", own, data.select(subject="a.1")),
        ("subject b, context down", own.select(context="forward"), own.select(context="down")),
    ]:
        alone = HDClassifier(dim=64).fit(train)
        assert same_state(module.models[name], alone)
        assert figures[f"accuracy/{name}"] == pytest.approx(alone.score(test))
    mean = figures.pop("accuracy")
    assert mean == pytest.approx(sum(figures.values()) / 6) and len(set(figures.values())) > 1

    run.save_checkpoint(tmp_path / "folds.ckpt")
    torch.load(tmp_path / "folds.ckpt", weights_only=True)
    loaded = HDFoldsModule.load_from_checkpoint(tmp_path / "folds.ckpt")
    assert list(loaded.models) == list(module.models) and same_state(loaded, module)

    by_subject = AllFoldsDataModule(data, by="subject")
    run.fit(module, by_subject)
    assert list(module.models) == ["subject a.1", "subject b"]
    with pytest.raises(InputError, match=r"no model .* fold 'subject a\.1, context down'"):
        run.test(module, folds)


def test_a_fit_from_a_checkpoint_is_done_and_the_old_folds_are_then_refused(tmp_path):
    data, module, run = study(), HDFoldsModule(dim=64), trainer(max_epochs=1)
    folds, fewer = (AllFoldsDataModule(each, "subject") for each in (data, data[1:]))
    run.fit(module, folds)
    run.save_checkpoint(tmp_path / "folds.ckpt")

    resumed = HDFoldsModule(dim=64)
    trainer(max_epochs=1).fit(resumed, fewer, ckpt_path=tmp_path / "folds.ckpt")
    train, test = fewer.splits["subject b"]
    alone = HDClassifier(dim=64).fit(train)
    assert same_state(resumed.models["subject b"], alone)

    module.load_state_dict(resumed.state_dict())
    (predictions,) = run.predict(module, fewer)
    assert list(predictions) == list(fewer.splits)
    assert predictions["subject b"].tolist() == alone.predict(test).tolist()
    with pytest.raises(InputError, match=r"no model .* fold 'subject b'"):
        run.test(module, folds)


def test_errors_name_the_fold():
    data = study()
    with pytest.raises(InputError, match=r"subject a\.1, to split by trial"):
        AllFoldsDataModule(data)
    with pytest.raises(InputError, match=r"subject a\.1: unknown rest class"):
        trainer(max_epochs=1).fit(HDFoldsModule(rest="x"), AllFoldsDataModule(data, "subject"))
    with pytest.raises(InputError, match="unknown field to leave out 'label'"):
        AllFoldsDataModule(data, "label")
    with pytest.raises(InputError, match="on the same samples"):
        AllFoldsDataModule(data + Recordings([replace(data[0], subject="c")], 1000), "subject")
    with pytest.raises(InputError, match="loaders of an AllFoldsDataModule"):
        trainer(max_epochs=1).fit(HDFoldsModule(), FoldDataModule(data, "subject"))
