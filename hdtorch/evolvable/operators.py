"""The operators of Kaufmann et al. 2013, Table I. Each generation applies one of them."""

from hdtorch.evolvable.genome import (
    ARGUMENTS,
    BLOCKS,
    BORN,
    CALLS,
    CELLS,
    COLUMNS,
    FEWEST_BLOCKS,
    FUNCTION,
    INPUTS,
    MODULE_SIZE,
    MOST_BLOCKS,
    MOST_MODULES,
    MOST_SOURCES,
    NODES,
    OUTPUT,
    OUTPUTS,
    SOURCE,
    TABLE_INPUTS,
    TABLES,
    TOTALS,
    blocks_of,
    change,
    module_row,
    random_source,
)
from hdtorch.evolvable.slices import roll
from hdtorch.ops.cpu.launch import Array, helper

_REUSE_ODDS = 64  # Among 65,536 tables a module would next to never be drawn.


@helper
def mutate_points(
    genome: Array, journal: Array, count: int, now: int, live: Array, dice: Array
) -> None:
    """Give ``count`` genes new values: a node's function, or one of the sources that it uses."""
    for _ in range(count):
        node = roll(dice, genome[TOTALS, NODES])
        old = genome[node, FUNCTION]
        gene = roll(dice, 1 + (TABLE_INPUTS if old < TABLES else genome[old - TABLES, ARGUMENTS]))
        if gene:
            change(
                genome, journal, node, SOURCE + gene - 1, random_source(genome, node, live, dice)
            )
            continue
        new = roll(dice, TABLES)
        if roll(dice, _REUSE_ODDS) == 0 and node < genome[TOTALS, NODES] - 1:
            module = random_module(genome, dice)
            new = TABLES + module if module else new
        if max(old, new) >= TABLES:
            blocks = genome[TOTALS, BLOCKS] + blocks_of(genome, new) - blocks_of(genome, old)
            if not FEWEST_BLOCKS <= blocks <= MOST_BLOCKS:
                continue
            change(genome, journal, TOTALS, BLOCKS, blocks)
            _count_calls(genome, journal, old, -1)
            _count_calls(genome, journal, new, 1)
        change(genome, journal, node, FUNCTION, new)
        change(genome, journal, node, BORN, now)


@helper
def _count_calls(genome: Array, journal: Array, function: int, more: int) -> None:
    if function >= TABLES:
        change(genome, journal, function - TABLES, CALLS, genome[function - TABLES, CALLS] + more)


@helper
def random_module(genome: Array, dice: Array) -> int:
    """The row of a module that is in use, or 0."""
    first = roll(dice, MOST_MODULES)
    for offset in range(MOST_MODULES):
        module = module_row((first + offset) % MOST_MODULES)
        if genome[module, CALLS]:
            return module
    return 0


@helper
def _random_cell_source(genome: Array, module: int, cell: int, dice: Array) -> int:
    arguments = genome[module, ARGUMENTS]
    chosen = roll(dice, arguments + cell)
    return chosen if chosen < arguments else MOST_SOURCES + chosen - arguments


@helper
def mutate_module_point(genome: Array, journal: Array, module: int, dice: Array) -> None:
    cell, gene = roll(dice, genome[module, CELLS]), roll(dice, 1 + TABLE_INPUTS)
    value = _random_cell_source(genome, module, cell, dice) if gene else roll(dice, TABLES)
    change(genome, journal, module + 1 + cell, SOURCE + gene - 1 if gene else FUNCTION, value)


@helper
def change_module_inputs(
    genome: Array, journal: Array, module: int, step: int, dice: Array
) -> None:
    """Add an argument, which every call has a spare source for, or remove the last."""
    arguments = genome[module, ARGUMENTS] + step
    if not 2 <= arguments <= TABLE_INPUTS * genome[module, CELLS]:
        return
    change(genome, journal, module, ARGUMENTS, arguments)
    for cell in range(genome[module, CELLS]):
        for column in range(SOURCE, SOURCE + TABLE_INPUTS):
            if arguments <= genome[module + 1 + cell, column] < MOST_SOURCES:
                source = _random_cell_source(genome, module, cell, dice)
                change(genome, journal, module + 1 + cell, column, source)


@helper
def change_module_outputs(
    genome: Array, journal: Array, module: int, step: int, dice: Array
) -> None:
    """Add an output from any cell, or remove the last. Sources wrap round the outputs."""
    outputs = genome[module, OUTPUTS] + step
    if 1 <= outputs <= genome[module, CELLS]:
        change(genome, journal, module, OUTPUTS, outputs)
        if step > 0:
            change(genome, journal, module, OUTPUT + outputs - 1, roll(dice, genome[module, CELLS]))


