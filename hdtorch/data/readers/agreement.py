"""Giving all files the same channels: in one order, in one unit, and with nothing but EMG."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.channels import match
from hdtorch.data.names import Name
from hdtorch.data.readers.columns import listed_columns, note_left_out
from hdtorch.data.readers.contents import Contents
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.suspects import Looks, judge
from hdtorch.data.readers.table import Table
from hdtorch.data.recordings import same_rate
from hdtorch.errors import InputError

_MYO_CHANNELS = 8
_MAY_BE_A_CLASS = Looks.LABELS, Looks.CONSTANT, Looks.IDLE
_RENAMED = "its channels have other names than those of other files, and were matched by order"


class File(NamedTuple):
    """``fields`` are the names that its path gives it."""

    table: Table
    contents: Contents
    fields: dict[str, Name]


class Expected(NamedTuple):
    """What the model that the files are for was trained on."""

    rate: float
    channels: int


def agree(files: list[File], options: ReadOptions, expected: Expected | None) -> None:
    first = files[0]
    fullest = max(files, key=_has_names_and_units)
    for file in files:
        if not same_rate(file.contents.rate, first.contents.rate):
            raise InputError(
                f"{file.table.source} is at {file.contents.rate:g} Hz, but {first.table.source} "
                f"is at {first.contents.rate:g} Hz"
            )
        if file is not fullest:
            _match(file, fullest)
    own, (names, units, *_) = first.contents.named, fullest.contents.named
    if first.contents.signal.shape[1] == fullest.contents.signal.shape[1]:
        first.contents.named = own._replace(names=names, units=units)
    widths = {file.contents.signal.shape[1] for file in files}
    is_settled = expected is not None and widths == {expected.channels}
    if len(widths) == 1 and first.contents.guessed and not is_settled:
        _leave_out_suspects(files)
    for file in files:
        _refuse_flaws(file.contents)


def _refuse_flaws(contents: Contents) -> None:
    kept = contents.named.columns
    for column, flaw in contents.flaws.items():
        if column in kept:
            sound = [each for each in kept if each not in contents.flaws]
            way_out = f". If it is no EMG, give --emg-columns {listed_columns(sound)}"
            raise InputError(flaw + (way_out if sound else ""))


def _has_names_and_units(file: File) -> tuple[bool, bool]:
    return bool(file.contents.named.names), bool(file.contents.named.units)


def _match(file: File, other: File) -> None:
    """Among files, the same names settle the order, whoever chose the columns."""
    name, other_name, contents = file.table.source, other.table.source, file.contents
    found, wanted = contents.named, other.contents.named
    names, targets = ({name.casefold() for name in each.names} for each in (found, wanted))
    if names == targets:
        found = found._replace(in_given_order=False)
    elif len(names) != len(targets):
        found = found._replace(names=())
    matching = match(found, wanted, name, other_name, lambda _: file.table.notes.append(_RENAMED))
    contents.signal = matching(contents.signal)
    if matching.order is not None:
        contents.named = contents.named.taken(matching.order)


def _leave_out_suspects(files: list[File]) -> None:
    table, named = files[0].table, files[0].contents.named
    verdicts = judge([file.contents.signal for file in files], named.names)
    flawed = {at for file in files for at in file.contents.flawed_channels()}
    for at in flawed:  # A doubtful column that also lacks values is of another sensor.
        if verdicts[at] == Looks.UNCLEAR and len(flawed) < len(verdicts):
            verdicts[at] = Looks.SLOW
    _refuse_doubts(files[0], verdicts)
    kept = [at for at, looks in enumerate(verdicts) if looks in (Looks.EMG, Looks.CONSTANT)]
    if len(kept) == len(verdicts):
        return
    if not kept:
        raise InputError(f"{table.source}: none of its columns looks like EMG; give emg_columns")
    for looks in (Looks.LABELS, Looks.MARKER, Looks.SLOW, Looks.IDLE):
        columns = [named.columns[at] for at, verdict in enumerate(verdicts) if verdict == looks]
        note_left_out(table, columns, f"not EMG but {looks}")
    for file in files:
        file.contents.keep(kept)


def _refuse_doubts(file: File, verdicts: list[Looks]) -> None:
    table, named, signal = file.table, file.contents.named, file.contents.signal
    # Rows of a Myo's samples and then a class are common, and nothing in them gives that away.
    samples, left = divmod(len(verdicts), _MYO_CHANNELS)
    ends_in_class = verdicts[-1] in _MAY_BE_A_CLASS and signal[0, -1] % 1 == 0
    if samples >= 4 and left == 1 and ends_in_class and _are_bytes(signal[:, :-1]):
        raise InputError(
            f"{table.source}: {table.column_name(named.columns[-1])} looks like labels, not EMG; "
            f"give label_column=-1 (--label-column -1). If each row holds {samples} samples of "
            f"{_MYO_CHANNELS} channels, give samples_per_row={samples} too"
        )
    has_labels = "label" in file.fields or file.contents.labels is not None or table.marks
    for at, looks in enumerate(verdicts):
        column = named.columns[at]
        if looks == Looks.LABELS and not has_labels and at in (0, len(verdicts) - 1):
            raise InputError(
                f"{table.source}: {table.column_name(column)} looks like labels, not EMG; "
                f"give label_column={column} (--label-column {column}), or emg_columns"
            )
        if looks == Looks.UNCLEAR:
            sure = [named.columns[i] for i, each in enumerate(verdicts) if each == Looks.EMG]
            unclear = [named.columns[i] for i, each in enumerate(verdicts) if each == looks]
            raise InputError(
                f"{table.source}: {table.column_name(column)} is much slower than the others, and "
                f"may not be EMG. To leave it out, give --emg-columns {listed_columns(sure)}; "
                f"to keep it, --emg-columns {listed_columns(sorted([*sure, *unclear]))}"
            )


def _are_bytes(values: NDArray[np.float32]) -> bool:
    return bool((values % 1 == 0).all() and np.abs(values).max() <= 128)
