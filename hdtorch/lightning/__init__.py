"""Folds as Lightning DataModules, and ``HDClassifier`` under a ``Trainer``."""

from hdtorch.lightning.datamodules import (
    FewShotDataModule,
    FoldDataModule,
    IncrementalDataModule,
    RecordingsDataModule,
)
from hdtorch.lightning.folds import AllFoldsDataModule, HDFoldsModule
from hdtorch.lightning.module import HDModule

__all__ = [
    "AllFoldsDataModule",
    "FewShotDataModule",
    "FoldDataModule",
    "HDFoldsModule",
    "HDModule",
    "IncrementalDataModule",
    "RecordingsDataModule",
]
