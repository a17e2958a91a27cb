"""Raw samples to one feature vector for each segment, in one call or chunk by chunk."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hdtorch.errors import InputError, require_range, unknown
from hdtorch.nn.features import (
    ABSOLUTE_SUMS,
    FEATURE_NAMES,
    FLOAT_FEATURES,
    Feature,
    is_paired,
    split_segments,
)
from hdtorch.nn.filters import Filters
from hdtorch.nn.trend import TRENDS, remove_running_mean, remove_segment_trend, running_length
from hdtorch.ops.algebra import segment_sum, segment_sums

MAX_SEGMENT = 1 << 16
CODE_RANGE = (-32768, 32767)
_CHUNK_VALUES = 1 << 20
# These features add up the samples or their differences, which one kernel does in a single pass.
_ALONG_TIME: dict[str | Feature, int] = {
    name: kind.difference for name, kind in ABSOLUTE_SUMS.items() if kind.terms is None
}


@dataclass(frozen=True)
class FixedPoint:
    """Integer arithmetic for features. The defaults are the device's in Moin et al. 2021.

    A sample becomes the 16-bit code ``round((sample - zero) * scale)``. A feature is a sum of
    absolute values, shifted right and saturated.

    Attributes:
        scale: the codes for each unit of the signal.
        zero: the sample whose code is 0.
        fraction_bits: the bits that are kept below a code's last, once the trend is removed.
        shift: the bits by which a sum is shifted right.
        feature_bits: the bits that a feature saturates at.
        finer: for each feature, by how many bits less than ``shift`` it is shifted; by default 0.

    >>> FixedPoint(scale=100).codes(torch.tensor([0.5, 1000.0]))
    tensor([   50, 32767], dtype=torch.int32)
    """

    scale: float = 1.0
    zero: float = 0.0
    fraction_bits: int = 0
    shift: int = 5
    feature_bits: int = 6
    finer: tuple[int, ...] = field(default=(), repr=False)  # A dump's identity holds the repr.

    def shifts(self, features: int) -> list[int]:
        """List the bits by which each feature's sum is shifted right.

        Args:
            features: how many there are.

        Returns:
            A shift for each.
        """
        return [self.shift - bits for bits in self.finer or [0] * features]

    def codes(self, signal: Tensor) -> Tensor:
        """Turn samples into codes.

        Args:
            signal: samples of any shape.

        Returns:
            ``int32`` codes of that shape, saturated to 16 bits.
        """
        return ((signal.float() - self.zero) * self.scale).round().clamp(*CODE_RANGE).int()

    def array_codes(self, signal: NDArray[Any]) -> NDArray[Any]:
        """Turn a NumPy array of samples into codes.

        Args:
            signal: samples of any shape.

        Returns:
            What ``codes`` gives, as an array.
        """
        return self.codes(torch.from_numpy(signal)).numpy()


@dataclass
class Carry:
    """What one chunk of a signal leaves for the next. Its size is bounded."""

    origin: Tensor | None = None
    filters: Any = None
    history: Tensor | None = None
    unfinished: Tensor | None = None


def segment_length(rate: float, segment_ms: float, least: int = 1) -> int:
    length = round(rate * segment_ms / 1000)
    if not least <= length <= MAX_SEGMENT:
        raise InputError(
            f"a segment of {segment_ms:g} ms at {rate:g} Hz has {length} samples, but needs "
            f"{least} to {MAX_SEGMENT:,}; check the rate, set segment_ms, or for an envelope "
            "set signal=envelope"
        )
    return length


def _least_samples(features: Sequence[str | Feature], trend: str) -> int:
    """A sum needs just one term, so a slow envelope can have segments of one or two samples."""
    differences = [_ALONG_TIME.get(feature, 2) for feature in features]
    return 1 + max(differences, default=0) if trend == "none" else 3


def most_fraction_bits(segment: int, rate: float, trend: str) -> int:
    """The most fraction bits with which full-scale codes cannot overflow a 32-bit sum."""
    # Of 31 bits, a code less its trend takes 17, and a second difference 2 more.
    headroom_bits = 12 - (segment - 1).bit_length()
    if headroom_bits < 0:
        raise InputError(f"integer features take segments of up to 4,096 samples, not {segment}")
    if trend == "running":  # The running mean has no more fraction bits than this.
        return min(headroom_bits, running_length(rate).bit_length() - 1)
    return headroom_bits


class FeatureExtractor(nn.Module):
    """Filters, trend removal and features, over segments that do not overlap.

    Args:
        rate: the sampling rate in Hz.
        features: names, such as ``mav`` and the others on the page "Settings", or functions from
            ``(..., samples, channels)`` to ``(..., channels)``.
        segment_ms: the length of a segment.
        trend: what is subtracted first: each segment's ``"linear"`` trend or ``"mean"``, the
            ``"running"`` mean of about 32 ms, or ``"none"``.
        threshold: the threshold of ``wamp``, ``zc`` and ``ssc``, in the signal's units.
        notch: a mains frequency to remove, in Hz.
        bandpass: the ``(low, high)`` edges of a band-pass filter, in Hz.
        neighbours: the channel that ``neighbour`` subtracts from each; by default the next.
        fixed_point: compute in integers, as a device does.
        baseline: what is subtracted from every sample. In integers, ``fixed_point`` does that.

    Shape:
        ``(..., samples, channels)`` to ``(..., segments, features, channels)``.

    >>> FeatureExtractor(1000, ["mav", "wl"])(torch.randn(4000, 64)).shape
    torch.Size([80, 2, 64])

    Moin et al. 2021, Supplementary Table 2.
    """

    neighbours: Tensor | None

    def __init__(
        self,
        rate: float,
        features: Sequence[str | Feature] = ("mav",),
        *,
        segment_ms: float = 50,
        trend: str = "linear",
        threshold: float = 0,
        notch: float | None = None,
        bandpass: tuple[float, float] | None = None,
        neighbours: Sequence[int] | None = None,
        fixed_point: FixedPoint | None = None,
        baseline: float = 0,
    ) -> None:
        super().__init__()
        self.baseline = baseline
        self.features = (features,) if isinstance(features, str) else tuple(features)
        self.segment = segment_length(rate, segment_ms, _least_samples(self.features, trend))
        self.trend, self.threshold, self.fixed_point = trend, threshold, fixed_point
        self.running = running_length(rate)
        self._check(rate)
        filtered = notch is not None or bandpass is not None
        self.filters = Filters(rate, notch, bandpass) if filtered else None
        order = None if neighbours is None else torch.tensor(neighbours)
        self.register_buffer("neighbours", order, persistent=False)

    def spoiled_by(self, broken: Tensor) -> Tensor:
        """Find the features that depend on some channels.

        Args:
            broken: ``(..., channels)``, true for those channels.

        Returns:
            ``(..., features, channels)``, true for each feature that reads one of them.
        """
        paired = broken if self.neighbours is None else broken | broken[..., self.neighbours]
        return torch.stack([paired if is_paired(each) else broken for each in self.features], -2)

    def gains_of_features(self, gains: Tensor) -> Tensor:
        """Find how amplitudes grow with the channels' gains.

        Args:
            gains: ``(channels,)``.

        Returns:
            ``(features, channels)`` factors. Those of ``neighbour`` are exact only for equal gains.
        """
        others = gains.roll(-1) if self.neighbours is None else gains[self.neighbours]
        paired = ((gains.square() + others.square()) / 2).sqrt()
        return torch.stack([paired if is_paired(each) else gains for each in self.features])

    def _check(self, rate: float) -> None:
        if self.trend not in TRENDS:
            raise unknown("trend", self.trend, TRENDS)
        if not self.features:
            raise InputError("name at least one feature")
        for feature in self.features:
            if isinstance(feature, str) and feature not in FEATURE_NAMES:
                raise unknown("feature", feature, FEATURE_NAMES)
            if self.fixed_point and feature not in ABSOLUTE_SUMS:
                raise InputError(
                    f"the feature {feature!r} has no integer form; a device computes "
                    + ", ".join(ABSOLUTE_SUMS)
                )
        if self.fixed_point:
            most = most_fraction_bits(self.segment, rate, self.trend)
            require_range("fraction_bits", self.fixed_point.fraction_bits, 0, most)
            require_range("feature_bits", self.fixed_point.feature_bits, 1, 16)
            shifts = self.fixed_point.shifts(len(self.features))
            if len(shifts) != len(self.features):
                raise InputError("finer must have one entry for each feature")
            for shift in shifts:
                require_range("shift", shift, 0, 30)

    def forward(self, signal: Tensor, carry: Carry | None = None) -> Tensor:
        """Take the features of each whole segment.

        Args:
            signal: ``(..., samples, channels)``.
            carry: pass the same one with each chunk of a stream to get the result of one call.

        Returns:
            ``(..., segments, features, channels)``.
        """
        if signal.ndim < 2 or 0 in signal.shape:
            raise InputError(f"a signal is (..., samples, channels), not {tuple(signal.shape)}")
        parts = [signal]
        if signal.is_cpu and self._copies:  # Small copies stay in the cache from step to step.
            if carry is None and signal.ndim > 2 and len(signal) > 1:
                batches = signal.split(_CHUNK_VALUES // signal[0].numel() or 1)
                return torch.cat([self.forward(batch, Carry()) for batch in batches])
            segment_values = signal.numel() // signal.shape[-2] * self.segment
            parts = list(signal.split((_CHUNK_VALUES // segment_values + 1) * self.segment, -2))
        carry = carry or Carry()
        return torch.cat([self._features(self._segments(part, carry)) for part in parts], -3)

    @property
    def _copies(self) -> bool:
        """Whether any step makes a copy of the signal, which plain sums do not."""
        if self.trend != "none" or self.filters is not None or self.fixed_point is not None:
            return True
        return any(each not in _ALONG_TIME for each in self.features)

    def _segments(self, signal: Tensor, carry: Carry) -> Tensor:
        if self.baseline and self.fixed_point is None:
            signal = signal - self.baseline
        signal = self.fixed_point.codes(signal) if self.fixed_point else signal.float()
        if self.filters is not None:
            if carry.origin is None:
                carry.origin = signal[..., :1, :].clone()
            signal, carry.filters = self.filters(signal, carry.origin, carry.filters)
            if self.fixed_point:
                signal = signal.clamp(*CODE_RANGE)
        fraction_bits = self.fixed_point.fraction_bits if self.fixed_point else 0
        if self.trend == "running":
            if carry.history is None:  # As if the first sample had always been there.
                carry.history = signal[..., :1, :].repeat_interleave(self.running - 1, -2)
            signal = torch.cat([carry.history, signal], -2)
            carry.history = signal[..., 1 - self.running :, :].clone()
            signal = remove_running_mean(signal, self.running, fraction_bits)
        if carry.unfinished is not None and carry.unfinished.shape[-2]:
            signal = torch.cat([carry.unfinished, signal], -2)
        segments = split_segments(signal, self.segment)
        carry.unfinished = signal[..., segments.shape[-3] * self.segment :, :].clone()
        if self.trend == "running":
            return segments
        return remove_segment_trend(segments, self.trend, fraction_bits)

    def _features(self, segments: Tensor) -> Tensor:
        sums: dict[str | Feature, Tensor] = {}
        if along := [each for each in self.features if each in _ALONG_TIME]:
            together = segment_sums(segments, [_ALONG_TIME[each] for each in along], absolute=True)
            sums = dict(zip(along, together.unbind(-2), strict=True))
        features = [self._feature(each, segments, sums.get(each)) for each in self.features]
        if self.fixed_point is None:
            return torch.stack(features, -2)
        shifts = self.fixed_point.shifts(len(features))
        shifted = [values >> shift for values, shift in zip(features, shifts, strict=True)]
        return torch.stack(shifted, -2).clamp(max=2**self.fixed_point.feature_bits - 1)

    def _feature(self, feature: str | Feature, segments: Tensor, sums: Tensor | None) -> Tensor:
        """``sums`` are the feature's, if the common pass has taken them."""
        if not isinstance(feature, str):
            return feature(segments).float()
        if feature in FLOAT_FEATURES:
            return FLOAT_FEATURES[feature](segments, self.threshold)
        kind = ABSOLUTE_SUMS[feature]
        if sums is None:
            assert kind.terms is not None
            neighbours = self.neighbours
            if neighbours is None:
                neighbours = torch.arange(segments.shape[-1], device=segments.device).roll(-1)
            sums = segment_sum(kind.terms(segments, neighbours), kind.difference, absolute=True)
        return sums if self.fixed_point else sums / kind.divisor(self.segment)
