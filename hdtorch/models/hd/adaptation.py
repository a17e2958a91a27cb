"""``adapt``: aligning and then self-training, in a way that can be undone."""

import copy
from dataclasses import dataclass, field

from numpy.typing import ArrayLike
from torch import Tensor

from hdtorch import ops
from hdtorch.data.names import Name
from hdtorch.errors import listing
from hdtorch.models.hd.alignment import NO_FIT, Alignment, adopt_layout, turn_to_fit
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.moments import Moments
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.self_training import self_train


@dataclass(frozen=True)
class Adaptation:
    """What ``adapt`` did. Printed, it says so in a few lines.

    Attributes:
        alignment: what aligning found, or ``None`` if it was not tried, as without a layout.
        moved: for each gesture whose prototypes moved, the bits that now differ from the taught.
        unseen: the gestures that the signal did not seem to hold.
        doubted: the gestures that now look more like another one as it was taught. Show them
            again with ``update``.
        declined: why the model was left as it was, or ``None``.

    >>> import hdtorch
    >>> model = hdtorch.HDClassifier().fit(hdtorch.simulate(positions=1))
    >>> report = model.adapt(hdtorch.simulate(positions=1, rotation=90))
    >>> report.alignment.angle, report.unseen, report.declined
    (90.0, [], None)
    """

    alignment: Alignment | None = None
    moved: dict[Name, int] = field(default_factory=dict)
    unseen: list[Name] = field(default_factory=list)
    doubted: list[Name] = field(default_factory=list)
    declined: str | None = None

    def __str__(self) -> str:
        lines = [f"declined: {self.declined}"] if self.declined else []
        if self.alignment is not None and not self.declined:
            lines.append(str(self.alignment))
        gestures = {"moved": list(self.moved), "not seen": self.unseen, "show again": self.doubted}
        lines += [f"{what}: {listing(labels)}" for what, labels in gestures.items() if labels]
        return "\n".join(lines)


def adapt(
    original: Pipeline,
    moments: Moments,
    layout: ArrayLike | None = None,
    recorded_layout: ArrayLike | None = None,
) -> tuple[Pipeline, Adaptation]:
    """An adapted copy; or, if declined, the original. It starts from what labels taught."""
    pipeline = copy.deepcopy(original)
    has_layout = adopt_layout(pipeline, layout, recorded_layout)
    if moments.flaw:
        return original, Adaptation(declined=moments.flaw)
    pipeline.memory.commit()
    pipeline.memory.unflip()
    alignment = turn_to_fit(pipeline, moments) if has_layout else None
    if alignment is not None and alignment.declined == NO_FIT:
        return original, Adaptation(alignment, declined=NO_FIT)
    report = _move_prototypes(pipeline, moments, alignment)
    if not report.moved and pipeline.channels.wearing == original.channels.wearing:
        reason = _why_nothing_moved(pipeline, report)
        return original, Adaptation(alignment, {}, report.unseen, report.doubted, reason)
    unadapted = original.blueprint.unadapted or original.channels.wearing
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=unadapted)
    return pipeline, report


def undo(original: Pipeline) -> Pipeline:
    pipeline = copy.deepcopy(original)
    pipeline.memory.unflip()
    pipeline.channels.turn(*pipeline.blueprint.unadapted or pipeline.channels.wearing)
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline


def _move_prototypes(
    pipeline: Pipeline, moments: Moments, alignment: Alignment | None
) -> Adaptation:
    if pipeline.settings.context != "none":
        return Adaptation(alignment)
    labels = pipeline.blueprint.labels

    def named(flags: Tensor) -> list[Name]:
        return [label for label, flag in zip(labels, flags.tolist(), strict=True) if flag]

    vectors = moments.encoded(pipeline)
    flips, seen, doubted = self_train(pipeline, vectors, moments.active, rest_index(pipeline))
    pipeline.memory.flip(flips)
    bits = ops.unpack(flips, pipeline.settings.dim).sum((1, 2)).tolist()
    moved = {label: count for label, count in zip(labels, bits, strict=True) if count}
    return Adaptation(alignment, moved, named(~seen), named(doubted))


def _why_nothing_moved(pipeline: Pipeline, report: Adaptation) -> str:
    if pipeline.settings.context != "none":
        return "the band was not turned, and prototypes that are bound to contexts are not moved"
    if report.unseen:
        return "too few of the gestures were recognised; make them all, or show them with labels"
    return "the signal is as the model knows it already"
