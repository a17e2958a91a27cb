"""Gestures as patterns: the mean logarithm of each channel's level, in a model's examples."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.profile import Examples
from hdtorch.nn import WhiteningEncoder
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, Rotation, mixed, source_table
from hdtorch.nn.covariance import CovarianceEncoder

Floats = NDArray[np.float64]


class Patterns(NamedTuple):
    """``values`` is ``(turns, classes, kept channels)``. The classes are in rising order."""

    classes: list[int]
    values: Floats

    @classmethod
    def of(cls, pipeline: Pipeline, examples: Examples, turns: Sequence[Rotation]) -> Self:
        """Each example is taken at its own rotation, and then turned in each of these ways."""
        levels = np.empty((len(examples.classes), len(turns), len(pipeline.channels.kept)))
        for own, rows in examples.by_rotation().items():
            levels[rows] = _levels(pipeline, examples, rows, [own @ each for each in turns])
        values, labels = logarithms(pipeline, levels), examples.classes.numpy(force=True)
        classes = np.unique(labels).tolist()
        return cls(classes, np.stack([values[labels == each].mean(0) for each in classes], 1))


def has_patterns(pipeline: Pipeline) -> bool:
    """Whether the model keeps examples, and its encoder takes their logarithms."""
    is_built_in = type(pipeline.encoder) in (WhiteningEncoder, CovarianceEncoder)
    return is_built_in and len(pipeline.examples.classes) > 0 and not pipeline.in_integers


def logarithms(pipeline: Pipeline, levels: NDArray[np.floating]) -> Floats:
    """Of ``(..., kept channels)``, above the encoder's floor."""
    floor = pipeline.encoder.get_buffer("floor")[: levels.shape[-1]].numpy(force=True)
    return np.asarray(np.log(levels.clip(min=0) + floor), np.float64)


def difference(first: Floats, second: Floats) -> Floats:
    """The mean squared difference of patterns."""
    return np.asarray(np.square(first - second).mean(-1))


def _levels(
    pipeline: Pipeline, examples: Examples, rows: list[int], rotations: list[Rotation]
) -> NDArray[np.float32]:
    """``(rows, rotations, kept channels)`` of the first feature."""
    table = source_table(pipeline.channels, rotations, pipeline.equalizer.rows)
    sources = examples.features[rows, 0].cpu()[:, table[..., : len(pipeline.channels.kept)]]
    shares = table.new_tensor([[each.steps % STEPS_PER_ELECTRODE] for each in rotations])
    return mixed(sources[:, :, 0], sources[:, :, 1], shares).numpy()
