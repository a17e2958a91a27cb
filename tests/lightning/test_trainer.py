"""What people who know Lightning do with a Trainer."""

import csv

import numpy as np
import pytest
import torch
import torchhd
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.cli import LightningCLI
from lightning.pytorch.loggers import CSVLogger
from sklearn.metrics import accuracy_score, precision_score, recall_score
from torch.utils.data import DataLoader

import hdtorch
from hdtorch import HDClassifier, InputError, nn
from hdtorch.lightning import HDModule, RecordingsDataModule
from tests.support import require_module, same_state

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATA = hdtorch.simulate(gestures=4, positions=3, trials=3, seconds=0.6, rate=400)
DOWN, FORWARD, UP = (DATA.select(context=name) for name in ("down", "forward", "up"))


def feed(train, test=FORWARD, **options):
    """Three batches of training recordings."""
    return RecordingsDataModule(train, test, batch_size=4, **options)


def plain(*lessons, **settings):
    model = HDClassifier(dim=256, **settings).fit(lessons[0])
    for lesson in lessons[1:]:
        model.update(lesson)
    return model


@pytest.fixture
def trainer(tmp_path):
    def make(**options):
        quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
        usual = {"accelerator": "cpu", "max_epochs": 1, "default_root_dir": tmp_path}
        return Trainer(**quiet | usual | options)

    return make


@pytest.mark.parametrize("max_epochs", [1, 3, -1])
def test_each_fit_of_one_trainer_learns(trainer, max_epochs):
    module, runner = HDModule(dim=256), trainer(max_epochs=max_epochs)
    for lesson in (DOWN, UP, UP):
        runner.fit(module, feed(lesson))
    assert same_state(module.model, plain(DOWN, UP, UP)) and runner.current_epoch == 3
    newest = HDModule.load_from_checkpoint(runner.checkpoint_callback.best_model_path)
    assert same_state(newest.model, module.model)


def test_a_trainer_without_steps_left_still_learns(trainer):
    module, runner = HDModule(dim=256), trainer(max_steps=2)
    for lesson in (DOWN, UP):
        runner.fit(module, feed(lesson))
    assert same_state(module.model, plain(DOWN, UP))


@pytest.mark.parametrize("max_steps", [1, 3, 100])
def test_resuming_learns_when_steps_are_counted_and_not_epochs(trainer, max_steps, tmp_path):
    first, resumed = (trainer(max_epochs=None, max_steps=max_steps) for _ in range(2))
    first.fit(HDModule(dim=256), feed(DOWN, validation=FORWARD))
    first.save_checkpoint(tmp_path / "first.ckpt")
    module = HDModule(dim=256)
    resumed.fit(module, feed(UP, validation=FORWARD), ckpt_path=tmp_path / "first.ckpt")
    assert same_state(module.model, plain(DOWN, UP))


def test_resuming_counts_on_and_so_overwrites_no_checkpoint(trainer, tmp_path):
    saver = ModelCheckpoint(tmp_path, save_top_k=-1, save_last=True)
    trainer(callbacks=[saver]).fit(HDModule(dim=256), feed(DOWN))
    trainer(callbacks=[saver]).fit(HDModule(dim=256), feed(UP), ckpt_path=saver.best_model_path)
    expected = {"epoch=0-step=3": plain(DOWN), "epoch=1-step=6": plain(DOWN, UP)}
    for name, model in expected.items():
        assert same_state(HDModule.load_from_checkpoint(tmp_path / f"{name}.ckpt").model, model)
    assert HDModule.load_from_checkpoint(saver.last_model_path).model.contexts == ["down", "up"]


def test_a_checkpoint_that_lists_no_recordings_goes_by_their_contexts(trainer, tmp_path):
    runner, path = trainer(), tmp_path / "older.ckpt"
    runner.fit(HDModule(dim=256), feed(DOWN))
    checkpoint = torch.load(runner.checkpoint_callback.best_model_path, weights_only=True)
    del checkpoint["hdtorch_learned"]
    torch.save(checkpoint, path)
    same, other = HDModule(dim=256), HDModule(dim=256)
    with pytest.warns(UserWarning, match="not learned again"):
        trainer().fit(same, feed(DOWN), ckpt_path=path)
    trainer().fit(other, feed(UP), ckpt_path=path)
    assert same_state(same.model, plain(DOWN)) and same_state(other.model, plain(DOWN, UP))


def test_a_subclass_may_have_hooks_of_its_own(trainer):
    class Mine(HDModule):
        def on_train_epoch_start(self):
            pass

        def test_step(self, batch):
            super().test_step(batch)

    module, runner = Mine(dim=256), trainer()
    runner.fit(module, feed(DOWN))
    (figures,) = runner.test(module, feed(DOWN), verbose=False)
    assert figures["accuracy"] == pytest.approx(plain(DOWN).score(FORWARD))


def test_a_loader_may_deal_its_own_batches(trainer):
    module, dataset = HDModule(dim=256), feed(DOWN).train_dataloader().dataset
    batches = [[0, 1, 2], [3, 4, 5]]
    trainer().fit(module, DataLoader(dataset, None, sampler=batches, collate_fn=dataset.collate))
    assert same_state(module.model, plain(DOWN[:6]))


