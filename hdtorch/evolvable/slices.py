"""Bit slices, in which one word holds a wire's value for 64 examples, and dice for kernels."""

import math
from typing import Any

import numpy as np

from hdtorch.ops.cpu.lanes import BYTES
from hdtorch.ops.cpu.launch import Array, helper

WORDS_PER_VECTOR = BYTES // 8


def slice_words(examples: int) -> int:
    return math.ceil(examples / (8 * BYTES)) * WORDS_PER_VECTOR


def to_slices(bits: Array) -> Array:
    """``(..., examples)`` truth values as ``(..., words)``, padded with zeros."""
    packed = np.packbits(bits, axis=-1, bitorder="little")
    padding = 8 * slice_words(bits.shape[-1]) - packed.shape[-1]
    padded = np.pad(packed, [(0, 0)] * (bits.ndim - 1) + [(0, padding)])
    return np.ascontiguousarray(padded).view(np.int64)


def from_slices(words: Array, examples: int) -> Array:
    bits = np.unpackbits(words.view(np.uint8), axis=-1, count=examples, bitorder="little")
    return bits.view(bool)


def level_slices(levels: Array, count: int) -> Array:
    """``(features, count, words)``: which examples have each level of each feature."""
    examples, features = levels.shape
    slices = np.zeros((features, count, slice_words(examples)), np.int64)
    word, bit = np.divmod(np.arange(examples)[:, None], 64)
    np.bitwise_or.at(slices, (np.arange(features), levels, word), 1 << bit)
    return slices


@helper
def count_bits(word: int) -> Any:
    """LLVM turns this idiom into one instruction."""
    x = np.uint64(word)
    x -= (x >> np.uint64(1)) & np.uint64(0x5555_5555_5555_5555)
    x = (x & np.uint64(0x3333_3333_3333_3333)) + (
        (x >> np.uint64(2)) & np.uint64(0x3333_3333_3333_3333)
    )
    x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F_0F0F_0F0F_0F0F)
    return np.int64((x * np.uint64(0x0101_0101_0101_0101)) >> np.uint64(56))


@helper
def roll(dice: Array, sides: int) -> Any:
    """A number below ``sides``, from the top of a 64-bit congruential generator in ``dice[0]``."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64((dice[0] >> np.uint64(32)) * np.uint64(sides) >> np.uint64(32))
