"""Undoing a change in the channels' gains and in their noise at rest."""

import torch
from torch import Tensor

from hdtorch.nn.growing import GrowingModule


class Levelling(GrowingModule):
    """Brings features back to the levels of training. Until it is set, it does nothing.

    Args:
        rows: the features of a channel, with any products between channels.
        channels: the channels in the signal.

    Shape:
        ``(..., rows, channels)`` to the same.
    """

    growing = added_later = ("gains", "noise", "rest_shares")
    gains: Tensor  # (rows or 0, channels): what each feature is divided by.
    noise: Tensor  # (rows or 0,): what is then taken from it, in squares, as noise adds up so.
    rest_shares: Tensor  # (rows or 0,): the share of a feature that is left at the least.

    def __init__(self, rows: int, channels: int) -> None:
        super().__init__()
        self.rows = rows
        self.register_buffer("gains", torch.zeros(0, channels, dtype=torch.float32))
        self.register_buffer("noise", torch.zeros(0, dtype=torch.float32))
        self.register_buffer("rest_shares", torch.zeros(0, dtype=torch.float32))

    @property
    def is_set(self) -> bool:
        return len(self.gains) > 0 or len(self.noise) > 0

    def clear(self) -> None:
        for name in self.growing:
            setattr(self, name, self.get_buffer(name)[:0].clone())

    def take(self, other: "Levelling") -> None:
        """Level as another does."""
        for name in self.growing if self.is_set or other.is_set else ():
            setattr(self, name, other.get_buffer(name).clone())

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
        finite = all(self.get_buffer(name).isfinite().all() for name in self.growing)
        sound = finite and bool((self.gains > 0).all())
        return sound and rows <= {0, self.rows} and len(self.noise) == len(self.rest_shares)
