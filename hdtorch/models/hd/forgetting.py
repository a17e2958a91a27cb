"""``forget``: taking a gesture or a context out of a model, with all that was kept of it."""

import copy
import warnings

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError, unknown
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.moments import encode_steady
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn import OrthogonalContext
from hdtorch.nn.context import context_key
from hdtorch.nn.growing import keep_rows
from hdtorch.nn.memory import clear_rows, drop_class, drop_context, slot_of


def without(original: Pipeline, label: Name | None, context: Name | None) -> Pipeline:
    label, context = as_name(label), as_name(context)
    if (label is None) == (context is None):
        raise InputError("give either the label or the context that is to be forgotten")
    pipeline = copy.deepcopy(original)
    pipeline.memory.commit()
    if context is not None:
        _forget_context(pipeline, context)
    elif str(label) in (names := list(map(str, pipeline.blueprint.labels))):
        _forget_gesture(pipeline, names.index(str(label)))
    else:
        raise unknown("label", label, names)
    rest = rest_index(original)
    if rest is not None and original.blueprint.labels[rest] not in pipeline.blueprint.labels:
        warnings.warn(
            "the model now knows no rest, so it takes a relaxed arm for a gesture; teach it rest "
            "before it moves anything",
            stacklevel=3,
        )
    return pipeline


def drop_name(pipeline: Pipeline, key: int) -> None:
    """Take a context out of the blueprint, and out of those that windows are bound with."""
    names = [name for name in pipeline.blueprint.contexts if context_key(name) != key]
    pipeline.blueprint = pipeline.blueprint.changed(contexts=names)
    if isinstance(context := pipeline.context, OrthogonalContext):
        keep_rows(context, context.growing, context.keys != key)


def _forget_gesture(pipeline: Pipeline, index: int) -> None:
    blueprint, refiner, examples = pipeline.blueprint, pipeline.refiner, pipeline.examples
    if len(blueprint.labels) == 1:
        raise InputError(f"{blueprint.labels[0]!r} is all that the model knows; fit it anew")
    drop_class(pipeline.memory, index)
    profile = pipeline.profile
    keep_rows(profile, ("sums", "counts", "peaks"), torch.arange(len(profile.counts)) != index)
    keep_rows(refiner, refiner.growing, refiner.anchor_labels != index)
    keep_rows(examples, examples.growing, examples.classes != index)
    for classes in (refiner.anchor_labels, examples.classes):
        classes[classes > index] -= 1

    settings, rest = blueprint.settings, blueprint.fixed_rest
    if str(settings.rest) == str(blueprint.labels[index]):
        settings = settings.changed(rest=None)
    if rest is not None and rest >= index:
        rest = -1 if rest == index else rest - 1
    labels = [label for place, label in enumerate(blueprint.labels) if place != index]
    pipeline.blueprint = blueprint.changed(settings=settings, labels=labels, fixed_rest=rest)


def _forget_context(pipeline: Pipeline, context: Name) -> None:
    blueprint, memory, key = pipeline.blueprint, pipeline.memory, context_key(context)
    if not blueprint.has_learned(context):
        raise unknown("context", context, blueprint.learned_contexts)
    if not blueprint.has_context(context):
        raise InputError(
            f"{context!r} was pooled with others as {blueprint.contexts[0]!r}, and cannot be taken "
            "out; fit anew without it, or with pool_contexts=False"
        )
    if len(blueprint.contexts) == 1:
        raise InputError(f"{context!r} is all that the model knows; fit it anew")
    slot = slot_of(memory, key)
    if slot < len(memory.held):
        _forget_kept_windows(pipeline, slot)
        clear_rows(memory, slice(None), slot)
    elif blueprint.settings.context != "orthogonal":  # Without its key, that would be mere noise.
        raise InputError(
            f"{context!r} has been merged with others in the shared slot, and cannot be taken out; "
            "fit anew without it, or with more separate_slots"
        )
    drop_context(memory, key)
    drop_name(pipeline, key)
    if pipeline.blueprint.contexts == blueprint.contexts[:1]:  # No labels rest on any gains now.
        pipeline.taught_levelling.clear()
    for index in reversed((~memory.steps.any(1)).nonzero()[:, 0].tolist()):
        _forget_gesture(pipeline, index)


def _forget_kept_windows(pipeline: Pipeline, slot: int) -> None:
    """Anchors and examples name no context, so those go that this slot's prototypes stand for."""
    refiner, examples, channels = pipeline.refiner, pipeline.examples, pipeline.channels
    is_other = _nearest_slots(pipeline, refiner.anchors, refiner.anchor_labels) != slot
    keep_rows(refiner, refiner.growing, is_other)
    if len(examples.classes) == 0:
        return
    present, stays = channels.wearing, torch.ones_like(examples.classes, dtype=torch.bool)
    for wearing, chosen in examples.by_wearing().items():
        channels.turn(*wearing)
        vectors = encode_steady(pipeline, channels(examples.features[chosen]))
        stays[chosen] = _nearest_slots(pipeline, vectors, examples.classes[chosen]) != slot
    before = examples.by_wearing()
    keep_rows(examples, examples.growing, stays)
    # An angle goes with the most of its examples, and the band is then worn as it was before.
    gone = [each for each in before if 2 * stays[before[each]].sum() < len(before[each])]
    left = [each for each in pipeline.blueprint.wearings if each not in gone]
    channels.turn(*(left[-1] if left and present in gone else present))
    pipeline.blueprint = pipeline.blueprint.changed(wearings=left or [present])


def _nearest_slots(pipeline: Pipeline, vectors: Tensor, classes: Tensor) -> Tensor:
    """For each vector, the slot with the nearest prototype of its class."""
    memory = pipeline.memory
    if len(vectors) == 0:
        return classes
    distances = ops.hamming(vectors, memory.stored.flatten(0, 1)).unflatten(1, memory.steps.shape)
    distances.masked_fill_(memory.steps == 0, memory.dim + 1)
    return distances[torch.arange(len(vectors)), classes].argmin(1)
