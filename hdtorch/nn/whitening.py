"""Whitening and random projection of integer vectors, in integers throughout.

Calibrating measures the mean m of the training vectors x, their covariance T, and their pooled
covariance within classes, S. It then finds the matrix A:

    C = (1 - shrinkage) S + (shrinkage * mean of S's diagonal + 1) I + b T
    W = C^(-1/2)
    A = c W V H

Under W, the spread within a class is about 1 in every direction, so that a distance counts by
how unusual it is for one gesture. Shrinkage keeps W from magnifying directions that were quiet
in training by chance. V holds the eigenvectors of W'TW with the largest eigenvalues: the
directions in which classes lie furthest apart. H is a Hartley transform, a rotation that gives
all outputs about the same range, and c scales them to a root mean square of 16.

A given shrinkage comes with b = 0. Otherwise, with p features and n examples, it is
0.15 + 0.85 p / (p + n / 2), as fewer examples tell less about S. Then b is 0.012: from one trial to
the next, a gesture also moves a little along the directions in which gestures differ, which a
few trials cannot show. Beyond 32 features b falls as 1 / p, as T's largest eigenvalues grow with p.

A vector's bit j is then the side of a random plane that it lies on:

    y     = A'(x - m), rounded to signed bytes
    bit j = [ sum over i of r_ij y_i + sum over k of r_kj o_k < 0 ], with random r of +1 and -1

The constants o give each plane an offset, without which the bits would not see amplitude. So the
Hamming distance between two vectors grows with their distance after whitening.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hdtorch import ops
from hdtorch.errors import require_range
from hdtorch.nn import relaxation
from hdtorch.nn.growing import LoadableModule, replace_buffers
from hdtorch.nn.items import RandomItems
from hdtorch.ops.algebra import whiten

MAX_WHITENED = 4096
_WEIGHT_LIMIT = 127
_ROW_SUM_LIMIT = 60_000  # With INPUT_LIMIT and rounding, a row's product stays within 32 bits.
_MOST_SHIFT = 24
_OUTPUT_RMS = 16  # In a signed byte, this leaves room for eight deviations.
_OFFSET_SPREAD = 1.5
_CHUNK_ROWS = 2048
_LEAST_SHRINKAGE = 0.15
_TOTAL_SHARE = 0.012
_FEW_INPUTS = 32


class Group(NamedTuple):
    """Successive inputs, the directions that are kept of them, and their weight in a distance."""

    columns: slice
    directions: int
    weight: float = 1


def kept_directions(inputs: int) -> int:
    """Projection costs a device most, and the narrowest whitened directions hold only noise."""
    return min(inputs, max(16, inputs // 3))


class WhitenedProjection(LoadableModule):
    """Cuts the whitened space with ``dim`` random planes, and tells which side a point is on.

    The planes' offsets are constant extra inputs with random signs, which spares a device a
    table of them.
    """

    centre: Tensor
    matrix: Tensor
    shift: Tensor
    offsets: Tensor

    def __init__(
        self,
        inputs: int,
        dim: int,
        shrinkage: float | None,
        seed: int,
        directions: int | None = None,
    ) -> None:
        super().__init__()
        require_range("the number of whitened features", inputs, 1, MAX_WHITENED)
        if shrinkage is not None:
            require_range("shrinkage", shrinkage, 0.001, 1)
        self.dim, self.shrinkage = dim, shrinkage
        outputs = kept_directions(inputs) if directions is None else directions
        require_range("directions", outputs, 1, MAX_WHITENED)
        offsets = torch.tensor(_offsets(outputs), dtype=torch.int8)
        self.items = RandomItems(outputs + len(offsets), dim, seed=seed)
        self.register_buffer("offsets", offsets)
        self.register_buffer("centre", torch.zeros(inputs, dtype=torch.int32))
        self.register_buffer("matrix", torch.eye(inputs, outputs, dtype=torch.int8))
        self.register_buffer("shift", torch.tensor(0, dtype=torch.int32))

    def calibrate(self, values: Tensor, labels: Tensor, groups: Sequence[Group] = ()) -> None:
        """Find the centre and the matrix from ``(examples, inputs)`` and their class indices.

        Each of the ``groups`` is whitened by itself. By default, all inputs make one.
        """
        centre, total, within = _moments(values.cpu(), labels.cpu())
        inputs, outputs = self.matrix.shape
        blocks = []
        for columns, directions, weight in groups or [Group(slice(inputs), outputs)]:
            group_total = total[columns, columns]
            spread = self._spread(within[columns, columns], group_total, len(values))
            block = _widest(spread, group_total, directions)
            if groups:
                block *= weight / (block.T @ group_total @ block).trace().sqrt().clamp(min=1)
            blocks.append(block)
        mixed = _mixed(torch.block_diag(*blocks) if groups else blocks[0], outputs)
        matrix, variances = mixed.numpy(), total.numpy().diagonal()  # The two share their memory.
        if variances.any():  # What never varied has no scale to be judged by.
            matrix[variances == 0] = 0
        rms = math.sqrt(max(float((mixed.T @ total @ mixed).trace()) / outputs, 0))
        matrix *= _OUTPUT_RMS / max(rms, 0.1)

        # The weights are bytes, scaled up as far as they and their sums allow.
        sizes = np.abs(matrix)
        headroom = float(min(_WEIGHT_LIMIT / sizes.max(), _ROW_SUM_LIMIT / sizes.sum(0).max()))
        shift = min(max(math.floor(math.log2(headroom)), 0), _MOST_SHIFT)
        weights = np.rint(matrix * min(2.0**shift, headroom)).astype(np.int8)
        replace_buffers(
            self, centre=centre.astype(np.int32), matrix=weights, shift=np.array(shift, np.int32)
        )

    def forward(self, values: Tensor) -> Tensor:
        inputs = whiten(values, self.centre, self.matrix, self.shift, self.offsets)
        return ops.project(inputs, self.items.vectors, self.dim)

    def relaxed(self, values: Tensor) -> Tensor:
        """``forward`` for ``(..., inputs)`` floats that are whole, as signs with a gradient."""
        whitened = relaxation.whiten(values, self.centre, self.matrix, self.shift)
        offsets = self.offsets.float().expand(*whitened.shape[:-1], -1)
        inputs = torch.cat([whitened, offsets], -1)
        return relaxation.project_bytes(inputs, self.items.vectors, self.dim)

    def _spread(self, within: Tensor, total: Tensor, examples: int) -> Tensor:
        """C, the covariance that is whitened."""
        if self.shrinkage is not None:
            return _shrunk(within, self.shrinkage)
        doubt = len(within) / (len(within) + examples / 2)
        shrinkage = _LEAST_SHRINKAGE + (1 - _LEAST_SHRINKAGE) * doubt
        total_share = _TOTAL_SHARE * min(_FEW_INPUTS / len(within), 1)
        return _shrunk(within, shrinkage) + total_share * total


@lru_cache(maxsize=64)
def _offsets(outputs: int) -> list[int]:
    offsets = torch.linspace(
        0.7, 1.3, 4 * math.ceil(outputs / 64), dtype=torch.float32, device="cpu"
    )
    offsets *= _OFFSET_SPREAD * _OUTPUT_RMS * math.sqrt(outputs) / offsets.norm()
    return offsets.round().to(torch.int8).tolist()


def _moments(values: Tensor, labels: Tensor) -> tuple[NDArray[np.float64], Tensor, Tensor]:
    """The rounded mean, the covariance, and the pooled covariance within classes."""
    rows, classes = values.numpy(), labels.numpy()
    counts = np.bincount(classes)[:, None]
    sums, products = np.zeros((len(counts), rows.shape[1])), np.zeros((rows.shape[1],) * 2)
    # These are whole numbers, and so exact. NumPy's threads would compete with those of torch.
    for first in range(0, len(rows), _CHUNK_ROWS):
        chunk = torch.from_numpy(rows[first : first + _CHUNK_ROWS].astype(np.float64))
        members = np.arange(len(counts))[:, None] == classes[first : first + _CHUNK_ROWS]
        sums += (torch.from_numpy(members.astype(np.float64)) @ chunk).numpy()
        products += (chunk.T @ chunk).numpy()
    overall = sums.sum(0)
    mean = np.rint(overall / len(rows))
    products -= mean[:, None] * overall + (overall - len(rows) * mean)[:, None] * mean
    total, class_sums = torch.from_numpy(products / len(rows)), sums - counts * mean
    between = torch.from_numpy(class_sums).T @ torch.from_numpy(class_sums / np.maximum(counts, 1))
    return mean, total, total - between / len(rows)


def _shrunk(within: Tensor, shrinkage: float) -> Tensor:
    # One unit of rounding noise keeps this invertible, even for constant input.
    ridge = np.float32(shrinkage * within.numpy().diagonal().mean() + 1)
    shrunk = (1 - shrinkage) * within
    shrunk.diagonal().add_(float(ridge))
    return shrunk


def _widest(spread: Tensor, covariance: Tensor, count: int) -> Tensor:
    """W V: whitening onto at most ``count`` directions, in which the whitened data is widest."""
    variances, axes = torch.linalg.eigh(spread)
    whitening = axes * variances.rsqrt()
    _, directions = torch.linalg.eigh(whitening.T @ covariance @ whitening)
    widest = whitening @ directions[:, -count:]
    largest = widest.gather(0, widest.abs().argmax(0, keepdim=True))
    return widest * largest.sign()  # eigh picks any sign.


def _mixed(matrix: Tensor, outputs: int) -> Tensor:
    """Times H. Fewer directions than outputs are spread over all of them.

    Random signs on just a few outputs would give the same few planes over and over.
    """
    return matrix @ _hartley(outputs)[-matrix.shape[1] :]


@lru_cache(maxsize=4)
def _hartley(size: int) -> Tensor:
    fourier = torch.fft.fft(torch.eye(size, dtype=torch.float64, device="cpu"))
    return fourier.real - fourier.imag
