"""Which electrode feeds which input of the encoder: exclusion, and the band's rotation."""

from collections.abc import Collection, Sequence

import torch
from torch import Tensor, nn

from hdtorch.errors import InputError

Layout = Sequence[Sequence[int]]

TURN_BITS = 2
STEPS_PER_ELECTRODE = 1 << TURN_BITS


def channels_around(
    channels: int, layout: Layout | None, exclude: Collection[int], places: int, direction: int = 1
) -> list[int]:
    """For each channel, the one ``places`` further round its ring, going on past excluded ones.

    Without a layout, all channels form one ring. A channel outside the layout maps to itself.
    """
    rings = [range(channels)] if layout is None else list(zip(*layout, strict=True))
    found = list(range(channels))
    for ring in rings:
        for position, channel in enumerate(ring):
            onwards = (
                ring[(position + places + direction * extra) % len(ring)]
                for extra in range(len(ring))
            )
            found[channel] = next((each for each in onwards if each not in exclude), channel)
    return found


class ChannelMap(nn.Module):
    """Leaves channels out, and undoes a turn of the band by interpolating between electrodes.

    Args:
        channels: the channels in the signal.
        exclude: the channels to leave out, numbered from 0.
        layout: channel numbers shaped (around the limb, along it). Turning needs them.

    Shape:
        ``(..., features, channels)`` to ``(..., features * kept channels)``.

    >>> ChannelMap(3, exclude=[1])(torch.tensor([[5, 6, 7]]))
    tensor([5, 7])
    """

    sources: Tensor

    def __init__(
        self, channels: int, exclude: Collection[int] = (), layout: Layout | None = None
    ) -> None:
        super().__init__()
        if outside := [channel for channel in exclude if not 0 <= channel < channels]:
            raise InputError(f"cannot exclude channel {outside[0]}: there are 0 to {channels - 1}")
        self.channels, self.exclude, self.layout = channels, frozenset(exclude), layout
        self.kept = [channel for channel in range(channels) if channel not in self.exclude]
        if not self.kept:
            raise InputError("every channel is excluded")
        self.steps = 0
        self.register_buffer("sources", torch.tensor([self.kept] * 2), persistent=False)

    def turn(self, steps: int) -> None:
        """Read each input from further round the layout.

        Args:
            steps: how far from its own electrode, in quarters of the way to the next.
        """
        if steps and self.layout is None:
            raise InputError("turning needs a layout")
        electrodes = steps // STEPS_PER_ELECTRODE
        below = channels_around(self.channels, self.layout, self.exclude, electrodes, direction=-1)
        above = channels_around(self.channels, self.layout, self.exclude, electrodes + 1)
        self.sources = self.sources.new_tensor([below, above])[:, self.kept]
        self.steps = steps

    @property
    def share(self) -> int:
        """The quarters that an input takes from its second source."""
        return self.steps % STEPS_PER_ELECTRODE

    def forward(self, features: Tensor) -> Tensor:
        if self.steps == 0 and not self.exclude:
            return features.flatten(-2)
        return self._mixed(features, self.sources).flatten(-2)

    def _mixed(self, values: Tensor, sources: Tensor) -> Tensor:
        """Each of ``sources[0]`` in the last dimension, moved towards that of ``sources[1]``."""
        mixed = values[..., sources[0]]
        if not self.share:
            return mixed
        mixed = mixed * (STEPS_PER_ELECTRODE - self.share)
        mixed += values[..., sources[1]] * self.share
        return mixed / STEPS_PER_ELECTRODE if mixed.is_floating_point() else mixed >> TURN_BITS

    def get_extra_state(self) -> Tensor:
        return torch.tensor(self.steps)

    def set_extra_state(self, state: Tensor) -> None:
        self.turn(int(state))
