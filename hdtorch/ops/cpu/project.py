"""Projection by table look-up.

Five inputs can be added with signs in only 32 ways. For a block of rows, one to a lane, the
kernel tabulates those sums; an element is then one load and one add for each five inputs.
Larger groups would save additions, but their tables would not fit the first-level cache.
"""

import math

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.arithmetic import fixed_point_bits
from hdtorch.ops.cpu.arrays import by_model, zeros
from hdtorch.ops.cpu.lanes import WIDE_BYTES, load_wide, shift_in_sign, splat_wide, store
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch

_GROUP = 5
_WAYS = 1 << _GROUP
_STRIDE = 8  # Patterns are stored times this, which a processor's addressing multiplies by 8 again.
# For each byte, the eight bytes that its bits are.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.int64)


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    values, item_bytes = by_model(features, 2), by_model(items, 2).view(np.uint8)
    (models, rows, inputs), width = values.shape, items.shape[-1]
    if features.is_floating_point():
        values = _to_fixed_point(values.reshape(-1, inputs), fixed_point_bits(inputs)).reshape(
            values.shape
        )
    # Narrow lanes hold twice the rows, if no sum can overflow them.
    lane_type = np.int16 if _sums_are_narrow(values.reshape(-1, inputs)) else np.int32
    patterns = np.zeros((models, 4 * width, -(-inputs // _GROUP)), np.int64)
    _transpose(item_bytes, patterns)
    result = np.empty((models, rows, width), np.int32)
    blocks = -(-rows * np.dtype(lane_type).itemsize // WIDE_BYTES)
    arrays = values, patterns.view(np.uint8), result.view(lane_type)
    launch(_project, models * blocks, 32 * width * patterns.shape[2], blocks, *arrays)
    if dim % 32:
        result[..., -1] &= (1 << dim % 32) - 1
    return torch.from_numpy(result.reshape(*features.shape[:-1], width))


def _sums_are_narrow(rows: Array) -> bool:
    largest_possible = rows.shape[1] * (np.iinfo(rows.dtype).max + 1)
    return largest_possible < 1 << 15 or _largest_sum(rows) < 1 << 15


@kernel
def _to_fixed_point(features: Array, bits: int) -> Array:
    result = zeros(features.shape, np.int32)
    for row in range(len(features)):
        peak = 2.0**-95
        for column in range(features.shape[1]):
            peak = max(peak, abs(features[row, column]))
        scale = math.ldexp(1.0, bits - math.frexp(peak)[1])
        for column in range(features.shape[1]):
            result[row, column] = np.rint(features[row, column] * scale)
    return result


@kernel
def _largest_sum(features: Array) -> int:
    largest = 0
    for row in range(len(features)):
        total = 0
        for column in range(features.shape[1]):
            total += abs(int(features[row, column]))
        largest = max(largest, total)
    return largest


@kernel
def _transpose(item_bytes: Array, patterns: Array) -> None:
    """Byte ``k`` of a model's pattern ``[i, g]`` gets the signs of group ``g`` at ``8 i + k``."""
    for model in range(len(patterns)):
        for item in range(item_bytes.shape[1]):
            group, weight = item // _GROUP, _STRIDE << item % _GROUP
            for at in range(item_bytes.shape[2]):
                patterns[model, at, group] |= _SPREAD[item_bytes[model, item, at]] * weight


@inlined
def _tabulate(columns: Array, tables: Array) -> None:
    lanes = columns.shape[1]
    for group in range(len(columns) // _GROUP):
        table = group * _WAYS * lanes
        total = splat_wide(tables, 0)
        for bit in range(_GROUP):
            total = total + load_wide(columns, (_GROUP * group + bit) * lanes)
        store(tables, table, total)
        for bit in range(_GROUP):
            column = load_wide(columns, (_GROUP * group + bit) * lanes)
            for pattern in range(1 << bit):
                flipped = load_wide(tables, table + pattern * lanes) - (column + column)
                store(tables, table + (pattern + (1 << bit)) * lanes, flipped)


@kernel
def _project(
    start: int, stop: int, blocks: int, all_features: Array, all_patterns: Array, results: Array
) -> None:
    """A task is one of the ``blocks`` of one model's rows."""
    lanes, lane_bytes = WIDE_BYTES // results.itemsize, results.itemsize
    groups = all_patterns.shape[2] // 8
    columns = zeros((_GROUP * groups, lanes), results.dtype)
    tables, unit = zeros(groups * _WAYS * lanes, results.dtype), lanes // _STRIDE
    signs = zeros((results.shape[2], lanes), results.dtype)
    for task in range(start, stop):
        model, first = task // blocks, task % blocks * lanes
        features, patterns, result = all_features[model], all_patterns[model], results[model]
        rows = min(lanes, len(features) - first)
        for row in range(rows):
            for column in range(features.shape[1]):
                columns[column, row] = features[first + row, column]
        _tabulate(columns, tables)
        for word in range(result.shape[1]):
            bits = splat_wide(tables, 0)
            for byte in range(word * lane_bytes, (word + 1) * lane_bytes):
                # Eight elements at once: the sums are independent, so their loads overlap.
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat_wide(tables, 0)
                for group in range(groups):
                    table, at = group * _WAYS * lanes, group * 8
                    s0 = s0 + load_wide(tables, table + patterns[byte, at] * unit)
                    s1 = s1 + load_wide(tables, table + patterns[byte, at + 1] * unit)
                    s2 = s2 + load_wide(tables, table + patterns[byte, at + 2] * unit)
                    s3 = s3 + load_wide(tables, table + patterns[byte, at + 3] * unit)
                    s4 = s4 + load_wide(tables, table + patterns[byte, at + 4] * unit)
                    s5 = s5 + load_wide(tables, table + patterns[byte, at + 5] * unit)
                    s6 = s6 + load_wide(tables, table + patterns[byte, at + 6] * unit)
                    s7 = s7 + load_wide(tables, table + patterns[byte, at + 7] * unit)
                bits = shift_in_sign(shift_in_sign(bits, s0), s1)
                bits = shift_in_sign(shift_in_sign(bits, s2), s3)
                bits = shift_in_sign(shift_in_sign(bits, s4), s5)
                bits = shift_in_sign(shift_in_sign(bits, s6), s7)
            store(signs, word * lanes, bits)
        for row in range(rows):
            for word in range(result.shape[1]):
                result[first + row, word] = signs[word, row]
