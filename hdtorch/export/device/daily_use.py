"""What a device needs for steady decisions, and to follow a new wearing."""

import copy
from dataclasses import dataclass

import numpy as np

from hdtorch.errors import InputError
from hdtorch.export.device.tables import Integers, integers
from hdtorch.models.decisions.steady import SteadyChoice
from hdtorch.models.hd.effort import WholeEfforts, rest_index
from hdtorch.models.hd.flaws import least_loud_windows
from hdtorch.models.hd.moments import room_for_moments
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, sources_at
from hdtorch.nn.covariance import CovarianceMap

NO_LAYOUT = (
    "aligning needs the electrodes' layout, and this model has none; train it on "
    "recordings with a layout, as with --layout ring"
)


@dataclass(frozen=True)
class Prices:
    """Of a change of decision, in bits. ``lead`` is by how much a gesture must lead to begin."""

    from_rest: int
    to_rest: int
    between_gestures: int
    lead: int


@dataclass(frozen=True)
class DailyUse:
    """What comes after the search, and what adapting needs.

    Attributes:
        rest: the class that is rest, if there is one.
        prices: those of steady decisions, if they are on.
        quiet: ``(features, channels)``, the least sum over a window in training.
        loudest: ``(features,)``, the greatest in any kept channel.
        kept: the channels that are not excluded.
        layout: channel numbers shaped (around the limb, along it), if they are known.
        turned_sources: ``(2, around, inputs, 2)``, the two features that each input is mixed from
            at each whole turn, as worn and then mirrored. Covariance has none.
        efforts: what strength is measured with.
        most_active, most_quiet: the moments that are kept.
        least_loud_windows: the windows that make a second of activity.
        likelihoods: for each distance beyond the nearest prototype's.
    """

    rest: int | None
    prices: Prices | None
    quiet: Integers
    loudest: Integers
    kept: Integers
    layout: Integers | None
    turned_sources: Integers | None
    efforts: WholeEfforts
    most_active: int
    most_quiet: int
    least_loud_windows: int
    likelihoods: Integers

    @property
    def wearings(self) -> int:
        """How many there are to try: each quarter of an electrode, as worn and mirrored."""
        return 0 if self.layout is None else 2 * STEPS_PER_ELECTRODE * len(self.layout)


def describe_daily_use(pipeline: Pipeline) -> DailyUse:
    settings, rest, layout = pipeline.settings, rest_index(pipeline), pipeline.blueprint.layout
    steady = SteadyChoice(settings.dim, rest)
    prices = Prices(steady.from_rest, steady.to_rest, steady.between, steady.lead)
    most_active, most_quiet = room_for_moments(settings.adapt_moments)
    profile = pipeline.profile.in_integers(settings.ngram)
    return DailyUse(
        rest=rest,
        prices=prices if settings.steady else None,
        quiet=profile.quiet,
        loudest=profile.loudest,
        kept=integers(pipeline.channels.kept),
        layout=None if layout is None else integers(layout),
        turned_sources=_turned_sources(pipeline),
        efforts=WholeEfforts.of(pipeline),
        most_active=most_active,
        most_quiet=most_quiet,
        least_loud_windows=least_loud_windows(settings),
        likelihoods=integers(pipeline.refiner.likelihoods),
    )


def require_profile(pipeline: Pipeline) -> None:
    if len(pipeline.profile.quiet) == 0:
        raise InputError(
            "details, align and adapt need to know what the training signal looked like, which "
            "a model from a file of format version 1 does not; fit it anew"
        )


def _turned_sources(pipeline: Pipeline) -> Integers | None:
    layout, features = pipeline.blueprint.layout, len(pipeline.settings.features)
    if layout is None or isinstance(pipeline.channels, CovarianceMap):
        return None
    channels = copy.deepcopy(pipeline.channels)

    def sources(turn: int, is_mirrored: bool) -> Integers:
        between_electrodes = turn * STEPS_PER_ELECTRODE + 1
        return integers(sources_at(channels, (between_electrodes, is_mirrored), features).T)

    turns = range(len(layout))
    return np.array(
        [[sources(turn, is_mirrored) for turn in turns] for is_mirrored in (False, True)]
    )
