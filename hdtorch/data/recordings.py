"""A set of recordings from one device."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdtorch.data.arrays import as_accel, as_layout, as_signal, label_runs
from hdtorch.data.channels import Named, match
from hdtorch.data.names import FIELDS, Name, Selection, as_name, distinct
from hdtorch.errors import InputError, listing, require_range, unknown
from hdtorch.files import PathLike
from hdtorch.text import counted


@dataclass(frozen=True, eq=False)
class Recording:
    """One trial. Indexing ``Recordings`` with a number gives one.

    Attributes:
        signal: ``(samples, channels)``, in the units of the device.
        label: the gesture, or ``None``.
        subject: who made it, or ``None``.
        context: the circumstances, such as a limb position, an effort or a day, or ``None``.
        trial: which repetition it is.
        accel: ``(samples, 3)`` accelerations, or ``None``.
        source: what messages call it.

    >>> Recording(np.zeros((600, 8), np.float32), label="rest", trial=1).fields()
    {'subject': None, 'context': None, 'label': 'rest', 'trial': 1}
    """

    signal: NDArray[np.float32]
    label: Name | None = None
    subject: Name | None = None
    context: Name | None = None
    trial: Name | None = None
    accel: NDArray[np.float32] | None = None
    source: str = "the recording"

    def fields(self) -> dict[str, Name | None]:
        """Gather the names that recordings are selected by.

        Returns:
            Its ``subject``, ``context``, ``label`` and ``trial``.
        """
        return {
            "subject": self.subject,
            "context": self.context,
            "label": self.label,
            "trial": self.trial,
        }


class Recordings:
    """Recordings with the same channels and rate. Build them with a ``from_`` method.

    Index with a number for one ``Recording``, or with a slice or list for fewer of them; join
    two sets with ``+``.

    Args:
        recordings: at least one ``Recording``. Their samples are not checked or copied.
        rate: the sampling rate in Hz.
        layout: channel numbers from 0, shaped (around the limb, along it), or ``None``.
        notes: what the reader skipped or decided, and why.
        named: what a file calls the channels. The readers give it.

    ``rate``, ``layout`` and ``notes`` are attributes too, and so is the number of ``channels``.

    >>> data = Recordings.from_arrays([np.zeros((600, 8))] * 2, labels=["rest", "fist"], rate=200)
    >>> data.select(label="fist")
    <1 recording, 8 channels at 200 Hz; labels fist>
    """

    def __init__(
        self,
        recordings: Iterable[Recording],
        rate: float,
        layout: ArrayLike | None = None,
        notes: Iterable[str] = (),
        *,
        named: Named | None = None,
    ) -> None:
        self._recordings = tuple(recordings)
        if not self._recordings:
            raise InputError("there are no recordings")
        require_range("the sampling rate in Hz", rate, 1, 1_000_000)
        self.rate, self.notes, self._named = float(rate), tuple(notes), named or Named()
        first = self._recordings[0]
        self.channels: int = first.signal.shape[1]
        for recording in self._recordings:
            if recording.signal.shape[1] != self.channels:
                raise InputError(
                    f"{recording.source} has {recording.signal.shape[1]} channels, "
                    f"but {first.source} has {self.channels}"
                )
        self.layout = as_layout(layout, self.channels)

    @property
    def channel_names(self) -> tuple[str, ...]:
        """What the files call the channels, by which a model matches them. It may be empty."""
        return self._named.names

    @classmethod
    def from_arrays(
        cls,
        signals: Sequence[ArrayLike] | NDArray[Any],
        labels: Any = None,
        *,
        rate: float,
        subjects: Any = None,
        contexts: Any = None,
        trials: Any = None,
        accel: Sequence[ArrayLike] | None = None,
        layout: ArrayLike | None = None,
    ) -> "Recordings":
        """Make recordings from arrays, which are checked and copied.

        Args:
            signals: a list of ``(samples, channels)`` arrays, or just one.
            labels, subjects, contexts, trials: one value for all signals, or one for each. A
                signal's label may also be an array with one label a sample; the signal is then
                cut at each change. Trials are numbered from 1 unless given.
            rate: the sampling rate in Hz.
            accel: ``(samples, 3)`` for each signal. It spans the same time, at any rate.
            layout: channel numbers from 0, shaped (around the limb, along it).

        Returns:
            The recordings, in the order given.

        >>> cues = np.repeat(["rest", "fist"], 400)
        >>> Recordings.from_arrays(np.zeros((800, 8)), labels=cues, rate=200)
        <2 recordings, 8 channels at 200 Hz; labels fist, rest>
        """
        if _is_matrix(signals):
            signals = [np.asarray(signals)]
            if np.ndim(labels) and len(labels) > 1:
                labels = [labels]
            if _is_matrix(accel):
                accel = [np.asarray(accel)]
        given = {"labels": labels, "subjects": subjects, "contexts": contexts, "trials": trials}
        columns = [_one_each(name, values, len(signals)) for name, values in given.items()]
        columns.append(_one_each("accel", accel, len(signals)))
        recordings = []
        for index, row in enumerate(zip(*columns, strict=True)):
            label, subject, context, trial, motion = row
            source = f"signal {index}"
            signal = as_signal(signals[index], source, copy=True)
            motion = None if motion is None else as_accel(motion, len(signal), source)
            names = as_name(subject), as_name(context), as_name(trial)
            whole = Recording(signal, None, *names, motion, source)
            for name, span in label_runs(label, len(signal), source):
                recordings.append(replace(cut(whole, span), label=name))
        return cls(number_trials(recordings), rate, layout)

    @classmethod
    def from_files(
        cls,
        path: PathLike,
        pattern: str | None = None,
        *,
        rate: float | None = None,
        layout: ArrayLike | None = None,
        where: dict[str, Any] | None = None,
        **options: Any,
    ) -> "Recordings":
        """Read recordings from files.

        Args:
            path: a folder, an archive or one file.
            pattern: the end of each file's path, with ``{subject}``, ``{context}``, ``{label}``,
                ``{trial}`` and ``*``. By default, every file of a known format.
            rate: the sampling rate in Hz. It is needed unless the files state it.
            layout: channel numbers from 0, shaped (around the limb, along it).
            where: as in ``select``; files that it rules out are not opened.
            options: ``label_column``, ``emg_columns``, ``accel_columns``, ``time_column``,
                ``events``, ``trim_ms`` and the others on the page "Reading files".

        Returns:
            The recordings, in the natural order of their files' names.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/fist_1.npy", np.random.randn(600, 8))
        ...     Recordings.from_files(folder, "{label}_{trial}.npy", rate=200)
        <1 recording, 8 channels at 200 Hz; labels fist>
        """
        return _file_reader(path, pattern, layout, where or {}, {"rate": rate, **options})

    def select(self, **where: Any) -> "Recordings":
        """Pick recordings by their names. A value that none has is refused.

        Args:
            where: the wanted ``subject``, ``context``, ``label`` or ``trial``, each as one value or
                a list. 1, ``"1"`` and ``"001"`` pick the same.

        Returns:
            The recordings that have all of them, in their order. They share their samples.

        >>> import hdtorch
        >>> len(hdtorch.simulate(gestures=6).select(context="up", trial=[1, 2]))
        12
        """
        selection = Selection(where)
        for field, wanted in selection.wanted.items():
            present = {Selection.text(recording.fields()[field]) for recording in self}
            if missing := [value for text, value in wanted.items() if text not in present]:
                choices = listing(self.values(field)) or "none"
                raise InputError(f"no recording has {field} {missing[0]!r}; there are: {choices}")
        chosen = [index for index, each in enumerate(self) if selection.accepts(each.fields())]
        if not chosen:
            raise InputError(f"no recording has {selection} all at once")
        return self[chosen]

    def values(self, field: str) -> list[Name]:
        """List the names that occur.

        Args:
            field: ``"subject"``, ``"context"``, ``"label"`` or ``"trial"``.

        Returns:
            Each once, in natural order, so that "day 2" comes before "day 10".

        >>> import hdtorch
        >>> hdtorch.simulate(positions=2).values("context")
        ['down', 'forward']
        """
        if field not in FIELDS:
            raise unknown("field", field, FIELDS)
        return distinct(recording.fields()[field] for recording in self)

    def __len__(self) -> int:
        return len(self._recordings)

    def __iter__(self) -> Iterator[Recording]:
        return iter(self._recordings)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return self._recordings[index]
        chosen = (self._recordings[each] for each in np.arange(len(self))[index])
        return like(self, chosen)

    def __add__(self, other: "Recordings") -> "Recordings":
        if not same_rate(self.rate, other.rate):
            raise InputError(f"cannot join recordings at {self.rate:g} Hz and {other.rate:g} Hz")
        named = self._named if self._named.tells_anything else other._named
        other = matched(other, named, "the first set")
        layout = other.layout if self.layout is None else self.layout
        return Recordings([*self, *other], self.rate, layout, self.notes + other.notes, named=named)

    def __repr__(self) -> str:
        shown = [field for field in ("subject", "context", "label") if self.values(field)]
        details = "".join(f"; {field}s {listing(self.values(field), 6)}" for field in shown)
        device = f"{counted(self.channels, 'channel')} at {self.rate:g} Hz"
        return f"<{counted(len(self), 'recording')}, {device}{details}>"


FileReader = Callable[
    [PathLike, str | None, ArrayLike | None, Mapping[str, Any], Mapping[str, Any]], Recordings
]
_file_reader: FileReader


def use_file_reader(reader: FileReader) -> FileReader:
    """Tell ``from_files`` what to call. The readers import this module, so it cannot know them."""
    global _file_reader
    _file_reader = reader
    return reader


def cut(recording: Recording, span: slice) -> Recording:
    """Some of a recording's samples, with their accelerations."""
    accel = None if recording.accel is None else recording.accel[span]
    return replace(recording, signal=recording.signal[span], accel=accel)


