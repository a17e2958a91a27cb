"""What a classifier keeps of its lessons' features, beside the prototypes."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.models.embedding.windows import Windows
from hdtorch.models.hd.blueprint import MOST_ROTATIONS
from hdtorch.nn.channels import Rotation
from hdtorch.nn.growing import GrowingModule, keep_rows, replace_buffers, with_rows
from hdtorch.ops.arithmetic import as_floats, divided

_FULL_SCALE = 2**20  # The largest input that `fit` sees, in the units that are added up.
_MOST_UNITS = np.float32(2**36)
_EXAMPLES = 48  # Of each gesture, from one lesson.
_KEPT_EXAMPLES = 96  # At each rotation. From a third lesson on, all lessons are thinned alike.
UNKNOWN_CONTEXT = -1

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
        from hdtorch.ops.cpu.profile import extremes  # It loads Numba.

        units = np.ones(inputs.shape[1], np.float32)
        if inputs.is_floating_point():
            least, most = extremes(as_floats(inputs), len(units))
            units = np.maximum(np.maximum(most, -least) / _FULL_SCALE, 1e-30)
        replace_buffers(self, units=units)

    def note_range(self, features: Tensor, starts: Tensor, ngram: int, kept: list[int]) -> None:
        """Take the windows at ``starts`` in ``(segments, rows, channels)``."""
        from hdtorch.ops.cpu.profile import extremes

        values, named = as_floats(features.flatten(1)), self.features * features.shape[2]
        quiet, most = extremes(values, named, starts.numpy(), ngram).reshape(2, self.features, -1)
        loudest = most[:, kept].max(1)
        if len(self.quiet):
            quiet = np.minimum(quiet, self.quiet.numpy(force=True))
            loudest = np.maximum(loudest, self.loudest.numpy(force=True))
        replace_buffers(self, quiet=quiet.copy(), loudest=loudest)

    def note_hum(self, levels: Tensor) -> None:
        """Take the ``(features, channels)`` levels that training had under a tone."""
        self.hum = levels.maximum(self.hum) if len(self.hum) else levels

    def note_gestures(self, inputs: Tensor, starts: Tensor, ngram: int, classes: Tensor) -> None:
        """Take the windows at ``starts`` in ``(segments, inputs)``. Classes are on the host."""
        from hdtorch.ops.cpu.profile import add_in_units, widen_extremes

        values, firsts, labels = as_floats(inputs), starts.numpy(), classes.numpy()
        counts = np.bincount(labels, minlength=len(self.counts))
        counts[: len(self.counts)] += self.counts.numpy(force=True)
        sums, peaks = (
            with_rows(each.cpu(), len(counts)).numpy() for each in (self.sums, self.peaks)
        )
        add_in_units(values, firsts, labels, self.units.numpy(force=True), _MOST_UNITS, sums)
        widen_extremes(values, firsts, ngram, labels, np.zeros_like(peaks), peaks)
        replace_buffers(self, sums=sums, counts=counts, peaks=peaks)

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

    A device has only one rotation, and is taught the earlier ones from these. ``update`` carries
    them into a new wearing.

    Args:
        rows: the features of a channel, with any products between channels.
        channels: the channels in the signal.
    """

    growing = added_later = ("features", "classes", "rotations", "keys")
    features: Tensor  # (examples, rows, channels)
    classes: Tensor  # (examples,)
    rotations: Tensor  # (examples, 2)
    keys: Tensor  # (examples,): the number of each one's context, or UNKNOWN_CONTEXT.

    def __init__(self, rows: int, channels: int) -> None:
        super().__init__()
        self.register_buffer("features", torch.zeros(0, rows, channels, dtype=torch.float32))
        self.register_buffer("classes", torch.zeros(0, dtype=torch.int64))
        self.register_buffer("rotations", torch.zeros(0, 2, dtype=torch.int64))
        self.register_buffer("keys", torch.zeros(0, dtype=torch.int64))

    def note(
        self, windows: Windows, classes: Tensor, rotation: Rotation, keys: Tensor | None = None
    ) -> None:
        """Take some of these windows. ``classes`` and ``keys`` have one for each, on the host."""
        keys = torch.full_like(classes, UNKNOWN_CONTEXT) if keys is None else keys
        labels, is_first = classes.numpy(), len(self.classes) == 0
        shown = np.flatnonzero(np.bincount(labels))
        rows = np.concatenate(
            [_evenly(np.flatnonzero(labels == each), _EXAMPLES) for each in shown]
        )
        new = {
            "features": windows.means(torch.from_numpy(rows)),
            "classes": torch.from_numpy(labels[rows]).to(self.classes.device),
            "rotations": self.rotations.new_tensor(rotation).expand(len(rows), 2),
            "keys": torch.from_numpy(keys.numpy()[rows]).to(self.keys.device),
        }
        self._buffers.update({name: torch.cat([getattr(self, name), new[name]]) for name in new})
        if is_first:
            return
        latest = [list(each.values())[-MOST_ROTATIONS:] for each in self.by_class().values()]
        kept = np.concatenate(
            [_evenly(rows, _KEPT_EXAMPLES) for of_class in latest for rows in of_class]
        )
        keep_rows(self, self.growing, torch.from_numpy(kept))

    def by_class(self) -> dict[int, dict[Rotation, list[int]]]:
        """The rows of each class at each of its rotations, the latest last."""
        found: dict[int, dict[Rotation, list[int]]] = {}
        table = torch.column_stack([self.classes, self.rotations]).tolist()
        for key, run in groupby(range(len(table)), table.__getitem__):
            of_class, rotation = found.setdefault(key[0], {}), Rotation(key[1], bool(key[2]))
            of_class[rotation] = [*of_class.pop(rotation, []), *run]
        return dict(sorted(found.items()))

    def by_rotation(self) -> dict[Rotation, list[int]]:
        """The rows at each rotation."""
        found: dict[Rotation, list[int]] = {}
        for row, (steps, mirrored) in enumerate(self.rotations.tolist()):
            found.setdefault(Rotation(steps, bool(mirrored)), []).append(row)
        return found

    def is_consistent(self, classes: int) -> bool:
        known = (self.classes >= 0) & (self.classes < classes)
        lengths = {len(self.get_buffer(name)) for name in self.growing}
        return len(lengths) == 1 and bool(known.all())

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        if (classes := state.get(prefix + "classes")) is not None:
            state.setdefault(prefix + "keys", torch.full_like(classes, UNKNOWN_CONTEXT))
        super()._load_from_state_dict(state, prefix, *rest)


def _evenly(rows: ArrayLike, most: int) -> NDArray[np.int64]:
    """Up to so many, at even steps."""
    given = np.asarray(rows)
    count = min(len(given), most)
    return given[np.arange(count) * len(given) // count]
