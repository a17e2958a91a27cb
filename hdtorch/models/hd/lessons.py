"""What labelled signal is fit to be learned. Whatever is left out, a warning says so."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.data.names import Name
from hdtorch.data.recordings import cut, like
from hdtorch.errors import InputError, listing, warn
from hdtorch.models.contract.samples import HEADROOM
from hdtorch.models.embedding.windows import Windows, spans
from hdtorch.models.hd.effort import is_named_rest, taught_rest
from hdtorch.models.hd.faults import fault_limits, hum_everywhere
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.settings import Settings, amplitude_rows
from hdtorch.quality.faults import STILL, Fault, Faults, Flags, in_most_channels, too_many
from hdtorch.quality.mains import Tones
from hdtorch.quality.mending import sound_parts
from hdtorch.quality.screening import FLAT, HUM, MOSTLY, PEAK, Screening, Stretches
from hdtorch.quality.survey import Survey

# Effort and a new wearing change a gesture's level by up to about five times, and a unit by 1,000.
_USUAL_LEVEL_RATIO, _MOST_LEVEL_RATIO = 6, 20
_MOST_SWING_RATIO = 50  # A peak varies more than a level.
_LEAST_OF_REST = 1 / 4


class Lesson(NamedTuple):
    """The sound parts of some labelled recordings.

    Attributes:
        faulty: the channels that are of no use in them.
        has_floor: whether it is normal for a channel to stand still.
        tones: what screening found, if it looked.
    """

    recordings: Recordings
    survey: Survey
    faulty: dict[int, str]
    has_floor: bool = False
    tones: Tones | None = None


class LessonWindows(NamedTuple):
    """Of a stream: the windows that are worth learning, and those that have no fault at all.

    Attributes:
        fault: what is wrong with those that are not worth it, in words.
    """

    useful: Flags
    faultless: Flags
    fault: str


class NothingSoundError(InputError):
    """No window of the recordings can be learned."""


def after_reaction(recordings: Recordings, settings: Settings) -> Recordings:
    """Each recording without its first ``reaction_ms``, but with at least half of its samples."""
    reaction = round(settings.reaction_ms * recordings.rate / 1000)
    if reaction == 0:
        return recordings
    later = (cut(each, slice(min(reaction, len(each.signal) // 2), None)) for each in recordings)
    return like(recordings, later)


def screen_alone(
    recordings: Recordings,
    settings: Settings,
    excluded: Sequence[int],
    model: Pipeline | None = None,
) -> Lesson:
    """Judge recordings by themselves, as the first lesson or as a later one of a ``model``.

    Faults in the ``excluded`` channels do not matter.
    """
    survey = Survey.of(recordings)
    if not settings.exclude_faulty:
        return Lesson(recordings, survey, {})

    def is_of_envelope() -> bool:
        is_auto = settings.signal == "auto"
        return settings.signal == "envelope" or (is_auto and is_envelope(recordings))

    found = Screening.of(recordings, survey, is_of_envelope)
    if len(found.channels) == recordings.channels:
        raise NothingSoundError("no channel carries a signal: all are constant or saturated")
    kept = [channel for channel in range(recordings.channels) if channel not in excluded]
    stretches = found.stretches.in_channels(kept)
    is_gated = _may_be_gated(model) and _spare_a_still_rest(recordings, stretches, settings)
    sound = _without(recordings, stretches, settings, model.blueprint.labels if model else [])
    if sound is not recordings:  # A glitch distorts all other findings.
        return screen_alone(sound, settings, excluded, model)
    if is_gated:
        warn("the signal stands still at rest, so the model cannot tell rest from a lead off")
    return Lesson(recordings, survey, found.channels, found.has_floor or is_gated, found.tones)


def screen_against(pipeline: Pipeline, lesson: Lesson, windows: Windows) -> Lesson:
    """Judge a lesson and its ``windows`` by the limits that a model has."""
    recordings, kept = lesson.recordings, pipeline.channels.kept
    faults = _faults(pipeline, windows, recordings.values("label"))
    segments = windows.segment_indices()
    flat, hum = (faults == Fault.FLAT) & (not lesson.has_floor), np.zeros(faults.shape, np.bool_)
    if windows.tonal is not None:
        # A loud channel may be a new gesture's, unless it is a tone.
        for of_one_age in segments.T:
            hum[of_one_age] |= windows.tonal
        hum &= faults == Fault.NOISY
        hum[segments[hum_everywhere(pipeline, windows)]] = True
    is_broken = (flat | hum).mean(0) > MOSTLY
    is_broken &= not in_most_channels(is_broken[kept], len(kept))
    faulty = dict.fromkeys(np.flatnonzero(is_broken).tolist(), "broken") | lesson.faulty

    counts = [count + windows.ngram - 1 for count in windows.counts]
    stretches = Stretches(pipeline.extractor.segment, counts, {FLAT: flat, HUM: hum})
    stretches = stretches.in_channels([channel for channel in kept if channel not in faulty])
    sound = _without(recordings, stretches, pipeline.settings, pipeline.blueprint.labels)
    return lesson._replace(recordings=sound, faulty=faulty, tones=None)


def screen_windows(pipeline: Pipeline, windows: Windows, label: Name) -> LessonWindows:
    """Judge the windows that a chunk of a stream's lesson ends."""
    segments, limits = windows.segment_indices(), fault_limits(pipeline)
    flat = (_faults(pipeline, windows, [label]) == Fault.FLAT)[segments].any(1)
    is_flat = flat.sum(1) >= too_many(len(limits.kept))
    hums, is_glitch = hum_everywhere(pipeline, windows), np.zeros(len(flat), np.bool_)
    if np.count_nonzero(pipeline.profile.counts.cpu()) > 1:  # Rest alone sets no upper limit.
        is_beyond = windows.on_host(len(limits.loud)) > PEAK * limits.loud
        is_glitch = np.asarray(is_beyond[segments].any((1, 2, 3)))
    faults = {
        f"{FLAT} on channel {listing(np.flatnonzero(flat.any(0)))}": is_flat,
        HUM: hums,
        "far louder than training, from a glitch or another unit": is_glitch,
    }
    useful = ~(is_flat | hums | is_glitch)
    fault = "; ".join(words for words, flags in faults.items() if flags.any())
    return LessonWindows(useful, useful & ~flat.any(1), fault)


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