@helper
def _birth(genome: Array, first: int, cells: int) -> int:
    """When a run of nodes was born, in sum; or -1 if one of them is a call."""
    total = 0
    for node in range(first, first + cells):
        if genome[node, FUNCTION] >= TABLES:
            return -1
        total += genome[node, BORN]
    return total


@helper
def compress(genome: Array, dice: Array) -> None:
    """Turn the older of two random runs of nodes into a module. The circuit stays the same."""
    cells = 2 + roll(dice, MODULE_SIZE - 1)
    first = roll(dice, genome[TOTALS, NODES] - cells)
    rival = roll(dice, genome[TOTALS, NODES] - cells)
    if not 0 <= _birth(genome, first, cells) <= _birth(genome, rival, cells):
        first = rival
    module = module_row(0)
    while module < TOTALS and genome[module, CALLS]:
        module += 1 + MODULE_SIZE
    if module == TOTALS or _birth(genome, first, cells) < 0:
        return
    start, arguments = genome[TOTALS, INPUTS] + MODULE_SIZE * first, 0
    for cell in range(cells):
        genome[module + 1 + cell, FUNCTION] = genome[first + cell, FUNCTION]
        genome[module, OUTPUT + cell] = cell
        for column in range(SOURCE, SOURCE + TABLE_INPUTS):
            source = genome[first + cell, column]
            if source >= start:
                genome[module + 1 + cell, column] = MOST_SOURCES + (source - start) // MODULE_SIZE
            else:
                genome[module + 1 + cell, column] = arguments
                genome[first, SOURCE + arguments] = source
                arguments += 1
    genome[module, CALLS], genome[module, CELLS] = 1, cells
    genome[module, ARGUMENTS], genome[module, OUTPUTS] = arguments, cells
    genome[first, FUNCTION] = TABLES + module
    _move_later_nodes(genome, first, cells, 1, module)


@helper
def expand(genome: Array, now: int, dice: Array) -> None:
    """Put a module's cells in place of a random call. The circuit stays the same."""
    call = roll(dice, genome[TOTALS, NODES])
    for _ in range(genome[TOTALS, NODES]):
        if genome[call, FUNCTION] >= TABLES:
            break
        call = call + 1 if call + 1 < genome[TOTALS, NODES] else 0
    else:
        return
    module = genome[call, FUNCTION] - TABLES
    cells, start = genome[module, CELLS], genome[TOTALS, INPUTS] + MODULE_SIZE * call
    _move_later_nodes(genome, call, 1, cells, module)
    # The call holds the arguments, so it is overwritten last.
    for cell in range(cells - 1, -1, -1):
        for column in range(COLUMNS):
            genome[call + cell, column] = genome[call, column]
        pins = genome[module + 1 + cell, SOURCE:]
        sources = (
            _expanded(genome, call, pins[0], start),
            _expanded(genome, call, pins[1], start),
            _expanded(genome, call, pins[2], start),
            _expanded(genome, call, pins[3], start),
        )
        for pin in range(TABLE_INPUTS):
            genome[call + cell, SOURCE + pin] = sources[pin]
        genome[call + cell, FUNCTION] = genome[module + 1 + cell, FUNCTION]
        genome[call + cell, BORN] = now
    genome[module, CALLS] -= 1


@helper
def _expanded(genome: Array, call: int, source: int, start: int) -> int:
    if source < MOST_SOURCES:
        return genome[call, SOURCE + source]
    return start + MODULE_SIZE * (source - MOST_SOURCES)


@helper
def _move_later_nodes(genome: Array, first: int, before: int, after: int, module: int) -> None:
    """``before`` nodes from ``first`` on become ``after`` nodes; the rest follow, and re-point."""
    nodes, shift = genome[TOTALS, NODES], after - before
    start = genome[TOTALS, INPUTS] + MODULE_SIZE * first
    stop = start + MODULE_SIZE * before
    for step in range(nodes - first - before):
        node = nodes - 1 - step if shift > 0 else first + before + step
        genome[node + shift, FUNCTION] = genome[node, FUNCTION]
        genome[node + shift, BORN] = genome[node, BORN]
        for column in range(SOURCE, COLUMNS):
            source = genome[node, column]
            if start <= source < stop:
                if shift < 0:
                    source = start + (source - start) // MODULE_SIZE
                else:
                    cell = genome[module, OUTPUT + (source - start) % genome[module, OUTPUTS]]
                    source = start + MODULE_SIZE * cell
            elif source >= stop:
                source += MODULE_SIZE * shift
            genome[node + shift, column] = source
    genome[TOTALS, NODES] = nodes + shift
