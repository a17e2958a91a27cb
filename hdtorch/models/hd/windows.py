"""The features of many recordings end to end, and where each window starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import torch
from torch import Tensor

from hdtorch.data import Recording, Recordings
from hdtorch.nn.extractor import Carry, FeatureExtractor
from hdtorch.nn.features import split_segments
from hdtorch.ops.algebra import segment_sum

_TRANSFER_VALUES = 1 << 24


@dataclass(frozen=True)
class Windows:
    """The features of recordings, cut into windows. A window never spans two recordings.

    Attributes:
        features: ``(segments, features, channels)``.
        starts: each window's first segment; on the host, so that slicing needs no waiting.
        counts: the windows in each recording.
        ngram: the segments in a window.
    """

    features: Tensor
    starts: Tensor
    counts: list[int]
    ngram: int

    @classmethod
    def of(cls, features: Sequence[Tensor], ngram: int) -> "Windows":
        counts = [len(each) - ngram + 1 for each in features]
        skipped = np.repeat(np.arange(len(counts)) * (ngram - 1), counts)
        starts = torch.from_numpy(np.arange(sum(counts)) + skipped)
        return cls(torch.cat(list(features)), starts, counts, ngram)

    def chunks(self, size: int) -> Iterator[tuple[Tensor, Tensor]]:
        """The segments of ``size`` windows at a time, and those windows' starts within them."""
        for starts in self.starts.split(size):
            first, last = int(starts[0]), int(starts[-1])
            inside = (starts - first).to(self.features.device, non_blocking=True)
            yield self.features[first : last + self.ngram], inside

    def part(self, number: int, parts: int) -> "Windows":
        """One of ``parts`` runs of windows, of about equal length. It may be empty."""
        starts = self.starts.tensor_split(parts)[number]
        return Windows(self.features, starts, [len(starts)], self.ngram)

    def segments(self, chosen: Tensor | None = None) -> Tensor:
        """The ``(windows, ngram)`` indices of the segments in the chosen windows, or in all."""
        starts = self.starts if chosen is None else self.starts[chosen]
        return starts.unsqueeze(1) + torch.arange(self.ngram)

    def stacked(self, chosen: Tensor | None = None) -> Tensor:
        """``(windows, ngram, features, channels)``, of the chosen windows, or of all."""
        return self.features[self.segments(chosen)]

    def means(self, chosen: Tensor | None = None) -> Tensor:
        """``(windows, features, channels)`` means over the chosen windows, or over all."""
        if chosen is None:
            return window_means(self.features, self.ngram)[self.starts]
        return window_means(self.stacked(chosen).transpose(0, 1), self.ngram)[0]

    def spread(self, values: Sequence[int]) -> Tensor:
        """One value for each recording, repeated for each of its windows."""
        return torch.from_numpy(np.repeat(values, self.counts))

    def levels(self, channels: list[int]) -> Tensor:
        """Each window's first feature, averaged over its segments and these channels."""
        by_segment = self.features[:, 0, channels].float().mean(-1)
        return by_segment.unfold(0, self.ngram, 1).mean(-1)[self.starts]


def window_means(segments: Tensor, ngram: int) -> Tensor:
    """The mean of each run of ``ngram`` segments. They are added in order, as in any batch."""
    first, *later = segments.float().unfold(0, ngram, 1).unbind(-1)
    return sum(later, first) / ngram


def spans(counts: Sequence[int]) -> list[slice]:
    """Where stretches of these lengths lie, when they follow one another."""
    return [
        slice(stop - count, stop) for count, stop in zip(counts, accumulate(counts), strict=True)
    ]


def evenly(wanted: Tensor, most: int) -> Tensor:
    """The indices of the true elements, or of ``most`` of them at even steps."""
    indices = wanted.nonzero()[:, 0]
    count = min(len(indices), most)
    return indices[torch.arange(count) * len(indices) // max(count, 1)]


def extract(
    extractor: FeatureExtractor, recordings: Recordings, ngram: int, device: torch.device
) -> Windows:
    """Long recordings go to the device in parts, so they need not fit in its memory."""

    def features(recording: Recording) -> Tensor:
        parts = torch.from_numpy(recording.signal).split(_TRANSFER_VALUES // recordings.channels)
        carry = Carry()
        return torch.cat([extractor(part.to(device, non_blocking=True), carry) for part in parts])

    return Windows.of([features(recording) for recording in recordings], ngram)


def accel_means(accel: Tensor, scale: float, segment: int, ngram: int) -> Tensor:
    """The mean acceleration of each window, rounded as a device's integers round it."""
    codes = (accel * scale).round().clamp(-32768, 32767)
    by_segment = segment_sum(split_segments(codes.int(), segment)) // segment
    return (by_segment.unfold(0, ngram, 1).sum(-1) // ngram).float() / scale
