"""Undoing a change in the channels' gains and in their noise at rest."""

from typing import NamedTuple, Self

import torch
from torch import Tensor

from hdtorch.nn.growing import GrowingModule, with_buffers


class Equalization(NamedTuple):
    """What is undone. A tensor without rows undoes nothing.

    Attributes:
        gains: ``(rows, channels)``, what each feature is divided by.
        noise: ``(rows,)``, what is then taken from it, in squares, as noise adds up so.
        rest_shares: ``(rows,)``, the share of a feature that is left at the least.
    """

    gains: Tensor
    noise: Tensor
    rest_shares: Tensor

    @property
    def is_neutral(self) -> bool:
        return len(self.gains) == len(self.noise) == 0

    def neutral(self) -> "Equalization":
        return Equalization._make(each[:0] for each in self)


class Equalizer(GrowingModule):
    """Brings features back to the gains and the noise of training. At first it does nothing.

    Args:
        rows: the features of a channel, with any products between channels.
        channels: the channels in the signal.

    Shape:
        ``(..., rows, channels)`` to the same.
    """

    growing = added_later = Equalization._fields
    gains: Tensor
    noise: Tensor
    rest_shares: Tensor

    def __init__(self, rows: int, channels: int) -> None:
        super().__init__()
        self.rows = rows
        self.register_buffer("gains", torch.zeros(0, channels, dtype=torch.float32))
        self.register_buffer("noise", torch.zeros(0, dtype=torch.float32))
        self.register_buffer("rest_shares", torch.zeros(0, dtype=torch.float32))

    @property
    def setting(self) -> Equalization:
        return Equalization(self.gains, self.noise, self.rest_shares)

    def set_to(self, setting: Equalization) -> Self:
        """A copy with another setting."""
        return with_buffers(
            self, **{name: each.clone() for name, each in setting._asdict().items()}
        )

    def forward(self, features: Tensor) -> Tensor:
        if len(self.gains):
            features = features / self.gains
        if len(self.noise):
            noise, shares = self.noise.unsqueeze(1), self.rest_shares.unsqueeze(1)
            without_noise = (features.square() - noise.square()).clamp(min=0).sqrt()
            features = torch.where(noise > 0, without_noise.maximum(shares * features), features)
        return features

    def is_consistent(self) -> bool:
        rows = {len(self.gains), len(self.noise)}
        sound = all(each.isfinite().all() for each in self.setting) and bool((self.gains > 0).all())
        return sound and rows <= {0, self.rows} and len(self.noise) == len(self.rest_shares)
