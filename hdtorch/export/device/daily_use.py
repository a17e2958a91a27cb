"""What a device needs for steady decisions, and to follow a new wearing."""

from dataclasses import dataclass

from hdtorch.errors import InputError
from hdtorch.export.device.tables import Integers, integers
from hdtorch.models.decisions.steady import SteadyChoice
from hdtorch.models.hd.effort import IntegerEfforts, rest_index
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.profile import IntegerProfile
from hdtorch.models.wearing.declining import least_active_windows
from hdtorch.models.wearing.steady_windows import room_for_steady_windows
from hdtorch.nn.channels import STEPS_PER_ELECTRODE, Rotation, source_table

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


class DailyUse:
    """What comes after the search, and what adapting needs. A target asks only for what it has.

    Attributes:
        rest: the class that is rest, if there is one.
        kept: the channels that are not excluded.
        layout: channel numbers shaped (around the limb, along it), if they are known.
        rotations: how many there are to try.
        most_active, most_quiet: the steady windows that are kept.
        least_active_windows: the windows that make a second of activity.
        likelihoods: for each distance beyond the nearest prototype's.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        settings, layout = pipeline.settings, pipeline.blueprint.layout
        self._pipeline, self.rest = pipeline, rest_index(pipeline)
        self.kept = integers(pipeline.channels.kept)
        self.layout = None if layout is None else integers(layout)
        self.rotations = 2 * STEPS_PER_ELECTRODE * len(layout or ())
        self.most_active, self.most_quiet = room_for_steady_windows(settings.adapt_moments)
        self.least_active_windows = least_active_windows(settings)
        self.likelihoods = integers(pipeline.refiner.likelihoods)

    def prices(self) -> Prices | None:
        """Those of steady decisions, if they are on."""
        if not self._pipeline.settings.steady:
            return None
        steady = SteadyChoice(self._pipeline.settings.dim, self.rest)
        return Prices(steady.from_rest, steady.to_rest, steady.between, steady.lead)

    def profile(self) -> IntegerProfile:
        return self._pipeline.profile.in_integers(self._pipeline.settings.ngram)

    def efforts(self) -> IntegerEfforts:
        """What strength is measured with."""
        return IntegerEfforts.of(self._pipeline)

    def turned_sources(self) -> Integers:
        """``(2, around, inputs, 2)``: each input's two features at each turn, and mirrored."""
        if self.layout is None:
            raise InputError(NO_LAYOUT)
        turns = range(0, STEPS_PER_ELECTRODE * len(self.layout), STEPS_PER_ELECTRODE)
        rotations = [Rotation(steps, mirrored) for mirrored in (False, True) for steps in turns]
        rows = len(self._pipeline.settings.features)
        table = source_table(self._pipeline.channels, rotations, rows)
        return integers(table.mT.unflatten(0, (2, -1)))


def require_profile(pipeline: Pipeline) -> None:
    if len(pipeline.profile.quiet) == 0:
        raise InputError(
            "details, align and adapt need to know what the training signal looked like, which "
            "a model from a file of format version 1 does not; fit it anew"
        )
