"""Weighted sums of packed vectors, added up while they are still packed.

A vector is counted once for each set bit of its weight, and as its opposite if that is negative.
Three vectors of one place value add up to one of the same and a carry of the next, in five logical
operations. Only the few vectors that remain, one for each place, are unpacked.
"""

import numpy as np
import torch
from torch import Tensor

from hdtorch.ops.cpu.arrays import by_model, zeros
from hdtorch.ops.cpu.lanes import WIDE_BYTES, Lanes, load_wide, splat_wide, store
from hdtorch.ops.cpu.launch import Array, inlined, kernel, launch

_LANES = WIDE_BYTES // 4
_ROWS = 512  # At a time, so that their carries stay in the cache.
_WEIGHT_BITS, _PLACES = 8, 17
_POSITIONS = np.arange(32, dtype=np.int32)


def accumulate(vectors: Tensor, weights: Tensor, dim: int) -> Tensor:
    sums = np.ascontiguousarray(
        weighted_sums(by_model(vectors, 2), by_model(weights, 2))[..., :dim]
    )
    return torch.from_numpy(sums.reshape(*weights.shape[:-2], weights.shape[-1], dim))


def weighted_sums(words: Array, weights: Array) -> Array:
    """``(models, sums, elements)``, which may go on beyond the vectors' ends."""
    if words.shape[2] < _LANES:
        words = np.pad(words, ((0, 0), (0, 0), (0, _LANES - words.shape[2])))
    (models, rows, width), columns = words.shape, weights.shape[2]
    strips, sums = -(-width // _LANES), np.empty((models, columns, 32 * width), np.int32)
    launch(_accumulate, models * strips, 16 * rows + 1000 * columns, strips, words, weights, sums)
    return sums


@kernel
def _accumulate(
    start: int, stop: int, strips: int, words: Array, weights: Array, sums: Array
) -> None:
    """A task is one of the ``strips`` of one model's words."""
    rows, width = words.shape[1], words.shape[2]
    chosen, terms = zeros(rows + 1, np.int64), zeros((_WEIGHT_BITS, _ROWS + 1), np.int64)
    lengths = zeros(_PLACES, np.int64)
    carries, digits = zeros((_ROWS + 2) * _LANES, np.int32), zeros((_PLACES, _LANES), np.int32)
    while start < stop:
        model, first_strip = start // strips, start % strips
        last_strip = min(first_strip + stop - start, strips)
        for column in range(weights.shape[2]):
            count = 0
            for row in range(rows):
                chosen[np.uint64(count)] = row
                count += weights[model, row, column] != 0
            for first in range(0, max(count, 1), _ROWS):
                some = chosen[first : min(first + _ROWS, count)]
                total = _sort_by_place(weights[model], column, some, width, terms, lengths)
                for strip in range(first_strip, last_strip):
                    # The last strip reaches back, so as not to read beyond a vector's end.
                    word = min(strip * _LANES, width - _LANES)
                    places = _add_packed(words[model], word, terms, lengths, total, carries, digits)
                    for lane in range(strip * _LANES - word, _LANES):
                        elements = sums[model, column, 32 * (word + lane) :]
                        _unpack(digits[:places], lane, total, first > 0, elements)
        start += last_strip - first_strip


@inlined
def _sort_by_place(
    weights: Array, column: int, rows: Array, width: int, terms: Array, lengths: Array
) -> int:
    """List the terms of each place, and give the sum of the weights' sizes.

    A term is twice the index of a vector's first word, plus 1 for its opposite.
    """
    total = used_bits = 0
    for index in range(len(rows)):
        size = _size_of(weights[rows[index], column])
        total, used_bits = total + size, used_bits | size
    for place in range(_WEIGHT_BITS):
        length = 0
        for index in range(len(rows) if used_bits >> place & 1 else 0):
            weight = weights[rows[index], column]
            terms[place, np.uint64(length)] = 2 * rows[index] * width + (weight < 0)
            length += _size_of(weight) >> place & 1
        lengths[place] = length
    return total


@inlined
def _size_of(weight: int) -> int:
    return max(weight, 0 - weight)  # In a byte, -128 would be its own opposite.


@inlined
def _add_packed(
    words: Array, word: int, terms: Array, lengths: Array, total: int, carries: Array, digits: Array
) -> int:
    """Fill in the binary digits of how many terms have each bit set, and give their number."""
    place = waiting = 0
    while total >> place:
        length, digit, carried = lengths[place], splat_wide(words, 0), 0
        if length % 2:
            store(carries, waiting * _LANES, _term(words, word, terms[place, length - 1]))
            waiting += 1
        if waiting % 2:
            digit = load_wide(carries, (waiting - 1) * _LANES)
        for at in range(0, (waiting - 1) * _LANES, 2 * _LANES):
            one, other = load_wide(carries, at), load_wide(carries, at + _LANES)
            store(carries, carried * _LANES, one & other | (one ^ other) & digit)
            digit, carried = digit ^ (one ^ other), carried + 1
        for at in range(0, length - 1, 2):
            one = _term(words, word, terms[place, at])
            other = _term(words, word, terms[place, at + 1])
            store(carries, carried * _LANES, one & other | (one ^ other) & digit)
            digit, carried = digit ^ (one ^ other), carried + 1
        store(digits, place * _LANES, digit)
        place, waiting = place + 1, carried
    return place


@inlined
def _term(words: Array, word: int, term: int) -> Lanes:
    return load_wide(words, (term >> 1) + word) ^ splat_wide(words, -(term & 1))


@inlined
def _unpack(digits: Array, lane: int, total: int, adds_on: bool, sums: Array) -> None:
    """A sum is the total weight, less twice that of the set bits."""
    one = splat_wide(sums, 1)
    for first in range(0, 32, _LANES):
        positions, count = load_wide(_POSITIONS, first), splat_wide(sums, 0)
        for place in range(len(digits) - 1, -1, -1):
            count = count + count + (splat_wide(sums, digits[place, lane]) >> positions & one)
        found = splat_wide(sums, total) - (count + count)
        store(sums, first, found + load_wide(sums, first) if adds_on else found)
