"""What the training signal looked like, for judging a later signal's strength and health."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.nn.growing import GrowingModule, with_rows
from hdtorch.ops.arithmetic import divided

_FULL_SCALE = 2**20  # The largest input that `fit` sees, in the units that are added up.
_MOST_UNITS = 2**36

Floats = NDArray[np.floating]


class WholeProfile(NamedTuple):
    """A quantized model's profile, as a device keeps it. Extremes are of sums over a window.

    Attributes:
        quiet: ``(features or 0, channels)``.
        loudest: ``(features or 0,)``.
        hum: ``(features or 0, channels)``.
        counts: ``(up to classes,)``, the windows that each class was shown in.
        sums: ``(up to classes, kept)``, the levels in those windows' first segments.
        peaks: ``(up to classes, kept)``.
    """

    quiet: NDArray[np.int64]
    loudest: NDArray[np.int64]
    hum: NDArray[np.int64]
    counts: NDArray[np.int64]
    sums: NDArray[np.int64]
    peaks: NDArray[np.int64]


class Profile(GrowingModule):
    """Extremes and integer sums, so that it is the same however the windows were batched.

    A model from a file of format version 1 has none.

    Args:
        features: the named features of a channel.
        channels: the channels in the signal.
        inputs: the encoder's inputs. They begin with the first feature of each kept channel, which
            is that channel's *level*.
        kept: the number of kept channels.
    """

    growing = added_later = ("units", "quiet", "loudest", "hum", "sums", "counts", "peaks")
    units: Tensor  # (inputs or 0,): what 1 stands for in each input's sum.
    quiet: Tensor  # (features or 0, channels): the least that a window has had.
    loudest: Tensor  # (features or 0,): the most, in any kept channel.
    hum: Tensor  # (features or 0, channels): the most while the channel was tonal for a while.
    sums: Tensor  # (up to classes, inputs)
    counts: Tensor  # (up to classes,): the windows in those sums.
    peaks: Tensor  # (up to classes, kept): each level's most.

    def __init__(self, features: int, channels: int, inputs: int, kept: int) -> None:
        super().__init__()
        self.features, self.kept = features, kept
        self.revision = 0  # It tells a stream that what it has derived from this is out of date.
        floats = {
            "units": (),
            "quiet": (channels,),
            "loudest": (),
            "hum": (channels,),
            "peaks": (kept,),
        }
        for name, shape in floats.items():
            self.register_buffer(name, torch.zeros(0, *shape, dtype=torch.float32))
        self.register_buffer("sums", torch.zeros(0, inputs, dtype=torch.int64))
        self.register_buffer("counts", torch.zeros(0, dtype=torch.int64))

    @property
    def means(self) -> Tensor:
        """``(up to classes, inputs)``, which are zero for a class that was never shown."""
        if len(self.counts) == 0:
            return self.sums.float()
        return self.sums.float() / self.counts.clamp(min=1).unsqueeze(1) * self.units

    def calibrate(self, inputs: Tensor) -> None:
        """Choose the units from ``(segments, inputs)``. Integers are added up as they are."""
        largest = torch.maximum(inputs.amax(0), -inputs.amin(0)).float()
        self.units = (largest / _FULL_SCALE).clamp(min=1e-30)
        if not inputs.is_floating_point():
            self.units.fill_(1)

    def note_range(self, windows: Tensor, channels: list[int]) -> None:
        """Take ``(windows, features, channels)`` means, of which these channels are kept."""
        quiet, loudest = windows.amin(0), windows.amax(0)[:, channels].amax(1)
        if len(self.quiet):
            quiet, loudest = quiet.minimum(self.quiet), loudest.maximum(self.loudest)
        self.quiet, self.loudest = quiet, loudest

    def note_hum(self, levels: Tensor) -> None:
        """Take the ``(features, channels)`` levels that training had under a tone."""
        self.hum = levels.maximum(self.hum) if len(self.hum) else levels

    def note_gestures(self, classes: Tensor, inputs: Tensor, levels: Tensor) -> None:
        """Take windows' classes (on the host), their first segments' inputs, and their levels."""
        if (rows := int(classes.max()) + 1) > len(self.counts):
            for name in ("sums", "counts", "peaks"):
                setattr(self, name, with_rows(self.get_buffer(name), rows))
        self.counts += classes.bincount(minlength=len(self.counts)).to(inputs.device)
        classes = classes.to(inputs.device)
        in_units = (inputs / self.units).clamp_(-_MOST_UNITS, _MOST_UNITS).round_().long()
        self.sums.index_add_(0, classes, in_units)
        self.peaks.scatter_reduce_(0, classes.unsqueeze(1).expand_as(levels), levels, "amax")
        self.revision += 1

    def gestures(self) -> tuple[Floats, Floats]:
        """The ``(up to classes, kept)`` mean and peak levels, on the host."""
        sums, counts, units, peaks = (
            each.cpu().numpy() for each in (self.sums, self.counts, self.units, self.peaks)
        )
        if len(counts) == 0:
            return peaks, peaks
        return sums[:, : self.kept] / counts.clip(min=1)[:, None] * units[: self.kept], peaks

    def in_integers(self, ngram: int) -> WholeProfile:
        """For a quantized model, whose windows have ``ngram`` segments."""

        def whole(values: Tensor, factor: Tensor | int) -> NDArray[np.int64]:
            return (values.cpu().double() * factor).round().long().numpy()

        sums = self.sums[:, : self.kept]
        return WholeProfile(
            quiet=whole(self.quiet, ngram),
            loudest=whole(self.loudest, ngram),
            hum=whole(self.hum, ngram),
            counts=whole(self.counts, 1),
            sums=whole(sums, self.units[: self.kept].cpu() if len(sums) else 1),
            peaks=whole(self.peaks, ngram),
        )

    def take_gestures(self, counts: Tensor, sums: Tensor, peaks: Tensor, ngram: int) -> None:
        """As ``in_integers`` gives them. A quantized model does not use the other inputs' sums."""
        self.counts, self.peaks = counts.clone(), divided(peaks.float(), ngram)
        self.sums = pad(sums, (0, self.sums.shape[1] - self.kept))
        self.revision += 1

    def count_in_ones(self) -> None:
        """Make the units 1, so that integer features are added up as on a device."""
        if len(self.units):
            self.sums = (self.sums * self.units.double()).round().long()
            self.units = torch.ones_like(self.units)

    def rescale(self, factors: Tensor) -> None:
        """Move into integer features, each of which is ``factors`` times its float."""
        if len(self.quiet):
            self.quiet *= factors.unsqueeze(1)
            self.loudest *= factors
        if len(self.hum):
            self.hum *= factors.unsqueeze(1)
        if len(self.units):
            self.units[: self.features * self.kept] *= factors.repeat_interleave(self.kept)
        self.peaks *= factors[0]

    def is_consistent(self, classes: int) -> bool:
        if len(self.counts) == 0:
            return len(self.units) in (0, self.sums.shape[1]) and not any(
                map(len, (self.quiet, self.loudest, self.hum, self.sums, self.peaks))
            )
        return (
            len(self.units) == self.sums.shape[1]
            and len(self.quiet) == len(self.loudest) == self.features
            and len(self.hum) in (0, self.features)
            and len(self.sums) == len(self.peaks) == len(self.counts) <= classes
        )
