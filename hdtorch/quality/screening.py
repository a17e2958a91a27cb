"""Finding the faulty channels and stretches of recordings, with nothing but those to go by.

The limits come from what is usual in each gesture's middle trial, so no fault can widen them.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.ops.plan import offsets_of
from hdtorch.quality import channels
from hdtorch.quality.faults import LOUD, NOISY, STILL, Fault, Flags, Limits, in_most_channels
from hdtorch.quality.mains import HumLimits, tone_test
from hdtorch.quality.survey import Survey

WINDOW_SEGMENTS = 5
FLAT, HUM = "flat", "mains hum"
_HIGH = 0.8  # The share of a trial's segments that are below its high level.
PEAK = 4  # Times a gesture's high level. No segment of the real recordings has more.
_LEAST_FLAT_SEGMENTS = 4  # A quiet channel of few bits stands still for one now and then.
_LEAST_FLOOR_VISITS = 3
MOSTLY = 1 / 3  # A channel that is faulty for more of the time is better left out.

Levels = NDArray[np.float32]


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
        has_floor: whether the sensors give one value for all activity below some level.
    """

    channels: dict[int, str]
    stretches: Stretches
    has_floor: bool

    @classmethod
    def of(cls, recordings: Recordings, survey: Survey, is_of_envelope: Callable[[], bool]) -> Self:
        """``is_of_envelope`` takes time, and is asked only where the answer matters."""
        dead = channels.dead(survey)
        gestures = _grouped(recordings, range(len(recordings)), by="label")
        alive = np.flatnonzero(~dead).tolist()
        flat, glitch = _flat_and_glitch(recordings, survey, gestures, alive)
        has_floor = bool(_runs(flat).max() >= _LEAST_FLOOR_VISITS) and is_of_envelope()
        is_dropout = in_most_channels(flat, len(alive))[:, None]
        flat &= (is_dropout | _in_long_runs(flat, _LEAST_FLAT_SEGMENTS)) & (not has_floor)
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
        hum = _off_the_arm(recordings, survey, gestures, alive)
        faults = {FLAT: flat, "a glitch": glitch, HUM: hum}
        stretches = Stretches(survey.segment, survey.counts, faults)
        sound = [channel for channel in alive if channel not in found]
        return cls(dict(sorted(found.items())), stretches.in_channels(sound), has_floor)


def faulty_channels(recordings: Recordings) -> dict[int, str]:
    """Those that training would leave out."""
    return Screening.of(recordings, Survey.of(recordings), lambda: is_envelope(recordings)).channels


def window_segments(counts: list[int], ngram: int) -> NDArray[np.int64]:
    """``(windows, ngram)``: the segments of each window that lies within one of the recordings."""
    windows = np.maximum(np.array(counts) - ngram + 1, 0)
    skipped = np.repeat(offsets_of(counts) - offsets_of(windows), windows)
    return np.asarray((np.arange(len(skipped)) + skipped)[:, None] + np.arange(ngram))


def with_neighbours(flags: Flags) -> Flags:
    """A fault may begin and end within the segments beside those that are flagged."""
    wider = flags.copy()
    wider[1:] |= flags[:-1]
    wider[:-1] |= flags[1:]
    return wider


def _grouped(recordings: Recordings, indices: Iterable[int], by: str) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for index in indices:
        groups.setdefault(str(getattr(recordings[index], by)), []).append(index)
    return list(groups.values())


def _flat_and_glitch(
    recordings: Recordings, survey: Survey, gestures: list[list[int]], kept: list[int]
) -> tuple[Flags, Flags]:
    """``(segments, channels)``, each."""
    faults = np.zeros(survey.levels.shape, np.int8)
    if kept:
        trials = _trial_levels(survey.levels, survey.counts)
        middles, highs = _of_middle_trials(trials, gestures)
        quiet = _in_the_quietest_context(middles.min(0)[kept], recordings, trials[..., kept])
        # Neither one loose electrode nor one gesture in another unit may set the limit for itself.
        high, by_gesture = _restrained(highs.max(0)[kept]), highs[:, kept].max(1)
        if np.count_nonzero(by_gesture > LOUD * by_gesture.min()) > 1:  # The others may be rest.
            high = min(high, _restrained(by_gesture))
        limits = Limits.unbounded(1, survey.levels.shape[1], kept)
        limits.bound(0, quiet.clip(min=STILL), PEAK * high or np.inf)
        if (found := limits.faults(survey.levels[:, None])) is not None:
            faults = found
    return faults == Fault.FLAT, (faults == Fault.LOUD) | (faults == Fault.NOISY)