def test_reloading_stops_once_it_brings_nothing_new(trainer):
    runner = trainer(max_epochs=9, reload_dataloaders_every_n_epochs=1)
    runner.fit(HDModule(dim=256), feed(DOWN))
    assert runner.current_epoch == 2


def test_gestures_that_were_not_learned_count_as_wrong(trainer):
    runner = trainer()
    runner.fit(HDModule(dim=256), feed(DOWN[:6], validation=UP[6:]))
    assert runner.callback_metrics["val_accuracy"] == 0


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_checkpoint_goes_on_with_new_recordings_and_does_not_repeat_old_ones(
    trainer, by_hand, tmp_path
):
    first = trainer()
    first.fit(HDModule(dim=256), feed(DOWN))
    path = first.checkpoint_callback.best_model_path
    if by_hand:
        first.save_checkpoint(path := tmp_path / "by-hand.ckpt")
    for lesson, expected in [
        (UP, plain(DOWN, UP)),
        (DOWN + UP, plain(DOWN, UP)),
        (DOWN, plain(DOWN)),
    ]:
        module = HDModule(dim=256)
        trainer(enable_checkpointing=False).fit(module, feed(lesson), ckpt_path=path)
        assert same_state(module.model, expected)


class Crash(Callback):
    def on_train_batch_start(self, trainer, module, batch, index):
        if index == 1:
            raise RuntimeError("the machine went down")


@pytest.mark.parametrize("earlier", [[], [UP]])
def test_resuming_in_mid_epoch_learns_everything_once(trainer, earlier, tmp_path):
    module = HDModule(dim=256)
    for lesson in earlier:
        trainer().fit(module, feed(lesson))
    saver = ModelCheckpoint(tmp_path / "steps", every_n_train_steps=1)
    with pytest.raises(RuntimeError, match="went down"):
        trainer(callbacks=[saver, Crash()]).fit(module, feed(DOWN))
    resumed = HDModule(dim=256)
    trainer().fit(resumed, feed(DOWN), ckpt_path=saver.best_model_path)
    assert same_state(resumed.model, plain(*earlier, DOWN))


def test_checkpoints_by_steps_hold_the_whole_model(trainer, tmp_path):
    saver = ModelCheckpoint(tmp_path, every_n_train_steps=2, save_last=True)
    trainer(callbacks=[saver]).fit(HDModule(dim=256), feed(DOWN))
    for path in (saver.last_model_path, saver.best_model_path):
        assert same_state(HDModule.load_from_checkpoint(path).model, plain(DOWN))


def test_a_checkpoint_from_before_a_fit_is_not_taken_for_one_after(trainer, tmp_path):
    module, runner = HDModule(dim=256), trainer(max_epochs=0)
    runner.fit(module, feed(DOWN))
    runner.save_checkpoint(tmp_path / "empty.ckpt")
    trainer().fit(module, feed(DOWN), ckpt_path=tmp_path / "empty.ckpt")
    assert same_state(module.model, plain(DOWN))


@pytest.mark.parametrize("options", [{"min_epochs": 3}, {"min_steps": 7}])
def test_further_epochs_learn_nothing_twice(trainer, options):
    module, runner = HDModule(dim=256), trainer(max_epochs=5, **options)
    runner.fit(module, feed(DOWN))
    assert runner.global_step >= 7 and same_state(module.model, plain(DOWN))


def test_loaders_that_change_with_the_epoch_are_each_learned(trainer):
    class ByEpoch(RecordingsDataModule):
        def train_dataloader(self):
            return feed([DOWN, UP, FORWARD][self.trainer.current_epoch]).train_dataloader()

    module, runner = HDModule(dim=256), trainer(max_epochs=2, reload_dataloaders_every_n_epochs=1)
    runner.fit(module, ByEpoch(DOWN, UP))
    assert same_state(module.model, plain(DOWN, UP))
    path = runner.checkpoint_callback.best_model_path
    longer = trainer(max_epochs=3, reload_dataloaders_every_n_epochs=1)
    longer.fit(module, ByEpoch(DOWN, UP), ckpt_path=path)
    assert same_state(module.model, plain(DOWN, UP, FORWARD))


def test_limited_batches_limit_what_is_learned(trainer):
    module = HDModule(dim=256)
    trainer(limit_train_batches=2).fit(module, feed(DOWN))
    assert same_state(module.model, plain(DOWN[:8]))


