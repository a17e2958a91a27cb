"""The description of an embedding: enough to build its modules, before their tensors load."""

from typing import Any, Self

from pydantic import Field, model_validator

from hdtorch.data.arrays import MAX_CHANNELS, as_layout
from hdtorch.models.contract.channel_names import ChannelNames
from hdtorch.models.contract.samples import SampleRange
from hdtorch.models.settings import PICKED_BY_FIT, Settings, rejects
from hdtorch.nn import FixedPoint
from hdtorch.validation import Strict


class Calibration(Strict):
    """What ``fit`` measured, for quantizing and aligning later.

    Attributes:
        samples: the range of the training samples.
        swing: the most that a channel spans within a recording, if that is known.
        baseline: the offset that an envelope sits on, which is subtracted.
        peak_sum, high_sum: the largest sum of absolute values in a segment, and the 99th
            percentile, in the recordings' units.
        peak_sums: the largest sum of each feature, if they are to be scaled one by one.
        active_level: the level of the first feature above which a window is more than rest.
            Only a model from a file of format version 1 goes by it, as it has no profile.
        accel_scale: accelerometer codes for each of the recordings' units.
    """

    samples: SampleRange
    swing: float | None = None
    baseline: float = 0
    peak_sum: float = 0
    high_sum: float = 0
    peak_sums: tuple[float, ...] = ()
    active_level: float = 0
    accel_scale: float | None = Field(default=None, gt=0)

    def amplified(self, gain: float) -> Self:
        """What would have been measured with so many times the gain."""
        samples = self.samples
        middle, reach = (samples.high + samples.low) / 2, gain * (samples.high - samples.low) / 2
        return self.changed(
            samples=samples.changed(
                low=middle - reach, high=middle + reach, whole=samples.whole and gain >= 1
            ),
            swing=None if self.swing is None else gain * self.swing,
            peak_sum=gain * self.peak_sum,
            high_sum=gain * self.high_sum,
            peak_sums=[gain * peak for peak in self.peak_sums],
            active_level=gain * self.active_level,
        )


class EmbeddingBlueprint(Strict):
    """The settings, and what was measured of the training signal.

    Attributes:
        excluded: the channels that are left out, each with the reason.
        neighbours: for each channel, the one that the feature ``neighbour`` subtracts.
        ring: the kept channels, in the order in which covariance takes them.
        asked: what was set explicitly, of the settings that ``fit`` can pick.
        fixed_point: the integer arithmetic of the features, or ``None`` if they are floats.
        judges_signal: false for a device that has the guards on distance, and no others.
    """

    settings: Settings
    rate: float = Field(ge=1, le=1_000_000)
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    channel_names: ChannelNames = ChannelNames()
    excluded: dict[int, str]
    layout: list[list[int]] | None
    # Kept apart from the layout, which `align` may be given later, when features must not change.
    neighbours: list[int]
    ring: list[int]
    asked: dict[str, Any]
    calibration: Calibration
    fixed_point: FixedPoint | None = None
    judges_signal: bool = True

    @property
    def asked_settings(self) -> Settings:
        """The settings as they were before ``fit`` picked any."""
        others = {name: value for name, value in self.settings if name not in PICKED_BY_FIT}
        return Settings.parse(others | self.asked)

    @property
    def guards_signal(self) -> bool:
        """Whether hum is looked for, and a window of flat channels is rejected in integers too."""
        return rejects(self.settings, "mains") and self.judges_signal

    @property
    def front_end(self) -> tuple[object, ...]:
        """What a stream's unfinished segments and windows depend on, beside the settings."""
        return (
            self.rate,
            self.channels,
            self.neighbours,
            self.ring,
            self.fixed_point,
            self.settings.features,
            self.settings.trend,
            self.calibration.baseline,
            self.calibration.accel_scale is None,
        )

    @model_validator(mode="after")
    def _fits_the_channels(self) -> Self:
        as_layout(self.layout, self.channels)
        inside = all(0 <= channel < self.channels for channel in self.neighbours)
        if len(self.neighbours) != self.channels or not inside:
            raise ValueError("there must be one neighbour for each channel")
        kept = [channel for channel in range(self.channels) if channel not in self.excluded]
        if sorted(self.ring) != kept:
            raise ValueError("the ring must hold each kept channel once")
        if not self.channel_names.fit(self.channels):
            raise ValueError("there must be one name for each channel")
        if len(self.calibration.peak_sums) not in (0, len(self.settings.features)):
            raise ValueError("there must be one peak for each feature")
        return self
