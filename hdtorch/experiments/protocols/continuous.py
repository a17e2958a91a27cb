"""Continuous use: what a wearer notices, beyond the share of right windows."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.data.names import Name
from hdtorch.data.recordings import joined
from hdtorch.errors import InputError, unknown
from hdtorch.experiments.protocols.base import Row
from hdtorch.experiments.protocols.holdout import Holdout
from hdtorch.experiments.variants import Variant
from hdtorch.models.contract.windowed import WindowedClassifier
from hdtorch.ops.plan import offsets_of

Text = NDArray[np.str_]


class Continuous(Holdout):
    """The test recordings are joined, in their order, and each one's start is its cue.

    Attributes:
        settle_ms: ``steady_accuracy`` counts the windows that end later than this after a cue.
        rest: the label of rest. By default it is the one that reads "rest", or else the quietest.
    """

    settle_ms: float = Field(default=1000, ge=0)
    rest: Name | None = None

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        from hdtorch.baselines import Baseline  # It loads scikit-learn.

        train, test = self._fold(part, recordings)
        model = variant.create().fit(train)
        assert isinstance(model, WindowedClassifier | Baseline)
        signal = joined(test)
        decided = np.array(["" if each is None else str(each) for each in model.predict(signal)])
        ends = model.window_samples + model.step_samples * np.arange(len(decided))
        yield measures(test, decided, ends, str(self._rest(train)), self.settle_ms)

    def _rest(self, train: Recordings) -> Name:
        labels = train.values("label")
        if self.rest is not None:
            if str(self.rest) not in map(str, labels):
                raise unknown("rest class", self.rest, labels)
            return self.rest

        def swing(label: Name) -> float:
            if str(label).casefold() == "rest":
                return -1.0
            return float(np.mean([each.signal.std(0).mean() for each in train.select(label=label)]))

        return min(labels, key=swing)


def measures(
    cues: Recordings, decided: Text, ends: NDArray[np.int64], rest: str, settle_ms: float
) -> Row:
    """``decided`` has each window's label, or "" if it was rejected, and ``ends`` its last sample.

    A *wrong activation* is a run of decisions for a gesture that is neither the one cued when it
    begins, nor the one before or after, as a hand may be late or early. The *delay* is the median
    time from a gesture's cue to the end of the first right window. A gesture that is never right
    counts with its whole length.
    """
    labels = np.array([str(each.label) for each in cues])
    lengths = np.array([len(each.signal) for each in cues])
    starts = offsets_of(lengths)
    cue = np.searchsorted(starts, ends - 1, side="right") - 1
    since_cue_ms = 1000 * (ends - starts[cue]) / cues.rate
    right, settled = decided == labels[cue], since_cue_ms > settle_ms
    if not settled.any():
        raise InputError(f"no recording lasts longer than settle_ms, which is {settle_ms:g}")

    wrong, window = 0, 0
    for label, run in groupby(decided.tolist()):
        around = labels[max(cue[window] - 1, 0) : cue[window] + 2]
        wrong += label not in ("", rest, *around)
        window += len(list(run))
    delays = [
        since_cue_ms[right & (cue == index)].min(initial=1000 * lengths[index] / cues.rate)
        for index in np.flatnonzero(labels != rest)
    ]
    return {
        "steady_accuracy": float(right[settled].mean()),
        "wrong_activations_a_minute": float(wrong * 60 * cues.rate / lengths.sum()),
        "delay_ms": float(np.median(delays)) if delays else None,
    }
