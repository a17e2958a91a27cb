"""Finding lost samples in a live signal, from a device's counter or from time stamps."""

from itertools import pairwise

import numpy as np

from hdtorch.data.readers.clock import Ticks
from hdtorch.live.sources.interface import Chunk, Samples

# By a row of the latest samples, how many were lost before it.
Losses = dict[int, int]

CONFIRMING_SECONDS = 0.2  # A host that was only late has caught up by then.
_KEPT_STEPS = 1024
_LEAST_STEPS = 4
_EXACT = 0.1  # Of a sample.
_LEAST_SILENCE_SECONDS = 0.04
_TIMES_THE_JITTER = 2


def cut_at(losses: Losses, samples: Samples, accel: Samples | None) -> list[Chunk]:
    chunks = []
    for start, stop in pairwise(sorted({0, *losses, len(samples)})):
        motion = None if accel is None else accel[start:stop]
        chunks.append(Chunk(samples[start:stop], accel=motion, lost=losses.get(start, 0)))
    return chunks


class PacketCounter:
    """A device's counter. It may wrap, step by two, or give several samples the same number.

    A loss of more than a whole turn of the counter is taken for what is left over. So is one
    of its highest numbers during its first turn, as nothing has shown yet where it wraps.
    """

    def __init__(self) -> None:
        self._last: float | None = None
        self._lowest, self._highest = np.inf, -np.inf
        self._steps: Ticks = np.zeros(0)

    def losses(self, ticks: Ticks) -> Losses:
        steps = np.diff(ticks, prepend=np.nan if self._last is None else self._last)
        self._last = ticks[-1]
        self._lowest = np.fmin.reduce(ticks, initial=self._lowest)
        self._highest = np.fmax.reduce(ticks, initial=self._highest)
        self._steps = np.append(self._steps[-_KEPT_STEPS:], steps[steps >= 0])
        rises = self._steps[self._steps > 0]
        if len(rises) < _LEAST_STEPS:
            return {}
        usual = np.median(rises)
        steps[steps < 0] += self._highest - self._lowest + usual
        samples_a_packet = round(len(self._steps) / len(rises))
        missing = np.nan_to_num(steps / usual - 1, posinf=0, neginf=0).round() * samples_a_packet
        return {int(row): int(missing[row]) for row in np.flatnonzero(missing > 0)}


class TimeStamps:
    """Stamps in seconds, of samples at a known rate.

    A device's stamps are exact, so any jump is a loss. A host stamps samples as they arrive, late
    and in bursts. There a loss is a silence, well beyond the usual ones, that is not made up for.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._earlier: Ticks = np.zeros(0)
        self._is_exact, self._jitter = True, 0.0

    def needs_confirming(self, stamps: Ticks) -> bool:
        """Whether ``losses`` should also see the samples of the next ``CONFIRMING_SECONDS``."""
        jumps = self._jumps(stamps)
        return not self._stays_exact(jumps) and jumps.max() > self._least_silence()

    def losses(self, stamps: Ticks) -> Losses:
        jumps = self._jumps(stamps)
        if self._stays_exact(jumps):
            losses = {int(row): round(jumps[row]) for row in np.flatnonzero(jumps > 0.5)}
        else:
            losses = self._lasting_silences(stamps, jumps)
        self._is_exact &= _are_whole(jumps)
        jumps[list(losses)] = 0
        # It fades within about ten seconds.
        faded = self._jitter * 0.9 ** (len(stamps) / self._rate)
        self._jitter = max(faded, jumps.max())
        self._earlier = np.append(self._earlier, stamps)[-round(self._rate) - 1 :]
        return losses

    def _jumps(self, stamps: Ticks) -> Ticks:
        """In samples, how much later each is than the one before should make it."""
        before = self._earlier[-1] if len(self._earlier) else stamps[0] - 1 / self._rate
        return np.nan_to_num(np.diff(stamps, prepend=before) * self._rate - 1, posinf=0, neginf=0)

    def _stays_exact(self, jumps: Ticks) -> bool:
        """A host's stamps are exact too within one burst, so it takes a second to be sure."""
        return self._is_exact and len(self._earlier) > self._rate and _are_whole(jumps)

    def _least_silence(self) -> float:
        return max(_LEAST_SILENCE_SECONDS * self._rate, _TIMES_THE_JITTER * self._jitter, 1.5)

    def _lasting_silences(self, stamps: Ticks, jumps: Ticks) -> Losses:
        """A stamp is never early, so the least lateness on each side is the true time."""
        rows = np.flatnonzero(jumps > self._least_silence()).tolist()
        if not rows:
            return {}
        joined = np.append(self._earlier, stamps)
        lateness = joined * self._rate - np.arange(len(joined))
        reach, losses, since = round(CONFIRMING_SECONDS * self._rate) + 1, {}, 0
        for row in rows:
            at = len(self._earlier) + row
            shift = lateness[at:].min() - lateness[max(at - reach, since) : at].min()
            if shift > self._least_silence():
                losses[row], since = round(shift), at
        return losses


def _are_whole(jumps: Ticks) -> bool:
    return bool((abs(jumps - jumps.round().clip(min=0)) < _EXACT).all())
