"""Finding the faulty channels and stretches of recordings, with nothing but those to go by.

The limits come from what is usual in each gesture's middle trial, so no fault can widen them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.data.names import Name
from hdtorch.ops.plan import offsets_of
from hdtorch.quality import channels
from hdtorch.quality.faults import LOUD, NOISY, STILL, Fault, Flags, Limits, in_most_channels
from hdtorch.quality.mains import HumLimits, Tones, tone_test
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
        is_kept = np.zeros(next(iter(self.flags.values())).shape[1], np.bool_)
        if len(kept) == len(is_kept):
            return self
        is_kept[kept] = True
        return self._replace(flags={kind: each & is_kept for kind, each in self.flags.items()})


class Screening(NamedTuple):
    """What is wrong with some recordings.

    Attributes:
        channels: those that are of no use, each ``"dead"``, ``"saturated"`` or ``"noisy"``.
        stretches: the faults of the other channels.
        has_floor: whether the sensors give one value for all activity below some level.
        tones: what the test for a tone found in every window, if it could be made.
    """

    channels: dict[int, str]
    stretches: Stretches
    has_floor: bool
    tones: Tones | None

    @classmethod
    def of(cls, recordings: Recordings, survey: Survey, is_of_envelope: Callable[[], bool]) -> Self:
        """``is_of_envelope`` takes time, and is asked only where the answer matters."""
        dead = channels.dead(survey)
        gestures = _grouped([each.label for each in recordings])
        alive = np.flatnonzero(~dead).tolist()
        flat, glitch = _flat_and_glitch(recordings, survey, gestures, alive)
        has_floor = False
        if flat.any():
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
            # In most channels, it is no fault of single electrodes.
            if flags.any() and not in_most_channels(flags, len(alive)):
                found |= dict.fromkeys(np.flatnonzero(flags).tolist(), word)
        found |= dict.fromkeys(np.flatnonzero(dead).tolist(), "dead")
        hum, tones = _off_the_arm(recordings, survey, gestures, alive)
        faults = {FLAT: flat, "a glitch": glitch, HUM: hum}
        stretches = Stretches(survey.segment, survey.counts, faults)
        sound = [channel for channel in alive if channel not in found]
        return cls(dict(sorted(found.items())), stretches.in_channels(sound), has_floor, tones)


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


def _grouped(names: Sequence[Name | None]) -> list[list[int]]:
    """The places of each name."""
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(str(name), []).append(index)
    return list(groups.values())


def _flat_and_glitch(
    recordings: Recordings, survey: Survey, gestures: list[list[int]], kept: list[int]
) -> tuple[Flags, Flags]:
    """``(segments, channels)``, each."""
    faults = np.zeros(survey.levels.shape, np.int8)
    if kept:
        trials = _trial_levels(survey.levels, survey.counts)[..., kept]
        middles, highs = _of_middle_trials(trials, gestures)
        quiet = _in_the_quietest_context(middles, recordings, trials)
        # Neither one loose electrode nor one gesture in another unit may set the limit for itself.
        high, by_gesture = _restrained(highs.max(0)), highs.max(1)
        if np.count_nonzero(by_gesture > LOUD * by_gesture.min()) > 1:  # The others may be rest.
            high = min(high, _restrained(by_gesture))
        limits = Limits.unbounded(1, survey.levels.shape[1], kept)
        limits.bound(0, quiet.clip(min=STILL), PEAK * high or np.inf)
        limits = limits._replace(faint=limits.flat)  # A faint channel is no fault here.
        if (found := limits.faults(survey.levels[:, None])) is not None:
            faults = found
    return faults == Fault.FLAT, (faults == Fault.LOUD) | (faults == Fault.NOISY)


def _off_the_arm(
    recordings: Recordings, survey: Survey, gestures: list[list[int]], kept: list[int]
) -> tuple[Flags, Tones | None]:
    """The segments where most channels hum above the median gesture. Weaker hum is learned."""
    from hdtorch.ops.cpu.survey import surveyed  # It loads Numba.

    hum = np.zeros(survey.levels.shape, np.bool_)
    test = tone_test(recordings.rate, survey.segment, WINDOW_SEGMENTS)
    if test is None or max(survey.counts) < WINDOW_SEGMENTS or not kept:
        return hum, None
    signals, window = [each.signal for each in recordings], WINDOW_SEGMENTS * test.segment
    tonal = test.tonal([each for each in signals if len(each) >= window])
    suspects = np.flatnonzero(in_most_channels(tonal, len(kept)))
    if len(suspects) == 0:
        return hum, Tones(test, tonal)
    # From one sample to the next, a tone moves far less than EMG of its size does.
    _, levels = surveyed(signals, survey.segment, test.stride)
    segments = window_segments(survey.counts, WINDOW_SEGMENTS)
    middles, _ = _of_middle_trials(_trial_levels(levels, survey.counts), gestures)
    usual = np.sort(middles, 0)
    limits = HumLimits.of(quiet=usual[0], loudest=0, hum=np.zeros_like(usual[0]), kept=kept)
    limits = limits._replace(humming=limits.humming.clip(min=usual[(len(usual) - 1) // 2]))
    if found := limits.hum(levels[segments[suspects]].mean(1), tonal[suspects]):
        hum[segments[suspects[found.everywhere]]] = True
    return hum, Tones(test, tonal)


def _trial_levels(levels: Levels, counts: list[int]) -> Levels:
    """``(recordings, 2, channels)``: the median and the high level."""
    lengths, result = np.array(counts), np.empty((len(counts), 2, levels.shape[1]), np.float32)
    firsts, octaves = offsets_of(lengths), np.frexp(lengths)[1]
    for octave in set(octaves.tolist()):  # Recordings of about one length are sorted together.
        chosen = np.flatnonzero(octaves == octave)
        own_lengths, places = lengths[chosen, None], np.arange(lengths[chosen].max())
        table = levels.take(firsts[chosen, None] + places, 0, mode="clip")
        table[places >= own_lengths] = np.inf
        table.sort(1)
        ranks = (own_lengths * [0.5, _HIGH]).astype(np.int64)
        result[chosen] = table[np.arange(len(chosen))[:, None], ranks]
    return result


def _of_middle_trials(trials: Levels, groups: list[list[int]]) -> Levels:
    """``(2, groups, channels)``: those levels in each group's middle trial."""
    return np.stack([np.sort(trials[group], 0)[len(group) // 2] for group in groups], 1)


def _in_the_quietest_context(overall: Levels, recordings: Recordings, trials: Levels) -> Levels:
    """Each channel's quiet level, which is far below the usual one where the arm hangs relaxed.

    ``overall`` is the median level in each gesture's middle trial, of all contexts together.
    """
    quiet = usual = overall.min(0)
    contexts, labels = (
        _grouped([each.context for each in recordings]),
        [each.label for each in recordings],
    )
    for context in contexts if len(contexts) > 1 else ():
        gestures = _grouped([labels[index] for index in context])
        middles, _ = _of_middle_trials(trials[context], gestures)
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
