"""Building a model's modules from its settings, or from the objects that a user gave instead."""

import copy
from collections.abc import Mapping
from typing import Any

from hdtorch import nn
from hdtorch.errors import InputError
from hdtorch.models.hd.settings import CUSTOM, Settings
from hdtorch.nn.items import Items

Parts = Mapping[str, Any]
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
    fixed_point: nn.FixedPoint | None,
) -> nn.FeatureExtractor:
    return nn.FeatureExtractor(
        rate,
        _custom(parts, "features") if CUSTOM in settings.features else settings.features,
        segment_ms=settings.segment_ms,
        trend=settings.trend,
        threshold=settings.threshold,
        notch=settings.notch,
        bandpass=settings.bandpass,
        neighbours=neighbours,
        fixed_point=fixed_point,
    )


def build_encoder(settings: Settings, parts: Parts, inputs: int) -> nn.Encoder:
    if settings.encoder == CUSTOM:
        encoder = _custom(parts, "encoder")
        if (encoder.dim, encoder.ngram) != (settings.dim, settings.ngram):
            raise InputError(
                f"the model was made with an encoder of dim={settings.dim} and "
                f"ngram={settings.ngram}, and this one has {encoder.dim} and {encoder.ngram}"
            )
        return encoder
    sizes = (inputs, settings.dim, settings.ngram)
    if settings.encoder == "whitening":
        return nn.WhiteningEncoder(
            *sizes, kinds=len(settings.features), shrinkage=settings.shrinkage, seed=settings.seed
        )
    items = _custom(parts, "items") if settings.items == CUSTOM else settings.items
    return nn.SpatioTemporalEncoder(*sizes, items=items, seed=settings.seed)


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
        eviction=settings.eviction,
        eviction_seed=settings.eviction_seed,
        saturate=settings.feature_bits is not None,
        seed=settings.seed,
    )
