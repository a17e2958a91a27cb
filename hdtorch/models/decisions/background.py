"""Adapting while a stream is in use."""

from collections import deque
from collections.abc import Callable

import torch
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.models.hd.adaptation import Adaptation
from hdtorch.models.hd.moments import Use
from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows

_KEPT_SECONDS = 240


class Background:
    """Keeps the features of a stream's last four minutes, and adapts to them every so often.

    Args:
        pipeline: the model's, at the start.
        seconds: the signal between one time and the next.
        adapt: adapts the model to some use, and gives its new pipeline with the report.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        seconds: float,
        adapt: Callable[[Use], tuple[Pipeline, Adaptation]],
    ) -> None:
        if isinstance(seconds, str) or not 1 <= seconds <= 86_400:
            raise InputError(f"adapt_seconds must be between 1 and 86,400, not {seconds!r}")
        if pipeline.settings.context != "none":
            raise InputError("a stream adapts only with context=none; call adapt on recordings")
        self._seconds = seconds
        self._adapt = adapt
        self._since_last: int = 0
        self._pipeline: Pipeline = pipeline
        self.forget(pipeline)

    def add(self, pipeline: Pipeline, windows: Windows) -> None:
        """Take the last segment of each of these successive windows."""
        if pipeline is not self._pipeline:  # What came before an update must not undo it.
            self.forget(pipeline)
        newest = windows.features[windows.ngram - 1 :]
        self._segments.extend(segment.clone() for segment in newest[-self._most :])
        self._since_last += len(newest)

    def adapt_if_due(self, pipeline: Pipeline) -> Adaptation | None:
        if self._since_last < self._period:
            return None
        self._since_last = 0
        features = torch.stack([segment.to(pipeline.device) for segment in self._segments])
        self._pipeline, report = self._adapt(
            Use(Windows.of(features, [len(features)], pipeline.settings.ngram))
        )
        return report

    def forget(self, pipeline: Pipeline) -> None:
        per_second = pipeline.blueprint.rate / pipeline.extractor.segment
        self._period = max(round(self._seconds * per_second), pipeline.settings.ngram)
        self._most = max(round(_KEPT_SECONDS * per_second), pipeline.settings.ngram)
        self._segments: deque[Tensor] = deque(maxlen=self._most)
        self._since_last, self._pipeline = 0, pipeline
