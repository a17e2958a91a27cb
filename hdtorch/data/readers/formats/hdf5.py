"""HDF5: plain arrays in any groups, and the files of OpenSignals."""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import natural_key
from hdtorch.data.readers.files import MAX_MEMBER_BYTES, Source
from hdtorch.data.readers.formats.signals import Signal, signals_table
from hdtorch.data.readers.formats.variables import variables_table
from hdtorch.data.readers.kinds import Kind
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.data.readers.vendors.opensignals import sensor_kind
from hdtorch.errors import InputError, import_extra


def read_hdf5(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    h5py = import_extra("h5py", "formats", "an HDF5 file")
    with h5py.File(stream) as file:
        # This visits what the file itself holds, and follows no link to another file.
        objects = {"": file}
        file.visititems(objects.__setitem__)
        datasets = {path: each for path, each in objects.items() if isinstance(each, h5py.Dataset)}
        if any(each.external or each.is_virtual for each in datasets.values()):
            raise InputError(f"{source.name} keeps its values in other files, which are not read")
        if sum(each.nbytes for each in datasets.values()) > MAX_MEMBER_BYTES:
            raise InputError(f"{source.name} holds over 8 GB; save the EMG in files of its own")
        if signals := _opensignals(objects, datasets):
            return signals_table(source.name, signals, options)
        return variables_table(source, dict(_variables(objects, datasets)), options)


def _opensignals(objects: dict[str, Any], datasets: dict[str, Any]) -> list[Signal]:
    """Each device is a group with its rate, in which ``raw`` has an array for each port."""
    signals = []
    devices = [
        path
        for path, each in objects.items()
        if "sampling rate" in each.attrs and f"{path}/raw" in objects
    ]
    for place, device in enumerate(devices, 1):
        rate = float(objects[device].attrs["sampling rate"])
        for path in sorted(datasets, key=natural_key):
            if match := re.fullmatch(rf"{re.escape(device)}/raw/(nSeq|channel_\d+)", path):
                facts = {
                    key: _text(datasets[path].attrs.get(key, "")) for key in ("label", "sensor")
                }
                name = facts["label"] or match[1]
                kind = Kind.COUNTER if match[1] == "nSeq" else sensor_kind(facts["sensor"])
                name = f"device {place} {name}" if len(devices) > 1 else name
                signals.append(Signal(name, rate, datasets[path][()].ravel(), kind=kind))
    return signals


def _variables(
    objects: dict[str, Any], datasets: dict[str, Any]
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Arrays by their paths with dots, the fields of tables, and attributes that are numbers."""
    for path, each in objects.items():
        for key, value in each.attrs.items():
            if isinstance(value, int | float | np.number):
                yield f"{path}/{key}".strip("/").replace("/", "."), np.asarray(value)
    for path, dataset in datasets.items():
        name, values = path.replace("/", "."), np.asarray(dataset[()])
        if values.dtype.names:
            yield from ((f"{name}.{field}", values[field]) for field in values.dtype.names)
        elif values.dtype.kind in "SO":
            yield name, np.vectorize(_text, otypes=[str])(values)
        else:
            yield name, values


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
