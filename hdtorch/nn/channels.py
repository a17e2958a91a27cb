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


def _mirror_image(channels: int, layout: Layout) -> list[int]:
    """The channel at each one's place, once the band is the other way up about its first row."""
    image = list(range(channels))
    for position, row in enumerate(layout):
        for channel, opposite in zip(row, reversed(layout[-position]), strict=True):
            image[channel] = opposite
    return image


def mixed(below: Tensor, above: Tensor, share: int | Tensor) -> Tensor:
    """What lies ``share`` quarters of the way between two electrodes."""
    total = below * (STEPS_PER_ELECTRODE - share) + above * share
    if total.is_floating_point():
        return total / STEPS_PER_ELECTRODE
    return (total >> TURN_BITS).to(below.dtype)


class ChannelMap(nn.Module):
    """Leaves channels out, and undoes a turn of the band by interpolating between electrodes.

    Args:
        channels: the channels in the signal.
        exclude: the channels to leave out, numbered from 0.
        layout: channel numbers shaped (around the limb, along it). Turning needs them.
        neighbours: for each channel, the one that some features compare it with.
        paired: the indices of those features.

    Shape:
        ``(..., features, channels)`` to ``(..., features * kept channels)``.

    >>> ChannelMap(3, exclude=[1])(torch.tensor([[5, 6, 7]]))
    tensor([5, 7])
    """

    sources: Tensor

    def __init__(
        self,
        channels: int,
        exclude: Collection[int] = (),
        layout: Layout | None = None,
        *,
        neighbours: Sequence[int] | None = None,
        paired: Sequence[int] = (),
    ) -> None:
        super().__init__()
        if outside := [channel for channel in exclude if not 0 <= channel < channels]:
            raise InputError(f"cannot exclude channel {outside[0]}: there are 0 to {channels - 1}")
        self.channels, self.exclude, self.layout = channels, frozenset(exclude), layout
        self.kept = [channel for channel in range(channels) if channel not in self.exclude]
        if not self.kept:
            raise InputError("every channel is excluded")
        self.steps = 0
        self.mirrored = False
        # In a mirror, a channel's neighbour is the one whose neighbour it was.
        self.paired, self.mirror_neighbours = list(paired), list(range(channels))
        if neighbours is not None:
            for channel in self.kept:
                self.mirror_neighbours[neighbours[channel]] = channel
        self.register_buffer("sources", torch.tensor([self.kept] * 2), persistent=False)

    def turn(self, steps: int, mirrored: bool = False) -> None:
        """Read each input from further round the layout.

        Args:
            steps: how far from its own electrode, in quarters of the way to the next.
            mirrored: whether the band is the other way up. The steps then count from the
                electrode's mirror image about the layout's first row.
        """
        if (steps or mirrored) and self.layout is None:
            raise InputError("turning needs a layout")
        electrodes, starts = steps // STEPS_PER_ELECTRODE, self.kept
        if mirrored and self.layout is not None:
            image = _mirror_image(self.channels, self.layout)
            starts = [image[channel] for channel in self.kept]
        below = channels_around(self.channels, self.layout, self.exclude, electrodes, direction=-1)
        above = channels_around(self.channels, self.layout, self.exclude, electrodes + 1)
        self.sources = self.sources.new_tensor([below, above])[:, starts]
        self.steps, self.mirrored = steps, mirrored

    @property
    def wearing(self) -> tuple[int, bool]:
        """The arguments of the last ``turn``."""
        return self.steps, self.mirrored

    @property
    def share(self) -> int:
        """The quarters that an input takes from its second source."""
        return self.steps % STEPS_PER_ELECTRODE

    def forward(self, features: Tensor) -> Tensor:
        if self.wearing == (0, False) and not self.exclude:
            return features.flatten(-2)
        if self.mirrored and self.paired:
            paired = features[..., self.paired, :][..., self.mirror_neighbours]
            features = features.clone()
            features[..., self.paired, :] = paired
        return self._mixed(features, self.sources).flatten(-2)

    def _mixed(self, values: Tensor, sources: Tensor) -> Tensor:
        """Each of ``sources[0]`` in the last dimension, moved towards that of ``sources[1]``."""
        below = values[..., sources[0]]
        return mixed(below, values[..., sources[1]], self.share) if self.share else below

    def get_extra_state(self) -> Tensor:
        return torch.tensor([self.steps, 1] if self.mirrored else self.steps)

    def set_extra_state(self, state: Tensor) -> None:
        steps, *mirrored = state.flatten().tolist()
        self.turn(int(steps), bool(mirrored))


def sources_at(channels: ChannelMap, wearing: tuple[int, bool], rows: int) -> Tensor:
    """``(2, inputs)``: where in ``rows`` flattened features each input's two sources lie.

    An input that has no source gets -1. The map, which is on the host, is left in that wearing.
    """
    places = torch.arange(1, rows * channels.channels + 1).view(rows, -1)
    steps, mirrored = wearing
    # Unmixed, the map gives the first source. Halfway, it gives the mean of the two.
    first = steps - steps % STEPS_PER_ELECTRODE
    channels.turn(first, mirrored)
    below = channels(places)
    if first == steps:
        return torch.stack([below, below]) - 1
    channels.turn(first + STEPS_PER_ELECTRODE // 2, mirrored)
    above = channels(2 * places) - below
    channels.turn(*wearing)
    return torch.stack([below, above]) - 1
