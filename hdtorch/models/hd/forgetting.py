"""``forget``: taking a gesture or a context out of a model, with all that was kept of it."""

import copy

import torch
from torch import Tensor

from hdtorch import ops
from hdtorch.data.names import Name, as_name
from hdtorch.errors import InputError, unknown, warn
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.guesses import are_guesses
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.profile import UNKNOWN_CONTEXT
from hdtorch.nn import OrthogonalContext, PrototypeMemory
from hdtorch.nn.context import context_key
from hdtorch.nn.growing import keep_rows
from hdtorch.nn.memory import editing, slots_of
from hdtorch.nn.slots import SHARED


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
        warn(
            "the model now knows no rest, so it takes a relaxed arm for a gesture; teach it rest "
            "before it moves anything"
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
    with editing(pipeline.memory) as slots:
        slots.drop_class(index)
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
    if (slot := slots_of(memory).slot_of(key)) != SHARED:
        _forget_kept_windows(pipeline, key, slot)
    elif blueprint.settings.context != "orthogonal":  # Without its key, that would be mere noise.
        raise InputError(
            f"{context!r} has been merged with others in the shared slot, and cannot be taken out; "
            "fit anew without it, or with more separate_slots"
        )
    with editing(memory) as slots:
        if slot != SHARED:
            slots.free(slot)
        slots.drop_context(key)
    drop_name(pipeline, key)
    if pipeline.blueprint.contexts == blueprint.contexts[:1]:  # No labels rest on any gains now.
        taught = pipeline.taught_equalizer
        pipeline.taught_equalizer = taught.set_to(taught.setting.neutral())
    for index in reversed((~_were_shown(memory).any(1)).nonzero()[:, 0].tolist()):
        _forget_gesture(pipeline, index)


def _forget_kept_windows(pipeline: Pipeline, key: int, slot: int) -> None:
    """Anchors, and the examples of older files, name no context. The nearest slot tells theirs."""
    refiner, examples, channels = pipeline.refiner, pipeline.examples, pipeline.channels
    is_other = _nearest_slots(pipeline, refiner.anchors, refiner.anchor_labels) != slot
    keep_rows(refiner, refiner.growing, is_other)
    if len(examples.classes) == 0:
        return
    by_rotation, stays = examples.by_rotation(), examples.keys != key
    for rotation, rows in by_rotation.items():
        (vectors,) = pipeline.encode_steady(examples.features[rows], [rotation])
        is_nearest = _nearest_slots(pipeline, vectors, examples.classes[rows]) == slot
        stays[rows] &= ~(is_nearest & (examples.keys[rows] == UNKNOWN_CONTEXT))
    keep_rows(examples, examples.growing, stays)
    # A rotation goes with the most of its examples, and the band is then worn as it was before.
    gone = [each for each, rows in by_rotation.items() if 2 * stays[rows].sum() < len(rows)]
    left = [each for each in pipeline.blueprint.rotations if each not in gone]
    pipeline.blueprint = pipeline.blueprint.changed(rotations=left or [channels.rotation])
    if left and channels.rotation in gone:
        channels.turn(*left[-1])


def _nearest_slots(pipeline: Pipeline, vectors: Tensor, classes: Tensor) -> Tensor:
    """For each vector, the slot with the nearest prototype of its class."""
    memory = pipeline.memory
    if len(vectors) == 0:
        return classes
    distances = ops.hamming(vectors, memory.stored.flatten(0, 1)).unflatten(1, memory.steps.shape)
    distances.masked_fill_(~_were_shown(memory), memory.dim + 1)
    return distances[torch.arange(len(vectors)), classes].argmin(1)


def _were_shown(memory: PrototypeMemory) -> Tensor:
    """``(classes, slots)``: where there is a prototype, and it is no guess."""
    return (memory.steps > 0) & ~are_guesses(memory)
