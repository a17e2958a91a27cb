"""The names and units of the channels that a model was trained on, as its file holds them."""

from typing import Literal, Self

from hdtorch.data import Recordings
from hdtorch.data.channels import Named
from hdtorch.data.recordings import named_channels
from hdtorch.validation import Strict


class ChannelNames(Strict):
    """Each is empty if the training data did not tell it."""

    names: tuple[str, ...] = ()
    units: tuple[Literal["V", "mV", "uV", "nV", ""], ...] = ()

    @classmethod
    def of(cls, recordings: Recordings) -> Self:
        named = named_channels(recordings)
        return cls.parse({"names": named.names, "units": named.units})

    @property
    def named(self) -> Named:
        return Named(self.names, self.units)

    def fit(self, channels: int) -> bool:
        return {len(self.names), len(self.units)} <= {0, channels}
