"""Recordings as the matrices that classical classifiers take: one row for each window."""

from typing import Annotated, Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field

from hdtorch.data import Recordings
from hdtorch.data.envelopes import is_envelope
from hdtorch.data.recordings import matched, named_channels
from hdtorch.models.contract.checks import check_recordings
from hdtorch.models.embedding.extraction import extract
from hdtorch.nn import BlockFeatures, FeatureExtractor
from hdtorch.nn.channels import channels_around
from hdtorch.nn.extractor import segment_length
from hdtorch.nn.features import BLOCK_MS, split_segments
from hdtorch.validation import OneOrMore, Strict

Matrix = NDArray[Any]


class MatrixSettings(Strict):
    """How a row is made.

    ``"segments"`` puts the window's segments side by side; ``"log"`` takes the mean of their
    logarithms; ``"blocks"`` is Kaufmann's scheme, whose windows do not overlap. ``"whole"`` takes
    the features of the window as one segment, and ``"samples"`` gives its ``(channels, samples)``
    as they are, less their mean, after ``difference`` differences.

    ``floor`` is the least that is added before a logarithm, as a share of a strong feature.

    The trend of an envelope is its signal, so it is left in unless ``trend`` is given.
    """

    rows: Literal["segments", "log", "blocks", "whole", "samples"] = "log"
    features: Annotated[tuple[str, ...], OneOrMore] = ("mav", "damv")
    trend: str = "linear"
    segment_ms: float = Field(default=50, gt=0)
    window_ms: float = Field(default=250, gt=0)
    block_ms: float = Field(default=BLOCK_MS, gt=0)
    floor: float = Field(default=0, ge=0)
    accel: bool = False
    difference: int = Field(default=0, ge=0, le=2)


class FeatureMatrix:
    """Made from the training recordings, which set the device and the logarithm's floor."""

    def __init__(self, settings: MatrixSettings, recordings: Recordings) -> None:
        self.settings, self.rate, self.channels = settings, recordings.rate, recordings.channels
        self.named = named_channels(recordings)
        self.ngram = max(round(settings.window_ms / settings.segment_ms), 1)
        layout = None if recordings.layout is None else recordings.layout.tolist()
        self.blocks = BlockFeatures.at_rate(self.rate, settings.block_ms)
        keeps_trend = "trend" not in settings.model_fields_set and is_envelope(recordings)
        self.trend = "none" if keeps_trend else settings.trend
        self.segment = segment_length(self.rate, settings.segment_ms)
        feature_samples = self.segment * self.ngram if settings.rows == "whole" else self.segment
        self.extractor = FeatureExtractor(
            self.rate,
            "mav" if settings.rows == "samples" else settings.features,
            segment_ms=1000 * feature_samples / self.rate,
            trend=self.trend,
            neighbours=channels_around(self.channels, layout, (), 1),
        )
        self.floor: torch.Tensor | None = None

    @property
    def window_samples(self) -> int:
        return self.blocks.samples if self.settings.rows == "blocks" else self.segment * self.ngram

    @property
    def step_samples(self) -> int:
        return self.blocks.samples if self.settings.rows == "blocks" else self.segment

    def __call__(self, recordings: Recordings) -> tuple[Matrix, list[int]]:
        """The rows, and how many each recording has."""
        recordings = matched(recordings, self.named)
        check_recordings(recordings, self.channels, self.rate, self.window_samples)
        if self.settings.rows in ("log", "segments"):
            return self._from_segments(recordings)
        rows = [self._rows_of(torch.from_numpy(each.signal)).numpy() for each in recordings]
        return np.concatenate(rows), [len(each) for each in rows]

    def _rows_of(self, signal: torch.Tensor) -> torch.Tensor:
        if self.settings.rows == "blocks":
            return self.blocks(signal)
        windows = signal.unfold(0, self.segment * self.ngram, self.segment)
        if self.settings.rows == "whole":
            return self.extractor(windows.mT).flatten(1)
        if self.trend != "none":
            windows = windows - windows.mean(-1, keepdim=True)
        return windows.diff(n=self.settings.difference)

    def _from_segments(self, recordings: Recordings) -> tuple[Matrix, list[int]]:
        windows = extract(self.extractor, recordings, self.ngram, torch.device("cpu"))
        stacked = windows.stacked()
        if self.settings.rows == "log":
            if self.floor is None:
                self.floor = self._floor_for(windows.features)
            stacked = (stacked + self.floor).log().mean(1)
        matrix = stacked.flatten(1).numpy()
        if self.settings.accel and all(recording.accel is not None for recording in recordings):
            matrix = np.hstack([matrix, self._accel(recordings)])
        return matrix, windows.counts

    def _floor_for(self, features: torch.Tensor) -> torch.Tensor:
        own = 0.01 * features.median(0).values + 1e-30
        if self.settings.floor == 0:
            return own
        strong = torch.from_numpy(np.quantile(features.amax(2).numpy(), 0.95, axis=0)).float()
        return own.maximum(self.settings.floor * strong.unsqueeze(1))

    def _accel(self, recordings: Recordings) -> Matrix:
        signals = (torch.as_tensor(recording.accel) for recording in recordings)
        means = (split_segments(signal, self.extractor.segment).mean(1) for signal in signals)
        return torch.cat([each.unfold(0, self.ngram, 1).mean(-1) for each in means]).numpy()
