"""Raw samples to one feature vector for each segment, in one call or chunk by chunk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

import torch
from torch import Tensor, nn

from hdtorch.errors import InputError, require_range, unknown
from hdtorch.nn.features import (
    ABSOLUTE_SUMS,
    FEATURE_NAMES,
    FLOAT_FEATURES,
    Feature,
    is_paired,
)
from hdtorch.nn.filters import Filters
from hdtorch.nn.fixed_point import FixedPoint, narrow_codes, narrows
from hdtorch.ops.algebra import segment_features
from hdtorch.ops.filters import FilterState, filtered, scaled
from hdtorch.ops.plan import FeaturePlan
from hdtorch.ops.segments import residuals
from hdtorch.ops.trend import TRENDS, running_length

MAX_SEGMENT = 1 << 16


@dataclass
class Carry:
    """What one chunk of a signal leaves for the next. Its size is bounded."""

    origin: Tensor | None = None  # What wide codes are counted from.
    filters: FilterState | None = None
    tail: Tensor | None = None  # The running mean's history, and then the unfinished segment.
    lead: int = 0  # How much of the tail is history.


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
    along_time = {
        name: kind.difference for name, kind in ABSOLUTE_SUMS.items() if not is_paired(name)
    }
    differences = [along_time.get(each, 2) if isinstance(each, str) else 2 for each in features]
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
        has_filters = notch is not None or bandpass is not None
        self.filters = Filters(rate, notch, bandpass) if has_filters else None
        self._neighbours = None if neighbours is None else tuple(neighbours)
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
        plan, signal = feature_plan(self, signal.shape[-1]), as_planned(self, signal, carry)
        if carry is not None:
            return continued(self, plan, signal, carry)
        return _of_equal_lengths(self, plan, signal, lead=0)

    def _products(self) -> tuple[tuple[int, ...], int]:
        """The ring of channels that are multiplied, and with how many each is."""
        return (), 0


# What follows is for the library's other packages. As methods, these would be public.


def feature_plan(extractor: FeatureExtractor, channels: int) -> FeaturePlan:
    """What the kernel is to do for those of the features that are sums."""
    fixed_point, filters = extractor.fixed_point, extractor.filters
    sums = [ABSOLUTE_SUMS[each] for each in extractor.features if _is_sum(each)]
    divisors = [each.divisor(extractor.segment) for each in sums]
    if fixed_point is not None:
        divisors = [1 << shift for shift in fixed_point.shifts(len(sums))]
    neighbours = (*range(1, channels), 0)
    if extractor._neighbours is not None and any(map(is_paired, extractor.features)):
        neighbours = extractor._neighbours
    if len(neighbours) != channels or not 0 <= min(neighbours) <= max(neighbours) < channels:
        raise InputError(f"neighbours must name one of the {channels} channels for each")
    ring, steps = extractor._products()
    if max(ring, default=0) >= channels:
        raise InputError(f"the signal has {channels} channels, and lacks channel {max(ring)}")
    zero, scale = (fixed_point.zero, fixed_point.scale) if fixed_point else (extractor.baseline, 1)
    if narrows(fixed_point):  # `as_planned` gives codes.
        zero, scale = 0, 1
    return FeaturePlan(
        zero=float(zero),
        scale=float(scale),
        integer=fixed_point is not None,
        sections=() if filters is None else tuple(filters.sections.flatten().tolist()),
        passes_offset=filters is None or filters.passes_offset,
        trend=extractor.trend,
        running=extractor.running if extractor.trend == "running" else 1,
        fraction_bits=fixed_point.fraction_bits if fixed_point else 0,
        segment=extractor.segment,
        sums=tuple(each.device_sum for each in sums),
        divisors=tuple(divisors),
        largest=2**fixed_point.feature_bits - 1 if fixed_point else 0,
        neighbours=neighbours,
        ring=ring,
        steps=steps,
    )


def as_planned(extractor: FeatureExtractor, signal: Tensor, carry: Carry | None = None) -> Tensor:
    """``(..., samples, channels)`` as the plan takes them."""
    fixed_point, carry = extractor.fixed_point, carry or Carry()
    if fixed_point is None or not narrows(fixed_point):
        return signal
    codes, carry.origin = narrow_codes(fixed_point, signal, carry.origin)
    return codes.float()


def is_fused(extractor: FeatureExtractor, plan: FeaturePlan) -> bool:
    """Whether the kernel gives all the features."""
    return len(plan.sums) == len(extractor.features)


def of_batch(
    extractor: FeatureExtractor,
    plan: FeaturePlan,
    samples: Tensor,
    lengths: Sequence[int],
    lead: int = 0,
) -> Tensor:
    """``(segments, features, channels)`` of signals that lie end to end."""
    if is_fused(extractor, plan):
        return segment_features(samples, lengths, lead, plan)
    others = [each for each in extractor.features if not _is_sum(each)]
    parts = [
        torch.stack([_plain_feature(each, segments, extractor.threshold) for each in others])
        for segments in residuals(samples.float(), lengths, lead, plan)
    ]
    plain = iter(torch.cat(parts, 1))
    fused = iter(segment_features(samples, lengths, lead, plan).unbind(1) if plan.rows else [])
    named = [next(fused if _is_sum(each) else plain) for each in extractor.features]
    return torch.stack([*named, *fused], 1)


def continued(
    extractor: FeatureExtractor, plan: FeaturePlan, signal: Tensor, carry: Carry
) -> Tensor:
    """The features of the segments that end in the next chunk of a signal."""
    signal = signal.float()
    if plan.sections:
        signal, carry.filters = filtered(scaled(signal, plan), plan, carry.filters)
        signal, plan = signal.float(), plan.once_filtered()
    if carry.tail is not None:
        signal = torch.cat([carry.tail, signal], -2)
    features = _of_equal_lengths(extractor, plan, signal, carry.lead)
    used = carry.lead + features.shape[-3] * plan.segment
    carry.lead = min(used, plan.running - 1)
    kept = signal.shape[-2] - used + carry.lead
    carry.tail = signal.narrow_copy(-2, used - carry.lead, kept)
    return features


def _of_equal_lengths(
    extractor: FeatureExtractor, plan: FeaturePlan, signal: Tensor, lead: int
) -> Tensor:
    *batch, length, _ = signal.shape
    if not batch:
        return of_batch(extractor, plan, signal, [length], lead)
    features = of_batch(extractor, plan, signal.flatten(0, -2), [length] * math.prod(batch), lead)
    return features.unflatten(0, (*batch, (length - lead) // plan.segment))


def _is_sum(feature: str | Feature) -> TypeGuard[str]:
    return isinstance(feature, str) and feature in ABSOLUTE_SUMS


def _plain_feature(feature: str | Feature, segments: Tensor, threshold: float) -> Tensor:
    if isinstance(feature, str):
        return FLOAT_FEATURES[feature](segments, threshold)
    return feature(segments).float()
