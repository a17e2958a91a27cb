"""Following each line's offset, sample by sample."""

from hdtorch.ops.cpu.launch import Array, kernel


@kernel
def drag_origins(codes: Array, origins: Array, low: int, high: int) -> None:
    """Count ``(samples, lines)`` from the origins, in place. Any excess moves an origin."""
    for sample in range(len(codes)):
        for line in range(len(origins)):
            wide = codes[sample, line]
            codes[sample, line] = min(max(wide - origins[line], low), high)
            origins[line] = wide - codes[sample, line]
