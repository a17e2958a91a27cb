"""Raw binary: each sample's channels in turn, with no header."""

from typing import IO

import numpy as np

from hdtorch.data.readers.files import Source
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table, array_chunks
from hdtorch.errors import InputError

SUFFIXES = (".dat", ".bin", ".raw")
EXAMPLE = "dtype=int16 and channels=8"


def read_binary(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    """It is little-endian, unless the type says otherwise."""
    if options.dtype is None or options.channels is None:
        raise InputError(f"{source.name}: give both its type and its channels, as in {EXAMPLE}")
    dtype = np.dtype(options.dtype).newbyteorder(">" if options.dtype[0] == ">" else "<")
    content, row_bytes = stream.read(), options.channels * dtype.itemsize
    if len(content) % row_bytes:
        raise InputError(
            f"{source.name} has {len(content):,} bytes, which are no whole number of samples of "
            f"{options.channels} channels of {options.dtype}; check both"
        )
    values = np.frombuffer(content, dtype)
    is_by_channel = options.axes == ("channels", "samples")
    shape = (-1, options.channels)
    signal = values.reshape(shape, order="F" if is_by_channel else "C")
    return Table(source.name, [""] * options.channels, array_chunks([signal]), "sample")
