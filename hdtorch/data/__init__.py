"""Recordings: holding them, reading them, simulating them and splitting them into folds."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from hdtorch.data.folds import FewShotSplit, GroupSplit
from hdtorch.data.recordings import Recording, Recordings, use_file_reader
from hdtorch.data.simulator import simulate
from hdtorch.files import PathLike

__all__ = ["FewShotSplit", "GroupSplit", "Recording", "Recordings", "simulate"]


@use_file_reader
def _read_files(
    path: PathLike,
    pattern: str | None,
    layout: ArrayLike | None,
    where: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Recordings:
    from hdtorch.data.readers.reading import read_recordings  # It loads pandas, which is slow.

    return read_recordings(path, pattern, layout, where, options)
