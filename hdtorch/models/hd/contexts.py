"""Which context each recording of a lesson is learned in."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np
from torch import Tensor

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models.contract.labels import label_indices
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import POOL_SEPARATOR
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.context import context_key
from hdtorch.nn.memory import committed


def by_context(pipeline: Pipeline, recordings: Recordings) -> list[tuple[Name, list[int]]]:
    """Each context with its recordings' indices, or all as one if ``fit`` is to pool them."""
    groups: dict[str, list[int]] = {}
    for index, recording in enumerate(recordings):
        groups.setdefault(str(recording.context), []).append(index)
    first_fit = not pipeline.blueprint.contexts
    pooled = pipeline.settings.pool_contexts and pipeline.settings.context != "orthogonal"
    if first_fit and pooled and len(groups) > 1:
        return [(POOL_SEPARATOR.join(groups), list(range(len(recordings))))]

    classes = label_indices(pipeline.blueprint.labels, recordings)
    found: list[tuple[Name, list[int]]] = []
    for members in groups.values():
        if (context := recordings[members[0]].context) is None:
            earlier = [(name, [classes[each] for each in own]) for name, own in found]
            context = unnamed_context(pipeline, [classes[each] for each in members], earlier)
        found.append((context, members))
    return found


def unnamed_context(
    pipeline: Pipeline, classes: list[int], earlier: Sequence[tuple[Name, Collection[int]]] = ()
) -> Name:
    """New gestures join the latest context. Known ones, shown again, begin another.

    ``earlier`` has the contexts that are to be learned first, each with its classes.
    """
    blueprint, steps = pipeline.blueprint, committed(pipeline.memory).steps
    upcoming = [name for name, _ in earlier if not blueprint.has_context(name)]
    are_known = steps[classes].any() or any(set(classes) & set(own) for _, own in earlier)
    if (contexts := [*blueprint.contexts, *upcoming]) and not are_known:
        return contexts[-1]
    return next(number for number in itertools.count(1) if str(number) not in map(str, contexts))


def window_keys(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> Tensor:
    """The number of the context that each window is about to be learned in."""
    keys = np.zeros(len(recordings), np.int64)
    for context, members in by_context(pipeline, recordings):
        keys[members] = context_key(context)
    return windows.spread(keys.tolist())


def check_context_key(pipeline: Pipeline, context: Name) -> None:
    for known in pipeline.blueprint.contexts:
        if str(known) != str(context) and context_key(known) == context_key(context):
            raise InputError(f"the context {context!r} hashes like {known!r}; rename it")
