"""Which channels matter most (Moin et al. 2021, Supplementary Note 2)."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.errors import InputError, choose
from hdtorch.models.base import check_recordings, label_indices, with_new_labels
from hdtorch.models.windows import extract
from hdtorch.nn import FeatureExtractor

Array = NDArray[Any]


def _fisher_scores(features: Array, labels: Array, seed: int) -> Array:
    groups = [features[labels == label] for label in np.unique(labels)]
    between = sum(len(group) * (group.mean(0) - features.mean(0)) ** 2 for group in groups)
    within = sum(len(group) * group.var(0) for group in groups)
    return between / np.maximum(within, np.finfo(np.float32).tiny)


def _tree_gains(features: Array, labels: Array, seed: int) -> Array:
    from sklearn.ensemble import GradientBoostingClassifier

    # The paper's 500 trees of depth 2; each round of boosting grows one for every class.
    rounds = max(500 // len(np.unique(labels)), 1)
    trees = GradientBoostingClassifier(n_estimators=rounds, max_depth=2, random_state=seed)
    return trees.fit(features, labels).feature_importances_


def rank_channels(
    recordings: Recordings, method: str = "fisher", *, seed: int = 0
) -> dict[int, float]:
    """Each channel's score, best first, by ``"fisher"`` score or the gain in boosted ``"trees"``.

    Scores are taken on the mean absolute value of 50 ms segments. To keep the best 16, set
    ``exclude=list(ranking)[16:]``.
    """
    score = choose("ranking", method, {"fisher": _fisher_scores, "trees": _tree_gains})
    labels = with_new_labels([], recordings)
    if len(labels) < 2:
        raise InputError("ranking channels needs at least two labels")
    extractor = FeatureExtractor(recordings.rate)
    check_recordings(recordings, recordings.channels, recordings.rate, extractor.segment)
    windows = extract(extractor, recordings, 1, torch.device("cpu"))
    classes = windows.spread(label_indices(labels, recordings)).numpy()
    scores = score(windows.features[:, 0].double().numpy(), classes, seed)
    return {int(channel): float(scores[channel]) for channel in np.argsort(-scores, kind="stable")}
