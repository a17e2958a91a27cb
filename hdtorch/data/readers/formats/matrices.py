"""NumPy and MATLAB files: one matrix of samples, and perhaps named variables beside it."""

from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import CHUNK_VALUES, Table, array_chunks, numbered
from hdtorch.errors import InputError, choose, import_extra, listing

# The names of each kind of variable, best first. NinaPro's relabelled ones lead.
_SIGNAL = ("emg", "data", "signal", "raw")
_ACCEL = ("acc", "accel")
_BESIDE = {
    "label": ("restimulus", "stimulus", "label", "labels"),
    "trial": ("rerepetition", "repetition", "trial"),
    "time": ("time", "t"),
}
_RATE = ("rate", "fs", "frequency", "sampling_rate", "sample_rate", "srate", "sfreq")
_RAGGED_END = 10  # Some NinaPro files have a few more samples than labels.


def read_npy(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    if source.path is None:
        return _table(source, {"data": np.load(stream, allow_pickle=False)}, options)
    path = source.path
    notes: list[str] = []

    def mapped() -> NDArray[Any]:
        return _by_sample(np.load(path, mmap_mode="r", allow_pickle=False), source, notes)

    samples, width = mapped().shape
    rows = max(CHUNK_VALUES // width, 1)

    def frames() -> Iterator[pd.DataFrame]:
        # Mapped anew for each chunk, so that pages already read leave memory.
        for start in range(0, samples, rows):
            yield from array_chunks([np.array(mapped()[start : start + rows])])

    return Table(source.name, [""] * width, numbered(frames()), notes=notes[:1])


def read_npz(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    with np.load(stream, allow_pickle=False) as archive:
        return _table(source, dict(archive), options)


def read_mat(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    return _table(source, mat_variables(stream), options)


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


def _by_sample(array: NDArray[Any], source: Source, notes: list[str]) -> NDArray[Any]:
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or array.size == 0:
        raise InputError(
            f"{source.name} holds {array.dtype} values shaped {array.shape}, not a matrix of "
            "numbers; for several trials in one array, use Recordings.from_arrays"
        )
    array = array.reshape(len(array), -1)
    if array.shape[1] > len(array) and len(array) <= MAX_CHANNELS:
        notes.append("its matrix is wider than long, so rows were taken as channels")
        return array.T
    return array


def _table(source: Source, variables: Mapping[str, NDArray[Any]], options: ReadOptions) -> Table:
    short = {name.rpartition(".")[2].casefold(): name for name in variables}

    def find(names: tuple[str, ...]) -> NDArray[Any] | None:
        return next((variables[short[name]] for name in names if name in short), None)

    notes: list[str] = []
    signal = _by_sample(_signal(source, variables, find(_SIGNAL), options), source, notes)
    blocks, names = [signal], [""] * signal.shape[1]
    if (accel := find(_ACCEL)) is not None and accel.size >= 3:
        accel = _by_sample(accel, source, [])
        blocks.append(accel[np.arange(len(signal)) * len(accel) // len(signal)])
        names += [f"acc{axis}" for axis in range(accel.shape[1])]
    for role, usual in _BESIDE.items():
        asked = options.label_column if role == "label" else None
        named = isinstance(asked, str) and asked.casefold() in short
        values = find((str(asked).casefold(),) if named else usual)
        if values is None or (role != "label" and abs(values.size - len(signal)) > _RAGGED_END):
            continue
        column = np.full(len(signal), values.item()) if values.size == 1 else values.ravel()
        if abs(len(column) - len(signal)) > _RAGGED_END:
            raise InputError(f"{source.name} has {len(signal)} samples, but {len(column)} labels")
        blocks.append(column[:, None])
        names.append(str(asked) if named else role)
    samples = min(map(len, blocks))
    if samples < len(signal):
        notes.append(f"its last {len(signal) - samples} samples have no label, and were left out")
    rate = find(_RATE)
    stated = float(rate.item()) if rate is not None and rate.size == 1 else None
    chunks = array_chunks([block[:samples] for block in blocks])
    return Table(source.name, names, chunks, rate=stated, notes=notes)


def _signal(
    source: Source,
    variables: Mapping[str, NDArray[Any]],
    by_name: NDArray[Any] | None,
    options: ReadOptions,
) -> NDArray[Any]:
    if options.variable is not None:
        return choose(f"variable in {source.name}", options.variable, variables)
    if by_name is not None:
        return by_name
    matrices = [a for a in variables.values() if a.ndim == 2 and min(a.shape) > 1 and a.size > 99]
    if len(matrices) != 1:
        raise InputError(
            f"{source.name}: say which variable is the EMG, as variable=NAME; "
            f"there are: {listing(variables) or 'none'}"
        )
    return matrices[0]
