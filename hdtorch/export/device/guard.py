"""What a device rejects."""

import copy
from dataclasses import dataclass

import numpy as np

from hdtorch.export.device.tables import Integers
from hdtorch.models import HDClassifier
from hdtorch.models.hd.blueprint import Reach
from hdtorch.models.hd.faults import fault_limits, flat_in_a_dropout, hum_limits
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.reach import reach_in_force
from hdtorch.models.settings import amplitude_rows, rejects
from hdtorch.quality.mains import ToneTest

_NEVER = 2**32 - 1


@dataclass(frozen=True)
class Mains:
    """The test for hum.

    Attributes:
        feature: the one whose sum over a window is a channel's level.
        humming, strong, active: ``(channels,)`` levels, as in ``HumLimits``.
    """

    test: ToneTest
    feature: int
    humming: Integers
    strong: Integers
    active: Integers


@dataclass(frozen=True)
class Guard:
    """The guards that are in force.

    Attributes:
        flat: ``(features, channels)``, below which a feature is flat; or ``None`` if the signal is
            not judged.
        flat_in_a_dropout: how many flat channels reject a window.
        mains: ``None`` if the signal is not judged, or if the model cannot tell hum.
        reach: the limits on distance, if there are any.
    """

    flat: Integers | None
    flat_in_a_dropout: int
    mains: Mains | None
    reach: Reach | None


def describe_guard(pipeline: Pipeline) -> Guard:
    flat = mains = None
    if pipeline.blueprint.guards_signal:
        flat = fault_limits(pipeline).flat.clip(min=0).astype(np.int64)
        if (limits := hum_limits(pipeline)) and (test := pipeline.tone_test):
            levels = (each.clip(max=_NEVER).astype(np.int64) for each in limits)
            mains = Mains(test, amplitude_rows(pipeline.settings)[0], *levels)
    return Guard(flat, flat_in_a_dropout(pipeline), mains, reach_in_force(pipeline.blueprint))


def with_distance_guards_alone(model: HDClassifier) -> HDClassifier:
    """A copy of a quantized model that decides as the Verilog core, which judges no signal."""
    twin = copy.deepcopy(model)
    twin.pipeline.blueprint = twin.pipeline.blueprint.changed(judges_signal=False)
    return twin


def guard_in_words(pipeline: Pipeline) -> str:
    """What a device with this model rejects, and what of the setting ``reject`` it lacks."""
    blueprint, guard = pipeline.blueprint, describe_guard(pipeline)
    has = {
        "dropouts": guard.flat is not None and guard.flat.any(),
        "mains hum": guard.mains is not None,
        "distant windows": guard.reach is not None,
        "untaught gestures": rejects(blueprint.settings, "untaught"),
    }
    rejected = [what for what, is_there in has.items() if is_there]
    words = (
        f"{blueprint.settings.reject}, which rejects {', '.join(rejected)}" if rejected else "none"
    )
    if not rejects(blueprint.settings, "mains"):
        return f"{words}; with reject=faults, a device decides on any signal"
    if not blueprint.judges_signal:
        way_out = "" if rejected else ", so export it with reject=distant to have a guard"
        lack = "the Verilog core leaves out the tests for mains hum and flat channels"
        return f"{words}; {lack}{way_out}"
    if guard.mains is None:
        return f"{words}; this model's rate, window or features allow no test for mains hum"
    return words
