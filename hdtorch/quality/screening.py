"""Finding the faulty channels and stretches of recordings, with nothing but those to go by.

The limits come from what is usual in each gesture's middle trial, so no fault can widen them.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.ops.plan import offsets_of
from hdtorch.quality import channels
from hdtorch.quality.faults import NOISY, Fault, Flags, Limits, in_most_channels
from hdtorch.quality.mains import HumLimits, tone_test
from hdtorch.quality.survey import Survey

WINDOW_SEGMENTS = 5
_HIGH_QUANTILE = 0.8
PEAK = 4  # Times a gesture's high level. No segment of the real recordings has more.
_LEAST_FLAT_SEGMENTS = 4  # A quiet channel of few bits stands still for one now and then.
_LEAST_FLOOR_VISITS = 3
MOSTLY = 1 / 3  # A channel that is faulty for more of the time is better left out.


class Stretches(NamedTuple):
    """``(segments, channels)`` flags for each kind of fault, in segments of so many samples."""

    segment: int
    counts: list[int]
    flags: dict[str, Flags]

    def in_channels(self, kept: list[int]) -> Self:
        """Without the faults of all other channels."""
        is_kept = np.isin(np.arange(next(iter(self.flags.values())).shape[1]), kept)
        return self._replace(flags={kind: each & is_kept for kind, each in self.flags.items()})


class Screening(NamedTuple):
    """What is wrong with some recordings.

    Attributes:
        channels: those that are of no use, each ``"dead"``, ``"saturated"`` or ``"noisy"``.
        stretches: the faults of the other channels.
    """

    channels: dict[int, str]
    stretches: Stretches

    @classmethod
    def of(cls, recordings: Recordings, survey: Survey, is_of_envelope: Callable[[], bool]) -> Self:
        """``is_of_envelope`` takes time, and is asked only where the answer matters."""
        dead = channels.dead(survey)
        gestures = _by_label(recordings)
        alive = np.flatnonzero(~dead).tolist()
        flat, glitch, hum = _faulty_segments(recordings, survey, gestures, alive)
        # Such a sensor gives one value for all activity below some level.
        has_floor = _runs(flat).max() >= _LEAST_FLOOR_VISITS and is_of_envelope()
        flat = _lasting(flat, len(alive)) & (not has_floor)
        clipped = channels.clipped(survey, has_floor=False) & ~dead
        if clipped.any() and is_of_envelope():
            clipped &= channels.clipped(survey, has_floor=True)

        verdicts = {
            "noisy": _spoiling(glitch, survey, gestures),
            "saturated": clipped,
            "dead": _spoiling(flat, survey, gestures),
        }
        found: dict[int, str] = {}
        for word, flags in verdicts.items():
            if not in_most_channels(flags, len(alive)):  # That is no fault of single electrodes.
                found |= dict.fromkeys(np.flatnonzero(flags).tolist(), word)
        found |= dict.fromkeys(np.flatnonzero(dead).tolist(), "dead")
        faults = {"flat": flat, "a glitch": glitch, "mains hum": hum}
        stretches = Stretches(survey.segment, survey.counts, faults)
        sound = [channel for channel in alive if channel not in found]
        return cls(dict(sorted(found.items())), stretches.in_channels(sound))


def faulty_channels(recordings: Recordings) -> dict[int, str]:
    """Those that training would leave out."""
    return Screening.of(recordings, Survey.of(recordings), lambda: is_envelope(recordings)).channels


def window_segments(counts: list[int], ngram: int) -> NDArray[np.int64]:
    """``(windows, ngram)``: the segments of each window that lies within one of the recordings."""
    windows = np.maximum(np.array(counts) - ngram + 1, 0)
    skipped = np.repeat(offsets_of(counts) - offsets_of(windows), windows)
    return np.asarray((np.arange(len(skipped)) + skipped)[:, None] + np.arange(ngram))


def _by_label(recordings: Recordings) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for index, recording in enumerate(recordings):
        groups.setdefault(str(recording.label), []).append(index)
    return list(groups.values())


def _faulty_segments(
    recordings: Recordings, survey: Survey, gestures: list[list[int]], kept: list[int]
) -> tuple[Flags, Flags, Flags]:
    """Where a channel is flat, where it has a glitch, and where most channels hum."""
    levels = survey.levels
    flat, glitch, hum = np.zeros((3, *levels.shape), np.bool_)
    if not kept:
        return flat, glitch, hum
    quiet, typical, loudest = _usual_levels(survey, gestures, kept)
    limits = Limits.unbounded(1, levels.shape[1], kept)
    limits.bound(0, quiet[kept].clip(min=1e-30), loudest or np.inf)
    if (faults := limits.faults(levels[:, None])) is not None:
        flat, glitch = faults == Fault.FLAT, (faults == Fault.LOUD) | (faults == Fault.NOISY)

    test = tone_test(recordings.rate, survey.segment, WINDOW_SEGMENTS)
    segments = window_segments(survey.counts, WINDOW_SEGMENTS)
    if test is not None and len(segments):
        signals = [each.signal for each in recordings]
        tonal = test.tonal(
            [each for each in signals if len(each) // test.segment >= len(test.turns)]
        )
        suspects = np.flatnonzero(in_most_channels(tonal, len(kept)))
        # Hum that is weaker than the gestures is part of how this band is worn, and is learned.
        hum_limits = HumLimits.of(quiet, loudest, hum=typical, kept=kept)
        if found := hum_limits.hum(levels[segments[suspects]].mean(1), tonal[suspects]):
            hum[segments[suspects[found.everywhere]]] = True
    return flat, glitch, hum


def _usual_levels(
    survey: Survey, gestures: list[list[int]], kept: list[int]
) -> tuple[NDArray[np.float32], NDArray[np.float32], float]:
    """Each channel's level in its quietest and its median gesture, and the most that any has."""
    by_recording = np.split(survey.levels, offsets_of(survey.counts)[1:])
    ordered = [np.sort(each, 0) for each in by_recording]
    middles = np.array([each[len(each) // 2] for each in ordered])
    highs = np.array([each[int(_HIGH_QUANTILE * len(each))] for each in ordered])

    def of_middle_trials(levels: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.array([np.sort(levels[trials], 0)[len(trials) // 2] for trials in gestures])

    by_channel = np.sort(of_middle_trials(highs).max(0)[kept])
    # One loose electrode must not set the limit for itself.
    high = by_channel[-1] if len(kept) < 3 else min(by_channel[-1], NOISY * by_channel[-2])
    usual = np.sort(of_middle_trials(middles), 0)
    return usual[0], usual[(len(usual) - 1) // 2], PEAK * float(high)


def _runs(flags: Flags) -> NDArray[np.int64]:
    """How many times each channel's flag comes on."""
    return np.asarray(flags[0] + np.count_nonzero(flags[1:] & ~flags[:-1], axis=0))


def _lasting(flat: Flags, channels: int) -> Flags:
    """Where a channel stays flat for a while, or most are flat at once."""
    lasting = flat & in_most_channels(flat, channels)[:, None]
    if len(flat) >= _LEAST_FLAT_SEGMENTS and flat.any():
        begins = np.asarray(sliding_window_view(flat, _LEAST_FLAT_SEGMENTS, 0).all(-1))
        for later in range(_LEAST_FLAT_SEGMENTS):
            lasting[later : later + len(begins)] |= begins
    return lasting


def _spoiling(flags: Flags, survey: Survey, gestures: list[list[int]]) -> Flags:
    """The channels whose faults would cost much of the data, or nearly all of one gesture."""
    if not flags.any():
        return np.zeros(flags.shape[1], np.bool_)
    faulty = np.add.reduceat(flags, offsets_of(survey.counts), dtype=np.int64)
    is_mostly_sound = faulty <= (1 - MOSTLY) * np.c_[survey.counts]
    keeps_each_gesture = np.all([is_mostly_sound[trials].any(0) for trials in gestures], axis=0)
    return np.asarray((flags.mean(0) > MOSTLY) | ~keeps_each_gesture)
