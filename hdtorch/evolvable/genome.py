"""The layout of an embedded Cartesian genetic program, and changes to it that can be undone.

A genome is one table of integers. Its rows are the nodes in order, then the modules, then totals.

A node is a 4-input lookup table, or a call of a module. A source is a primary input, if it is
below the number of inputs; above that, ``3 * node + k`` is output ``k`` of an earlier node. The
last node is the circuit's output.

A module is a row of its own, then a row for each of its lookup tables, its cells. A cell's source
is an argument of the call if it is below ``MOST_SOURCES``, and above that, an earlier cell.
"""

import numpy as np

from hdtorch.evolvable.slices import roll
from hdtorch.ops.cpu.launch import Array, helper, kernel

FEWEST_BLOCKS, MOST_BLOCKS = 1000, 1500
MODULE_SIZE, MOST_MODULES = 3, 32
TABLE_INPUTS = 4
MOST_SOURCES = MODULE_SIZE * TABLE_INPUTS
TABLES = 1 << 16  # A function from here on calls the module in that many rows above TABLES.

FUNCTION, BORN, SOURCE = 0, 1, 2  # The columns of a node or a cell.
CALLS, CELLS, ARGUMENTS, OUTPUTS, OUTPUT = 0, 1, 2, 3, 4  # Of a module.
NODES, BLOCKS, INPUTS, CHANGES = 0, 1, 2, 3  # Of the totals. Blocks are nodes, modules expanded.
COLUMNS = SOURCE + MOST_SOURCES
TOTALS = MOST_BLOCKS + MOST_MODULES * (1 + MODULE_SIZE)


@helper
def module_row(index: int) -> int:
    return MOST_BLOCKS + index * (1 + MODULE_SIZE)


@helper
def blocks_of(genome: Array, function: int) -> int:
    return 1 if function < TABLES else genome[function - TABLES, CELLS]


@helper
def random_source(genome: Array, node: int, live: Array, dice: Array) -> int:
    """Any input or earlier node, with equal odds. An input is then one of the ``live`` ones."""
    inputs = genome[TOTALS, INPUTS]
    chosen = roll(dice, inputs + node) - inputs
    if chosen < 0:
        return live[roll(dice, len(live))]
    return inputs + MODULE_SIZE * chosen + roll(dice, MODULE_SIZE)


@helper
def change(genome: Array, journal: Array, row: int, column: int, value: int) -> None:
    entry = genome[TOTALS, CHANGES]
    journal[entry, 0], journal[entry, 1], journal[entry, 2] = row, column, genome[row, column]
    genome[TOTALS, CHANGES] = entry + 1
    genome[row, column] = value


@helper
def undo(genome: Array, journal: Array) -> None:
    """Go back to the parent, which spares copying it for each offspring."""
    for entry in range(genome[TOTALS, CHANGES] - 1, -1, -1):
        genome[journal[entry, 0], journal[entry, 1]] = journal[entry, 2]


@kernel
def random_genome(inputs: int, live: Array, ending: Array, dice: Array) -> Array:
    """Random nodes, the last of which are the netlist ``ending``."""
    genome = np.zeros((TOTALS + 1, COLUMNS), np.int32)
    nodes = max(FEWEST_BLOCKS, len(ending))
    genome[TOTALS, NODES], genome[TOTALS, BLOCKS], genome[TOTALS, INPUTS] = nodes, nodes, inputs
    for node in range(nodes):
        genome[node, FUNCTION] = roll(dice, TABLES)
        for column in range(SOURCE, COLUMNS):
            genome[node, column] = random_source(genome, node, live, dice)
    first = nodes - len(ending)
    for index in range(len(ending)):
        genome[first + index, FUNCTION] = ending[index, 0]
        for pin in range(TABLE_INPUTS):
            source = ending[index, 1 + pin]
            if source >= inputs:
                source = inputs + MODULE_SIZE * (first + source - inputs)
            genome[first + index, SOURCE + pin] = source
    return genome
