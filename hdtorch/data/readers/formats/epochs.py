"""Several trials in one array, and BioPatRec's recording sessions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.names import parse_name
from hdtorch.data.readers.files import Source
from hdtorch.data.readers.options import AXES, ReadOptions
from hdtorch.data.readers.table import Mark, Table, array_chunks
from hdtorch.errors import InputError

_USUAL = {
    0: ("samples", "channels", "trials"),  # As MATLAB has them.
    1: ("trials", "samples", "channels"),
    2: ("trials", "channels", "samples"),  # As MNE and LibEMG have them.
}


def by_trial(
    array: NDArray[Any], labels: int | None, source: Source, options: ReadOptions, notes: list[str]
) -> list[NDArray[Any]]:
    """Each trial's ``(samples, channels)``. ``labels`` is how many the file has."""
    axes = options.axes or _axes(array.shape, labels, source)
    if len(axes) != array.ndim:
        raise InputError(f"{source.name} holds an array of {array.shape}; name all of its axes")
    missing = tuple(axis for axis in AXES if axis not in axes)
    array, axes = array.reshape(array.shape + (1,) * len(missing)), axes + missing
    if options.axes is None:
        notes.append(
            f"its array of {array.shape} was taken as {', '.join(axes)}; axes can say otherwise"
        )
    return list(array.transpose([axes.index(axis) for axis in AXES]))


def _axes(shape: tuple[int, ...], labels: int | None, source: Source) -> tuple[str, ...]:
    """The labels tell the trials' axis, and samples are far more than channels."""
    counted = [axis for axis, length in enumerate(shape) if length == labels]
    others = [axis for axis in range(3) if counted != [axis]]
    *_, second, longest = sorted(others, key=shape.__getitem__)
    if shape[longest] >= 2 * shape[second]:
        if len(counted) == 1:
            roles = {counted[0]: "trials", longest: "samples", second: "channels"}
            return tuple(roles[axis] for axis in range(3))
        # Only MATLAB has the samples first; and there, EEGLAB has the channels before them.
        if longest != (1 if source.suffix == ".mat" else 0):
            return _USUAL[longest]
    raise InputError(
        f"{source.name} holds an array of {shape}; say what its axes are, as in "
        "axes=trials,samples,channels"
    )


def biopatrec_table(source: Source, session: Mapping[str, NDArray[Any]]) -> Table:
    """Each movement has ``nR`` contractions of ``cT`` seconds, each followed by ``rT`` of rest."""
    rate, contraction, rest, repetitions = (
        float(session[key].item()) for key in ("sf", "ct", "rt", "nr")
    )
    movements = [parse_name(str(name).strip()) for name in session["mov"].ravel()]
    data = session["tdata"].reshape(len(session["tdata"]), -1, len(movements))
    seconds = len(data) / rate
    if not 0 < repetitions * contraction <= seconds + 1 or repetitions > len(data):
        raise InputError(
            f"{source.name}: its {repetitions:g} repetitions do not fit its {seconds:g} s"
        )
    marks = []
    for place, movement in enumerate(movements):
        for start in np.arange(int(repetitions)) * (contraction + rest):
            if (duration := min(contraction, seconds - start)) > 0:
                marks.append(Mark(place * seconds + start, duration, movement))
    signal = np.concatenate(data.transpose(2, 0, 1))
    table = Table(
        source.name, [""] * signal.shape[1], array_chunks([signal]), rate=rate, marks=marks
    )
    table.trial_starts = list(range(0, len(signal), len(data)))
    table.notes.append(
        "it was read as BioPatRec; the rests are left out, unless rest_label names them"
    )
    return table
