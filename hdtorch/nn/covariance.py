"""Features from the covariance between channels, in two frequency bands.

The extractor adds up products of channels over each segment. The map picks each matrix's entries
from those, as the band is turned. The encoder adds them up over a window, and takes resolvents.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hdtorch.errors import InputError, require_range
from hdtorch.nn import relaxation
from hdtorch.nn.channels import ChannelMap, Layout
from hdtorch.nn.encoders import WhiteningEncoder
from hdtorch.nn.extractor import FeatureExtractor
from hdtorch.nn.whitening import MAX_WHITENED, Group
from hdtorch.ops.algebra import resolvent
from hdtorch.ops.arithmetic import to_fixed_point
from hdtorch.ops.plan import BANDS
from hdtorch.ops.resolvent import MAX_SIZE, RIDGE_BITS, WHITENER_BITS, symmetric

WEIGHT_BITS = 4  # It gives a resolvent about the range of a sum of logarithms.
_BLOCK = 8
_AMPLITUDE_SHARE, _AMPLITUDE_WEIGHT = 0.4, 1.2
_FLOAT_BITS = 30
_CALIBRATION_WINDOWS = 512


def ring_order(channels: int, layout: Layout | None, exclude: Collection[int]) -> list[int]:
    """The kept channels as they lie round the limb, and then any that the layout lacks."""
    in_layout = [channel for place in layout or () for channel in place]
    in_order = dict.fromkeys([*in_layout, *range(channels)])
    return [channel for channel in in_order if channel not in exclude]


def triangle(size: int) -> int:
    return size * (size + 1) // 2


@dataclass(frozen=True)
class Ring:
    """The kept channels in ``order``, each of which is multiplied with the next few.

    Up to twelve make one covariance matrix. More are split into blocks of about eight neighbours,
    so that the work grows only in proportion to the channels.
    """

    order: Sequence[int]

    @cached_property
    def blocks(self) -> list[list[int]]:
        count = 1 if len(self.order) <= MAX_SIZE else math.ceil(len(self.order) / _BLOCK)
        return [block.tolist() for block in np.array_split(self.order, count)]

    @cached_property
    def steps(self) -> int:
        """A channel is multiplied with itself, and with those up to ``steps - 1`` further on."""
        return min(len(self.blocks[0]), len(self.order) // 2 + 1)

    @property
    def products(self) -> int:
        """How many there are in a band."""
        return self.steps * len(self.order)

    def places(self, source_of: dict[int, int]) -> list[int]:
        """Where each entry of each block lies among a band's products, if channels are swapped.

        A pair that is too far apart to have a product gets the place after the last.
        """
        position = {channel: index for index, channel in enumerate(self.order)}
        places = []
        for block in self.blocks:
            positions = [position[source_of[channel]] for channel in block]
            for row, first in enumerate(positions):
                places += [self._place(first, second) for second in positions[: row + 1]]
        return places

    def _place(self, first: int, second: int) -> int:
        size = len(self.order)
        step, start = min(((second - first) % size, first), ((first - second) % size, second))
        return step * size + start if step < self.steps else self.products


class CovarianceExtractor(FeatureExtractor):
    """After the named features come ``BANDS * ring.steps`` rows of products, in the ring's order.

    In integers, all rows are 64 bits wide.
    """

    order: Tensor

    def __init__(self, ring: Ring, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if self.segment < 3:
            raise InputError("covariance needs segments of 3 or more samples; set segment_ms")
        self.steps, self._order = ring.steps, tuple(ring.order)
        self.register_buffer("order", torch.tensor(ring.order), persistent=False)

    def spoiled_by(self, broken: Tensor) -> Tensor:
        in_order = broken[..., self.order]
        pairs = [in_order | in_order.roll(-step, -1) for step in range(self.steps)]
        products = pad(torch.stack(pairs * BANDS, -2), (0, broken.shape[-1] - len(self.order)))
        return torch.cat([super().spoiled_by(broken), products], -2)

    def gains_of_features(self, gains: Tensor) -> Tensor:
        in_order = gains[self.order]
        pairs = [in_order * in_order.roll(-step) for step in range(self.steps)]
        products = pad(torch.stack(pairs * BANDS), (0, len(gains) - len(self.order)), value=1)
        return torch.cat([super().gains_of_features(gains), products])

    def _products(self) -> tuple[tuple[int, ...], int]:
        return self._order, self.steps


class CovarianceMap(ChannelMap):
    """After the named features come the entries of each band's matrices.

    Between two electrodes it mixes two whole matrices, which gives a covariance again.
    """

    places: Tensor

    def __init__(
        self,
        ring: Ring,
        channels: int,
        exclude: Collection[int],
        layout: Layout | None,
        **options: Any,
    ) -> None:
        super().__init__(channels, exclude, layout, **options)
        self.ring = ring
        self.register_buffer("places", torch.zeros(0, dtype=torch.int64), persistent=False)
        self.turn(0)

    def turn(self, steps: int, mirrored: bool = False) -> None:
        super().turn(steps, mirrored)
        swaps = [dict(zip(self.kept, sources, strict=True)) for sources in self.sources.tolist()]
        self.places = self.places.new_tensor([self.ring.places(swap) for swap in swaps])

    def _source_values(self, features: Tensor, source: int) -> Tensor:
        rows = BANDS * self.ring.steps
        products = features[..., -rows:, : len(self.kept)].unflatten(-2, (BANDS, self.ring.steps))
        entries = pad(products.flatten(-2), (0, 1))[..., self.places[source]]
        named = super()._source_values(features[..., :-rows, :], source)
        return torch.cat([named, entries.flatten(-2)], -1)


class CovarianceEncoder(WhiteningEncoder):
    """The whitening encoder, with the resolvents of a window's covariances beside its logarithms.

    Args:
        amplitudes: the named features in a segment. The matrices' entries follow them.
        ring: the channels, and their blocks.
    """

    whiteners: Tensor

    def __init__(self, amplitudes: int, ring: Ring, *sizes: int, **options: Any) -> None:
        self.sizes = [len(block) for block in ring.blocks] * BANDS
        # Successive matrices of one size take a single call.
        self._runs = [(size, len(list(run))) for size, run in groupby(self.sizes)]
        super().__init__(amplitudes + sum(map(triangle, self.sizes)), *sizes, **options)
        require_range("directions", self.projection.matrix.shape[1], 2, MAX_WHITENED)
        self.floor = self.floor[:amplitudes].clone()
        whiteners = torch.zeros(sum(size**2 for size in self.sizes), dtype=torch.int16)
        self.register_buffer("whiteners", whiteners)

    def block_whiteners(self) -> list[Tensor]:
        """A square matrix for each block, one band after the other."""
        flat = self.whiteners.split([size**2 for size in self.sizes])
        return [each.view(size, size) for each, size in zip(flat, self.sizes, strict=True)]

    def with_whole_matrices(self, flags: Tensor) -> Tensor:
        """Spread ``(..., inputs)`` flags from any entry of a matrix to all of its entries.

        Entries from two sources make no covariance, and its resolvent would be wrong throughout.
        """
        amplitudes, *matrices = flags.split([len(self.floor), *map(triangle, self.sizes)], -1)
        whole = [each.any(-1, keepdim=True).expand_as(each) for each in matrices]
        return torch.cat([amplitudes, *whole], -1)

    def _measure_scales(self, features: Tensor, starts: Tensor) -> None:
        super()._measure_scales(features, starts)
        some = starts[:: len(starts) // _CALIBRATION_WINDOWS + 1]
        runs = self._matrices(features, some.to(features.device))
        matrices = zip((each for run in runs for each in run.cpu()), self.sizes, strict=True)
        self.whiteners = torch.cat([_whitener(*each) for each in matrices]).to(self.whiteners)

    def _window_values(self, features: Tensor, starts: Tensor) -> Tensor:
        whiteners = self.whiteners.split([count * size**2 for size, count in self._runs], -1)
        resolvents = [
            resolvent(entries, flat.unflatten(-1, (count, size, size)))
            .transpose(-2, -3)
            .flatten(-2)
            for entries, flat, (size, count) in zip(
                self._matrices(features, starts), whiteners, self._runs, strict=True
            )
        ]
        weighted = (torch.cat(resolvents, -1) * self.ngram) >> WEIGHT_BITS
        return torch.cat([super()._window_values(features, starts), weighted], -1)

    def _relaxed_values(self, features: Tensor) -> Tensor:
        sums = relaxation.window_sums(features[..., self.floor.shape[0] :], self.ngram)
        matrices = sums.flatten(0, -2).split([triangle(size) for size in self.sizes], -1)
        resolvents = []
        for entries, whitener in zip(matrices, self.block_whiteners(), strict=True):
            whole = entries.detach()
            if features.is_floating_point():
                whole = relaxation.to_fixed_point(whole.float(), _FLOAT_BITS)
            resolvents.append(relaxation.resolvents(entries, whole.long(), whitener))
        weighted = torch.cat(resolvents, -1).view(sums.shape) * (self.ngram / 2**WEIGHT_BITS)
        rounded = relaxation.straight_through(weighted.floor(), weighted)
        return torch.cat([super()._relaxed_values(features), rounded], -1)

    def _groups(self) -> list[Group]:
        # Whitened together, the many resolvents would crowd out the amplitudes, which hold up
        # better when the band has moved.
        amplitudes, outputs = len(self.floor), self.projection.matrix.shape[1]
        directions = math.ceil(_AMPLITUDE_SHARE * outputs)
        return [
            Group(slice(amplitudes), directions, _AMPLITUDE_WEIGHT),
            Group(slice(amplitudes, None), outputs - directions),
        ]

    def _matrices(self, features: Tensor, starts: Tensor) -> list[Tensor]:
        """The ``(..., matrices, windows, entries)`` of each run of matrices, as integers."""
        # One segment after the other, so that floats add up alike in any batch.
        products, rows = features[:, self.floor.shape[-1] :], starts.flatten()
        first, *later = (products.index_select(0, rows + age) for age in range(self.ngram))
        sums = sum(later, first).unflatten(0, starts.shape)
        runs = sums.split([count * triangle(size) for size, count in self._runs], -1)
        matrices = []
        for run, (_, count) in zip(runs, self._runs, strict=True):
            entries = run.unflatten(-1, (count, -1))
            if features.is_floating_point():
                entries = to_fixed_point(entries.float(), _FLOAT_BITS)
            matrices.append(
                entries.transpose(-2, -3).to(torch.int64, memory_format=torch.contiguous_format)
            )
        return matrices


def _whitener(entries: Tensor, size: int) -> Tensor:
    """The inverse square root of the matrices' log-Euclidean mean, as flat 16-bit integers."""
    matrices = symmetric(entries, size).double()
    variances = matrices.diagonal(dim1=1, dim2=2).mean(1).clamp(min=1)
    eigenvalues, axes = torch.linalg.eigh(matrices / variances[:, None, None])
    logs = (eigenvalues.clamp(min=0) + 2.0**-RIDGE_BITS).log()
    whitener = torch.linalg.matrix_exp(-((axes * logs.unsqueeze(1)) @ axes.mT).mean(0) / 2)
    return (whitener * 2**WHITENER_BITS / whitener.abs().max()).round().flatten()
