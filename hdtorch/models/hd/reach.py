"""The limits of the guards on distance, which follow from the training windows alone.

Later trials lie further from the prototypes than those of training do, and the more so the fewer
trials there were, and the shorter. With h as the distance that 98 % of the training windows are
within, and t trials with n windows in all for each gesture:

    distant = (0.10 + 0.03 / t^2 + 0.5 / n) dim + 0.65 h

An untaught gesture is seldom that far away, but it lies between two taught ones. So its distance
less its margin is compared, with a share of that limit.
"""

import numpy as np
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.models.hd.blueprint import Blueprint, Reach
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import rejects

_MOST_WINDOWS = 2048
_HIGH_QUANTILE, _UNCLEAR_QUANTILE = 0.98, 0.9
_NEW_TRIAL, _FEW_TRIALS, _FEW_WINDOWS, _OF_TRAINING = 0.10, 0.03, 0.5, 0.65
_LEAST_WINDOWS = 16  # The constants were not measured with fewer.
_LEAST_ROOM = 1.1  # For the papers' encoder, whose distances are all near a half.
_UNTAUGHT_SHARE = 0.58


def measured_windows(bound: Tensor) -> Tensor:
    """Enough of a step's windows to measure their distances by."""
    return bound[:: len(bound) // _MOST_WINDOWS + 1]


def note_reach(pipeline: Pipeline, distances: Tensor, windows: float, trials: float) -> None:
    """Widen the limits for a step that was just stored, with so many windows and trials of each
    gesture. The ``distances`` are those of its ``measured_windows``, on the host.
    """
    dim, known = pipeline.settings.dim, pipeline.blueprint.reach
    best, second = np.full((2, len(distances)), dim, np.int32)
    for of_class in distances.numpy().T:
        best, second = np.minimum(best, of_class), np.minimum(second, np.maximum(best, of_class))
    high, unclear = _quantile(best, _HIGH_QUANTILE), _quantile(2 * best - second, _UNCLEAR_QUANTILE)
    windows = max(windows, _LEAST_WINDOWS)
    allowance = (_NEW_TRIAL + _FEW_TRIALS / trials**2 + _FEW_WINDOWS / windows) * dim
    distant = min(max(allowance + _OF_TRAINING * high, _LEAST_ROOM * high), dim)
    limits = [round(distant), round(max(_UNTAUGHT_SHARE * distant, unclear))]
    if known is not None:
        limits = [max(limits[0], known.distant), max(limits[1], known.untaught)]
    pipeline.blueprint = pipeline.blueprint.with_learned(
        reach=Reach(distant=limits[0], untaught=limits[1])
    )


def reach_in_force(blueprint: Blueprint) -> Reach | None:
    """The limits that ``reject`` asks for. Under ``distant``, no window exceeds the second."""
    settings, reach = blueprint.settings, blueprint.reach
    if not rejects(settings, "distant"):
        return None
    if reach is None:
        raise InputError(
            f"reject={settings.reject} needs limits that training measures, which a model from a "
            "file of format version 3 or lower does not have; fit it anew"
        )
    return reach if rejects(settings, "untaught") else reach.changed(untaught=settings.dim)


def _quantile(values: np.ndarray, share: float) -> int:
    return int(np.sort(values)[int(share * len(values))])
