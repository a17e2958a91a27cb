"""Channels that fail after training: finding them, and deciding from the others."""

from enum import IntEnum

import torch
from torch import Tensor

from hdtorch.models.hd.pipeline import Pipeline
from hdtorch.models.hd.windows import Windows
from hdtorch.nn.growing import with_rows

# Features that grow with one channel's own signal.
_AMPLITUDES = ("mav", "wl", "damv", "curvature", "rms", "dasdv")
_FLAT, _FAINT = 0.05, 0.3  # Of a channel's quiet level in training.
_LOUD = 3  # Times the loudest channel in training.
_NOISY = 8  # Times the median channel, in the same segment.
_CHUNK_WINDOWS = 1024


class Fault(IntEnum):
    """From ``FLAT`` on, a channel is *broken*: it says nothing about the gesture."""

    NONE = 0
    FAINT = 1
    LOUD = 2
    FLAT = 3
    NOISY = 4


def find_faults(pipeline: Pipeline, features: Tensor) -> Tensor | None:
    """Each ``(segments, channels)`` ``Fault``, or ``None`` if all is well."""
    profile, kept = pipeline.profile, pipeline.channels.kept
    rows = [row for row, name in enumerate(pipeline.settings.features) if name in _AMPLITUDES]
    if not (rows and len(profile.quiet)):
        return None
    amplitudes, quiet = features[:, rows], profile.quiet[rows]
    if not amplitudes.is_floating_point():
        amplitudes = amplitudes + 1  # Rounded down to 0, a sound channel would look flat.
    if pipeline.channels.exclude:
        amplitudes, quiet = amplitudes[..., kept], quiet[:, kept]
    faint, loud = amplitudes < _FAINT * quiet, amplitudes > _LOUD * profile.loudest[rows, None]
    if not (faint | loud).any():
        return None
    tests = {
        Fault.FAINT: faint,
        Fault.LOUD: loud,
        Fault.FLAT: amplitudes < _FLAT * quiet,
        Fault.NOISY: loud & (amplitudes > _NOISY * amplitudes.median(-1, keepdim=True).values),
    }
    faults = torch.zeros_like(features[:, 0], dtype=torch.int8)
    for fault, found in tests.items():
        faults[:, kept] = faults[:, kept].masked_fill(found.any(1), fault)
    return faults


def by_window(faults: Tensor, windows: Windows) -> Tensor:
    """``(windows, channels)``: the fault that most of a window's segments have, or a worse one."""
    return faults.unfold(0, windows.ngram, 1)[windows.starts].median(-1).values


def bridged(pipeline: Pipeline, windows: Windows, faults: Tensor, distances: Tensor) -> Tensor:
    """The ``(windows, classes)`` distances, with broken channels given no say.

    For the distance to a class, what a broken channel would have given is filled in from that
    class's mean in training. So it speaks for every class alike.
    """
    broken = faults >= Fault.FLAT
    affected = broken.any(1).unfold(0, windows.ngram, 1).any(1)[windows.starts].nonzero()[:, 0]
    if len(affected) == 0:
        return distances
    distances = distances.clone()
    means = with_rows(pipeline.profile.means, pipeline.memory.classes)
    for some in affected.cpu().split(_CHUNK_WINDOWS):
        segments = windows.segments(some)
        inputs = pipeline.channels(windows.features[segments])
        spoiled = pipeline.channels(pipeline.extractor.spoiled_by(broken[segments]).float()) > 0
        for index, mean in enumerate(means):
            vectors = pipeline.encoder(torch.where(spoiled, mean, inputs))[:, 0]
            distances[some, index] = pipeline.memory(vectors)[:, index]
    return distances
