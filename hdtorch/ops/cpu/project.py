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
from hdtorch.ops.cpu.lanes import WIDE_BYTES, load_wide, shift_in_sign, splat_wide, store
from hdtorch.ops.cpu.launch import Array, aligned_zeros, as_array, kernel, launch

_GROUP = 5
_WAYS = 1 << _GROUP
_STRIDE = 8  # Patterns are stored times this, which a processor's addressing multiplies by 8 again.


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    rows, inputs = features.shape
    values = as_array(features)
    if features.is_floating_point():
        values = _to_fixed_point(values, fixed_point_bits(inputs))
    # Narrow lanes hold twice the rows, if no sum can overflow them.
    lane_type = np.int16 if _largest_sum(values) < 1 << 15 else np.int32
    patterns = _patterns(as_array(items).view(np.uint8)).view(np.uint8)
    result = np.empty((rows, items.shape[1]), np.int32)
    blocks = -(-rows * np.dtype(lane_type).itemsize // WIDE_BYTES)
    launch(_project, blocks, patterns.size, values, patterns, result.view(lane_type))
    if dim % 32:
        result[:, -1] &= (1 << dim % 32) - 1
    return torch.from_numpy(result)


@kernel
def _to_fixed_point(features: Array, bits: int) -> Array:
    result = np.empty(features.shape, np.int32)
    for row in range(len(features)):
        peak = 2.0**-95
        for value in features[row]:
            peak = max(peak, abs(value))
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
def _patterns(item_bytes: Array) -> Array:
    """Transpose the items: byte ``k`` of ``[i, g]`` has the signs of group ``g`` at ``8 i + k``."""
    spread = np.zeros(256, np.int64)
    for byte in range(256):
        for bit in range(8):
            spread[byte] |= (byte >> bit & 1) << 8 * bit
    inputs, length = item_bytes.shape
    patterns = np.zeros((length, -(-inputs // _GROUP)), np.int64)
    for item in range(inputs):
        group, weight = item // _GROUP, _STRIDE << item % _GROUP
        for position in range(length):
            patterns[position, group] |= spread[item_bytes[item, position]] * weight
    return patterns


@kernel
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
def _project(start: int, stop: int, features: Array, patterns: Array, result: Array) -> None:
    lanes, lane_bytes = WIDE_BYTES // result.itemsize, result.itemsize
    groups = patterns.shape[1] // 8
    columns = np.zeros((_GROUP * groups, lanes), result.dtype)
    tables, step = aligned_zeros(groups * _WAYS * lanes, result.dtype), lanes // _STRIDE
    signs = np.empty((result.shape[1], lanes), result.dtype)
    for block in range(start, stop):
        first = block * lanes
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
                    s0 = s0 + load_wide(tables, table + patterns[byte, at] * step)
                    s1 = s1 + load_wide(tables, table + patterns[byte, at + 1] * step)
                    s2 = s2 + load_wide(tables, table + patterns[byte, at + 2] * step)
                    s3 = s3 + load_wide(tables, table + patterns[byte, at + 3] * step)
                    s4 = s4 + load_wide(tables, table + patterns[byte, at + 4] * step)
                    s5 = s5 + load_wide(tables, table + patterns[byte, at + 5] * step)
                    s6 = s6 + load_wide(tables, table + patterns[byte, at + 6] * step)
                    s7 = s7 + load_wide(tables, table + patterns[byte, at + 7] * step)
                bits = shift_in_sign(shift_in_sign(bits, s0), s1)
                bits = shift_in_sign(shift_in_sign(bits, s2), s3)
                bits = shift_in_sign(shift_in_sign(bits, s4), s5)
                bits = shift_in_sign(shift_in_sign(bits, s6), s7)
            store(signs, word * lanes, bits)
        for row in range(rows):
            for word in range(result.shape[1]):
                result[first + row, word] = signs[word, row]
