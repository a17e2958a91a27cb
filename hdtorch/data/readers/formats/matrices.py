"""NumPy and MATLAB files."""

from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.variables import by_sample, variables_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import CHUNK_VALUES, Table, array_chunks, numbered
from hdtorch.errors import import_extra


def read_npy(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    if source.path is None:
        return variables_table(source, {"data": np.load(stream, allow_pickle=False)}, options)
    path = source.path
    if (whole := np.load(path, mmap_mode="r", allow_pickle=False)).ndim == 3 or options.axes:
        return variables_table(source, {"data": whole}, options)
    notes: list[str] = []

    def mapped() -> NDArray[Any]:
        return by_sample(np.load(path, mmap_mode="r", allow_pickle=False), source, notes)

    samples, width = mapped().shape
    rows = max(CHUNK_VALUES // width, 1)

    def frames() -> Iterator[pd.DataFrame]:
        # Mapped anew for each chunk, so that pages already read leave memory.
        for start in range(0, samples, rows):
            yield from array_chunks([np.array(mapped()[start : start + rows])])

    return Table(source.name, [""] * width, numbered(frames()), notes=notes[:1])


def read_npz(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    with np.load(stream, allow_pickle=False) as archive:
        return variables_table(source, dict(archive), options)


def read_mat(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    return variables_table(source, mat_variables(stream), options)


def mat_variables(stream: IO[bytes]) -> dict[str, NDArray[Any]]:
    """The arrays in a MATLAB file of any version, with a struct's fields as ``struct.field``."""
    from scipy.io.matlab import loadmat, matfile_version

    if matfile_version(stream)[0] < 2:
        return dict(_flattened(loadmat(stream, simplify_cells=True), lambda value: value))
    with import_extra("h5py", "formats", "a MATLAB v7.3 file").File(stream) as hdf5:
        return dict(_flattened(hdf5, lambda dataset: dataset[()].T))  # MATLAB is column-major.


def _flattened(group: Any, read: Any, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in group.items():
        if name.startswith(("__", "#")) or prefix.count(".") > 8:
            continue
        if isinstance(value, Mapping):
            yield from _flattened(value, read, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, np.asarray(read(value))
