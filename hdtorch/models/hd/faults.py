"""Channels that fail after training: finding them, and deciding from the others."""

from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.settings import Settings
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.growing import with_rows

# Features that grow with one channel's own signal.
_AMPLITUDES = ("mav", "wl", "damv", "curvature", "rms", "dasdv")
_FLAT, _FAINT = 5, 30  # In per cent of a channel's quiet level in training.
_LOUD = 3  # Times the loudest channel in training.
_NOISY = 8  # Times the median channel, in the same segment.
_CHUNK_INPUTS = 1 << 22

Faults = NDArray[Any]


class Fault(IntEnum):
    """From ``FLAT`` on, a channel is *broken*: it says nothing about the gesture."""

    NONE = 0
    FAINT = 1
    LOUD = 2
    FLAT = 3
    NOISY = 4


class Limits(NamedTuple):
    """The ``(features, channels)`` levels of each fault. They are infinite where none can show."""

    flat: NDArray[np.float32]
    faint: NDArray[np.float32]
    loud: NDArray[np.float32]
    kept: list[int]

    @classmethod
    def of(cls, pipeline: Pipeline) -> Self:
        profile, kept = pipeline.profile, pipeline.channels.kept
        shape = profile.features, pipeline.blueprint.channels
        flat, faint, loud = (
            np.full(shape, each, np.float32) for each in (-np.inf, -np.inf, np.inf)
        )
        levels = _float_limits if pipeline.blueprint.fixed_point is None else _whole_limits
        for row in amplitude_rows(pipeline.settings) if len(profile.quiet) else []:
            flat[row, kept], faint[row, kept], loud[row, kept] = levels(pipeline, row)
        return cls(flat, faint, loud, kept)

    def faults(self, amplitudes: NDArray[Any]) -> Faults | None:
        """The ``(segments, channels)`` ``Fault`` of named features, or ``None`` if all is well."""
        faint, loud = amplitudes < self.faint, amplitudes > self.loud
        if not (np.count_nonzero(faint) or np.count_nonzero(loud)):
            return None
        faults = np.asarray(faint.any(1), np.int8)
        faults[loud.any(1)] = Fault.LOUD
        faults[(amplitudes < self.flat).any(1)] = Fault.FLAT
        if len(segments := np.flatnonzero(loud.any((1, 2)))):
            some = amplitudes[segments]
            median = np.sort(some[..., self.kept])[..., (len(self.kept) - 1) // 2, None]
            noisy = (loud[segments] & (some > _NOISY * median)).any(1)
            faults[segments] = np.where(noisy, Fault.NOISY, faults[segments])
        return faults


def amplitude_rows(settings: Settings) -> list[int]:
    """The features in which a fault can show."""
    return [row for row, name in enumerate(settings.features) if name in _AMPLITUDES]


def _float_limits(pipeline: Pipeline, row: int) -> tuple[NDArray[Any], NDArray[Any], float]:
    quiet = pipeline.profile.quiet[row, pipeline.channels.kept].cpu().numpy()
    loudest = float(pipeline.profile.loudest[row])
    return _FLAT / 100 * quiet, _FAINT / 100 * quiet, _LOUD * loudest


def _whole_limits(pipeline: Pipeline, row: int) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Each is one less, since a sound channel that is rounded down to 0 must not look flat."""
    ngram = pipeline.settings.ngram
    whole = pipeline.profile.in_integers(ngram)
    quiet = whole.quiet[row, pipeline.channels.kept]
    flat, faint = (np.ceil(share * quiet / (100 * ngram)) for share in (_FLAT, _FAINT))
    return flat - 1, faint - 1, _LOUD * whole.loudest[row] // ngram - 1


def by_window(faults: Faults, windows: Windows) -> Faults:
    """``(windows, channels)``: the fault that most of a window's segments have, or a worse one."""
    segments = windows.segment_indices()
    result = np.zeros((len(segments), faults.shape[1]), np.int8)
    affected = _in_any(faults, segments)
    result[affected] = np.sort(faults[segments[affected]], axis=1)[:, (windows.ngram - 1) // 2]
    return result


def bridged(pipeline: Pipeline, windows: Windows, faults: Faults, distances: Tensor) -> Tensor:
    """The ``(windows, classes)`` distances, with broken channels given no say.

    For the distance to a class, what a broken channel would have given is filled in from that
    class's mean in training. So it speaks for every class alike.
    """
    broken = faults >= Fault.FLAT
    affected = np.flatnonzero(_in_any(broken, windows.segment_indices()))
    if len(affected) == 0:
        return distances
    distances, classes = distances.clone(), pipeline.memory.classes
    means = with_rows(pipeline.profile.means, classes)[:, None, None]
    is_broken = torch.from_numpy(broken).to(pipeline.device)
    size = _CHUNK_INPUTS // (means.numel() * windows.ngram) + 1
    for some in torch.from_numpy(affected).split(size):
        segments = windows.segments(some)
        inputs = pipeline.channels(windows.features[segments])
        spoiled = pipeline.channels(pipeline.extractor.spoiled_by(is_broken[segments]).float()) > 0
        vectors = pipeline.encoder(torch.where(spoiled, means, inputs))[..., 0, :]
        distances[some] = pipeline.memory(vectors).diagonal(dim1=0, dim2=2)
    return distances


def _in_any(faults: Faults, segments: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether any channel has a fault in any of each window's segments."""
    return np.asarray(np.take(faults.any(1), segments).any(1))
