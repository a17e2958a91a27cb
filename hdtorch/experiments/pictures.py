"""The pictures that single commands draw."""

import numpy as np
from matplotlib.figure import Figure

from hdtorch.data import Recordings
from hdtorch.figures import COLOURS, confusion_matrix, short, styled
from hdtorch.models import Evaluation

_MOST_SHOWN = 16


def confusion(evaluation: Evaluation) -> Figure:
    """As ``Evaluation.plot``, but without pyplot, which would look for a screen."""
    return confusion_matrix(evaluation.labels, evaluation.confusion, evaluation.rejected)


@styled()
def signals(recordings: Recordings) -> Figure:
    """The first seconds of each label's first recording, all on one scale."""
    labels = recordings.values("label")[:_MOST_SHOWN]
    shown = [recordings.select(label=label)[0] for label in labels] or [recordings[0]]
    traces = [each.signal[: round(3 * recordings.rate)] for each in shown]
    traces = [trace - np.median(trace, axis=0) for trace in traces]
    spacing = 2.5 * max(np.percentile(abs(trace), 99) for trace in traces) or 1
    figure = Figure((1 + 1.6 * max(len(shown), 3), min(2.5 + 0.12 * recordings.channels, 14)))
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, recording, trace in zip(panels, shown, traces, strict=True):
        seconds = np.arange(len(trace)) / recordings.rate
        axes.plot(
            seconds, trace / spacing + np.arange(trace.shape[1]), color=COLOURS[0], linewidth=0.3
        )
        axes.set(
            title=short("unlabelled" if recording.label is None else recording.label),
            xlabel="seconds",
        )
    panels[0].set(ylabel="channel", ylim=(recordings.channels, -1))
    panels[0].set_yticks(range(0, recordings.channels, -(-recordings.channels // 16)))
    return figure
