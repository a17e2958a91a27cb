"""Accuracy, forgetting and intransigence, as in Zhou et al. 2021, Section III-B."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]


def incremental_metrics(scores: Floats, batch: Floats) -> dict[str, Floats]:
    """Each metric as ``(..., steps)``. Forgetting is NaN at the first step.

    Args:
        scores: ``[..., i, j]`` is the accuracy on the j-th context after step i, for j up to i.
        batch: ``[..., i]`` is the accuracy on the i-th context of a model that was trained on
            all contexts so far at once.
    """
    steps = scores.shape[-1]
    seen, seen_before = np.tri(steps, dtype=bool), np.tri(steps, k=-1, dtype=bool)
    scores = np.where(seen, scores, 0)
    best_before = np.roll(np.maximum.accumulate(scores, axis=-2), 1, axis=-2)
    lost = np.where(seen_before, best_before - scores, 0).sum(-1)
    earlier_contexts = np.array([np.nan, *range(1, steps)])
    return {
        "accuracy": scores.sum(-1) / seen.sum(-1),
        "forgetting": lost / earlier_contexts,
        "intransigence": batch - np.diagonal(scores, axis1=-2, axis2=-1),
    }
