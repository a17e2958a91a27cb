"""Which gestures to show at a new wearing.

Two things go wrong after a short lesson: the turn is mistaken, or a gesture that was not shown is
taken for a neighbour. With d as the mean squared difference of two patterns, each has a chance of
about exp(-d / CONFUSABLE). Gestures are picked one by one, to lower the sum of the two most.
"""

import numpy as np

from hdtorch.errors import InputError
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.patterns import Patterns, difference, has_patterns
from hdtorch.models.wearing.search import all_rotations
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, Rotation


def routine(pipeline: Pipeline, count: int) -> list[int]:
    """Rest, if there is one, and then up to so many gestures, the most useful first."""
    if not has_patterns(pipeline):
        raise InputError(
            "this model keeps no examples to choose by, so show it every gesture; the presets "
            "default and precise keep them until they are quantized"
        )
    rotations = (
        all_rotations(pipeline)[::STEPS_PER_ELECTRODE]
        if pipeline.blueprint.layout
        else [Rotation()]
    )
    rest = rest_index(pipeline)
    classes, values = Patterns.of(pipeline, pipeline.examples, rotations)
    patterns, turned = values[0], values[1:]
    from_turned = difference(turned, patterns)
    from_others = difference(patterns[:, None], patterns)
    confusion = np.exp(-from_others / thresholds.CONFUSABLE).sum(1) - 1  # It is like itself.
    waiting = [row for row, label in enumerate(classes) if label != rest]
    confusion /= max(len(waiting), 1)

    def remaining_errors(shown: list[int]) -> float:
        wrong_turns = np.exp(-from_turned[:, shown].sum(1) / thresholds.CONFUSABLE)
        return float(wrong_turns.sum() / max(len(turned), 1) - confusion[shown].sum())

    # Without examples, a gesture cannot be carried at all.
    chosen = [each for each in range(pipeline.memory.classes) if each not in (*classes, rest)]
    shown: list[int] = []
    while waiting and len(chosen) + len(shown) < count:
        shown.append(min(waiting, key=lambda row: remaining_errors([*shown, row])))
        waiting.remove(shown[-1])
    gestures = [*chosen, *(classes[row] for row in shown)][:count]
    return gestures if rest is None else [rest, *gestures]
