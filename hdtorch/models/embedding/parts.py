"""Building an embedding's modules from its settings, or from a user's own objects."""

import copy
from collections.abc import Mapping
from typing import Any

from hdtorch import nn
from hdtorch.errors import InputError
from hdtorch.models.embedding.blueprint import EmbeddingBlueprint
from hdtorch.models.settings import CUSTOM, Settings, takes_levels
from hdtorch.nn.covariance import CovarianceEncoder, CovarianceExtractor, CovarianceMap, Ring
from hdtorch.nn.features import is_paired
from hdtorch.nn.items import Items

Parts = Mapping[str, Any]
_LEAST_DIRECTIONS = {"whitening": 16, "covariance": 36}
_RAW_FLOORS = {"floor": 0.15}
# An envelope at rest wanders by factors that mean nothing, and some channels are mostly at rest.
_ENVELOPE_FLOORS = {"floor": 0.3, "least_floor": 0.02}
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


def custom_part(parts: Parts, name: str) -> Any:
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
    features = custom_part(parts, "features") if CUSTOM in settings.features else settings.features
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


def build_channel_map(blueprint: EmbeddingBlueprint) -> nn.ChannelMap:
    arguments = blueprint.channels, blueprint.excluded, blueprint.layout
    paired = [row for row, name in enumerate(blueprint.settings.features) if is_paired(name)]
    options: dict[str, Any] = {"neighbours": blueprint.neighbours, "paired": paired}
    if blueprint.settings.encoder == "covariance":
        return CovarianceMap(Ring(blueprint.ring), *arguments, **options)
    return nn.ChannelMap(*arguments, **options)


def build_encoder(settings: Settings, parts: Parts, ring: Ring) -> nn.Encoder:
    if settings.encoder == CUSTOM:
        encoder = custom_part(parts, "encoder")
        if (encoder.dim, encoder.ngram) != (settings.dim, settings.ngram):
            raise InputError(
                f"the model was made with an encoder of dim={settings.dim} and "
                f"ngram={settings.ngram}, and this one has {encoder.dim} and {encoder.ngram}"
            )
        return encoder
    inputs = len(settings.features) * len(ring.order)
    if settings.encoder == "spatiotemporal":
        items = custom_part(parts, "items") if settings.items == CUSTOM else settings.items
        return nn.SpatioTemporalEncoder(
            inputs, settings.dim, settings.ngram, items=items, seed=settings.seed
        )
    options: dict[str, Any] = {
        "kinds": len(settings.features),
        "shrinkage": settings.shrinkage,
        "directions": settings.directions or max(_LEAST_DIRECTIONS[settings.encoder], inputs // 3),
        "seed": settings.seed,
        **(_ENVELOPE_FLOORS if takes_levels(settings) else _RAW_FLOORS),
    }
    if settings.encoder == "covariance":
        return CovarianceEncoder(inputs, ring, settings.dim, settings.ngram, **options)
    return nn.WhiteningEncoder(inputs, settings.dim, settings.ngram, **options)
