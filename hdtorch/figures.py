"""The style of every figure, saving one, and the pictures of confusions and of signals."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hdtorch.data import Recordings
from hdtorch.errors import unknown
from hdtorch.files import PathLike, write_file

# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A800")
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e5e5e5",
    "legend.frameon": False,
    "text.parse_math": False,  # A label with dollar signs stays text.
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "hdtorch",
    "figure.constrained_layout.use": True,
}
_FORMATS = ("png", "svg", "pdf")
_MOST_NUMBERED = 40
_MOST_SIGNALS = 16
_MOST_TICKS = 16


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@styled()
def rendered(figure: Figure, kind: str) -> bytes:
    if kind not in _FORMATS:
        raise unknown("picture format", kind, _FORMATS)
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=150)
    return content.getvalue()


def save(figure: Figure, path: PathLike) -> None:
    write_file(path, rendered(figure, Path(path).suffix.lower().lstrip(".") or "png"))


def short(name: object) -> str:
    text = "".join(each if each.isprintable() else " " for each in str(name))
    return text if len(text) <= 48 else text[:47] + "…"


class Confusion(Protocol):
    """What an ``Evaluation`` has counted."""

    @property
    def labels(self) -> Sequence[object]: ...

    @property
    def confusion(self) -> NDArray[np.int64]: ...

    @property
    def rejected(self) -> NDArray[np.int64]: ...


@styled()
def confusion_matrix(counted: Confusion, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """Rejected windows, if there are any, get a last column."""
    labels, confusion, rejected = counted.labels, counted.confusion, counted.rejected
    true_names = list(map(short, labels))
    counts, predicted_names = confusion, true_names
    if rejected.any():
        counts, predicted_names = np.column_stack([confusion, rejected]), [*true_names, "rejected"]
    shares = 100 * counts / np.maximum(counts.sum(1, keepdims=True), 1)
    side = min(2.2 + 0.4 * len(labels), 16)
    figure = new_figure(figsize=(side + 0.4, side))
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    if len(labels) <= _MOST_NUMBERED:
        for row, column in np.argwhere(shares >= 0.5):
            share = shares[row, column]
            colour = "white" if share > 55 else "black"
            axes.text(column, row, f"{share:.0f}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(predicted_names)), predicted_names, rotation=45, ha="right")
    axes.set_yticks(range(len(true_names)), true_names)
    accuracy = 100 * confusion.trace() / counts.sum()
    axes.set(xlabel="predicted (% of each row)", ylabel="true", title=f"accuracy {accuracy:.1f} %")
    return figure


@styled()
def signals(recordings: Recordings) -> Figure:
    """The first seconds of each label's first recording, all on one scale."""
    labels, channels = recordings.values("label")[:_MOST_SIGNALS], recordings.channels
    shown = [recordings.select(label=label)[0] for label in labels] or [recordings[0]]
    traces = [each.signal[: round(3 * recordings.rate)] for each in shown]
    traces = [trace - np.median(trace, axis=0) for trace in traces]
    spacing = 2.5 * max(np.percentile(abs(trace), 99) for trace in traces) or 1
    figure = Figure((1 + 1.6 * max(len(shown), 3), min(2.5 + 0.12 * channels, 14)))
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, recording, trace in zip(panels, shown, traces, strict=True):
        seconds = np.arange(len(trace)) / recordings.rate
        axes.plot(seconds, trace / spacing + np.arange(channels), color=COLOURS[0], linewidth=0.3)
        title = "unlabelled" if recording.label is None else recording.label
        axes.set(title=short(title), xlabel="seconds")
    panels[0].set(ylabel="channel", ylim=(channels, -1))
    panels[0].set_yticks(range(0, channels, math.ceil(channels / _MOST_TICKS)))
    return figure
