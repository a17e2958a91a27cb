"""The active part of a genome as a netlist of lookup tables, and its bit-sliced evaluation.

A netlist's row is a table and four sources: an input or, above the inputs, an earlier row. Source
``k`` is bit ``k`` of the table's address, and the last row is the output.
"""

from hdtorch.evolvable.genome import (
    FUNCTION,
    INPUTS,
    MODULE_SIZE,
    MOST_SOURCES,
    NODES,
    OUTPUT,
    OUTPUTS,
    SOURCE,
    TABLE_INPUTS,
    TABLES,
    TOTALS,
)
from hdtorch.evolvable.slices import WORDS_PER_VECTOR
from hdtorch.ops.cpu.lanes import load, splat, store
from hdtorch.ops.cpu.launch import Array, helper


@helper
def _cell_row(genome: Array, cell: int) -> int:
    """A cell is numbered ``3 * node + k``, where a plain node has only the cell 0."""
    function = genome[cell // MODULE_SIZE, FUNCTION]
    return cell // MODULE_SIZE if function < TABLES else function - TABLES + 1 + cell % MODULE_SIZE


@helper
def _driver(genome: Array, cell: int, pin: int) -> int:
    """What feeds a pin: an input or, above the inputs, a cell."""
    inputs, node = genome[TOTALS, INPUTS], cell // MODULE_SIZE
    source = genome[_cell_row(genome, cell), SOURCE + pin]
    if genome[node, FUNCTION] >= TABLES:
        if source >= MOST_SOURCES:
            return inputs + MODULE_SIZE * node + source - MOST_SOURCES
        source = genome[node, SOURCE + source]
    if source < inputs:
        return source
    node, output = divmod(source - inputs, MODULE_SIZE)
    module = genome[node, FUNCTION] - TABLES
    inner = genome[module, OUTPUT + output % genome[module, OUTPUTS]] if module >= 0 else 0
    return inputs + MODULE_SIZE * node + inner


@helper
def flatten(genome: Array, netlist: Array, places: Array, path: Array) -> int:
    """Fill ``netlist`` with the cells that the output depends on, and give their number.

    ``places``, each cell's row, is -1 throughout before and after. ``path`` is scratch space.
    """
    inputs, length, depth = genome[TOTALS, INPUTS], 0, 0
    path[0, 0], path[0, 1] = MODULE_SIZE * (genome[TOTALS, NODES] - 1), 0
    while depth >= 0:
        cell, pin = path[depth, 0], path[depth, 1]
        if pin == TABLE_INPUTS:
            netlist[length, 0] = genome[_cell_row(genome, cell), FUNCTION]
            for done in range(TABLE_INPUTS):
                netlist[length, 1 + done] = path[depth, 2 + done]
            places[cell], path[length, -1] = length, cell
            length, depth = length + 1, depth - 1
            continue
        driver = _driver(genome, cell, pin)
        if driver >= inputs and places[driver - inputs] < 0:
            depth += 1
            path[depth, 0], path[depth, 1] = driver - inputs, 0
            continue
        path[depth, 2 + pin] = driver if driver < inputs else inputs + places[driver - inputs]
        path[depth, 1] = pin + 1
    for row in range(length):
        places[path[row, -1]] = -1
    return length


@helper
def _choose(select: Array, low: Array, high: Array) -> Array:
    return low ^ (select & (low ^ high))


@helper
def _two_inputs(wires: Array, table: int, first: Array, second: Array) -> Array:
    low = _choose(first, splat(wires, -(table & 1)), splat(wires, -(table >> 1 & 1)))
    high = _choose(first, splat(wires, -(table >> 2 & 1)), splat(wires, -(table >> 3 & 1)))
    return _choose(second, low, high)


@helper
def run(netlist: Array, length: int, wires: Array, inputs: int) -> None:
    """``wires`` holds the inputs' slices, and gets those of the rows after them."""
    words = wires.shape[1]
    for row in range(length):
        table = netlist[row, 0]
        for word in range(0, words, WORDS_PER_VECTOR):
            a = load(wires, netlist[row, 1] * words + word)
            b = load(wires, netlist[row, 2] * words + word)
            c = load(wires, netlist[row, 3] * words + word)
            d = load(wires, netlist[row, 4] * words + word)
            low = _choose(c, _two_inputs(wires, table, a, b), _two_inputs(wires, table >> 4, a, b))
            high = _choose(
                c, _two_inputs(wires, table >> 8, a, b), _two_inputs(wires, table >> 12, a, b)
            )
            store(wires, (inputs + row) * words + word, _choose(d, low, high))