def _off_the_arm(
    recordings: Recordings, survey: Survey, gestures: list[list[int]], kept: list[int]
) -> Flags:
    """The segments where most channels hum above the median gesture. Weaker hum is learned."""
    from hdtorch.ops.cpu.quality import segment_steps  # It loads Numba.

    hum = np.zeros(survey.levels.shape, np.bool_)
    test = tone_test(recordings.rate, survey.segment, WINDOW_SEGMENTS)
    segments = window_segments(survey.counts, WINDOW_SEGMENTS)
    if test is None or len(segments) == 0 or not kept:
        return hum
    signals = [each.signal for each in recordings]
    tonal = test.tonal([each for each in signals if len(each) >= WINDOW_SEGMENTS * test.segment])
    suspects = np.flatnonzero(in_most_channels(tonal, len(kept)))
    if len(suspects) == 0:
        return hum
    # From one sample to the next, a tone moves far less than EMG of its size does.
    levels = segment_steps(signals, survey.segment, test.stride)
    middles, _ = _of_middle_trials(_trial_levels(levels, survey.counts), gestures)
    usual = np.sort(middles, 0)
    limits = HumLimits.of(quiet=usual[0], loudest=0, hum=np.zeros_like(usual[0]), kept=kept)
    limits = limits._replace(humming=limits.humming.clip(min=usual[(len(usual) - 1) // 2]))
    if found := limits.hum(levels[segments[suspects]].mean(1), tonal[suspects]):
        hum[segments[suspects[found.everywhere]]] = True
    return hum


def _trial_levels(levels: Levels, counts: list[int]) -> Levels:
    """``(recordings, 2, channels)``: the median and the high level."""
    ordered = [np.sort(each, 0) for each in np.split(levels, offsets_of(counts)[1:])]
    return np.array([each[[len(each) // 2, int(_HIGH * len(each))]] for each in ordered])


def _of_middle_trials(trials: Levels, groups: list[list[int]]) -> Levels:
    """``(2, groups, channels)``: those levels in each group's middle trial."""
    return np.stack([np.sort(trials[group], 0)[len(group) // 2] for group in groups], 1)


def _in_the_quietest_context(usual: Levels, recordings: Recordings, trials: Levels) -> Levels:
    """Each channel's quiet level, which is far below the usual one where the arm hangs relaxed."""
    quiet = usual
    for context in _grouped(recordings, range(len(recordings)), by="context"):
        middles, _ = _of_middle_trials(trials, _grouped(recordings, context, by="label"))
        if middles.max() <= np.median(usual):
            continue  # Even its gestures are quiet, as in a smaller unit.
        median_channel = np.median(middles, axis=1, keepdims=True)
        sound = np.maximum(middles, median_channel)  # A quieter channel may have a lead off.
        quiet = np.minimum(quiet, sound.min(0, where=sound > STILL, initial=np.inf))
    return quiet


def _restrained(levels: Levels) -> float:
    """The greatest, unless it is far beyond the next. Of two, one may well be rest."""
    *others, greatest = np.sort(levels).tolist()
    return float(greatest if len(others) < 2 else min(greatest, NOISY * others[-1]))


def _runs(flags: Flags) -> NDArray[np.int64]:
    """How many times each channel's flag comes on."""
    return np.asarray(flags[0] + np.count_nonzero(flags[1:] & ~flags[:-1], axis=0))


def _in_long_runs(flags: Flags, length: int) -> Flags:
    """Where a channel's flag stays on for so many segments."""
    lasting = np.zeros_like(flags)
    if len(flags) >= length and flags.any():
        begins = np.asarray(sliding_window_view(flags, length, 0).all(-1))
        for later in range(length):
            lasting[later : later + len(begins)] |= begins
    return lasting


def _lost_to(flags: Flags) -> Flags:
    """The segments of a recording that are in no whole window, once these are cut out."""
    return ~_in_long_runs(~with_neighbours(flags), WINDOW_SEGMENTS) & flags.any(0)


def _spoiling(flags: Flags, survey: Survey, gestures: list[list[int]]) -> Flags:
    """The channels whose stretches would cost much of the data, or most of one gesture."""
    if not flags.any():
        return np.zeros(flags.shape[1], np.bool_)
    by_recording = np.split(flags, offsets_of(survey.counts)[1:])
    is_lost = np.concatenate([_lost_to(each) for each in by_recording])
    lost = np.add.reduceat(is_lost, offsets_of(survey.counts), dtype=np.int64)
    is_usable = lost <= (1 - MOSTLY) * np.c_[survey.counts]
    keeps_each_gesture = np.all([is_usable[trials].any(0) for trials in gestures], axis=0)
    return np.asarray(flags.any(0) & ((is_lost.mean(0) > MOSTLY) | ~keeps_each_gesture))
