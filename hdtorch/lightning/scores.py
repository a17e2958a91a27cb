"""Figures on validation and test recordings, over any number of processes."""

from typing import NamedTuple

import numpy as np
from lightning import Trainer
from numpy.typing import NDArray

from hdtorch.data.names import Name
from hdtorch.lightning.datamodules import Batch
from hdtorch.lightning.lessons import from_all_processes
from hdtorch.models import Evaluation, HDClassifier
from hdtorch.models.contract.evaluation import tally
from hdtorch.models.contract.labels import labels_of


class _Classified(NamedTuple):
    label: Name
    decisions: NDArray[np.int64]


class Scores:
    """Collects the decisions on each recording of one loader."""

    def __init__(self) -> None:
        self._by_index: dict[int, _Classified] = {}
        self.batches = 0

    def add(self, model: HDClassifier, batch: Batch) -> None:
        labels, decisions = labels_of(batch.recordings), model.classify(batch.recordings)
        for index, label, decided in zip(batch.indices, labels, decisions, strict=True):
            self._by_index[index] = _Classified(label, decided)
        self.batches += 1

    def figures(self, model: HDClassifier, trainer: Trainer) -> dict[str, float]:
        # Lightning evens out the processes' shares with repeats, which count once here.
        by_index: dict[int, _Classified] = {}
        for share in from_all_processes(self._by_index, trainer):
            by_index |= share
        truths, decisions = zip(*by_index.values(), strict=True)
        return _named_figures(tally(model.labels, truths, decisions))


def _named_figures(evaluation: Evaluation) -> dict[str, float]:
    """A class that never occurs has no recall, and one that is never decided has no precision."""
    figures = {"accuracy": evaluation.accuracy}
    for row in evaluation.to_dict()["classes"]:
        for name in ("recall", "precision"):
            if row[name] is not None:
                figures[f"{name}/{row['label']}"] = row[name]
    return figures
