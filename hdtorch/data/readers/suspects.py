"""Looking at columns that nothing names as EMG, for those that behave as something else.

A column is judged only beside others that are lively, and over all files together, since one quiet
electrode in one file can look like anything.
"""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float32]

_FEWEST_ROWS = 50
_SAMPLE_ROWS = 4000
_LIVELY, _SELDOM = 0.25, 0.01  # The share of samples that differ from the one before.
_ROUGH, _SMOOTH = 0.5, 0.1  # The size of a step, as a share of the column's deviation.
_UNLIKE = 4
_RAILS = {2**bits - less for bits in range(7, 25) for less in (0, 1)}  # Of a converter.


class Looks(StrEnum):
    EMG = "EMG"
    CONSTANT = "constant"
    LABELS = "labels"
    MARKER = "a marker or flag"
    SLOW = "a slow sensor"
    UNCLEAR = "unclear"


_PRECEDENCE = Looks.EMG, Looks.UNCLEAR, Looks.SLOW, Looks.LABELS, Looks.MARKER, Looks.CONSTANT


def judge(signals: Sequence[Signal]) -> list[Looks]:
    """What each column of these files looks like."""
    by_file = [_looks(signal) for signal in signals if len(signal) >= _FEWEST_ROWS]
    verdicts, constants = [], []
    for column in range(signals[0].shape[1]):
        seen = {looks[column] for looks in by_file}
        if seen == {Looks.CONSTANT}:
            constants.append(column)
        verdicts.append(next((looks for looks in _PRECEDENCE if looks in seen), Looks.EMG))
    for column in constants:
        is_electrode = Looks.EMG in verdicts[:column] and Looks.EMG in verdicts[column:]
        if not is_electrode and _are_classes({float(signal[0, column]) for signal in signals}):
            verdicts[column] = Looks.LABELS
    return verdicts


def _are_classes(values: set[float]) -> bool:
    return len(values) > 1 and all(value.is_integer() and abs(value) < 1000 for value in values)


def _looks(signal: Signal) -> list[Looks]:
    middle = max(len(signal) - _SAMPLE_ROWS, 0) // 2
    sample = np.nan_to_num(signal[middle : middle + _SAMPLE_ROWS].T.astype(np.float64))
    steps = np.diff(sample)
    changing = (steps != 0).mean(1)
    if changing.max() <= _LIVELY:
        return [Looks.EMG] * len(sample)
    step_sizes = steps.std(1)
    roughness = step_sizes / np.maximum(sample.std(1), 1e-300)
    are_rough = (roughness > _ROUGH) & (changing > _LIVELY)
    often = changing > 0.6 * changing.max()

    looks = []
    for column, values in enumerate(sample):
        verdict = Looks.EMG
        if not often[column]:
            verdict = _of_a_quiet_column(np.nan_to_num(signal[:, column]))
        elif set(np.unique(values[:200]).tolist()) <= {0, 1} and _is_flag(signal, column):
            verdict = Looks.MARKER
        is_smooth = roughness[column] < _SMOOTH and changing[column] > _SELDOM
        if verdict == Looks.EMG and is_smooth and are_rough.any():
            verdict = _of_a_smooth_column(
                steps[column], step_sizes[column] / np.median(step_sizes[are_rough])
            )
        looks.append(verdict)
    return looks


def _is_flag(signal: Signal, column: int) -> bool:
    return bool(np.isin(signal[:, column], (0, 1)).all() and len(np.unique(signal[:200])) > 8)


def _of_a_quiet_column(values: Signal) -> Looks:
    changes = np.flatnonzero(values[1:] != values[:-1])
    if len(changes) == 0:
        return Looks.CONSTANT
    lengths, are_whole = np.diff(changes), bool((values % 1 == 0).all())
    nonzero = np.flatnonzero(values)
    are_pulses = len(nonzero) < len(values) / 4 and np.mean(np.diff(nonzero, prepend=-9) > 1) > 0.95
    if are_pulses and are_whole and values.min() >= 0:
        return Looks.MARKER
    if len(changes) < max(_SELDOM * len(values), 3):
        if are_whole and np.abs(np.median(values)) in _RAILS:
            return Looks.EMG
        return Looks.LABELS if are_whole else Looks.SLOW
    if set(np.unique(values).tolist()) == {0, 1} and np.median(lengths) > 1:
        return Looks.MARKER
    # A slower sensor's reading is held for several rows, or has zeros between it and the next.
    is_held = np.mean(lengths > 1) > 0.98
    return Looks.SLOW if is_held or (are_pulses and not are_whole) else Looks.EMG


def _of_a_smooth_column(steps: NDArray[np.float64], relative_step: float) -> Looks:
    """An electrode that drifts is smooth too, but from sample to sample it is like the others."""
    if steps[1:] @ steps[:-1] > 0.9 * (steps @ steps):
        return Looks.SLOW
    return Looks.EMG if 1 / _UNLIKE < relative_step < _UNLIKE else Looks.UNCLEAR
