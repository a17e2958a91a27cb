"""A device's count. It may wrap, step by two, or give all samples of a packet one number."""

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import MOST_LOST, Clock, Rows, Ticks

_FEWEST_RISES = 3
_LEAST_UNBROKEN = 0.15  # The share of its rises that lose nothing, on the worst of radios.
_USUAL_SHARE = 0.75  # Of its steps and its packets. With fewer, it counts in a way of its own.
_STRAY_STEPS = 8
_NEAR_THE_END = 4  # In steps. So many numbers may be lost at the ends of a turn.
_PACKET_MULTIPLE, _LARGEST_PACKET = 8, 64


def unwrapped(ticks: Ticks, is_time: bool = False) -> tuple[Ticks, bool]:
    """Ticks that go on rising where they have passed their top value, and whether any has."""
    steps = np.diff(ticks)
    if len(steps) < _FEWEST_RISES or not (steps < 0).any() or (ticks != ticks.round()).any():
        return ticks, False
    step = _usual_rise(steps)
    is_count = not is_time and step in (1, 2)
    period = _period(ticks, step, is_count)
    if period is None or not (falls := steps < -period / 2).any():
        return ticks, False
    if is_count:  # A long loss makes a short fall.
        falls = steps < 0
    return ticks + period * np.append(0, falls.cumsum()), True


def _period(ticks: Ticks, step: float, is_count: bool) -> float | None:
    """A count that starts again at each cue has none, as it falls from another height each time."""
    low, top = ticks.min(), ticks.max()
    heights = ticks[:-1][np.diff(ticks) < -(top - low) / 4]
    from_the_top = int(np.sum(heights == top))
    goes_round = is_count and 2 * from_the_top >= len(heights)
    binary = float(2 ** np.ceil(np.log2(max(top + 1, 1))))
    margin = max(_NEAR_THE_END * step, binary / 256) if is_count else _NEAR_THE_END * step
    is_binary = 0 <= low < margin and binary - top <= margin
    if is_binary and not (goes_round and from_the_top > 1):
        return binary
    return float(top - low + step) if goes_round else None


def is_stray(ticks: Ticks) -> NDArray[np.bool_]:
    """Far from both neighbours, and not between them. A Ganglion numbers one sample a turn so."""
    steps = np.diff(ticks)
    jumps = np.sign(steps) * (abs(steps) > _STRAY_STEPS * _usual_rise(steps))
    if len(jumps) == 0:
        return np.zeros(len(ticks), bool)
    return np.concatenate([jumps[:1] != 0, jumps[:-1] * jumps[1:] < 0, jumps[-1:] != 0])


def fit_counter(ticks: Ticks, rows: Rows) -> Clock:
    """A loss of more than a whole turn is taken for what is left over."""
    strays = is_stray(ticks)
    undecided = int(rows[-1]) if strays[-1:].any() else None
    counts, _ = unwrapped(ticks[~strays])
    is_first = np.diff(counts, prepend=np.nan) != 0
    counts, firsts = counts[is_first], rows[~strays][is_first]
    steps, lengths = np.diff(counts), np.diff(firsts)
    step = _usual_rise(steps)
    if np.sum(steps > 0) < _FEWEST_RISES:
        return Clock(step, is_steady=False, counts_samples=True)
    packet = round(np.median(lengths))
    if np.mean((steps % step == 0) & (lengths == packet)) < _USUAL_SHARE:
        return Clock(step, is_steady=False, counts_samples=True)

    missing = np.where(steps > 1.5 * step, packet * (steps / step).round() - lengths, 0)
    restarts = (steps < 0) & (counts[1:] <= min(counts.min(), 1) + _NEAR_THE_END * step)
    missing[(steps < 0) & ~restarts] = 1  # Nothing has shown yet where it wraps.
    gaps = firsts[1:][missing > 0]
    if _skips_between_packets(gaps, missing[missing > 0], int(rows[-1]) + 1):
        if len(gaps) == 1:  # The next packet will tell.
            undecided = int(gaps[0])
        else:
            missing -= 1
    return Clock(
        step,
        step / 2,
        counts_samples=True,
        counts_packets=packet > 1,
        gaps=firsts[1:][missing > 0],
        lost=missing[missing > 0].clip(max=MOST_LOST).astype(np.int64),
        restarts=firsts[1:][restarts],
        strays=rows[:-1][strays[:-1]],
        undecided=undecided,
    )


def _usual_rise(steps: Ticks) -> float:
    rises = steps[steps > 0]
    place = int(_LEAST_UNBROKEN * len(rises))
    return float(np.partition(rises, place)[place]) if len(rises) else 0


def _skips_between_packets(gaps: Rows, missing: Ticks, rows: int) -> bool:
    """Whether it may leave out one number after every packet, as a gForce Dual's does."""
    if len(gaps) == 0 or missing.min() != 1:
        return False
    lengths = np.diff(gaps, prepend=0, append=rows)
    packets = lengths[1:-1] if len(gaps) > 1 else lengths[:1]
    are_alike = lengths.max() == packets.min() <= _LARGEST_PACKET
    return bool(are_alike and packets[0] % _PACKET_MULTIPLE == 0)
