"""Looking at columns that nothing names as EMG, for those that behave as something else.

A column is judged only beside others that are lively, and over all files together, since one quiet
electrode in one file can look like anything.
"""

import re
import warnings
from collections.abc import Sequence
from enum import StrEnum
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Signal = NDArray[np.float32]

_FEWEST_ROWS = 50
_SAMPLE_ROWS = 4000
_LIVELY, _SELDOM = 0.25, 0.01  # The share of samples that differ from the one before.
_ROUGH, _SMOOTH = 0.5, 0.1  # The size of a step, as a share of the column's deviation.
_UNLIKE = 4
_OTHER_SIZE, _OTHER_ROUGHNESS = 30, 2.5  # As factors. Muscles differ far more in size.
_RAILS = {2**bits - less for bits in range(7, 25) for less in (0, 1)}  # Of a converter.
_LEAST_RAIL = min(_RAILS)


class Looks(StrEnum):
    EMG = "EMG"
    CONSTANT = "constant"
    IDLE = "a constant"
    LABELS = "labels"
    MARKER = "a marker or flag"
    SLOW = "a slow sensor"
    UNCLEAR = "unclear"


_PRECEDENCE = Looks.EMG, Looks.UNCLEAR, Looks.SLOW, Looks.LABELS, Looks.MARKER, Looks.CONSTANT


def judge(signals: Sequence[Signal], names: Sequence[str] = ()) -> list[Looks]:
    """What each column of these files looks like. A dead electrode's is ``CONSTANT``."""
    signals = list(map(_filled, signals))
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
    for column in _idle_columns(signals[0], verdicts, names):
        verdicts[column] = Looks.IDLE
    return verdicts


def are_alike(candidates: NDArray[np.float64], emg: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of the columns are about as large and as rough as those that are known for EMG."""
    with warnings.catch_warnings(action="ignore"):  # A column may be empty, or constant.
        (sizes, roughness), (emg_sizes, emg_roughness) = map(_size_and_roughness, (candidates, emg))
        is_as_large = abs(np.log(sizes / np.nanmedian(emg_sizes))) < np.log(_OTHER_SIZE)
        is_as_rough = abs(np.log(roughness / np.nanmedian(emg_roughness))) < np.log(
            _OTHER_ROUGHNESS
        )
    return np.asarray(is_as_large & is_as_rough)


def may_be_labels(cells: NDArray[Any]) -> bool:
    """Whether they are words or whole numbers, which change, but seldom."""
    if cells.dtype.kind == "f" and (np.nan_to_num(cells) % 1 != 0).any():
        return False
    codes, _ = pd.factorize(cells, use_na_sentinel=False)
    return bool(0 < np.count_nonzero(np.diff(codes)) < max(_SELDOM * len(cells), 3))


def _size_and_roughness(values: NDArray[np.float64]) -> tuple[NDArray[Any], NDArray[Any]]:
    sizes = np.nanstd(values, axis=0)
    return sizes, np.nanstd(np.diff(values, axis=0), axis=0) / sizes


def _filled(signal: Signal) -> Signal:
    """With the last value in place of a missing one, as a zero would look like a step."""
    if np.isfinite(signal.sum(dtype=np.float64)):
        return signal
    frame = pd.DataFrame(np.where(np.isfinite(signal), signal, np.nan))
    return frame.ffill().bfill().fillna(0).to_numpy(np.float32)


def _idle_columns(signal: Signal, verdicts: list[Looks], names: Sequence[str]) -> list[int]:
    """The constant columns that are no dead electrodes, by their names, places or values."""
    live = [column for column, looks in enumerate(verdicts) if looks == Looks.EMG]
    constants = [column for column, looks in enumerate(verdicts) if looks == Looks.CONSTANT]
    if not (live and constants):
        return []
    if names:
        stems = [re.sub(r"\d+", "", name).casefold() for name in names]
        family = {stems[column] for column in live}
        are_numbered = len(family) == 1 and len(live) > 1
        return [column for column in constants if are_numbered and stems[column] not in family]

    lowest, highest = signal[:_SAMPLE_ROWS, live].min(), signal[:_SAMPLE_ROWS, live].max()
    idle = []
    for outward in (range(live[0] - 1, -1, -1), range(live[-1] + 1, len(verdicts))):
        run = list(takewhile(constants.__contains__, outward))
        levels = signal[0, run]
        is_flag = np.isin(levels, range(1, _LEAST_RAIL)) & ((levels < lowest) | (levels > highest))
        electrodes = [] if is_flag.any() else run
        idle += [column for column in outward if column in constants and column not in electrodes]
    return idle


def _are_classes(values: set[float]) -> bool:
    return len(values) > 1 and all(value.is_integer() and abs(value) < 1000 for value in values)


def _looks(signal: Signal) -> list[Looks]:
    middle = max(len(signal) - _SAMPLE_ROWS, 0) // 2
    sample = signal[middle : middle + _SAMPLE_ROWS].T.astype(np.float64)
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
            verdict = _of_a_quiet_column(signal[:, column])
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
