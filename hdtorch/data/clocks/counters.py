"""A device's count. It may wrap, step by two, or give all samples of a packet one number."""

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.clocks.clock import MOST_LOST, Clock, Rows, Ticks

_FEWEST_RISES = 3
_USUAL_SHARE = 0.75  # Of its rises. A counter with fewer counts in a way of its own.
_STRAY_STEPS = 8
_NEAR_THE_END = 4  # In steps. So many numbers may be lost at the ends of a turn.
_PACKET_MULTIPLE, _LARGEST_PACKET = 8, 64


def unwrapped(ticks: Ticks, only_binary: bool = False) -> tuple[Ticks, bool]:
    """Ticks that go on rising where they have passed their top value, and whether any has."""
    steps = np.diff(ticks)
    if len(steps) < _FEWEST_RISES or not (steps < 0).any() or (ticks != ticks.round()).any():
        return ticks, False
    low, top, step = ticks.min(), ticks.max(), _usual_rise(steps)
    period = 2.0 ** np.ceil(np.log2(max(top + 1, 1)))
    is_binary = 0 <= low < _NEAR_THE_END * step and period - top <= _NEAR_THE_END * step
    if not is_binary:
        # A count that starts again at each cue falls from another height each time.
        heights = ticks[:-1][steps < -_STRAY_STEPS * step]
        if only_binary or step not in (1, 2) or 2 * np.sum(heights == top) < len(heights):
            return ticks, False
        period = top - low + step
    falls = steps < -period / 2
    if is_binary:  # A long loss makes a shorter fall.
        falls |= (steps < -_STRAY_STEPS * step) & falls.any()
    return ticks + period * np.append(0, falls.cumsum()), bool(falls.any())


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
    steps, firsts = np.diff(counts[is_first]), rows[~strays][is_first]
    step = _usual_rise(steps)
    if np.sum(steps > 0) < _FEWEST_RISES or np.mean(steps == step) < _USUAL_SHARE:
        return Clock(step, is_steady=False, counts_samples=True)

    lengths = np.diff(firsts)
    packet = round(np.median(lengths))
    missing = np.where(steps > 1.5 * step, packet * (steps / step).round() - lengths, 0)
    is_gap = missing > 0
    if _skips_between_packets(firsts[1:][is_gap], missing[is_gap], int(rows[-1]) + 1):
        missing -= 1
    return Clock(
        step,
        step / 2,
        counts_samples=True,
        counts_packets=packet > 1,
        gaps=firsts[1:][missing > 0],
        lost=missing[missing > 0].clip(max=MOST_LOST).astype(np.int64),
        restarts=firsts[1:][steps < 0],
        strays=rows[:-1][strays[:-1]],
        undecided=undecided,
    )


def _usual_rise(steps: Ticks) -> float:
    rises = steps[steps > 0]
    return float(np.median(rises)) if len(rises) else 0


def _skips_between_packets(gaps: Rows, missing: Ticks, rows: int) -> bool:
    """Whether it leaves out one number after every packet, as a gForce Dual's does."""
    if len(gaps) == 0 or missing.min() != 1:
        return False
    lengths = np.diff(gaps, prepend=0, append=rows)
    packets = lengths[1:-1] if len(gaps) > 1 else lengths[:1]
    are_alike = lengths.max() == packets.min() <= _LARGEST_PACKET
    return bool(are_alike and packets[0] % _PACKET_MULTIPLE == 0)
