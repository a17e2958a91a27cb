"""The description of a fitted model: enough to build its modules, before their tensors load."""

from typing import Any, Self

from pydantic import Field, model_validator

from hdtorch.data.arrays import MAX_CHANNELS, as_layout
from hdtorch.data.names import Name
from hdtorch.models.contract.channel_names import ChannelNames
from hdtorch.models.contract.samples import SampleRange
from hdtorch.models.hd.settings import Settings, rejects
from hdtorch.models.hd.signal_kind import PICKED_BY_FIT
from hdtorch.nn import FixedPoint
from hdtorch.nn.memory import MAX_CLASSES
from hdtorch.nn.whitening import kept_directions
from hdtorch.ops.bits import MAX_DIM
from hdtorch.validation import Strict

POOL_SEPARATOR = " + "  # Contexts that `fit` takes as one are named "a + b".
MOST_WEARINGS = 4  # A window is encoded once for each.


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


class Reach(Strict):
    """How far from the prototypes a window may lie, in bits.

    Attributes:
        distant: the greatest distance to the nearest class.
        untaught: for a gesture, the most that this distance may exceed its margin by.
    """

    distant: int = Field(ge=0, le=MAX_DIM)
    untaught: int = Field(ge=0, le=MAX_DIM)


class Blueprint(Strict):
    """All of a model but its tensors. It is the header of the model file.

    Attributes:
        excluded: the channels that are left out, each with the reason.
        neighbours: for each channel, the one that the feature ``neighbour`` subtracts.
        ring: the kept channels, in the order in which covariance takes them.
        asked: what was set explicitly, of the settings that ``fit`` can pick.
        fixed_point: the integer arithmetic of the features, or ``None`` if they are floats.
        unadapted: how the channels were turned before ``adapt``, while that can be undone.
        wearings: how they were turned whenever labels were learned, the latest last.
        fixed_rest: the class that quantizing took for rest, or -1 for none. A device keeps to it.
        reach: the limits of the guards ``distant`` and ``untaught``, if they were measured.
        bridges_blocks: whether a broken channel takes its whole covariance matrices with it.
        judges_signal: false for a device that has the guards on distance, and no others.
    """

    settings: Settings
    rate: float = Field(ge=1, le=1_000_000)
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    labels: list[Name] = Field(min_length=1, max_length=MAX_CLASSES)
    contexts: list[Name] = Field(default_factory=list)
    excluded: dict[int, str]
    layout: list[list[int]] | None
    # Kept apart from the layout, which `align` may be given later, when features must not change.
    neighbours: list[int]
    ring: list[int]
    asked: dict[str, Any]
    calibration: Calibration
    fixed_point: FixedPoint | None = None
    channel_names: ChannelNames = ChannelNames()
    unadapted: tuple[int, bool] | None = None
    wearings: list[tuple[int, bool]] = Field(default=[], max_length=MOST_WEARINGS)
    fixed_rest: int | None = Field(default=None, ge=-1)
    reach: Reach | None = None
    bridges_blocks: bool = True
    judges_signal: bool = True

    @classmethod
    def from_stored(cls, description: Any) -> Self:
        """Read the description in a model file or a checkpoint, of any format version."""
        if "asked" not in description:
            description = _from_version_1(description)
        if "reject" not in description["settings"]:
            description = _from_version_3(description)
        return cls.parse(description)

    @property
    def asked_settings(self) -> Settings:
        """The settings as they were before ``fit`` picked any."""
        others = {name: value for name, value in self.settings if name not in PICKED_BY_FIT}
        return Settings.parse(others | self.asked)

    @property
    def is_quantized(self) -> bool:
        """Whether it comes from ``quantize``, and so must learn as a device does."""
        return self.fixed_rest is not None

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

    @property
    def learned_contexts(self) -> list[str]:
        """The names of all contexts, and of those that were pooled into one."""
        names = [str(context) for context in self.contexts]
        pooled = names[0].split(POOL_SEPARATOR) if names else []
        return list(dict.fromkeys(pooled + names))

    def has_learned(self, context: Name) -> bool:
        """Whether the context was learned, by itself or pooled with others."""
        return str(context) in self.learned_contexts

    def has_context(self, context: Name) -> bool:
        """Whether the context was learned by itself, and so has a key."""
        return str(context) in map(str, self.contexts)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        as_layout(self.layout, self.channels)
        inside = all(0 <= channel < self.channels for channel in self.neighbours)
        if len(self.neighbours) != self.channels or not inside:
            raise ValueError("there must be one neighbour for each channel")
        if sorted(self.ring) != [
            each for each in range(self.channels) if each not in self.excluded
        ]:
            raise ValueError("the ring must hold each kept channel once")
        if not self.channel_names.fit(self.channels):
            raise ValueError("there must be one name for each channel")
        if set(self.wearings) - {(0, False)} and self.layout is None:
            raise ValueError("turned wearings need a layout")
        if (self.fixed_rest or 0) >= len(self.labels):
            raise ValueError("rest must be one of the labels")
        if len(self.calibration.peak_sums) not in (0, len(self.settings.features)):
            raise ValueError("there must be one peak for each feature")
        return self


def _from_version_1(description: dict[str, Any]) -> dict[str, Any]:
    """It took every signal as raw and sound, never aligned by itself, and had fewer directions."""
    excluded = set(map(int, description["excluded"]))
    channels = range(min(description["channels"], MAX_CHANNELS))
    ring = [channel for channel in channels if channel not in excluded]
    settings = dict(description["settings"], bridge_faults=False, align_updates=False)
    if settings["encoder"] == "whitening":
        settings["directions"] = kept_directions(len(settings["features"]) * len(ring))
    asked = {name: settings[name] for name in PICKED_BY_FIT & settings.keys()}
    return description | {"settings": settings, "ring": ring, "asked": asked}


def _from_version_3(description: dict[str, Any]) -> dict[str, Any]:
    """Up to it, there was one guard, and bridging filled in single entries of a covariance."""
    settings = dict(description["settings"], reject="faults")
    return description | {"settings": settings, "bridges_blocks": False}
