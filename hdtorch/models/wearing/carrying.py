"""Carrying what earlier lessons taught into a new wearing, of which a little has been shown.

Each gesture's mean has shifted, and gestures with like patterns have shifted alike. The shifts are
taken as a Gaussian process over the gestures, with d as the mean squared difference of patterns:

    covariance = COMMON_SHIFT + LIKE_SHIFT exp(-d / LIKE_PATTERNS) + OWN_SHIFT [same gesture]

The model's examples of a shown gesture move to its expected mean, and are learned with the lesson.
They bring the variety that one short trial lacks. Any other gesture is learned from that mean.
"""

import numpy as np
import torch
from torch import Tensor

from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.learning import Carried
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.profile import Examples
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.patterns import Floats, Patterns, difference, has_patterns
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import Rotation, turned
from hdtorch.nn.encoders import steady_values

ByClass = dict[int, Floats]


def carry(pipeline: Pipeline, windows: Windows, classes: Tensor) -> Carried | None:
    """For a lesson of these windows and classes. It must show two that have examples."""
    if pipeline.blueprint.learns_plainly or not has_patterns(pipeline):
        return None
    is_known = torch.isin(classes, pipeline.examples.classes.cpu())
    if len(classes[is_known].unique()) < 2:
        return None
    shown = Examples(*pipeline.examples.features.shape[1:]).to(pipeline.device)
    shown.note(windows.only(is_known), classes[is_known], pipeline.channels.rotation)

    taught = _values(pipeline, pipeline.examples, _remaining_turn(pipeline, shown))
    now = _values(pipeline, shown, Rotation())
    counts = np.bincount(classes)
    repeats = max(round(thresholds.GUESS_WEIGHT * np.median(counts[counts > 0])), 1)
    moved = [
        values - values.mean(0) + mean if label in now else np.tile(mean, (repeats, 1))
        for (label, values), mean in zip(
            taught.items(), _expected_means(pipeline, taught, now), strict=True
        )
    ]
    values = torch.from_numpy(np.concatenate(moved).round()).int().to(pipeline.device)
    labels = np.repeat(list(taught), list(map(len, moved)))
    return Carried(_encoder(pipeline).projection(values), labels)


def _remaining_turn(pipeline: Pipeline, shown: Examples) -> Rotation:
    """The small turn that makes the taught patterns most like those shown."""
    if pipeline.blueprint.layout is None:
        return Rotation()
    most = thresholds.MOST_REMAINING_STEPS
    turns = [Rotation(steps) for steps in sorted(range(-most, most + 1), key=abs)]
    taught, now = (
        Patterns.of(pipeline, pipeline.examples, turns),
        Patterns.of(pipeline, shown, [Rotation()]),
    )
    errors = difference(taught.values[:, np.isin(taught.classes, now.classes)], now.values).sum(1)
    return turns[int(errors.argmin())]


def _values(pipeline: Pipeline, examples: Examples, turn: Rotation) -> ByClass:
    """What the encoder whitens, of the examples at their own rotations and this turn."""
    inputs, rows = [], []
    for own, of_rotation in examples.by_rotation().items():
        inputs.append(turned(pipeline.channels, own @ turn)(examples.features[of_rotation]))
        rows += of_rotation
    values = steady_values(_encoder(pipeline), torch.cat(inputs)).cpu().double().numpy()
    labels = examples.classes.numpy(force=True)[rows]
    return {label: values[labels == label] for label in np.unique(labels).tolist()}


def _expected_means(pipeline: Pipeline, taught: ByClass, now: ByClass) -> Floats:
    """A row for each taught class."""
    means = np.stack([values.mean(0) for values in taught.values()])
    is_gesture = np.array(list(taught)) != rest_index(pipeline)
    gestures = means[is_gesture]
    means[is_gesture] += thresholds.FADING * (gestures.mean(0) - gestures)

    shown = np.flatnonzero([label in now for label in taught])
    shifts = np.stack([values.mean(0) for values in now.values()]) - means[shown]
    covariance = _covariance_of_shifts(pipeline)
    of_shown = covariance[np.ix_(shown, shown)] + thresholds.CHANCE_SHIFT * np.eye(len(shown))
    return np.asarray(means + covariance[:, shown] @ np.linalg.solve(of_shown, shifts))


def _covariance_of_shifts(pipeline: Pipeline) -> Floats:
    (patterns,) = Patterns.of(pipeline, pipeline.examples, [Rotation()]).values
    likeness = np.exp(-difference(patterns[:, None], patterns) / thresholds.LIKE_PATTERNS)
    own = thresholds.OWN_SHIFT * np.eye(len(patterns))
    return np.asarray(thresholds.COMMON_SHIFT + thresholds.LIKE_SHIFT * likeness + own)


def _encoder(pipeline: Pipeline) -> WhiteningEncoder:
    assert isinstance(pipeline.encoder, WhiteningEncoder)
    return pipeline.encoder
