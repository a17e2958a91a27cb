"""A signal, boiled down to a bounded number of windows in which the gesture does not change.

A device does the same as the signal arrives, so nothing here needs to know how long that will be.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.data.names import Name
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.faults import hum_everywhere
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.thresholds import exceeds, part
from hdtorch.nn.channels import Rotation
from hdtorch.ops.plan import BANDS, offsets_of

_GOLDEN_RATIO = 0x9E37_79B9  # Its fraction, in 32 bits.
_PRODUCT_BITS = 15
_FLOAT_LEVEL_BITS = 22

Integers = NDArray[np.int64]


class Levels(NamedTuple):
    """A level is the first feature of a kept channel, summed over a window, as an integer.

    Attributes:
        unit: what a float feature is multiplied with to that end.
        windows: ``(windows, kept channels)``.
        taught: ``(gestures, kept channels)``, their means in training. Without a profile, none.
        active_level: the mean level above which a window is more than rest.
    """

    unit: float
    windows: Integers
    taught: Integers
    active_level: int

    @classmethod
    def of(cls, pipeline: Pipeline, windows: Windows) -> Self:
        profile, ngram = pipeline.profile, windows.ngram
        found = windows.levels(0)[:, pipeline.channels.kept]
        is_shown = profile.counts.cpu().numpy() > 0
        if pipeline.in_integers:
            unit, totals = 1.0, profile.in_integers(ngram)
            taught = ngram * totals.sums[is_shown] // totals.counts[is_shown, None]
        else:
            means = profile.gestures()[0][is_shown]
            unit = 2**_FLOAT_LEVEL_BITS / float(max(abs(found).max(), means.max(initial=1e-30)))
            found, taught = (as_levels(each, unit, ngram) for each in (found, means))
        active = round(pipeline.blueprint.calibration.active_level * ngram * unit)
        return cls(unit, found.astype(np.int64), taught, _active_level(taught) or active)

    def are_active(self, levels: Integers) -> NDArray[np.bool_]:
        return np.asarray(levels.sum(-1) > self.active_level * levels.shape[-1])


class SteadyWindows(NamedTuple):
    """Each is the mean of two successive windows that are alike. The active ones come first.

    Attributes:
        features: ``(steady windows, features, channels)``.
        pairs: the indices of each one's two windows.
        active_count: how many are more than rest.
        accel: their accelerations, if the model uses any.
        context: the context of them all, if it is known.
        levels: those of the whole signal.
    """

    features: Tensor
    pairs: Integers
    active_count: int
    accel: Tensor | None
    context: Name | None
    levels: Levels

    @classmethod
    def of(cls, pipeline: Pipeline, windows: Windows) -> Self:
        levels, pairs = Levels.of(pipeline, windows), _successive(windows)
        first, second = levels.windows[pairs.T]
        change, size = abs(first - second).sum(1), abs(first + second).sum(1)
        is_changing = exceeds(change, thresholds.MOST_CHANGE, of=size)
        is_humming = hum_everywhere(pipeline, windows)[pairs].any(1)
        pairs = pairs[~is_changing & ~is_humming]

        is_active = levels.are_active(levels.windows[pairs]).all(1)
        most_active, most_quiet = room_for_steady_windows(pipeline.settings.adapt_moments)
        active = _thinned(pairs[is_active], most_active)
        pairs = np.concatenate([active, _thinned(pairs[~is_active], most_quiet)])

        segments = windows.stacked(torch.from_numpy(pairs.ravel()))
        by_pair = segments.unflatten(0, pairs.shape).flatten(1, 2)
        features = _mean_features(by_pair, len(pipeline.settings.features))
        accel, contexts = windows.accel(), set(windows.contexts)
        accel = None if accel is None else accel[torch.from_numpy(pairs[:, 0])]
        context = contexts.pop() if len(contexts) == 1 else None
        return cls(features, pairs, len(active), accel, context, levels)

    def distances(self, pipeline: Pipeline, rotations: list[Rotation], count: int) -> NDArray[Any]:
        """``(rotations, count, classes)``, for the first so many."""
        vectors = pipeline.encode_steady(self.features[:count], rotations).flatten(0, 1)
        accel = None if self.accel is None else self.accel[:count].repeat(len(rotations), 1)
        distances = pipeline.search(vectors, accel, self.context)
        return distances.unflatten(0, (-1, count)).cpu().numpy()


def room_for_steady_windows(most: int) -> tuple[int, int]:
    """How many of so many may be active, and how many quiet."""
    quiet = part(thresholds.ROOM_FOR_REST, of=most)
    return most - quiet, quiet


def as_levels(means: NDArray[Any], unit: float, ngram: int) -> Integers:
    return np.rint(means.astype(np.float64) * unit * ngram).astype(np.int64)


def _active_level(taught: Integers) -> int:
    """Between the quietest class and the median one."""
    means = sorted((taught.sum(1) // taught.shape[1]).tolist()) or [0]
    median = (means[(len(means) - 1) // 2] + means[len(means) // 2]) // 2
    return int(means[0] + part(thresholds.ACTIVE_LEVEL, of=median - means[0]))


def _successive(windows: Windows) -> Integers:
    """``(pairs, 2)``: windows of which the second follows the first within a recording."""
    counts, ngram = np.array(windows.counts), windows.ngram
    pairs = np.maximum((counts - 1) // ngram, 1)
    owners = np.repeat(np.arange(len(counts)), pairs)
    within = (np.arange(len(owners)) - offsets_of(pairs)[owners]) * ngram
    first = offsets_of(counts)[owners] + within
    return np.column_stack([first, first + np.minimum(ngram, counts[owners] - 1 - within)])


def _thinned(rows: Integers, most: int) -> Integers:
    """At most so many of the rows, at nearly even steps.

    Each gets a rank as it arrives, and the lowest stay. Multiples of the golden ratio spread those.
    """
    ranks = np.arange(len(rows)) * _GOLDEN_RATIO % 2**32
    return rows[np.sort(ranks.argsort()[:most])]


def _mean_features(segments: Tensor, named: int) -> Tensor:
    """Over ``(pairs, segments, features, channels)``. Integers are left with 16 bits."""
    count = segments.shape[1]
    first, *later = segments.unbind(1)
    total = sum(later, first)
    if total.is_floating_point():
        return total / count
    means = (total[:, :named] + count // 2) // count
    if total.shape[1] == named:
        return means
    # The size of a covariance matrix plays no part, so each band's products may be shifted.
    products = total[:, named:].unflatten(1, (BANDS, -1))
    largest = products.abs().amax((2, 3), keepdim=True).unsqueeze(-1)
    excess = (largest >> torch.arange(_PRODUCT_BITS, 63, device=total.device) > 0).sum(-1)
    return torch.cat([means, (products >> excess).flatten(1, 2)], 1)
