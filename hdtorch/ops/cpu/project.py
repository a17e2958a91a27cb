"""Projection by table look-up.

Eight inputs can be added with signs in only 256 ways. For a block of rows, one to a lane, the
kernel tabulates those sums; an element is then one load and one add for each eight inputs.
"""

import math

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.lanes import BYTES, aligned_offset, load, shift_in_sign, splat, store
from hdtorch.ops.cpu.launch import Array, as_array, kernel, launch
from hdtorch.ops.reference import fixed_point_bits


def project(features: Tensor, items: Tensor, dim: int) -> Tensor:
    rows, inputs = features.shape
    values = as_array(features)
    if features.is_floating_point():
        values = _to_fixed_point(values, fixed_point_bits(inputs))
    # Narrow lanes hold twice the rows, if no sum can overflow them.
    lane_type = np.int16 if _largest_sum(values) < 1 << 15 else np.int32
    patterns = _patterns(as_array(items).view(np.uint8)).view(np.uint8)
    result = np.empty((rows, items.shape[1]), np.int32)
    blocks = -(-rows * np.dtype(lane_type).itemsize // BYTES)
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
    patterns = np.zeros((length, (inputs + 7) // 8), np.int64)
    for item in range(inputs):
        for position in range(length):
            patterns[position, item >> 3] |= spread[item_bytes[item, position]] << (item & 7)
    return patterns


@kernel
def _tabulate(columns: Array, tables: Array) -> None:
    lanes = columns.shape[1]
    for group in range(len(columns) // 8):
        table = group * 256 * lanes
        total = splat(tables, 0)
        for bit in range(8):
            total = total + load(columns, (8 * group + bit) * lanes)
        store(tables, table, total)
        for bit in range(8):
            column = load(columns, (8 * group + bit) * lanes)
            for pattern in range(1 << bit):
                flipped = load(tables, table + pattern * lanes) - (column + column)
                store(tables, table + (pattern + (1 << bit)) * lanes, flipped)


@kernel
def _project(start: int, stop: int, features: Array, patterns: Array, result: Array) -> None:
    lanes, lane_bytes = BYTES // result.itemsize, result.itemsize
    groups = patterns.shape[1] // 8
    columns = np.zeros((8 * groups, lanes), result.dtype)
    tables = np.empty(groups * 256 * lanes + 32, result.dtype)
    tables = tables[aligned_offset(tables) :]
    signs = np.empty((result.shape[1], lanes), result.dtype)
    for block in range(start, stop):
        first = block * lanes
        rows = min(lanes, len(features) - first)
        for row in range(rows):
            for column in range(features.shape[1]):
                columns[column, row] = features[first + row, column]
        _tabulate(columns, tables)
        for word in range(result.shape[1]):
            bits = splat(tables, 0)
            for byte in range(word * lane_bytes, (word + 1) * lane_bytes):
                # Eight elements at once: the sums are independent, so their loads overlap.
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(tables, 0)
                for group in range(groups):
                    table, at = group * 256, group * 8
                    s0 = s0 + load(tables, (table + patterns[byte, at]) * lanes)
                    s1 = s1 + load(tables, (table + patterns[byte, at + 1]) * lanes)
                    s2 = s2 + load(tables, (table + patterns[byte, at + 2]) * lanes)
                    s3 = s3 + load(tables, (table + patterns[byte, at + 3]) * lanes)
                    s4 = s4 + load(tables, (table + patterns[byte, at + 4]) * lanes)
                    s5 = s5 + load(tables, (table + patterns[byte, at + 5]) * lanes)
                    s6 = s6 + load(tables, (table + patterns[byte, at + 6]) * lanes)
                    s7 = s7 + load(tables, (table + patterns[byte, at + 7]) * lanes)
                bits = shift_in_sign(shift_in_sign(bits, s0), s1)
                bits = shift_in_sign(shift_in_sign(bits, s2), s3)
                bits = shift_in_sign(shift_in_sign(bits, s4), s5)
                bits = shift_in_sign(shift_in_sign(bits, s6), s7)
            store(signs, word * lanes, bits)
        for row in range(rows):
            for word in range(result.shape[1]):
                result[first + row, word] = signs[word, row]