def joined(recordings: Recordings) -> Recordings:
    """One unnamed recording, of these end to end."""
    signal = np.concatenate([each.signal for each in recordings])
    accels = [each.accel for each in recordings if each.accel is not None]
    accel = np.concatenate(accels) if len(accels) == len(recordings) else None
    return like(recordings, [Recording(signal, accel=accel, source="the joined recordings")])


def like(source: Recordings, recordings: Iterable[Recording]) -> Recordings:
    """Other recordings from the same device, with all else as in ``source``."""
    return Recordings(recordings, source.rate, source.layout, source.notes, named=source._named)


def named_channels(recordings: Recordings) -> Named:
    return recordings._named


def with_layout(recordings: Recordings, layout: ArrayLike) -> Recordings:
    return Recordings(
        recordings, recordings.rate, layout, recordings.notes, named=recordings._named
    )


def matched(recordings: Recordings, wanted: Named, other: str = "the model") -> Recordings:
    """The recordings with the wanted channels, in their order and their units, as far as known."""
    if not isinstance(recordings, Recordings) or not wanted.tells_anything:
        return recordings
    matching = match(recordings._named, wanted, recordings[0].source, other)
    if not matching.changes:
        return recordings
    layout = recordings.layout
    if layout is not None and matching.order is not None:
        places = np.full(recordings.channels, -1)
        places[matching.order] = np.arange(len(matching.order))
        layout = None if (places[layout] < 0).any() else places[layout]
    changed = (replace(each, signal=matching(each.signal)) for each in recordings)
    return Recordings(changed, recordings.rate, layout, recordings.notes, named=wanted)


