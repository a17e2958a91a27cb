"""The device's fixed-point filter. Each sample waits for the last, so it has no torch version."""

from hdtorch.ops.cpu.launch import Array, kernel

COEFFICIENT_BITS = 28
STATE_BITS = 8
STATE_LIMIT = 1 << 27  # Five products of a coefficient and a state then fit in 64 bits.


@kernel
def biquads(samples: Array, sections: Array, state: Array) -> None:
    """Filter ``(samples, lines)`` in place, in direct form I.

    ``sections`` holds b0, b1, b2, a1, a2; ``state`` is ``(lines, sections, 4)``: x1, x2, y1, y2.
    """
    for sample in range(samples.shape[0]):
        for line in range(samples.shape[1]):
            x = samples[sample, line] << STATE_BITS
            for section in range(len(sections)):
                b0, b1, b2, a1, a2 = sections[section]
                past = state[line, section]
                total = b0 * x + b1 * past[0] + b2 * past[1] - a1 * past[2] - a2 * past[3]
                y = (total + (1 << COEFFICIENT_BITS - 1)) >> COEFFICIENT_BITS
                y = min(max(y, -STATE_LIMIT), STATE_LIMIT)
                past[0], past[1], past[2], past[3] = x, past[0], y, past[2]
                x = y
            samples[sample, line] = (x + (1 << STATE_BITS - 1)) >> STATE_BITS