def learns_every_window(settings: Settings) -> bool:
    """The papers' method does, and its majorities are hardly moved by a few bad ones."""
    return settings.encoder == "spatiotemporal"


def _faults(pipeline: Pipeline, windows: Windows, shown: Sequence[Name]) -> Faults:
    """``(segments, channels)``. To a model that knows no rest, only stillness is flat."""
    limits = fault_limits(pipeline)
    if taught_rest(pipeline, shown) is None:
        limits = limits._replace(flat=limits.flat.clip(max=STILL))
    amplitudes = windows.on_host(len(limits.flat))
    faults = limits.faults(amplitudes)
    return np.zeros(amplitudes[:, 0].shape, np.int8) if faults is None else faults


def _may_be_gated(model: Pipeline | None) -> bool:
    """Not if the model has learned a rest that moves. A still one is then a lead that is off."""
    if model is None or not any(
        is_named_rest(each, model.settings) for each in model.blueprint.labels
    ):
        return True
    return not model.profile.quiet[:1].any()


def _spare_a_still_rest(recordings: Recordings, stretches: Stretches, settings: Settings) -> bool:
    """Whether all of rest is flat, as behind a noise gate. It then no longer counts as a fault."""
    if not stretches.flags[FLAT].any():
        return False
    is_rest = [is_named_rest(each.label, settings) for each in recordings]
    at_rest, flat = np.repeat(is_rest, stretches.counts), stretches.flags[FLAT]
    is_still = bool(at_rest.any() and flat[at_rest].any(1).mean() > 1 - MOSTLY)
    if is_still:
        flat[at_rest] = False
    return is_still


def _without(
    recordings: Recordings, stretches: Stretches, settings: Settings, known: Sequence[Name]
) -> Recordings:
    """The same object, if nothing is cut out."""
    segment = math.ceil(recordings.rate * settings.segment_ms / 1000)
    sound = sound_parts(recordings, stretches, shortest=segment * settings.ngram)
    if sound is None:
        return recordings
    way_out = "check the electrodes and record it again, or set exclude_faulty=False"
    if not sound.pieces:
        raise NothingSoundError(f"nothing is left without {sound.left_out}; {way_out}")
    left = {*(str(piece.label) for piece in sound.pieces), *map(str, known)}
    if lost := [label for label in recordings.values("label") if str(label) not in left]:
        raise InputError(f"nothing is left of {listing(lost)} without {sound.left_out}; {way_out}")
    outcome = "the ranges are measured without" if learns_every_window(settings) else "left out"
    warn(f"{outcome} {sound.left_out}")
    return like(recordings, sound.pieces)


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
