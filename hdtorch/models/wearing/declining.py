"""Why nothing should be learned from an unlabelled signal. It is in integers, as on a device."""

import math

import numpy as np

from hdtorch.errors import listing
from hdtorch.models.embedding.windows import Windows, spans
from hdtorch.models.hd.faults import fault_limits, hum_everywhere
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import Settings
from hdtorch.models.wearing import thresholds
from hdtorch.models.wearing.steady_windows import Integers, Levels, SteadyWindows, as_levels
from hdtorch.models.wearing.thresholds import exceeds
from hdtorch.quality import channels
from hdtorch.quality.faults import Fault, Flags, too_many

TOO_SHORT = "there is under a second of activity; make a few gestures"
ONE_PATTERN = "the activity looks like noise or one gesture; make several different ones"
FAULTY = "these channels are flat or noisy, as from a loose electrode"

_PATTERN_BITS = 15


def why_unusable(pipeline: Pipeline, windows: Windows, steady: SteadyWindows) -> str | None:
    kept, named = pipeline.channels.kept, len(pipeline.settings.features)
    amplitudes = steady.features[:, :named].cpu().numpy()
    unlabelled = as_levels(amplitudes[:, 0, kept], steady.levels.unit, windows.ngram)
    is_faulty = _unlike_any_electrode(steady.levels, unlabelled)
    if (faults := fault_limits(pipeline).faults(amplitudes)) is not None:
        is_faulty |= channels.often(faults[:, kept] >= Fault.FLAT)
    if is_faulty.sum() >= too_many(len(kept)):
        return f"{FAULTY}: {listing(np.compress(is_faulty, kept))}"

    is_active = steady.levels.are_active(steady.levels.windows)
    end_to_end = sum(is_active[span][:: windows.ngram].sum() for span in spans(windows.counts))
    if end_to_end < least_active_windows(pipeline.settings) or steady.active_count == 0:
        is_humming = hum_everywhere(pipeline, windows).any()
        return TOO_SHORT + (" (windows of mains hum do not count)" if is_humming else "")
    return ONE_PATTERN if _is_one_pattern(steady, unlabelled[: steady.active_count]) else None


def least_active_windows(settings: Settings) -> int:
    return math.ceil(thresholds.LEAST_ACTIVE_MS / settings.window_ms)


def _unlike_any_electrode(levels: Levels, unlabelled: Integers) -> Flags:
    """The kept channels that behave as no sound one does. What training had too is no fault."""
    taught, active = levels.taught, levels.active_level
    is_faulty = np.zeros(unlabelled.shape[1], np.bool_)
    if len(taught) == 0 or len(unlabelled) == 0:
        return is_faulty
    if channels.lower_median(channels.low_levels(unlabelled)) < active:  # There is some rest.
        in_training = thresholds.LOOSE_IN_TRAINING * taught.min(0).max()
        is_faulty |= channels.loose(unlabelled, above=max(active, in_training))
    if len(is_faulty) > 1 and not channels.dominant(taught, thresholds.DOMINANCE_IN_TRAINING).any():
        is_faulty |= channels.often(channels.dominant(unlabelled, channels.LOOSE))
    if not channels.unresponsive(taught).any():
        is_faulty |= channels.unresponsive(unlabelled)
    return is_faulty


def _is_one_pattern(steady: SteadyWindows, active: Integers) -> bool:
    """Whether the active windows hardly differ, beside the gestures that were taught."""
    levels, variety = steady.levels, _variety(active)
    if len(levels.taught) == 0:  # Without a profile, they are held against their own two windows.
        first, second = _patterns(levels.windows)[steady.pairs[: steady.active_count].T]
        change = int(abs(first - second).sum()) // steady.active_count
        return not exceeds(variety, thresholds.LEAST_OWN_VARIETY, of=change)
    gestures = levels.taught[levels.are_active(levels.taught)]
    return len(gestures) < 2 or not exceeds(
        variety, thresholds.LEAST_VARIETY, of=_variety(gestures)
    )


def _patterns(levels: Integers) -> Integers:
    """Each channel's share of its row. A single channel has no pattern but its level."""
    if levels.shape[1] == 1:
        return levels
    return np.asarray((levels << _PATTERN_BITS) // abs(levels).sum(1, keepdims=True).clip(min=1))


def _variety(levels: Integers) -> int:
    """How far a row's pattern is from the mean pattern, on average."""
    patterns = _patterns(levels)
    return int(abs(patterns - patterns.sum(0) // len(levels)).sum()) // len(levels)