def data_digest(recordings: Recordings) -> str:
    """Equal for recordings with the same samples, names, rate and layout."""
    layout = None if recordings.layout is None else recordings.layout.tolist()
    digest = hashlib.sha256(repr((recordings.rate, layout)).encode())
    for recording in recordings:
        digest.update(repr((recording.fields(), recording.signal.shape)).encode())
        digest.update(recording.signal.tobytes())
        digest.update(b"" if recording.accel is None else recording.accel.tobytes())
    return digest.hexdigest()[:32]


def same_rate(first: float, second: float) -> bool:
    """Rates read from time stamps differ a little from file to file."""
    return math.isclose(first, second, rel_tol=0.01)


def number_trials(recordings: Iterable[Recording]) -> Iterator[Recording]:
    """Give a recording without a trial its place among those of its subject, context and label."""
    seen: dict[tuple[Name | None, ...], int] = {}
    for recording in recordings:
        group = (recording.subject, recording.context, recording.label)
        seen[group] = seen.get(group, 0) + 1
        yield recording if recording.trial is not None else replace(recording, trial=seen[group])


def _is_matrix(values: Any) -> bool:
    """Whether it is one two-dimensional array, tensor or data frame, and not a list of them."""
    return getattr(values, "ndim", None) == 2  # `np.ndim` would read a lazy list whole.


def _one_each(name: str, values: Any, count: int) -> list[Any]:
    if isinstance(values, str) or not np.iterable(values):
        return [values] * count
    values = list(values)
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} entries for {count} signals")
    return values
