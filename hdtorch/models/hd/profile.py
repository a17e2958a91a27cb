"""What a classifier keeps of its lessons' features, beside the prototypes."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import MOST_ROTATIONS
from hdtorch.nn.channels import Rotation
from hdtorch.nn.growing import GrowingModule, keep_rows, with_rows
from hdtorch.ops.arithmetic import divided

_FULL_SCALE = 2**20  # The largest input that `fit` sees, in the units that are added up.
_MOST_UNITS = 2**36
_EXAMPLES = 48  # Of each gesture, at each rotation.

Floats = NDArray[np.floating]


class IntegerProfile(NamedTuple):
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
    """What the training signal looked like, for judging a later signal's strength and faults.

    It holds extremes and integer sums, so it is the same however the windows were batched.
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

    def gestures(self) -> tuple[Floats, Floats]:
        """The ``(up to classes, kept)`` mean and peak levels, on the host."""
        sums, counts, units, peaks = (
            each.cpu().numpy() for each in (self.sums, self.counts, self.units, self.peaks)
        )
        if len(counts) == 0:
            return peaks, peaks
        return sums[:, : self.kept] / counts.clip(min=1)[:, None] * units[: self.kept], peaks

    def in_integers(self, ngram: int) -> IntegerProfile:
        """For a quantized model, whose windows have ``ngram`` segments."""

        def rounded(values: Tensor, factor: Tensor | int) -> NDArray[np.int64]:
            return (values.cpu().double() * factor).round().long().numpy()

        sums = self.sums[:, : self.kept]
        return IntegerProfile(
            quiet=rounded(self.quiet, ngram),
            loudest=rounded(self.loudest, ngram),
            hum=rounded(self.hum, ngram),
            counts=rounded(self.counts, 1),
            sums=rounded(sums, self.units[: self.kept].cpu() if len(sums) else 1),
            peaks=rounded(self.peaks, ngram),
        )

    def take_gestures(self, counts: Tensor, sums: Tensor, peaks: Tensor, ngram: int) -> None:
        """As ``in_integers`` gives them. A quantized model does not use the other inputs' sums."""
        self.counts, self.peaks = counts.clone(), divided(peaks.float(), ngram)
        self.sums = pad(sums, (0, self.sums.shape[1] - self.kept))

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


class Examples(GrowingModule):
    """The mean features of a few training windows, before the channels are turned.

    A device has only one rotation, and is taught the earlier ones from these.

    Args:
        rows: the features of a channel, with any products between channels.
        channels: the channels in the signal.
    """

    growing = added_later = ("features", "classes", "rotations")
    features: Tensor  # (examples, rows, channels)
    classes: Tensor  # (examples,)
    rotations: Tensor  # (examples, 2)

    def __init__(self, rows: int, channels: int) -> None:
        super().__init__()
        self.register_buffer("features", torch.zeros(0, rows, channels, dtype=torch.float32))
        self.register_buffer("classes", torch.zeros(0, dtype=torch.int64))
        self.register_buffer("rotations", torch.zeros(0, 2, dtype=torch.int64))

    def note(self, windows: Windows, classes: Tensor, rotation: Rotation) -> None:
        """Take some of these windows. ``classes`` is on the host."""
        labels = classes.numpy()
        rows = [
            row for each in np.unique(labels) for row in _evenly(np.flatnonzero(labels == each))
        ]
        new = torch.tensor(rows)
        self.features = torch.cat([self.features, windows.means(new)])
        self.classes = torch.cat([self.classes, classes[new].to(self.classes.device)])
        worn = self.rotations.new_tensor(rotation).expand(len(new), 2)
        self.rotations = torch.cat([self.rotations, worn])
        latest = [list(each.values())[-MOST_ROTATIONS:] for each in self.by_class().values()]
        kept = [row for of_class in latest for rows in of_class for row in _evenly(rows)]
        keep_rows(self, self.growing, torch.tensor(kept))

    def by_class(self) -> dict[int, dict[Rotation, list[int]]]:
        """The rows of each class at each of its rotations, the latest last."""
        found: dict[int, dict[Rotation, list[int]]] = {}
        table = torch.column_stack([self.classes, self.rotations]).tolist()
        for key, run in groupby(range(len(table)), table.__getitem__):
            of_class, rotation = found.setdefault(key[0], {}), Rotation(key[1], bool(key[2]))
            of_class[rotation] = [*of_class.pop(rotation, []), *run]
        return dict(sorted(found.items()))

    def is_consistent(self, classes: int) -> bool:
        known = (self.classes >= 0) & (self.classes < classes)
        return len(self.features) == len(self.classes) == len(self.rotations) and bool(known.all())


def _evenly(rows: ArrayLike) -> list[int]:
    """As many as are kept, at even steps."""
    given = np.asarray(rows)
    count = min(len(given), _EXAMPLES)
    return list(given[np.arange(count) * len(given) // count].tolist())
