"""The features of many recordings end to end, and where each window starts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.data.names import Name
from hdtorch.nn.encoders import ACCELERATOR_WINDOWS
from hdtorch.nn.features import split_segments
from hdtorch.ops.algebra import segment_sum
from hdtorch.ops.arithmetic import divided
from hdtorch.ops.filters import to_codes
from hdtorch.quality.faults import Flags


@dataclass(frozen=True)
class Windows:
    """The features of recordings, cut into windows. A window never spans two recordings.

    Attributes:
        features: ``(segments, features, channels)``.
        starts: each window's first segment; on the host, so that slicing needs no waiting. For
            a stacked encoder, they are ``(models, windows)``.
        counts: the windows in each recording.
        ngram: the segments in a window.
        tonal: ``(windows, channels)``, whether each is mostly a mains tone, if that was tested.
        contexts: each recording's, or ``None`` where it is not known.
        accels: each recording's ``(windows, 3)`` mean accelerations on the host, if they are used.
        fetched: the features on the host, if they were brought there with other models'.
    """

    features: Tensor
    starts: Tensor
    counts: list[int]
    ngram: int
    tonal: Flags | None = None
    contexts: Sequence[Name | None] = ()
    accels: Sequence[Tensor | None] = ()
    fetched: Tensor | None = None

    @classmethod
    def of(cls, features: Tensor, segments: Sequence[int], ngram: int) -> "Windows":
        """From the features of recordings that have so many segments each."""
        counts = [count - ngram + 1 for count in segments]
        skipped = np.repeat(np.arange(len(counts)) * (ngram - 1), counts)
        return cls(features, torch.from_numpy(np.arange(len(skipped)) + skipped), counts, ngram)

    def chunks(self, size: int) -> Iterator[tuple[Tensor, Tensor]]:
        """The segments of some windows at a time, and those windows' starts within them.

        They are ``size`` windows on the CPU, for its cache. Elsewhere they are many more. The
        windows of several models come all at once, as a batch of models is bounded already.
        """
        size, starts = size if self.features.is_cpu else ACCELERATOR_WINDOWS, self.starts.numpy()
        if starts.size > starts.shape[-1]:
            yield self.features, self.starts
            return
        for window in range(0, starts.size, size):
            some = starts[..., window : window + size]
            first, last = some.item(0), some.item(-1)
            yield self.features[first : last + self.ngram], torch.from_numpy(some - first)

    def on_host(self, rows: int) -> NDArray[Any]:
        """The first ``rows`` features."""
        features = self.features if self.fetched is None else self.fetched
        if features.is_cpu:
            return features.numpy(force=True)[:, :rows]
        return features[:, :rows].cpu().numpy()

    def segment_indices(self) -> NDArray[np.int64]:
        """``segments`` of all windows, as an array."""
        return self.starts.numpy()[:, None] + np.arange(self.ngram)

    def part(self, number: int, parts: int) -> "Windows":
        """One of ``parts`` runs of windows, of about equal length. It may be empty."""
        starts = self.starts.tensor_split(parts)[number]
        return Windows(self.features, starts, [len(starts)], self.ngram)

    def only(self, wanted: Tensor) -> "Windows":
        """The windows that are true in ``wanted``, as if they were of one recording."""
        starts = self.starts[wanted]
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
        segments = self.starts.numpy()[chosen.numpy()] + np.arange(self.ngram)[:, None]
        by_age = self.features.index_select(
            0, torch.from_numpy(segments.ravel()).to(self.features.device)
        )
        return window_means(by_age.unflatten(0, segments.shape), self.ngram)[0]

    def of_recordings(self, members: Sequence[int]) -> Tensor:
        """The indices of these recordings' windows. ``members`` is in rising order."""
        is_member = np.zeros(len(self.counts), bool)
        is_member[members] = True
        return torch.from_numpy(np.flatnonzero(np.repeat(is_member, self.counts)))

    def spread(self, values: Sequence[int]) -> Tensor:
        """One value for each recording, repeated for each of its windows."""
        return torch.from_numpy(np.repeat(values, self.counts))

    def levels(self, row: int) -> NDArray[Any]:
        """``(windows, channels)`` of one feature, on the host: means or, of integers, the sums."""
        sums = self.on_host(row + 1)[:, row][self.segment_indices()].sum(1)
        return np.asarray(sums / self.ngram if sums.dtype.kind == "f" else sums)

    def accel(self, members: Iterable[int] | None = None) -> Tensor | None:
        """The ``(windows, 3)`` accelerations of these recordings, or of all, if each has any."""
        wanted = (
            self.accels
            if members is None or not self.accels
            else [self.accels[each] for each in members]
        )
        present = [each for each in wanted if each is not None]
        if not present or len(present) < len(wanted):
            return None
        return torch.cat(present).to(self.features.device)


def window_means(segments: Tensor, ngram: int) -> Tensor:
    """The mean of each run of ``ngram`` segments. They are added in order, as in any batch."""
    first, *later = segments.float().unfold(0, ngram, 1).unbind(-1)
    return divided(sum(later, first), ngram)


def spans(counts: Sequence[int]) -> list[slice]:
    """Where stretches of these lengths lie, when they follow one another."""
    return [
        slice(stop - count, stop) for count, stop in zip(counts, accumulate(counts), strict=True)
    ]


def accel_means(
    accels: Sequence[NDArray[np.float32] | None], scale: float, segment: int, ngram: int
) -> list[Tensor | None]:
    """For each signal that has any, its windows' mean accelerations, rounded as on a device."""
    present = [each[: len(each) - len(each) % segment] for each in accels if each is not None]
    if not present:
        return []
    codes = to_codes(torch.from_numpy(np.concatenate(present)), 0, scale)
    by_segment = segment_sum(split_segments(codes, segment)) // segment
    windows = Windows.of(by_segment, [len(each) // segment for each in present], ngram)
    means = iter(((windows.stacked().sum(1) // ngram).float() / scale).split(windows.counts))
    return [None if each is None else next(means) for each in accels]
