"""One reader for each file format. All give a ``Table``."""

from collections.abc import Iterator
from contextlib import contextmanager

from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats import (
    binary,
    biosignals,
    c3d,
    hdf5,
    json_files,
    matrices,
    sheets,
    text,
    wav,
    xdf,
)
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError

_READERS = {
    ".npy": matrices.read_npy,
    ".npz": matrices.read_npz,
    ".mat": matrices.read_mat,
    ".edf": biosignals.read_edf,
    ".bdf": biosignals.read_edf,
    ".hea": biosignals.read_wfdb,
    ".parquet": sheets.read_parquet,
    ".xlsx": sheets.read_xlsx,
}
_CONTAINERS = {
    ".xdf": xdf.read_xdf,
    ".c3d": c3d.read_c3d,
    ".h5": hdf5.read_hdf5,
    ".hdf5": hdf5.read_hdf5,
    ".acq": biosignals.read_acq,
}
_JSON = dict.fromkeys([".json", ".jsonl", ".ndjson"], json_files.read_json)
_SOUND = {".wav": wav.read_wav}
# In a folder, only the first of these kinds that is there is read. Programs save a container beside
# their text, and JSON beside everything. A sound may be a cue.
PRECEDENCE = ((*text.SUFFIXES, *_READERS), tuple(_CONTAINERS), tuple(_JSON), tuple(_SOUND))


@contextmanager
def naming_damage(source: Source) -> Iterator[None]:
    """Libraries raise errors of every kind on a damaged file; give one that names it."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"cannot read {source.name}: {error.strerror or error}") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip():.200}"
        raise InputError(f"{source.name} is damaged or in another format ({cause})") from error


@contextmanager
def open_table(source: Source, options: ReadOptions) -> Iterator[Table]:
    """The table's chunks can be read within the block. Unknown suffixes are read as text."""
    read = (_READERS | _CONTAINERS | _JSON | _SOUND).get(source.suffix, text.read_text)
    if options.dtype or options.channels:
        read = binary.read_binary
    with naming_damage(source), source.open() as stream:
        yield read(source, stream, options)
