"""Encoders: the features of a few successive segments to one hypervector."""

import copy
import math
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from hdtorch import ops
from hdtorch.errors import InputError, require_range, unknown
from hdtorch.nn.items import AutomatonItems, Items, RandomItems
from hdtorch.nn.whitening import WhitenedProjection

MAX_NGRAM = 100
LOG_BITS = 6
LOG_TABLE = [round(64 * math.log2(1 + (step + 0.5) / 64)) for step in range(1 << LOG_BITS)]
_FLOOR_SHARE = 0.01
_CALIBRATION_ROWS = 8192
_CHUNK_BITS = 1 << 25
_FAINTEST = 2.0**-10  # Of a strong feature. Below that, 16-bit codes are mostly rounding.


class Encoder(nn.Module):
    """The base of encoders. Subclass it, and define ``forward``.

    ``forward`` maps ``(..., segments, channels)`` to ``(..., segments - ngram + 1, words)``, and
    each window may depend on its own segments alone.
    """

    def __init__(self, channels: int, dim: int, ngram: int) -> None:
        super().__init__()
        require_range("ngram", ngram, 1, MAX_NGRAM)
        self.channels, self.dim, self.ngram = channels, dim, ngram

    def calibrate(self, features: Tensor, starts: Tensor, labels: Tensor) -> None:
        """Learn from the first training data, if there is anything to learn.

        Args:
            features: ``(segments, channels)``, all recordings end to end.
            starts: the first segment of each window that lies within one recording.
            labels: the class index of each of those windows.
        """

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # torchhd's tensors, which a user's encoder may hold, can be cloned but not deep-copied.
        for tensor in (*self.parameters(), *self.buffers()):
            if type(tensor) not in (Tensor, nn.Parameter):
                memo[id(tensor)] = tensor.detach().clone()
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _check(self, features: Tensor) -> None:
        if features.ndim < 2 or features.shape[-1] != self.channels:
            raise InputError(
                f"expected features shaped (..., segments, {self.channels}), "
                f"got {tuple(features.shape)}"
            )
        if features.shape[-2] < self.ngram:
            raise InputError(f"a window takes {self.ngram} segments, got {features.shape[-2]}")


class SpatioTemporalEncoder(Encoder):
    """The sign of the channels' items weighted by their features, bound over ``ngram`` segments.

    It needs dozens of channels and is blind to amplitude; see ``WhiteningEncoder``.

    Args:
        items: ``"random"``, ``"rule30"``, ``"rule90"`` or an item memory.

    Shape:
        ``(..., segments, channels)`` to ``(..., segments - ngram + 1, words)``.

    >>> SpatioTemporalEncoder(channels=64, dim=10_000)(torch.rand(2, 80, 64)).shape
    torch.Size([2, 76, 313])

    Moin et al. 2021, Figure 3.
    """

    def __init__(
        self,
        channels: int,
        dim: int = 10_000,
        ngram: int = 5,
        *,
        items: str | Items = "random",
        seed: int = 0,
    ) -> None:
        super().__init__(channels, dim, ngram)
        if items == "random":
            items = RandomItems(channels, dim, seed=seed)
        elif items in ("rule30", "rule90"):
            items = AutomatonItems(channels, dim, rule=int(str(items)[-2:]), seed=seed)
        if isinstance(items, str):
            raise unknown("item memory", items, ["random", "rule30", "rule90"])
        if (len(items.vectors), items.dim) != (channels, dim):
            raise InputError(f"the item memory must hold {channels} vectors of {dim} bits")
        self.items = items

    def forward(self, features: Tensor) -> Tensor:
        self._check(features)
        if features.ndim == 2 or features.shape[:-1].numel() * self.dim <= _CHUNK_BITS:
            return self._encode(features)
        # A few sequences at a time, so that the spatial vectors never all exist.
        *batch, segments, _ = features.shape
        shape = (*batch, segments - self.ngram + 1, ops.words(self.dim))
        if features.is_cpu and not torch.compiler.is_compiling():
            result = torch.from_numpy(np.empty(shape, np.int32))  # NumPy asks for huge pages.
        else:
            result = self.items.vectors.new_empty(shape)
        size = _CHUNK_BITS // (segments * self.dim) + 1
        for part, own in zip(
            *(each.flatten(0, -3).split(size) for each in (features, result)), strict=True
        ):
            own.copy_(self._encode(part))
        return result

    def _encode(self, features: Tensor) -> Tensor:
        return ops.ngram(ops.project(features, self.items.vectors, self.dim), self.dim, self.ngram)


