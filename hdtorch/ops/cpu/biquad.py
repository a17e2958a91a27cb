"""Second-order filter sections, with all lines side by side.

Both filter ``(samples, lines)`` in place. ``sections`` has b0, b1, b2, a1 and a2 for each, and
``memory`` is ``(sections, 4, lines)``.
"""

from hdtorch.ops.cpu.launch import Array, kernel
from hdtorch.ops.plan import COEFFICIENT_BITS, STATE_BITS, STATE_LIMIT


@kernel
def integer_biquads(samples: Array, sections: Array, memory: Array) -> None:
    """As a device does, in direct form I. The memory is x1, x2, y1 and y2."""
    for sample in range(len(samples)):
        values = samples[sample]
        for line in range(len(values)):
            values[line] <<= STATE_BITS
        for section in range(len(sections)):
            b0, b1, b2, a1, a2 = sections[section]
            past = memory[section]
            for line in range(len(values)):
                x, x1, y1 = values[line], past[0, line], past[2, line]
                total = b0 * x + b1 * x1 + b2 * past[1, line] - a1 * y1 - a2 * past[3, line]
                y = (total + (1 << COEFFICIENT_BITS - 1)) >> COEFFICIENT_BITS
                values[line] = past[2, line] = min(max(y, -STATE_LIMIT), STATE_LIMIT)
                past[0, line], past[1, line], past[3, line] = x, x1, y1
        for line in range(len(values)):
            values[line] = (values[line] + (1 << STATE_BITS - 1)) >> STATE_BITS


@kernel
def float_biquads(samples: Array, sections: Array, memory: Array) -> None:
    """As SciPy's ``sosfilt`` does, in transposed direct form II. It uses half of the memory."""
    for sample in range(len(samples)):
        values = samples[sample]
        for section in range(len(sections)):
            b0, b1, b2, a1, a2 = sections[section]
            past = memory[section]
            for line in range(len(values)):
                x = values[line]
                y = values[line] = b0 * x + past[0, line]
                past[0, line] = b1 * x - a1 * y + past[1, line]
                past[1, line] = b2 * x - a2 * y
