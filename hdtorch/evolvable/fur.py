"""Functional unit rows, and the genetic algorithm that evolves them.

A unit compares one feature with a constant, and a row matches if all its units do. A unit's gene
holds, from the top, the feature's address, the function (1 is "at most") and the constant.
"""

import numpy as np

from hdtorch.evolvable.architecture import EMPTY, Architecture
from hdtorch.evolvable.settings import FURSettings
from hdtorch.evolvable.slices import count_bits, level_slices, roll, to_slices
from hdtorch.ops.cpu.launch import Array, helper, kernel, launch

CONSTANT_BITS = 8
_MUTATIONS = (0, 1, 1, 1, 1, 1, 1, 2, 2, 3)  # Table II, in tenths.


def gene_bits(features: int) -> int:
    """14, as in the paper, unless more than 32 features need a longer address."""
    return max((features - 1).bit_length(), 5) + 1 + CONSTANT_BITS


def decode(genes: Array, features: int) -> tuple[Array, Array, Array]:
    """Each unit's feature, function and constant. An address past the last feature wraps."""
    address, function = genes >> (CONSTANT_BITS + 1), (genes >> CONSTANT_BITS) & 1
    return address % features, function, genes & 0xFF


def unit_slices(levels: Array) -> Array:
    """``(genes, words)``: for every possible unit, the examples that it passes."""
    at_most = np.bitwise_or.accumulate(level_slices(levels, Rows.level_count), axis=1)
    features = levels.shape[1]
    feature, function, constant = decode(np.arange(1 << gene_bits(features)), features)
    return at_most[feature, constant] ^ (function[:, None] - 1)


class Rows(Architecture):
    level_count, fields = 1 << CONSTANT_BITS, 1

    def __init__(self, settings: FURSettings) -> None:
        self.settings = settings

    def evolve(self, levels: Array, wanted: Array, dice: Array, start: Array) -> Array:
        settings = self.settings
        rows = np.full((len(wanted), settings.units), EMPTY, np.int32)
        rows[:, : start.shape[1]] = start[..., 0]
        problem = unit_slices(levels), to_slices(wanted), to_slices(~wanted), settings.match_weight
        search = settings.population, settings.generations, round(1000 * settings.crossover)
        launch(_evolve_rows, len(rows), 10**6, rows, dice, *problem, *search)
        return rows[..., None]

    def matches(self, levels: Array, circuits: Array) -> Array:
        feature, function, constant = decode(circuits[..., 0], levels.shape[1])
        return ((levels.astype(np.uint8)[:, feature] <= constant) == function).all(-1).T

    def is_valid(self, circuits: Array, features: int) -> bool:
        inside = (circuits >= 0) & (circuits < 1 << gene_bits(features))
        return circuits.shape[1] == self.settings.units and bool(inside.all())

    def size_bits(self, circuits: Array, features: int) -> int:
        return circuits.size * gene_bits(features)


@helper
def fitness(row: Array, units: Array, wanted: Array, others: Array, weight: int) -> int:
    """``weight`` for each match of the row's own class, and 1 for each other example refused."""
    total = 0
    for word in range(len(wanted)):
        matched = -1
        for gene in row:
            matched &= units[gene, word]
        total += weight * count_bits(matched & wanted[word]) + count_bits(~matched & others[word])
    return total


@helper
def _select(wheel: Array, dice: Array) -> int:
    ball, chosen = roll(dice, wheel[-1]), 0
    for edge in wheel:
        chosen += edge <= ball
    return chosen


@helper
def _breed(
    child: Array, first: Array, second: Array, bits: int, crossover: int, dice: Array
) -> None:
    """Single-point crossover of the bit strings, then a few flipped bits."""
    length = len(child) * bits
    cut = roll(dice, length) if roll(dice, 1000) < crossover else length
    for unit in range(len(child)):
        tail = (1 << min(max((unit + 1) * bits - cut, 0), bits)) - 1
        child[unit] = (first[unit] & ~tail) | (second[unit] & tail)
    for _ in range(_MUTATIONS[roll(dice, len(_MUTATIONS))]):
        child[roll(dice, len(child))] ^= 1 << roll(dice, bits)


@kernel
def _evolve_rows(
    start: int,
    stop: int,
    rows: Array,
    all_dice: Array,
    units: Array,
    wanted: Array,
    others: Array,
    weight: int,
    population: int,
    generations: int,
    crossover: int,
) -> None:
    bits = count_bits(len(units) - 1)
    parents, children = np.empty((2, population, rows.shape[1]), np.int32)
    scores = np.empty(population, np.int64)
    for index in range(start, stop):
        dice = all_dice[index : index + 1].copy()
        for member in range(population):
            for unit in range(rows.shape[1]):
                parents[member, unit] = roll(dice, len(units))
        if rows[index, 0] != EMPTY:
            parents[0] = rows[index]
        perfect = 0
        for word in range(wanted.shape[1]):
            perfect += weight * count_bits(wanted[index, word]) + count_bits(others[index, word])
        for _ in range(generations):
            for member in range(population):
                scores[member] = fitness(
                    parents[member], units, wanted[index], others[index], weight
                )
            children[0] = parents[scores.argmax()]
            rows[index] = children[0]
            if scores.max() == perfect:
                break
            # Refusing everything already scores high, so only the lead over the worst counts.
            wheel = np.cumsum(scores - scores.min() + 1)
            for member in range(1, population):
                first, second = _select(wheel, dice), _select(wheel, dice)
                _breed(children[member], parents[first], parents[second], bits, crossover, dice)
            parents, children = children, parents
