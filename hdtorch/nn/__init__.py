"""The torch modules that a classifier is made of, from raw samples to distances."""

from hdtorch.nn.channels import ChannelMap
from hdtorch.nn.context import AccelerometerContext, Context, OrthogonalContext
from hdtorch.nn.encoders import Encoder, SpatioTemporalEncoder, WhiteningEncoder
from hdtorch.nn.extractor import FeatureExtractor
from hdtorch.nn.features import BlockFeatures
from hdtorch.nn.fixed_point import FixedPoint
from hdtorch.nn.items import AutomatonItems, LevelItems, RandomItems
from hdtorch.nn.memory import PrototypeMemory
from hdtorch.nn.superposition import (
    ExampleAccumulation,
    MaskMerge,
    Merge,
    Prototype,
    PrototypeAccumulation,
    Superposition,
)

__all__ = [
    "AccelerometerContext",
    "AutomatonItems",
    "BlockFeatures",
    "ChannelMap",
    "Context",
    "Encoder",
    "ExampleAccumulation",
    "FeatureExtractor",
    "FixedPoint",
    "LevelItems",
    "MaskMerge",
    "Merge",
    "OrthogonalContext",
    "Prototype",
    "PrototypeAccumulation",
    "PrototypeMemory",
    "RandomItems",
    "SpatioTemporalEncoder",
    "Superposition",
    "WhiteningEncoder",
]
