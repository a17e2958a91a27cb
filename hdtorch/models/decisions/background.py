"""Adapting while a stream is in use, and advising its user to."""

from collections import deque
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from hdtorch.data.names import Name
from hdtorch.errors import InputError
from hdtorch.models.contract.decision import Decision
from hdtorch.models.decisions.holder import Holder
from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.wearing.adapting import adapt
from hdtorch.models.wearing.reports import Adaptation
from hdtorch.quality.faults import Flags

_KEPT_SECONDS = 240
ADAPT = (
    "the signal has been far from all that was taught for seconds; if the band has moved, adapt "
    "the model or show it the gestures again"
)
_SECONDS_BEFORE_ADVICE = 3


class Background:
    """Keeps the features of a stream's last four minutes, and adapts to them every so often.

    Args:
        model: the one that is adapted.
        seconds: the signal between one time and the next.
    """

    def __init__(self, model: Holder, seconds: float) -> None:
        if isinstance(seconds, str) or not 1 <= seconds <= 86_400:
            raise InputError(f"adapt_seconds must be between 1 and 86,400, not {seconds!r}")
        if model.pipeline.settings.context != "none":
            raise InputError("a stream adapts only with context=none; call adapt on recordings")
        self._model, self._seconds = model, seconds
        self._since_last: int = 0
        self._pipeline: Pipeline = model.pipeline
        self.forget(model.pipeline)

    def add(self, pipeline: Pipeline, windows: Windows) -> None:
        """Take the last segment of each of these successive windows."""
        if pipeline.memory is not self._pipeline.memory:  # What came before must not undo a lesson.
            self.forget(pipeline)
        self._pipeline, newest = pipeline, windows.features[windows.ngram - 1 :]
        if (tonal := windows.tonal) is None:
            tonal = np.zeros(newest[:, 0].shape, np.bool_)
        self._segments.extend(segment.clone() for segment in newest[-self._most :])
        self._tonal.extend(row.copy() for row in tonal[-self._most :])
        self._since_last += len(newest)

    def adapt_if_due(self) -> Adaptation | None:
        """A change that another thread makes meanwhile wins, and this round is then dropped."""
        if self._since_last < self._period:
            return None
        self._since_last, original = 0, self._pipeline
        ngram = original.settings.ngram
        features = torch.stack([segment.to(original.device) for segment in self._segments])
        tonal = np.array(self._tonal)[ngram - 1 :]
        windows = replace(Windows.of(features, [len(features)], ngram), tonal=tonal)
        adapted, report = adapt(original, windows)
        if not self._model._changing.acquire(blocking=False):
            return None
        try:
            if self._model.pipeline is not original:
                return None
            self._model._pipeline = self._pipeline = adapted
            return report
        finally:
            self._model._changing.release()

    def forget(self, pipeline: Pipeline) -> None:
        per_second = pipeline.blueprint.rate / pipeline.extractor.segment
        self._period = max(round(self._seconds * per_second), pipeline.settings.ngram)
        self._most = max(round(_KEPT_SECONDS * per_second), pipeline.settings.ngram)
        self._segments: deque[Tensor] = deque(maxlen=self._most)
        self._tonal: deque[Flags] = deque(maxlen=self._most)
        self._since_last, self._pipeline = 0, pipeline


class Adviser:
    """Counts the distant windows, less the gestures that were recognised between them.

    Rest counts for neither, as it looks the same wherever the band sits.

    Attributes:
        advice: it is given once the count makes three seconds, and stands until that is 0 again.
    """

    def __init__(self, windows_a_second: float, rest: Name | None) -> None:
        self._enough, self._rest = max(round(_SECONDS_BEFORE_ADVICE * windows_a_second), 1), rest
        self._count = 0
        self.advice: str | None = None

    def take(self, decisions: list[Decision]) -> bool:
        """Whether the advice is new."""
        is_new = False
        for decision in decisions:
            if decision.reason == "distant":
                self._count = min(self._count + 1, self._enough)
            elif decision.label not in (None, self._rest):
                self._count = max(self._count - 1, 0)
            if self._count == 0:
                self.advice = None
            elif self._count == self._enough and self.advice is None:
                self.advice, is_new = ADAPT, True
        return is_new
