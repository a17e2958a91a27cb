"""Each subject's best model, within a budget of memory."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.experiments.cells import Outcome, Plan, by_subject, without_last_trial
from hdtorch.experiments.protocols.base import Row
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.recipe import Choice
from hdtorch.experiments.sources import Source
from hdtorch.experiments.variants import Variant
from hdtorch.export import ExportOptions
from hdtorch.export.writing import prepare


def choose_models(
    choice: Choice, work: Plan, outcomes: Mapping[str, Outcome], sources: list[Source], folder: Path
) -> list[Row]:
    """Rank by the cells, test on the trial that they never saw, and save a fit on all trials."""
    scores: dict[Any, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for cell in work.cells:
        own = scores[cell.columns["task"], cell.columns["subject"]]
        own[id(cell.variant)] += [row["accuracy"] for row in outcomes[cell.key].rows]
    variants = {id(cell.variant): cell.variant for cell in work.cells}

    chosen: list[Row] = []
    for source in sources:
        for subject, recordings in by_subject(source, notes=[]):
            means = {
                key: fmean(own) for key, own in scores[source.task.name, subject].items() if own
            }
            if not means:
                continue
            ranked = sorted(means, key=lambda key: -means[key])
            place, model, size = _best_that_fits(
                [variants[key] for key in ranked], recordings, choice
            )
            variant, last = variants[ranked[place]], recordings.values("trial")[-1]
            learner = Learner(variant.create())
            learner.teach("fit", without_last_trial(recordings))
            tested = learner.score(recordings.select(trial=last))
            name = (
                re.sub(r"[^\w.-]", "_", f"best-{len(chosen) + 1}-subject-{subject}"[:100])
                + ".safetensors"
            )
            model.save(folder / name)
            row = {"task": source.task.name, "subject": subject} | variant.columns()
            figures = {"validation_accuracy": means[ranked[place]], "test_accuracy": tested}
            chosen.append(row | figures | {"flash_and_ram_bytes": size, "file": name})
    return chosen


def _best_that_fits(
    ranked: list[Variant], recordings: Recordings, choice: Choice
) -> tuple[int, Any, int]:
    smallest = None
    for place, variant in enumerate(ranked):
        model = variant.create()
        if not hasattr(model, "save"):
            continue
        facts = prepare(model.fit(recordings), "c", recordings, ExportOptions())[1]
        size = facts["flash_bytes"] + facts["ram_bytes"]
        if choice.max_kilobytes is None or size <= 1024 * choice.max_kilobytes:
            return place, model, size
        smallest = min(size, smallest or size)
    if smallest is None:
        raise InputError("only baselines were tried, and those cannot be saved or exported")
    raise InputError(
        f"no model fits in {choice.max_kilobytes:g} KB of flash and RAM; "
        f"the smallest takes {smallest / 1024:.1f} KB"
    )
