"""Whether an update is in the units of training, and room for it if it is merely stronger."""

import numpy as np

from hdtorch.data import Recordings
from hdtorch.errors import InputError, warn
from hdtorch.models.contract.samples import HEADROOM
from hdtorch.models.embedding.windows import Windows, spans
from hdtorch.models.hd.effort import taught_rest
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import amplitude_rows
from hdtorch.quality.survey import Survey

# Effort and a new wearing change a gesture's level by up to about five times, and a unit by 1,000.
_USUAL_LEVEL_RATIO, _MOST_LEVEL_RATIO = 6, 20
_MOST_SWING_RATIO = 50  # A peak varies more than a level.
_LEAST_OF_REST = 1 / 4


def check_units(
    pipeline: Pipeline, recordings: Recordings, windows: Windows, survey: Survey
) -> None:
    """Refuse labelled recordings of quite another size. ``windows`` are equalized."""
    ratio = _swing_ratio(pipeline, survey)
    # The swing tells of new gestures, and of integer features, which saturate.
    is_another_unit = ratio > _MOST_SWING_RATIO and len(pipeline.blueprint.labels) > 1
    if not is_another_unit:
        ratio = _level_ratio(pipeline, recordings, windows)
        is_another_unit = not 1 / _MOST_LEVEL_RATIO <= ratio <= _MOST_LEVEL_RATIO
    rounded = float(f"{max(ratio, 1e-6):.2g}")
    found = (
        f"{recordings[0].source} is about {rounded:g} times the size of the signal that was learned"
    )
    if is_another_unit:
        raise InputError(f"{found}, so it seems to be in another unit; convert it, or fit anew")
    if not 1 / _USUAL_LEVEL_RATIO <= ratio <= _USUAL_LEVEL_RATIO:
        warn(f"{found}; if the gain has changed, adapt before you update")


def widen_ranges(pipeline: Pipeline, survey: Survey) -> None:
    """Widen the ranges that quantizing goes by, if these samples would saturate a device."""
    blueprint, growth = pipeline.blueprint, _swing_ratio(pipeline, survey)
    if not pipeline.in_integers and growth > HEADROOM:
        measured = blueprint.calibration
        wider = measured.amplified(growth).changed(active_level=measured.active_level)
        pipeline.blueprint = blueprint.changed(calibration=wider)


def _level_ratio(pipeline: Pipeline, recordings: Recordings, windows: Windows) -> float:
    """What all known gestures have grown or shrunk by at least. New ones tell only below rest."""
    taught = pipeline.profile.gestures()[0].mean(1)
    if 0 not in amplitude_rows(pipeline.settings) or not taught.any():
        return 1
    by_window = windows.means()[:, 0, pipeline.channels.kept].mean(1).cpu().numpy()
    levels = np.array([by_window[span].mean() for span in spans(windows.counts)])
    known = dict(zip(map(str, pipeline.blueprint.labels), taught.tolist(), strict=False))
    before = np.array([known.get(str(each.label), 0) for each in recordings])
    ratios = levels[before > 0] / before[before > 0]
    if len(ratios):
        return float(np.clip(1, ratios.min(), ratios.max()))
    rest = taught_rest(pipeline, recordings.values("label"))
    if rest is not None and rest < len(taught) and levels.max() < _LEAST_OF_REST * taught[rest]:
        return float(levels.mean() / taught.mean())
    return 1


def _swing_ratio(pipeline: Pipeline, survey: Survey) -> float:
    """Without the gains, and in the second channel, so that a loose electrode does not count."""
    measured, gains = pipeline.blueprint.calibration.swing, pipeline.equalizer.gains
    if not measured:
        return 1
    swings = survey.swing / (gains[0].cpu().numpy() if len(gains) else 1)
    ordered = np.sort(swings[pipeline.channels.kept])
    return float(ordered[-2:][0] / measured)
