"""Building a model's modules from its settings, or from the objects that a user gave instead."""

import copy
from collections.abc import Mapping
from typing import Any

from hdtorch import nn
from hdtorch.errors import InputError
from hdtorch.models.hd.blueprint import Blueprint
from hdtorch.models.hd.profile import Profile
from hdtorch.models.hd.settings import CUSTOM, Settings
from hdtorch.models.hd.signal_kind import takes_levels
from hdtorch.nn.covariance import CovarianceEncoder, CovarianceExtractor, CovarianceMap, Ring
from hdtorch.nn.features import is_paired
from hdtorch.nn.items import Items

Parts = Mapping[str, Any]
_LEAST_DIRECTIONS = {"whitening": 16, "covariance": 36}
# Shares of a feature's median. An envelope at rest wanders by factors that mean nothing.
_RAW_FLOOR, _ENVELOPE_FLOOR = 0.15, 1.0
_PART_TYPES = {
    "encoder": nn.Encoder,
    "items": Items,
    "context": nn.Context,
    "superposition": nn.Superposition,
}


def split_parts(choices: Mapping[str, Any]) -> tuple[Settings, Parts]:
    """Separate a user's own objects from the settings, which then name them ``"custom"``."""
    values, parts = dict(choices), {}
    for name, base in _PART_TYPES.items():
        if isinstance(values.get(name), base):
            parts[name], values[name] = values[name], CUSTOM
    features = values.get("features")
    if callable(features):
        features = [features]
    if isinstance(features, list | tuple) and any(map(callable, features)):
        parts["features"] = tuple(features)
        values["features"] = [CUSTOM if callable(each) else each for each in features]
    if "encoder" in parts:
        segment_ms = values.get("segment_ms", Settings().segment_ms)
        values["dim"] = parts["encoder"].dim
        values["window_ms"] = parts["encoder"].ngram * segment_ms
    return Settings.parse(values), parts


def _custom(parts: Parts, name: str) -> Any:
    if name not in parts:
        raise InputError(
            f"the model was made with custom {name}, and a model file holds no code; "
            f"pass the object again, as {name}=..."
        )
    return copy.deepcopy(parts[name])


def build_extractor(
    settings: Settings,
    parts: Parts,
    rate: float,
    neighbours: list[int],
    ring: Ring,
    fixed_point: nn.FixedPoint | None,
    baseline: float,
) -> nn.FeatureExtractor:
    features = _custom(parts, "features") if CUSTOM in settings.features else settings.features
    options: dict[str, Any] = {
        "segment_ms": settings.segment_ms,
        "trend": settings.trend,
        "threshold": settings.threshold,
        "notch": settings.notch,
        "bandpass": settings.bandpass,
        "neighbours": neighbours,
        "fixed_point": fixed_point,
        "baseline": baseline,
    }
    if settings.encoder == "covariance":
        return CovarianceExtractor(ring, rate, features, **options)
    return nn.FeatureExtractor(rate, features, **options)


def build_channel_map(blueprint: Blueprint) -> nn.ChannelMap:
    arguments = blueprint.channels, blueprint.excluded, blueprint.layout
    paired = [row for row, name in enumerate(blueprint.settings.features) if is_paired(name)]
    options: dict[str, Any] = {"neighbours": blueprint.neighbours, "paired": paired}
    if blueprint.settings.encoder == "covariance":
        return CovarianceMap(Ring(blueprint.ring), *arguments, **options)
    return nn.ChannelMap(*arguments, **options)


def build_profile(blueprint: Blueprint, encoder: nn.Encoder) -> Profile:
    features, kept = len(blueprint.settings.features), len(blueprint.ring)
    inputs = encoder.channels if isinstance(encoder, CovarianceEncoder) else features * kept
    return Profile(features, blueprint.channels, inputs, kept)


def build_encoder(settings: Settings, parts: Parts, ring: Ring) -> nn.Encoder:
    if settings.encoder == CUSTOM:
        encoder = _custom(parts, "encoder")
        if (encoder.dim, encoder.ngram) != (settings.dim, settings.ngram):
            raise InputError(
                f"the model was made with an encoder of dim={settings.dim} and "
                f"ngram={settings.ngram}, and this one has {encoder.dim} and {encoder.ngram}"
            )
        return encoder
    inputs = len(settings.features) * len(ring.order)
    if settings.encoder == "spatiotemporal":
        items = _custom(parts, "items") if settings.items == CUSTOM else settings.items
        return nn.SpatioTemporalEncoder(
            inputs, settings.dim, settings.ngram, items=items, seed=settings.seed
        )
    options: dict[str, Any] = {
        "kinds": len(settings.features),
        "shrinkage": settings.shrinkage,
        "directions": settings.directions or max(_LEAST_DIRECTIONS[settings.encoder], inputs // 3),
        "floor": _ENVELOPE_FLOOR if takes_levels(settings) else _RAW_FLOOR,
        "seed": settings.seed,
    }
    if settings.encoder == "covariance":
        return CovarianceEncoder(inputs, ring, settings.dim, settings.ngram, **options)
    return nn.WhiteningEncoder(inputs, settings.dim, settings.ngram, **options)


def build_context(settings: Settings, parts: Parts) -> nn.Context:
    if settings.context == CUSTOM:
        return _custom(parts, "context")
    if settings.context == "none":
        return nn.Context()
    kind = nn.OrthogonalContext if settings.context == "orthogonal" else nn.AccelerometerContext
    levels, distance = settings.accel_levels, settings.accel_distance
    return kind(settings.dim, levels=levels, distance=distance, seed=settings.seed)


def build_superposition(settings: Settings, parts: Parts) -> nn.Superposition:
    if settings.superposition == CUSTOM:
        return _custom(parts, "superposition")
    rules = {
        "examples": nn.ExampleAccumulation(),
        "prototypes": nn.PrototypeAccumulation(),
        "merge": nn.Merge(settings.merge_weight),
        "mask": nn.MaskMerge(),
    }
    return rules[settings.superposition]


def build_memory(settings: Settings, parts: Parts, classes: int) -> nn.PrototypeMemory:
    return nn.PrototypeMemory(
        classes,
        settings.dim,
        superposition=build_superposition(settings, parts),
        separate_slots=settings.separate_slots,
        protected_slots=settings.protected_slots,
        eviction=settings.eviction,
        eviction_seed=settings.eviction_seed,
        saturate=settings.feature_bits is not None,
        seed=settings.seed,
    )
