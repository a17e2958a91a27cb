"""Which electrode feeds which input of the encoder: exclusion, and the band's rotation."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from hdtorch.errors import InputError
from hdtorch.nn.growing import with_buffers

Layout = Sequence[Sequence[int]]

TURN_BITS = 2
STEPS_PER_ELECTRODE = 1 << TURN_BITS


class Rotation(NamedTuple):
    """How the band lies: what was at the place x round the limb is now at ``steps`` plus x.

    If the band is ``mirrored``, it is at ``steps`` less x. Places are in quarters of an electrode.
    """

    steps: int = 0
    mirrored: bool = False

    def inverse(self) -> "Rotation":
        return self if self.mirrored else Rotation(-self.steps)

    def __matmul__(self, first: "Rotation") -> "Rotation":
        steps = self.steps - first.steps if self.mirrored else self.steps + first.steps
        return Rotation(steps, self.mirrored != first.mirrored)


def kept_channels(channels: int, exclude: Collection[int]) -> list[int]:
    if outside := [channel for channel in exclude if not 0 <= channel < channels]:
        raise InputError(f"cannot exclude channel {outside[0]}: there are 0 to {channels - 1}")
    if not (kept := [channel for channel in range(channels) if channel not in exclude]):
        raise InputError("every channel is excluded")
    return kept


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
        self.channels, self.exclude, self.layout = channels, frozenset(exclude), layout
        self.kept = kept_channels(channels, exclude)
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
    def rotation(self) -> Rotation:
        """The arguments of the last ``turn``."""
        return Rotation(self.steps, self.mirrored)

    @property
    def wearing(self) -> tuple[int, bool]:
        """Another name for ``rotation``."""
        return self.rotation

    @property
    def share(self) -> int:
        """The quarters that an input takes from its second source."""
        return self.steps % STEPS_PER_ELECTRODE

    def forward(self, features: Tensor) -> Tensor:
        below = self._source_values(features, 0)
        return mixed(below, self._source_values(features, 1), self.share) if self.share else below

    def _source_values(self, features: Tensor, source: int) -> Tensor:
        """Each input as its first or its second source has it."""
        if not (self.steps or self.mirrored or self.exclude or source):
            return features.flatten(-2)
        if self.mirrored and self.paired:
            paired = features[..., self.paired, :][..., self.mirror_neighbours]
            features = features.clone()
            features[..., self.paired, :] = paired
        return features[..., self.sources[source]].flatten(-2)

    def get_extra_state(self) -> Tensor:
        return torch.tensor([self.steps, 1] if self.mirrored else self.steps)

    def set_extra_state(self, state: Tensor) -> None:
        steps, *mirrored = state.flatten().tolist()
        self.turn(int(steps), bool(mirrored))


def turned(channels: ChannelMap, rotation: Rotation) -> ChannelMap:
    """A copy of the map, in another rotation."""
    twin = with_buffers(channels)
    twin.turn(*rotation)
    return twin


def source_table(channels: ChannelMap, rotations: Sequence[Rotation], rows: int) -> Tensor:
    """``(rotations, 2, inputs)``: where each input's two sources lie in the flattened features.

    It is found on the host, by mapping the places themselves. An input without a source gets -1.
    """
    places_from_one = torch.arange(1, rows * channels.channels + 1).view(rows, -1)
    on_host, table = with_buffers(channels).cpu(), []
    for rotation in rotations:
        on_host.turn(*rotation)
        table += [on_host._source_values(places_from_one, source) for source in (0, 1)]
    return torch.stack(table).unflatten(0, (-1, 2)) - 1
