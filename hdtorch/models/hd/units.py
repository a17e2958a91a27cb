"""Whether an update is in the units of training, and room for it if it is merely stronger."""

import numpy as np

from hdtorch.data import Recordings
from hdtorch.errors import InputError
from hdtorch.models.contract.samples import HEADROOM
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.faults import amplitude_rows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows, spans
from hdtorch.quality.survey import Survey

# Effort and a new wearing change a gesture's level by up to about five times, and a unit by 1,000.
_MOST_LEVEL_RATIO = 20
_MOST_SWING_RATIO = 50  # A peak varies more than a level.
_LEAST_OF_REST = 1 / 4


def check_units(
    pipeline: Pipeline, recordings: Recordings, windows: Windows, survey: Survey
) -> None:
    """Refuse labelled recordings of quite another size. ``windows`` are levelled."""
    ratio = _by_levels(pipeline, recordings, windows)
    if ratio is None and (ratio := _by_swing(pipeline, survey)) is None:
        return
    size = f"about {float(f'{ratio:.2g}'):g} times the size of" if ratio else "nothing beside"
    raise InputError(
        f"{recordings[0].source} is {size} the signal that the model has learned, so it seems to "
        "be in another unit; convert it, or fit anew"
    )


def make_room(pipeline: Pipeline, survey: Survey) -> None:
    """Widen the ranges that quantizing goes by, if these samples would saturate a device."""
    blueprint, growth = pipeline.blueprint, _swing_ratio(pipeline, survey)
    if blueprint.fixed_point is None and growth > HEADROOM:
        measured = blueprint.calibration
        wider = measured.amplified(growth).changed(active_level=measured.active_level)
        pipeline.blueprint = blueprint.changed(calibration=wider)


def _by_levels(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> float | None:
    """The ratio if all known gestures are far off alike, or if new ones are far below rest."""
    taught = pipeline.profile.gestures()[0].mean(1)
    if 0 not in amplitude_rows(pipeline.settings) or not taught.any():
        return None
    by_window = windows.levels(pipeline.channels.kept).numpy()
    levels = np.array([by_window[span].mean() for span in spans(windows.counts)])
    known = dict(zip(map(str, pipeline.blueprint.labels), taught.tolist(), strict=False))
    before = np.array([known.get(str(each.label), 0) for each in recordings])
    ratios = levels[before > 0] / before[before > 0]
    if len(ratios):
        is_off = ratios.min() > _MOST_LEVEL_RATIO or ratios.max() < 1 / _MOST_LEVEL_RATIO
        return float(np.median(ratios)) if is_off else None
    rest = rest_index(pipeline)
    if rest is not None and rest < len(taught) and levels.max() < _LEAST_OF_REST * taught[rest]:
        return float(levels.mean() / taught.mean())
    return None


def _by_swing(pipeline: Pipeline, survey: Survey) -> float | None:
    """For new gestures, and for integer features, which saturate. Rest alone sets no limit."""
    ratio = _swing_ratio(pipeline, survey)
    return ratio if ratio > _MOST_SWING_RATIO and len(pipeline.blueprint.labels) > 1 else None


def _swing_ratio(pipeline: Pipeline, survey: Survey) -> float:
    """Without the gains, and in the second channel, so that a loose electrode does not count."""
    measured, gains = pipeline.blueprint.calibration.swing, pipeline.levelling.gains
    if not measured:
        return 1
    swings = survey.swing / (gains[0].cpu().numpy() if len(gains) else 1)
    ordered = np.sort(swings[pipeline.channels.kept])
    return float(ordered[-2:][0] / measured)
