"""Which channels matter most (Moin et al. 2021, Supplementary Note 2)."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.errors import InputError, choose
from hdtorch.models.contract.checks import check_lengths
from hdtorch.models.contract.labels import check_labels, label_indices
from hdtorch.models.embedding.extraction import extract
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
    """Rank the channels by how well the mean absolute value of 50 ms tells the gestures apart.

    To keep the best 16, set ``exclude=list(ranking)[16:]``.

    Args:
        recordings: labelled recordings of at least two gestures.
        method: ``"fisher"`` for Fisher's score, or ``"trees"`` for the gain in boosted trees.
        seed: the seed of the trees.

    Returns:
        Each channel's score by its number, best first.

    >>> import hdtorch
    >>> ranking = rank_channels(hdtorch.simulate(channels=4, positions=1))
    >>> sorted(ranking)
    [0, 1, 2, 3]
    """
    score = choose("ranking", method, {"fisher": _fisher_scores, "trees": _tree_gains})
    check_labels(recordings)
    labels = recordings.values("label")
    if len(labels) < 2:
        raise InputError("ranking channels needs at least two labels")
    extractor = FeatureExtractor(recordings.rate)
    check_lengths(recordings, extractor.segment)
    windows = extract(extractor, recordings, 1, torch.device("cpu"))
    classes = windows.spread(label_indices(labels, recordings)).numpy()
    scores = score(windows.features[:, 0].double().numpy(), classes, seed)
    return {int(channel): float(scores[channel]) for channel in np.argsort(-scores, kind="stable")}
