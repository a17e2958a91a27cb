"""``adapt``: levelling, aligning and then self-training, in a way that can be undone."""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from numpy.typing import ArrayLike
from torch import Tensor

from hdtorch import ops
from hdtorch.data.names import Name
from hdtorch.errors import listing
from hdtorch.models.hd.alignment import NO_FIT, Alignment, adopt_layout, turn_to_fit
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.levels import Guess, guesses
from hdtorch.models.hd.moments import Moments, Use
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.self_training import self_train

_CLEARLY_NEARER = 0.9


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
        gains: for each channel whose gain has clearly changed, the factor that is now undone.
        noisier: whether noise that was not there in training is now taken out of the features.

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
    gains: dict[int, float] = field(default_factory=dict)
    noisier: bool = False

    def __str__(self) -> str:
        lines = [f"declined: {self.declined}"] if self.declined else []
        if self.alignment is not None and not self.declined:
            unturned = self.alignment.declined
            lines.append(f"not turned: {unturned}" if unturned else str(self.alignment))
        if len(self.gains) > 1 and len(common := set(self.gains.values())) == 1:
            lines.append(
                f"undid the gains of {len(self.gains)} channels ({common.pop():.2g} times)"
            )
        elif self.gains:
            factors = [f"{channel} ({gain:.2g} times)" for channel, gain in self.gains.items()]
            lines.append(f"undid the gains of channels {listing(factors)}")
        if self.noisier:
            lines.append("took out added noise; check the electrodes' contact")
        gestures = {"moved": list(self.moved), "not seen": self.unseen, "show again": self.doubted}
        lines += [f"{what}: {listing(labels)}" for what, labels in gestures.items() if labels]
        return "\n".join(lines)


class _Explanation(NamedTuple):
    """A copy of the model, levelled and turned to suit the moments, and their mean distance."""

    pipeline: Pipeline
    moments: Moments
    alignment: Alignment | None
    gains: dict[int, float]
    distance: float

    @property
    def flaw(self) -> str | None:
        fits_no_angle = self.alignment is not None and self.alignment.declined == NO_FIT
        return self.moments.flaw or (NO_FIT if fits_no_angle else None)


def adapt(
    original: Pipeline,
    use: Use,
    layout: ArrayLike | None = None,
    recorded_layout: ArrayLike | None = None,
) -> tuple[Pipeline, Adaptation]:
    """An adapted copy; or, if declined, the original. It starts from what labels taught."""
    taught = copy.deepcopy(original)
    adopt_layout(taught, layout, recorded_layout)
    taught.memory.commit()
    taught.memory.unflip()
    taught.levelling.clear()
    best = _best_explanation(taught, use)
    if best.flaw:
        return original, Adaptation(best.alignment, declined=best.flaw)

    pipeline = best.pipeline
    report = _move_prototypes(pipeline, best.moments, best.alignment)
    is_turned = pipeline.channels.wearing != original.channels.wearing
    is_levelled = pipeline.levelling.is_set or original.levelling.is_set
    # Levels that are guessed from a few gestures can make anything fit.
    is_rash = pipeline.levelling.is_set and 2 * len(report.unseen) > pipeline.memory.classes
    if is_rash or not (report.moved or is_turned or is_levelled):
        return original, replace(report, moved={}, declined=_why_nothing_moved(pipeline, report))
    unadapted = original.blueprint.unadapted or original.channels.wearing
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=unadapted)
    return pipeline, replace(report, gains=best.gains, noisier=len(pipeline.levelling.noise) > 0)


def undo(original: Pipeline) -> Pipeline:
    pipeline = copy.deepcopy(original)
    pipeline.memory.unflip()
    pipeline.levelling.take(pipeline.taught_levelling)
    pipeline.channels.turn(*pipeline.blueprint.unadapted or pipeline.channels.wearing)
    pipeline.blueprint = pipeline.blueprint.changed(unadapted=None)
    return pipeline


def _best_explanation(taught: Pipeline, use: Use) -> _Explanation:
    """The levels are taken to have changed only if the gestures then fit clearly better."""
    as_it_is = _explain(taught, use, Guess({}, taught.levelling))
    levelled = [_explain(taught, use, guess) for guess in guesses(taught, use.windows)]
    sound = [each for each in levelled if not each.flaw]
    best = min(sound, key=lambda each: each.distance, default=as_it_is)
    return best if best.distance < _CLEARLY_NEARER * as_it_is.distance else as_it_is


def _explain(taught: Pipeline, use: Use, guess: Guess) -> _Explanation:
    pipeline = copy.deepcopy(taught)
    pipeline.levelling = guess.levelling
    moments, alignment = Moments.of(pipeline, use), None
    if moments.flaw:
        return _Explanation(pipeline, moments, None, guess.gains, math.inf)
    if pipeline.blueprint.layout is not None:
        alignment = turn_to_fit(pipeline, moments)
    active = moments.only_active()
    distances = pipeline.search(active.encoded(pipeline), active.accel, active.context)
    distance = float(distances.amin(1).float().mean())
    return _Explanation(pipeline, moments, alignment, guess.gains, distance)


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
