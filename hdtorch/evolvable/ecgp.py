"""Embedded Cartesian genetic programming: a (1+1) strategy for each circuit."""

import numpy as np

from hdtorch.evolvable import operators
from hdtorch.evolvable.architecture import EMPTY, Architecture
from hdtorch.evolvable.genome import (
    CHANGES,
    FEWEST_BLOCKS,
    MODULE_SIZE,
    MOST_BLOCKS,
    TABLE_INPUTS,
    TABLES,
    TOTALS,
    random_genome,
    undo,
)
from hdtorch.evolvable.netlist import flatten, run
from hdtorch.evolvable.settings import ECGPSettings
from hdtorch.evolvable.slices import count_bits, from_slices, level_slices, roll, to_slices
from hdtorch.ops.cpu.launch import Array, helper, kernel, launch

_JOURNAL_ENTRIES_PER_POINT = 5


def _wires(levels: Array, rows: int) -> Array:
    """The slices of the 1-of-500 codes, and room for those of ``rows`` lookup tables."""
    codes = level_slices(levels, Netlists.level_count)
    return np.pad(codes.reshape(-1, codes.shape[-1]), ((0, rows), (0, 0)))


class Netlists(Architecture):
    level_count, fields = 500, 1 + TABLE_INPUTS

    def __init__(self, settings: ECGPSettings) -> None:
        self.settings, self.levels_per_octave = settings, settings.codes_per_octave

    def evolve(self, levels: Array, wanted: Array, dice: Array, start: Array) -> Array:
        netlists = np.full((len(wanted), MOST_BLOCKS, self.fields), EMPTY, np.int32)
        netlists[:, : start.shape[1]] = start
        wires = _wires(levels, MOST_BLOCKS)
        problem = wires, np.flatnonzero(wires.any(1)), to_slices(wanted), to_slices(~wanted)
        points = max(round(self.settings.mutation_rate * FEWEST_BLOCKS * self.fields), 1)
        launch(
            _evolve,
            len(netlists),
            10**6,
            netlists,
            dice,
            *problem,
            self.settings.generations,
            points,
        )
        return netlists[:, : (netlists[..., 0] != EMPTY).sum(1).max()]

    def matches(self, levels: Array, circuits: Array) -> Array:
        outputs = _outputs(np.ascontiguousarray(circuits), _wires(levels, circuits.shape[1]))
        return from_slices(outputs, len(levels))

    def is_valid(self, circuits: Array, features: int) -> bool:
        tables, sources = circuits[..., 0], circuits[..., 1:]
        used, rows = tables != EMPTY, np.arange(circuits.shape[1])
        earlier = (sources >= 0) & (sources < features * self.level_count + rows[:, None])
        sound = (tables >= 0) & (tables < TABLES) & earlier.all(-1)
        packed = rows < used.sum(1, keepdims=True).clip(min=1)
        return len(rows) <= MOST_BLOCKS and bool((used == packed).all() and sound[used].all())

    def size_bits(self, circuits: Array, features: int) -> int:
        source_bits = (features * self.level_count + circuits.shape[1] - 1).bit_length()
        return int((circuits[..., 0] != EMPTY).sum()) * (16 + TABLE_INPUTS * source_bits)


@kernel
def _outputs(netlists: Array, wires: Array) -> Array:
    inputs = len(wires) - netlists.shape[1]
    outputs = np.empty((len(netlists), wires.shape[1]), np.int64)
    for index, netlist in enumerate(netlists):
        length = (netlist[:, 0] != EMPTY).sum()
        run(netlist, length, wires, inputs)
        outputs[index] = wires[inputs + length - 1]
    return outputs


@helper
def _errors(output: Array, wanted: Array, others: Array) -> int:
    """The share of its own class that is missed, plus that of the others that match, scaled."""
    missed = matched = wanted_count = other_count = 0
    for word in range(len(wanted)):
        missed += count_bits(~output[word] & wanted[word])
        matched += count_bits(output[word] & others[word])
        wanted_count += count_bits(wanted[word])
        other_count += count_bits(others[word])
    return missed * max(other_count, 1) + matched * wanted_count


@helper
def vary(genome: Array, journal: Array, points: int, now: int, live: Array, dice: Array) -> bool:
    """Apply one operator, with the odds of Table I. Tells whether the circuit may have changed."""
    genome[TOTALS, CHANGES] = 0
    percent = roll(dice, 100)
    if percent < 60:
        operators.mutate_points(genome, journal, points, now, live, dice)
    elif percent < 70:
        operators.compress(genome, dice)
    elif percent < 90:
        operators.expand(genome, now, dice)
    else:
        module = operators.random_module(genome, dice)
        if module == 0:
            return False
        if percent < 94:
            operators.mutate_module_point(genome, journal, module, dice)
        elif percent < 97:
            step = 1 if percent < 95 else -1
            operators.change_module_inputs(genome, journal, module, step, dice)
        else:
            step = 1 if percent < 98 else -1
            operators.change_module_outputs(genome, journal, module, step, dice)
    return genome[TOTALS, CHANGES] > 0


@kernel
def _evolve(
    start: int,
    stop: int,
    netlists: Array,
    all_dice: Array,
    wires: Array,
    live: Array,
    wanted: Array,
    others: Array,
    generations: int,
    points: int,
) -> None:
    wires, inputs = wires.copy(), len(wires) - MOST_BLOCKS
    journal = np.empty((_JOURNAL_ENTRIES_PER_POINT * points + 16, 3), np.int32)
    places = np.full(MODULE_SIZE * MOST_BLOCKS, -1, np.int32)
    path = np.empty((MOST_BLOCKS, 3 + TABLE_INPUTS), np.int32)
    for index in range(start, stop):
        netlist, dice = netlists[index], all_dice[index : index + 1].copy()
        genome = random_genome(inputs, live, netlist[: (netlist[:, 0] != EMPTY).sum()], dice)
        fewest = 1 << 62
        for generation in range(generations):
            if generation and not vary(genome, journal, points, generation, live, dice):
                continue
            length = flatten(genome, netlist, places, path)
            run(netlist, length, wires, inputs)
            errors = _errors(wires[inputs + length - 1], wanted[index], others[index])
            if errors > fewest:  # An equal offspring is kept, so inactive genes drift.
                undo(genome, journal)
                continue
            fewest = errors
            if errors == 0:
                break
        netlist[flatten(genome, netlist, places, path) :] = EMPTY
