"""Fits and tests with two processes. Lightning starts the second by running this file again."""

import sys

from lightning import Trainer

import hdtorch
from hdtorch.lightning import AllFoldsDataModule, HDFoldsModule, HDModule, RecordingsDataModule


def data():
    """Odd numbers of recordings, so that one process gets a repeat."""
    recordings = hdtorch.simulate(gestures=3, positions=3, trials=2, seconds=1)
    return RecordingsDataModule(
        recordings.select(trial=1), recordings.select(trial=2), batch_size=2
    )


if __name__ == "__main__":
    trainer = Trainer(
        accelerator="cpu",
        devices=2,
        strategy="ddp",
        max_epochs=1,
        logger=False,
        enable_checkpointing=False,
    )
    module = HDModule("default", dim=16)
    trainer.fit(module, data())
    accuracy = trainer.test(module, data(), verbose=False)[0]["accuracy"]
    trainer.fit(module, RecordingsDataModule(data().test[:1], data().test))  # One has no share.
    module.model.save(f"{sys.argv[1]}/rank{trainer.global_rank}")
    folds, all_folds = HDFoldsModule(dim=16), AllFoldsDataModule(data().train, by="context")
    trainer.fit(folds, all_folds)
    figures = trainer.test(folds, all_folds, verbose=False)[0]
    for name, model in folds.models.items():
        train, test = all_folds.splits[name]
        alone = hdtorch.HDClassifier(dim=16).fit(train)
        assert model(test).equal(alone(test))
        assert abs(figures[f"accuracy/{name}"] - alone.score(test)) < 1e-6
    assert len(folds.models) == 3
    print("accuracy", accuracy)