def test_validation_is_logged_for_each_class_and_finds_a_best_model(trainer, tmp_path):
    saver, logger = ModelCheckpoint(monitor="val_accuracy", mode="max"), CSVLogger(tmp_path)
    trainer(callbacks=[saver], logger=logger).fit(HDModule(dim=256), feed(DOWN, validation=UP))
    assert same_state(HDModule.load_from_checkpoint(saver.best_model_path).model, plain(DOWN))

    predicted = plain(DOWN).predict(UP)
    truth = np.repeat([each.label for each in UP], len(predicted) // len(UP))
    expected = {"val_accuracy": accuracy_score(truth, predicted)}
    for name, metric, labels in [
        ("recall", recall_score, truth),
        ("precision", precision_score, predicted),
    ]:
        for label in set(labels):
            expected[f"val_{name}/{label}"] = metric(truth == label, predicted == label)
    with (tmp_path / "lightning_logs/version_0/metrics.csv").open() as file:
        (row,) = csv.DictReader(file)
    logged = {name: float(value) for name, value in row.items() if name.startswith("val_")}
    assert logged == pytest.approx(expected) and 0.3 < expected["val_accuracy"] < 0.95


def test_a_fit_never_validates_on_the_test_recordings(trainer):
    module, runner, data = HDModule(dim=256), trainer(), feed(DOWN, UP)
    runner.fit(module, data)
    assert not runner.callback_metrics
    (figures,) = runner.validate(module, data, verbose=False)
    assert figures["val_accuracy"] == pytest.approx(plain(DOWN).score(UP))


def test_lists_of_loaders(trainer):
    module, runner = HDModule(dim=256), trainer()
    loaders = [feed(DOWN, test).test_dataloader() for test in (UP, FORWARD)]
    runner.fit(module, feed(DOWN).train_dataloader(), loaders)
    validated = dict(runner.callback_metrics)
    tested, predicted = runner.test(module, loaders, verbose=False), runner.predict(module, loaders)
    for number, test in enumerate((UP, FORWARD)):
        name, score = f"accuracy/dataloader_idx_{number}", pytest.approx(plain(DOWN).score(test))
        assert tested[number][name] == score and validated[f"val_{name}"] == score
        assert np.array_equal(np.concatenate(predicted[number]), plain(DOWN).predict(test))


@pytest.mark.parametrize("loaders", [DataLoader([1, 2]), [feed(DOWN).train_dataloader()] * 2])
def test_other_training_loaders_are_refused(trainer, loaders):
    with pytest.raises(InputError, match="one loader of a RecordingsDataModule"):
        trainer().fit(HDModule(), loaders)


@pytest.mark.parametrize("precision", ["16-true", "bf16-true", "64-true", "bf16-mixed"])
def test_precision_changes_no_bit(trainer, precision, tmp_path):
    settings = {"context": "accelerometer"}
    module, expected = HDModule(dim=256, **settings), plain(DOWN, UP, **settings)
    for lesson in (DOWN, UP):
        trainer(precision=precision).fit(module, feed(lesson))
    (figures,) = trainer(precision=precision).test(module, feed(DOWN), verbose=False)
    module.model.save(tmp_path / "m")
    assert same_state(hdtorch.load(tmp_path / "m"), expected)
    assert figures["accuracy"] == pytest.approx(expected.score(FORWARD))


def test_a_users_own_objects_stay_out_of_the_checkpoint(trainer):
    class Local(nn.SpatioTemporalEncoder):
        def __init__(self, *sizes):
            super().__init__(*sizes)
            self.keys = torchhd.embeddings.Random(2, 8)

    class PassesOn(HDModule):
        def __init__(self, coder):
            super().__init__(encoder=coder)

    runner = trainer()
    runner.fit(PassesOn(nn.SpatioTemporalEncoder(24, 256)), feed(DOWN))
    checkpoint = torch.load(runner.checkpoint_callback.best_model_path, weights_only=True)
    assert "coder" not in checkpoint["hyper_parameters"]

    parts = {"encoder": Local(16, 256), "features": ["mav", lambda x: x.abs().amax(-2)]}
    module, runner = HDModule(**parts), trainer()
    runner.fit(module, feed(DOWN))
    path = runner.checkpoint_callback.best_model_path
    assert torch.load(path, weights_only=True)["hyper_parameters"]["encoder"] == "custom"
    assert same_state(HDModule.load_from_checkpoint(path, **parts).model, plain(DOWN, **parts))
    with pytest.raises(InputError, match="pass the object again"):
        HDModule.load_from_checkpoint(path)


class Simulated(RecordingsDataModule):
    def __init__(self):
        super().__init__(DOWN, UP)


def test_lightning_cli_takes_each_setting_and_leaves_the_presets_others(tmp_path, monkeypatch):
    require_module("jsonargparse")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["train"])
    changes = ["--model.preset=moin2021", "--model.dim=256", "--model.features=[mav, wl]"]
    options = ["--trainer.accelerator=cpu", "--trainer.max_epochs=1", "--model.merge_weight=null"]
    cli = LightningCLI(HDModule, Simulated, args=["fit", *changes, *options])
    expected = HDClassifier.from_preset(
        "moin2021", dim=256, features=["mav", "wl"], merge_weight=None
    ).fit(DOWN)
    restored = HDModule.load_from_checkpoint(cli.trainer.checkpoint_callback.best_model_path)
    assert same_state(cli.model.model, expected) and same_state(restored.model, expected)

    (config,) = tmp_path.rglob("config.yaml")
    again = LightningCLI(HDModule, Simulated, args=["fit", f"--config={config}"])
    assert same_state(again.model.model, expected)
