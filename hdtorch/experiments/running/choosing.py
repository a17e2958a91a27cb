"""Each subject's best model, within a budget of memory."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.recipe import Choice
from hdtorch.experiments.running.cells import Cell, Outcome, by_subject, without_last_trial
from hdtorch.experiments.running.task_data import TaskData
from hdtorch.experiments.variants import Variant
from hdtorch.export import ExportOptions
from hdtorch.export.writing import prepare
from hdtorch.models.contract.windowed import WindowedClassifier


class _Candidate(NamedTuple):
    variant: Variant
    accuracy: float


class _Winner(NamedTuple):
    """``model`` is fitted on all trials, and ``size`` is its bytes of flash and RAM."""

    candidate: _Candidate
    model: WindowedClassifier
    size: int


def choose_models(
    choice: Choice,
    cells: list[Cell],
    outcomes: Mapping[str, Outcome],
    tasks: list[TaskData],
    folder: Path,
) -> list[Row]:
    """Rank by the cells, test on the trial that they never saw, and save a fit on all trials."""
    chosen: list[Row] = []
    for data in tasks:
        for subject, recordings in by_subject(data, notes=[]):
            ranked = _best_first(cells, outcomes, data.task.name, subject)
            if not ranked:
                continue
            (variant, validation_accuracy), model, size = _first_that_fits(
                ranked, recordings, choice
            )
            file = _file_name(len(chosen) + 1, subject)
            figures = {
                "validation_accuracy": validation_accuracy,
                "test_accuracy": _score_on_last_trial(variant, recordings),
                "flash_and_ram_bytes": size,
                "file": file,
            }
            model.save(folder / file)
            chosen.append(
                {"task": data.task.name, "subject": subject} | variant.columns() | figures
            )
    return chosen


def _best_first(
    cells: list[Cell], outcomes: Mapping[str, Outcome], task: str, subject: Name
) -> list[_Candidate]:
    variants: dict[int, Variant] = {}
    accuracies: dict[int, list[float]] = defaultdict(list)
    for cell in cells:
        if (cell.columns["task"], cell.columns["subject"]) == (task, subject):
            key = id(cell.variant)  # A variant holds a dict, and so has no hash.
            variants[key] = cell.variant
            accuracies[key] += [row["accuracy"] for row in outcomes[cell.key].rows]
    candidates = [
        _Candidate(variants[key], fmean(each)) for key, each in accuracies.items() if each
    ]
    return sorted(candidates, key=lambda candidate: -candidate.accuracy)


def _first_that_fits(ranked: list[_Candidate], recordings: Recordings, choice: Choice) -> _Winner:
    too_large = []
    for candidate in ranked:
        model = candidate.variant.create()
        if not isinstance(model, WindowedClassifier):
            continue
        _, manifest = prepare(model.fit(recordings), "c", recordings, ExportOptions())
        size = manifest["flash_bytes"] + manifest["ram_bytes"]
        if choice.max_kilobytes is None or size <= 1024 * choice.max_kilobytes:
            return _Winner(candidate, model, size)
        too_large.append(size)
    if not too_large:
        raise InputError("only baselines were tried, and those cannot be saved or exported")
    raise InputError(
        f"no model fits in {choice.max_kilobytes:g} KB of flash and RAM; "
        f"the smallest takes {min(too_large) / 1024:.1f} KB"
    )


def _score_on_last_trial(variant: Variant, recordings: Recordings) -> float:
    learner = Learner(variant.create())
    learner.teach("fit", without_last_trial(recordings))
    return learner.score(recordings.select(trial=recordings.values("trial")[-1]))


def _file_name(number: int, subject: Name) -> str:
    stem = f"best-{number}-subject-{subject}"[:100]
    return re.sub(r"[^\w.-]", "_", stem) + ".safetensors"
