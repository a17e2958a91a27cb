"""Whitening and random projection of integer vectors, in integers throughout.

Calibrating measures the mean m of the training vectors x, their covariance T, and their pooled
covariance within classes, S. It then finds the matrix A:

    C = (1 - shrinkage) S + (shrinkage * mean of S's diagonal + 1) I
    W = C^(-1/2)
    A = c W V H

Under W, the spread within a class is about 1 in every direction, so that a distance counts by
how unusual it is for one gesture. Shrinkage keeps W from magnifying directions that were quiet
in training by chance. V holds the eigenvectors of W'TW with the largest eigenvalues: the
directions in which classes lie furthest apart. H is a Hartley transform, a rotation that gives
all outputs about the same range, and c scales them to a root mean square of 16.

A vector's bit j is then the side of a random plane that it lies on:

    y     = A'(x - m), rounded to signed bytes
    bit j = [ sum over i of r_ij y_i + sum over k of r_kj b_k < 0 ], with random r of +1 and -1

The constants b give each plane an offset, without which the bits would not see amplitude. So the
Hamming distance between two vectors grows with their distance after whitening.
"""

import math

import torch
from torch import Tensor, nn

from hdtorch import ops
from hdtorch.errors import require_range
from hdtorch.nn.items import RandomItems
from hdtorch.ops.reference import integer_matmul

MAX_WHITENED = 4096
INPUT_LIMIT = 32767
OUTPUT_LIMIT = 127
_WEIGHT_LIMIT = 127
_ROW_SUM_LIMIT = 60_000  # With INPUT_LIMIT and rounding, a row's product stays within 32 bits.
_MOST_SHIFT = 24
_OUTPUT_RMS = 16  # In a signed byte, this leaves room for eight deviations.
_OFFSET_SPREAD = 1.5
_CHUNK_ROWS = 4096


def kept_directions(inputs: int) -> int:
    """Projection costs a device most, and the narrowest whitened directions hold only noise."""
    return min(inputs, max(16, inputs // 3))


class WhitenedProjection(nn.Module):
    """Cuts the whitened space with ``dim`` random planes, and tells which side a point is on.

    The planes' offsets are constant extra inputs with random signs, which spares a device a
    table of them.
    """

    centre: Tensor
    matrix: Tensor
    shift: Tensor
    offsets: Tensor

    def __init__(self, inputs: int, dim: int, shrinkage: float, seed: int) -> None:
        super().__init__()
        require_range("the number of whitened features", inputs, 1, MAX_WHITENED)
        require_range("shrinkage", shrinkage, 0.001, 1)
        self.dim, self.shrinkage = dim, shrinkage
        outputs = kept_directions(inputs)
        offsets = torch.linspace(0.7, 1.3, 4 * math.ceil(outputs / 64), dtype=torch.float32)
        offsets *= _OFFSET_SPREAD * _OUTPUT_RMS * math.sqrt(outputs) / offsets.norm()
        self.items = RandomItems(outputs + len(offsets), dim, seed=seed)
        self.register_buffer("offsets", offsets.round().to(torch.int8))
        self.register_buffer("centre", torch.zeros(inputs, dtype=torch.int32))
        self.register_buffer("matrix", torch.eye(inputs, outputs, dtype=torch.int8))
        self.register_buffer("shift", torch.tensor(0, dtype=torch.int32))

    def calibrate(self, values: Tensor, labels: Tensor) -> None:
        """Find the centre and the matrix from ``(examples, inputs)`` and their class indices."""
        centre, total, within = _moments(values.cpu(), labels.cpu())
        # One unit of rounding noise keeps this invertible, even for constant input.
        ridge = self.shrinkage * within.diagonal().mean() + 1
        shrunk = (1 - self.shrinkage) * within + ridge * torch.eye(len(centre), dtype=torch.float32)
        variances, axes = torch.linalg.eigh(shrunk)
        matrix = _widest(axes * variances.rsqrt(), total, self.matrix.shape[1])
        rms = (matrix.T @ total @ matrix).diagonal().mean().sqrt()
        matrix *= _OUTPUT_RMS / rms.clamp(min=0.1)

        # The weights are bytes, scaled up as far as they and their sums allow.
        headroom = min(
            _WEIGHT_LIMIT / matrix.abs().max(), _ROW_SUM_LIMIT / matrix.abs().sum(0).max()
        )
        shift = min(max(math.floor(math.log2(headroom)), 0), _MOST_SHIFT)
        self.centre.copy_(centre)
        self.matrix.copy_((matrix * min(2.0**shift, float(headroom))).round())
        self.shift.fill_(shift)

    def forward(self, values: Tensor) -> Tensor:
        centred = (values - self.centre).clamp(-INPUT_LIMIT, INPUT_LIMIT).short()
        rounded = integer_matmul(centred, self.matrix) + ((1 << self.shift) >> 1)
        whitened = (rounded >> self.shift).clamp(-OUTPUT_LIMIT, OUTPUT_LIMIT).to(torch.int8)
        offsets = self.offsets.expand(*whitened.shape[:-1], -1)
        return ops.project(torch.cat([whitened, offsets], -1), self.items.vectors, self.dim)


def _moments(values: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The rounded mean, the covariance, and the pooled covariance within classes."""
    centre = (values.sum(0).double() / len(values)).round()
    counts = labels.bincount().clamp(min=1).unsqueeze(1)
    class_sums = centre.new_zeros(len(counts), len(centre))
    total = centre.new_zeros(len(centre), len(centre))
    for rows, classes in zip(values.split(_CHUNK_ROWS), labels.split(_CHUNK_ROWS), strict=True):
        centred = rows - centre
        class_sums.index_add_(0, classes, centred)
        total += centred.T @ centred
    total /= len(values)
    between = class_sums.T @ (class_sums / counts) / len(values)
    return centre, total, total - between


def _widest(whitening: Tensor, covariance: Tensor, count: int) -> Tensor:
    """W V H: whitening onto the ``count`` directions in which the whitened data is widest."""
    _, directions = torch.linalg.eigh(whitening.T @ covariance @ whitening)
    widest = whitening @ directions[:, -count:]
    widest *= widest.gather(0, widest.abs().argmax(0, keepdim=True)).sign()  # eigh picks any sign.
    fourier = torch.fft.fft(torch.eye(count, dtype=torch.float64))
    return widest @ (fourier.real - fourier.imag)