class WhiteningEncoder(Encoder):
    """Log features, summed over the window, whitened, and projected with random offsets.

    It works with few channels and tells rest from a gesture. Call ``calibrate`` before use.
    From the logarithm on it computes in integers, so a device gives the same bits.

    Args:
        channels: features in a segment. They must not be negative.
        kinds: of feature, each in units of its own, that ``channels`` is made up of in turn.
        shrinkage: how far the covariance is moved towards a multiple of the identity.

    Shape:
        ``(..., segments, channels)`` to ``(..., segments - ngram + 1, words)``.

    >>> encoder, features = WhiteningEncoder(channels=8, dim=1024), torch.rand(84, 8)
    >>> encoder.calibrate(features, torch.arange(80), labels=torch.arange(80) // 40)
    >>> encoder(features).shape
    torch.Size([80, 32])
    """

    floor: Tensor
    log_table: Tensor

    def __init__(
        self,
        channels: int,
        dim: int = 2048,
        ngram: int = 5,
        *,
        kinds: int = 1,
        shrinkage: float = 0.25,
        seed: int = 0,
    ) -> None:
        super().__init__(channels, dim, ngram)
        self.kinds = kinds
        self.projection = WhitenedProjection(channels, dim, shrinkage, seed)
        self.register_buffer("floor", torch.ones(channels, dtype=torch.float32))
        self.register_buffer("log_table", torch.tensor(LOG_TABLE).int(), persistent=False)

    def calibrate(self, features: Tensor, starts: Tensor, labels: Tensor) -> None:
        self._check(features)
        by_kind = (
            features[:: len(features) // _CALIBRATION_ROWS + 1]
            .float()
            .unflatten(1, (self.kinds, -1))
        )
        faintest = _FAINTEST * by_kind.amax(2, keepdim=True).quantile(0.95, dim=0)
        floor = (
            (_FLOOR_SHARE * by_kind.median(0).values).maximum(faintest).flatten().clamp(min=1e-30)
        )
        self.floor.copy_(floor if features.is_floating_point() else floor.ceil())
        sums = features.new_empty(len(starts), self.channels, dtype=torch.int32)
        for own, part in zip(
            sums.split(_CALIBRATION_ROWS), starts.split(_CALIBRATION_ROWS), strict=True
        ):
            first, last = int(part.min()), int(part.max())
            own.copy_(self._log_sums(features[first : last + self.ngram])[part - first])
        self.projection.calibrate(sums, labels)

    def rescale(self, units: Tensor) -> None:
        """Adapt to integer features that are ``units`` times the float ones."""
        self.floor.copy_((self.floor * units).round().clamp(1, 65535))
        self.projection.centre += (self.ngram * (1 << LOG_BITS) * units.log2()).round().int()

    def forward(self, features: Tensor) -> Tensor:
        self._check(features)
        return self.projection(self._log_sums(features))

    def _log_sums(self, features: Tensor) -> Tensor:
        # A float's exponent and leading mantissa bits are what a device gets by counting zeros.
        bits = (features.float().clamp(min=0) + self.floor.float()).view(torch.int32)
        steps = (bits >> (23 - LOG_BITS)) & ((1 << LOG_BITS) - 1)
        fraction = self.log_table.index_select(0, steps.flatten()).view_as(steps)
        logs = (((bits >> 23) - 127) << LOG_BITS) + fraction
        return logs.unfold(-2, self.ngram, 1).sum(-1, dtype=torch.int32)
