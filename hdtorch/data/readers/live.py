"""Reading delimited text while it is still being written, such as from a pipe."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.readers.clock import find_gaps
from hdtorch.data.readers.columns import find_roles
from hdtorch.data.readers.contents import samples_of
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.formats.text import parse_blocks, read_head, start_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.errors import InputError

_SOURCE = "standard input"
_HEAD_ROWS = 25


def read_live(
    stream: IO[bytes], options: ReadOptions, segment: int
) -> Iterator[tuple[NDArray[np.float32], NDArray[np.float32] | None]]:
    """The samples and accelerations so far, each time a segment of ``segment`` rows is complete."""
    text = decoded(stream, options.encoding)
    head = read_head(text, _SOURCE, _HEAD_ROWS)
    table, dialect = start_table(head, _SOURCE, options)
    rows = 0

    def blocks() -> Iterator[str]:
        yield "".join(head[dialect.skip :])
        while block := "".join(islice(text, segment - rows % segment)):
            yield block

    chunks = (chunk for chunk in parse_blocks(table, dialect, blocks(), options) if len(chunk))
    first = next(chunks, None)
    if first is None:
        raise InputError(f"{_SOURCE} has no samples")
    roles = find_roles(table, first, options)
    clock = np.zeros(0)
    for chunk in chain([first], chunks):
        if roles.clock is not None:
            clock = np.append(clock[-1024:], table.ticks(chunk[roles.clock]))
            if len(gaps := find_gaps(clock)):
                line = chunk.index[max(gaps[0] - len(clock), -len(chunk))]
                raise InputError(f"{_SOURCE}, line {line}: the clock jumps, so there is a gap")
        rows += len(chunk)
        accel = samples_of(table, chunk, roles.accel) if roles.accel else None
        yield samples_of(table, chunk, roles.emg), accel
