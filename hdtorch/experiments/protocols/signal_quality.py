"""How well strength follows effort, and what a dead channel costs."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdtorch.data import Recording, Recordings
from hdtorch.data.recordings import like
from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row, hd_model
from hdtorch.experiments.protocols.holdout import Holdout, sides
from hdtorch.experiments.protocols.learner import Learner
from hdtorch.experiments.variants import Variant


class Strength(Holdout):
    """The correlation of strength with effort, which is the number that begins a context's name.

    It is taken within each gesture, over single windows and over the means of whole recordings. A
    window counts with the strength of its decision, even if that is for another gesture.
    """

    def parts(self, recordings: Recordings) -> list[Row]:
        for split in self._splits(recordings):
            if len(set(map(_effort, sides(recordings, split)[1]))) < 2:
                raise InputError("it needs two or more efforts to test on")
        return super().parts(recordings)

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self._fold(part, recordings)
        model, test = hd_model(variant, "strength").fit(train), self.settled(test)
        for label in test.values("label"):
            if str(label) != str(model.rest):
                shown = test.select(label=label)
                windows = model.predict_table(shown)
                windows["effort"] = np.array(list(map(_effort, shown)))[windows["recording"]]
                trials = windows.groupby("recording")[["strength", "effort"]].mean()
                yield {
                    "label": label,
                    "window_correlation": float(windows["strength"].corr(windows["effort"])),
                    "trial_correlation": float(trials["strength"].corr(trials["effort"])),
                }


class DeadChannel(Holdout):
    """Scores with all channels, and then with each in turn stuck at zero after training."""

    def run(self, part: Row, recordings: Recordings, variant: Variant) -> Iterator[Row]:
        train, test = self._fold(part, recordings)
        learner, test = Learner(variant.create()), self.settled(test)
        yield {"stage": "all channels"} | self.teach_and_score(learner, "fit", train, test)
        for channel in range(test.channels):
            alive = (np.arange(test.channels) != channel).astype(np.float32)
            damaged = like(test, (replace(each, signal=each.signal * alive) for each in test))
            yield {"stage": "one dead"} | self.score(learner, damaged)


def _effort(recording: Recording) -> float:
    number = re.match(r"[0-9]+(\.[0-9]+)?", str(recording.context))
    if number is None:
        raise InputError(f"it needs contexts that name an effort, as 20P does: {recording.context}")
    return float(number[0])
