"""Whitening and random projection of integer vectors, in integers throughout."""

import math

import torch
from torch import Tensor, nn

from hdtorch import ops
from hdtorch.errors import require_range
from hdtorch.nn.items import RandomItems
from hdtorch.ops.reference import integer_matmul

MAX_WHITENED = 4096
INPUT_LIMIT = 32767
_ROW_SUM_LIMIT = 60_000  # With INPUT_LIMIT and rounding, a row's product stays within 32 bits.
_OUTPUT_RMS = 16  # In a signed byte, this leaves room for eight deviations.
_OFFSET_SPREAD = 1.5
_CHUNK_ROWS = 4096


def kept_directions(inputs: int) -> int:
    """Projection costs a device most, and the narrowest whitened directions hold only noise."""
    return min(inputs, max(16, inputs // 3))


def _widest(whitening: Tensor, covariance: Tensor, count: int) -> Tensor:
    """Whitening onto the ``count`` directions in which the whitened data is widest.

    They are then mixed by a Hartley transform, so that all outputs have about the same range.
    """
    widest = whitening @ torch.linalg.eigh(whitening.T @ covariance @ whitening)[1][:, -count:]
    widest *= widest.gather(0, widest.abs().argmax(0, keepdim=True)).sign()  # eigh picks any sign.
    fourier = torch.fft.fft(torch.eye(count, dtype=torch.float64))
    return widest @ (fourier.real - fourier.imag)


class WhitenedProjection(nn.Module):
    """Cuts the whitened space with ``dim`` random planes, and tells which side a point is on.

    Planes through the origin could not see amplitude, so each has an offset. The offsets are
    constant extra inputs with random signs, which spares a device a table of them.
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
        sizes = torch.linspace(0.7, 1.3, 4 * math.ceil(outputs / 64), dtype=torch.float32)
        sizes *= _OFFSET_SPREAD * _OUTPUT_RMS * math.sqrt(outputs) / sizes.norm()
        self.items = RandomItems(outputs + len(sizes), dim, seed=seed)
        self.register_buffer("offsets", sizes.round().to(torch.int8))
        self.register_buffer("centre", torch.zeros(inputs, dtype=torch.int32))
        self.register_buffer("matrix", torch.eye(inputs, outputs, dtype=torch.int8))
        self.register_buffer("shift", torch.tensor(0, dtype=torch.int32))

    def calibrate(self, values: Tensor, labels: Tensor) -> None:
        """Whiten by the pooled covariance within classes, and scale to a set RMS."""
        values, labels = values.cpu(), labels.cpu()
        centre = (values.sum(0).double() / len(values)).round()
        counts = labels.bincount().clamp(min=1).unsqueeze(1)
        sums, total = (centre.new_zeros(rows, len(centre)) for rows in (len(counts), len(centre)))
        for part, own in zip(values.split(_CHUNK_ROWS), labels.split(_CHUNK_ROWS), strict=True):
            centred = part - centre
            sums.index_add_(0, own, centred)
            total += centred.T @ centred
        total /= len(values)
        within = total - sums.T @ (sums / counts) / len(values)
        # One unit of rounding noise keeps this invertible, even for constant input.
        identity = torch.eye(len(centre), dtype=torch.float32)
        ridge = (self.shrinkage * within.diagonal().mean() + 1) * identity
        variances, axes = torch.linalg.eigh((1 - self.shrinkage) * within + ridge)
        matrix = _widest(axes * variances.rsqrt(), total, self.matrix.shape[1])
        matrix *= _OUTPUT_RMS / (matrix.T @ total @ matrix).diagonal().mean().sqrt().clamp(min=0.1)
        room = min(127 / matrix.abs().max(), _ROW_SUM_LIMIT / matrix.abs().sum(0).max())
        shift = min(max(math.floor(math.log2(room)), 0), 24)
        self.centre.copy_(centre)
        self.matrix.copy_((matrix * min(2.0**shift, float(room))).round())
        self.shift.fill_(shift)

    def forward(self, values: Tensor) -> Tensor:
        centred = (values - self.centre).clamp(-INPUT_LIMIT, INPUT_LIMIT).short()
        rounded = integer_matmul(centred, self.matrix) + ((1 << self.shift) >> 1)
        whitened = (rounded >> self.shift).clamp(-127, 127).to(torch.int8)
        offsets = self.offsets.expand(*whitened.shape[:-1], -1)
        return ops.project(torch.cat([whitened, offsets], -1), self.items.vectors, self.dim)
