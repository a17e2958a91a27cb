"""What every live source offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from hdtorch.data.arrays import MAX_CHANNELS, as_layout
from hdtorch.data.channels import VOLTS, Named
from hdtorch.errors import InputError, listing, require_range
from hdtorch.text import counted

Samples = NDArray[np.float32]


@dataclass(frozen=True)
class Band:
    """The electrodes behind a source, be they a band, a grid or single ones.

    Attributes:
        channels: the channels in a sample.
        rate: the sampling rate in Hz.
        channel_names: a name for each channel, by which a model matches them, or none.
        units: ``"V"``, ``"mV"``, ``"uV"``, ``"nV"`` or ``""`` for each channel, or none.
        has_accel: whether each chunk comes with accelerations.
        layout: channel numbers from 0, shaped (around the limb, along it), or ``None``.

    >>> print(Band(channels=8, rate=200))
    8 channels at 200 Hz
    """

    channels: int
    rate: float
    _: KW_ONLY
    channel_names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    has_accel: bool = False
    layout: list[list[int]] | None = None

    def __post_init__(self) -> None:
        require_range("the number of channels", self.channels, 1, MAX_CHANNELS)
        require_range("the sampling rate in Hz", self.rate, 1, 1_000_000)
        if not {len(self.channel_names), len(self.units)} <= {0, self.channels}:
            raise InputError(
                f"give a name and a unit for each of {self.channels} channels, or none"
            )
        if not set(self.units) <= {"", *VOLTS}:
            raise InputError(f"a channel's unit is {listing(VOLTS)} or empty")
        if (grid := as_layout(self.layout, self.channels)) is not None:
            object.__setattr__(self, "layout", grid.tolist())

    def __str__(self) -> str:
        return f"{counted(self.channels, 'channel')} at {self.rate:g} Hz"


class _BandInGivenOrder(Band):
    """The user chose the order of its channels, which matching then leaves alone."""


def named_by(band: Band) -> Named:
    in_given_order = isinstance(band, _BandInGivenOrder)
    return Named(tuple(band.channel_names), tuple(band.units), in_given_order=in_given_order)


def band_of(
    named: Named, channels: int, rate: float, has_accel: bool, layout: list[list[int]] | None = None
) -> Band:
    kind = _BandInGivenOrder if named.in_given_order else Band
    return kind(
        channels,
        rate,
        channel_names=named.names,
        units=named.units,
        has_accel=has_accel,
        layout=layout,
    )


@dataclass(frozen=True, eq=False)
class Chunk:
    """Successive samples from a source.

    Attributes:
        samples: ``(samples, channels)``. A sample with NaN or infinity counts as lost.
        accel: ``(samples, 3)`` accelerations if the band has them, or else ``None``.
        lost: how many samples are missing between the last chunk and this one.

    >>> Chunk(np.zeros((10, 8), np.float32), lost=2).lost
    2
    """

    samples: Samples
    _: KW_ONLY
    accel: Samples | None = None
    lost: int = 0


class Source(ABC):
    """The base of all live sources. A subclass defines ``open``, ``read`` and ``close``.

    Its reader runs in a thread of its own, counts what was lost, and reconnects when the source
    raises an ``OSError`` such as ``ConnectionError``, or falls silent.

    Attributes:
        name: what messages and recorded files call it.

    >>> class Noise(Source):
    ...     def open(self):
    ...         return Band(channels=8, rate=1000)
    ...     def read(self):
    ...         return [Chunk(np.random.randn(4, 8))]
    ...     def close(self):
    ...         pass
    >>> Noise().open().rate
    1000
    """

    name: str = "the source"

    @abstractmethod
    def open(self) -> Band:
        """Connect, within a few seconds, or raise a ``ConnectionError`` that says why not.

        Returns:
            What the samples will be like.
        """

    @abstractmethod
    def read(self) -> list[Chunk]:
        """Hand over what has come, without waiting for more. It is called every few milliseconds.

        It raises a ``ConnectionError`` if the device has gone, and an ``EOFError`` if the signal
        has ended for good.

        Returns:
            The chunks since the last call, which may be none.
        """

    @abstractmethod
    def close(self) -> None:
        """Let go of the device. It is called after each ``open``, even one that failed."""


class Device(Source):
    """One of the built-in sources that keep real time.

    Attributes:
        notes: what its latest ``open`` has to say of its rate, units and columns.
    """

    notes: Sequence[str] = ()
