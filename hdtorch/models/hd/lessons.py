"""What labelled signal is fit to be learned. Whatever is left out, a warning says so."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.data.names import Name
from hdtorch.data.recordings import like
from hdtorch.errors import InputError, listing
from hdtorch.models.hd.effort import rest_index
from hdtorch.models.hd.faults import fault_limits, hum_everywhere, tonal_channels
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.windows import Windows
from hdtorch.quality.faults import Fault, Flags, are_too_many, in_most_channels
from hdtorch.quality.mending import sound_parts
from hdtorch.quality.screening import MOSTLY, PEAK, Screening, Stretches
from hdtorch.quality.survey import Survey

_LEAST_FLAT = 1e-30


class Screened(NamedTuple):
    """The sound parts of some recordings, their survey, and the channels that are of no use."""

    recordings: Recordings
    survey: Survey
    faulty: dict[int, str]


class NothingSoundError(InputError):
    """No window of the recordings can be learned."""


def screened(recordings: Recordings, settings: Settings, excluded: list[int]) -> Screened:
    """Judge recordings by themselves. Faults in the ``excluded`` channels do not matter."""
    survey = Survey.of(recordings)
    if not settings.exclude_faulty:
        return Screened(recordings, survey, {})

    def is_of_envelope() -> bool:
        is_auto = settings.signal == "auto"
        return settings.signal == "envelope" or (is_auto and is_envelope(recordings))

    found = Screening.of(recordings, survey, is_of_envelope)
    kept = [channel for channel in range(recordings.channels) if channel not in excluded]
    sound = _without(recordings, found.stretches.in_channels(kept), settings)
    if sound is recordings:
        return Screened(recordings, survey, found.channels)
    return screened(sound, settings, excluded)  # A glitch distorts all else that was found.


def screened_by_model(
    pipeline: Pipeline, recordings: Recordings, windows: Windows
) -> tuple[Recordings, list[int]]:
    """Their sound parts, judged by the model's limits; and the channels that are mostly broken."""
    signals, segments = [each.signal for each in recordings], windows.segment_indices()
    tonal, faults = tonal_channels(pipeline, signals), _faults(pipeline, windows)
    flat, hum = faults == Fault.FLAT, np.zeros(faults.shape, np.bool_)
    if tonal is not None:
        # A loud channel may be a new gesture's, unless it is a tone.
        np.logical_or.at(hum, segments, tonal[:, None])
        hum &= faults == Fault.NOISY
        hum[segments[hum_everywhere(pipeline, windows, tonal)]] = True
    kept, is_broken = pipeline.channels.kept, (flat | hum).mean(0) > MOSTLY
    broken = (
        [] if in_most_channels(is_broken[kept], len(kept)) else np.flatnonzero(is_broken).tolist()
    )
    counts = [count + windows.ngram - 1 for count in windows.counts]
    stretches = Stretches(pipeline.extractor.segment, counts, {"flat": flat, "mains hum": hum})
    others = [channel for channel in kept if channel not in broken]
    return _without(recordings, stretches.in_channels(others), pipeline.settings), broken


def sound_windows(pipeline: Pipeline, windows: Windows, tonal: Flags | None) -> tuple[Flags, Flags]:
    """Of a stream's lesson: the windows that are worth learning, and those with no fault at all."""
    segments, limits = windows.segment_indices(), fault_limits(pipeline)
    flat = np.count_nonzero((_faults(pipeline, windows) == Fault.FLAT)[segments].any(1), axis=1)
    is_spoiled = hum_everywhere(pipeline, windows, tonal)
    if np.count_nonzero(pipeline.profile.counts.cpu()) > 1:  # Rest alone sets no upper limit.
        is_glitch = windows.on_host(len(limits.loud)) > PEAK * limits.loud
        is_spoiled = is_spoiled | is_glitch[segments].any((1, 2, 3))
    return ~is_spoiled & ~are_too_many(flat, len(limits.kept)), ~is_spoiled & (flat == 0)


def _faults(pipeline: Pipeline, windows: Windows) -> np.ndarray:
    """``(segments, channels)``. To a model that knows no rest, only stillness is flat."""
    limits = fault_limits(pipeline)
    if rest_index(pipeline) is None:
        limits = limits._replace(flat=limits.flat.clip(max=_LEAST_FLAT))
    amplitudes = windows.on_host(len(limits.flat))
    faults = limits.faults(amplitudes)
    return np.zeros(amplitudes[:, 0].shape, np.int8) if faults is None else faults


def _without(recordings: Recordings, stretches: Stretches, settings: Settings) -> Recordings:
    """The same object, if nothing is cut out."""
    segment = math.ceil(recordings.rate * settings.segment_ms / 1000)
    sound = sound_parts(recordings, stretches, shortest=segment * settings.ngram)
    if sound is None:
        return recordings
    way_out = "check the electrodes and record it again, or set exclude_faulty=False"
    if not sound.pieces:
        raise NothingSoundError(f"nothing is left without {sound.left_out}; {way_out}")
    left = {str(piece.label) for piece in sound.pieces}
    lost = [label for label in recordings.values("label") if str(label) not in left]
    if lost and all(_may_be_still(label, settings) for label in lost):
        return recordings
    if lost:
        raise InputError(f"nothing is left of {listing(lost)} without {sound.left_out}; {way_out}")
    if learns_every_window(settings):
        warnings.warn(f"the ranges are measured without {sound.left_out}", stacklevel=6)
    else:
        warnings.warn(f"left out {sound.left_out}", stacklevel=6)
    return like(recordings, sound.pieces)


def learns_every_window(settings: Settings) -> bool:
    """The papers' method does, and its majorities are hardly moved by a few bad ones."""
    return settings.encoder == "spatiotemporal"


def _may_be_still(label: Name, settings: Settings) -> bool:
    """A sensor with a noise gate gives nothing at rest."""
    return str(label).casefold() in ("rest", "0") or str(label) == str(settings.rest)
